//! The elimination against dense algebra.

use super::*;
use crate::dense::{Cholesky, dot, product};

const BORDER: usize = 5;

struct Dense(Mat<f64>);

impl Entries for Dense {
    fn row(&self, node: usize, mut add: impl FnMut(usize, f64)) {
        for (column, value) in self
            .0
            .col_as_slice(node)
            .iter()
            .enumerate()
            .filter(|(_, value)| **value != 0.0)
        {
            (0..2).for_each(|_| add(column, 0.5 * value));
        }
    }
}

/// Nodes within `reach` are linked. The border's last column touches none, and each other one some.
fn matrix(positions: &[[f32; 3]], reach: f32) -> Mat<f64> {
    let count = positions.len();
    let entry = |i: usize, j: usize| {
        let is_linked = match i.checked_sub(count) {
            None => {
                (0..3)
                    .map(|axis| (positions[i][axis] - positions[j][axis]).abs())
                    .sum::<f32>()
                    <= reach
            }
            Some(column) => {
                j >= count || column + 1 < BORDER && (3 * j / count == column || column == 3)
            }
        };
        f64::from(is_linked) * (1.0 + (i * j) as f64).sin()
    };
    let mut matrix = Mat::from_fn(count + BORDER, count + BORDER, |i, j| {
        entry(i.max(j), i.min(j))
    });
    (0..count + BORDER).for_each(|i| {
        matrix[(i, i)] = 0.1 + matrix.col_as_slice(i).iter().map(|x| x.abs()).sum::<f64>()
    });
    matrix
}

fn grid(shape: [usize; 3]) -> Vec<[f32; 3]> {
    crate::fft::cells_of(shape)
        .map(|place| place.map(|x| x as f32))
        .collect()
}

#[test]
fn complements_means_and_variances_equal_dense_algebra() {
    let cases = [
        ([150, 1, 1], 1.0),
        ([30, 23, 1], 1.0),
        ([14, 12, 1], 3.0),
        ([7, 6, 5], 1.0),
        ([9, 9, 1], 0.0),
        ([1; 3], 1.0),
    ];
    let cases = cases
        .map(|(shape, reach)| (grid(shape), reach))
        .into_iter()
        .chain([(vec![[1.0; 3]; 50], 1.0)]);
    for (positions, reach) in cases {
        let count = positions.len();
        let whole = Dense(matrix(&positions, reach));
        let elimination = Elimination::new(&positions, BORDER, &whole);
        let (reduced, factor) = elimination.factor(&whole).unwrap();
        let inverse = Cholesky::new(whole.0.clone()).unwrap().inverse();
        let inner = Cholesky::new(whole.0.submatrix(0, 0, count, count).to_owned()).unwrap();
        assert!((reduced.log_determinant - inner.log_determinant()).abs() < 1e-9);
        assert_eq!(
            elimination.log_determinant(&whole),
            Some(reduced.log_determinant)
        );

        let mut corner = whole.0.submatrix(count, count, BORDER, BORDER).to_owned();
        elimination.reduce(&whole).unwrap().add_to(&mut corner);
        let covariance = Cholesky::new(corner).unwrap().inverse();
        assert!((&covariance - inverse.submatrix(count, count, BORDER, BORDER)).norm_max() < 1e-12);

        let border = [1.0, -2.0, 0.5, 3.0, 7.0];
        let mean = [factor.draw(&border, None), border.to_vec()].concat();
        assert!((0..count).all(|node| dot(whole.0.col_as_slice(node), &mean).abs() < 1e-10));
        let unit = |j: usize| {
            factor.draw(
                &[0.0; BORDER],
                Some((0..count).map(|i| f64::from(i == j)).collect()),
            )
        };
        let roots = Vec::from_iter((0..count).map(unit));
        let root = Mat::from_fn(count, count, |i, j| roots[j][i]);
        assert!((product(root.as_ref(), root.transpose()) - inner.inverse()).norm_max() < 1e-12);

        let errors = factor.invert(&covariance, |node, selected, errors| {
            let is_later = |other: usize| {
                other >= count || elimination.first_of([node, other].into_iter()) == Some(node)
            };
            let mut terms = Vec::new();
            whole.row(node, |other, value| {
                terms.extend(is_later(other).then_some((other, value)))
            });
            let expected: f64 = terms
                .iter()
                .flat_map(|a| terms.iter().map(|b| a.1 * b.1 * inverse[(a.0, b.0)]))
                .sum();
            errors.push(selected.variance(terms.into_iter()) / expected - 1.0);
        });
        assert!(errors.len() == count && errors.iter().all(|error| error.abs() < 1e-10));
    }
}

#[test]
fn an_indefinite_matrix_is_refused_wherever_its_fault_lies() {
    let positions = grid([25, 25, 1]);
    for node in [0, 12 * 25 + 12] {
        let mut whole = Dense(matrix(&positions, 2.0));
        whole.0[(node, node)] = 1e-3;
        assert!(
            Elimination::new(&positions, BORDER, &whole)
                .reduce(&whole)
                .is_none()
        );
    }
}
