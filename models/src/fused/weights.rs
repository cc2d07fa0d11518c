//! The basis functions' weights: their prior N(0, K), and their distribution given the data.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, product};
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::{Correlation, Covariance, Metric, Term};
use rand::RngExt;
use rand_distr::ChiSquared;

use super::basis::Basis;
use crate::core::factor::Factor;

/// K, by its inverse.
#[derive(Clone, Debug)]
pub(super) struct WeightPrior {
    pub(super) precision: Mat<f64>,
    pub(super) log_determinant: f64,
}

/// Each resolution's part of the structured K, from each one's variance and range, and then any
/// scale.
fn structured_parts(basis: &Basis, values: &[f64]) -> impl Iterator<Item = (usize, Mat<f64>)> {
    let (pairs, scale) = values.as_chunks::<2>();
    basis
        .spans()
        .zip(pairs)
        .map(move |(span, [variance, range])| {
            let centres = Vec::from_iter(
                basis.functions[span.clone()]
                    .iter()
                    .map(|function| function.centre),
            );
            let variance = variance * scale.first().unwrap_or(&1.0);
            let metric = Metric::isotropic(3, *range);
            let term = Term {
                variance,
                correlation: Correlation::Exponential,
                metric,
                time: None,
            };
            (span.start, Covariance::new(vec![term]).lower(&centres))
        })
}

/// The lower triangle of the structured K.
pub(super) fn structured(basis: &Basis, values: &[f64]) -> Mat<f64> {
    let mut matrix = Mat::zeros(basis.len(), basis.len());
    for (start, part) in structured_parts(basis, values) {
        matrix
            .submatrix_mut(start, start, part.nrows(), part.nrows())
            .copy_from(&part);
    }
    matrix
}

impl WeightPrior {
    pub(super) fn new(covariance: Mat<f64>) -> Option<Self> {
        let factor = Cholesky::new(covariance)?;
        Some(Self {
            precision: factor.inverse(),
            log_determinant: factor.log_determinant(),
        })
    }

    pub(super) fn structured(basis: &Basis, values: &[f64]) -> Option<Self> {
        let mut whole = Self {
            precision: Mat::zeros(basis.len(), basis.len()),
            log_determinant: 0.0,
        };
        for (start, part) in structured_parts(basis, values) {
            let Self {
                precision,
                log_determinant,
            } = Self::new(part)?;
            whole
                .precision
                .submatrix_mut(start, start, precision.nrows(), precision.nrows())
                .copy_from(&precision);
            whole.log_determinant += log_determinant;
        }
        Some(whole)
    }

    pub(super) fn covariance(&self) -> Option<Mat<f64>> {
        Some(Cholesky::new(self.precision.clone())?.inverse())
    }
}

/// K given the weights, under the prior IW(r + 3, 2 `mean`), by Bartlett's decomposition.
pub(super) fn draw_inverse_wishart(
    mean: &Mat<f64>,
    weights: &[f64],
    rng: &mut Stream,
) -> Option<Mat<f64>> {
    let size = weights.len();
    let scale = Cholesky::new(Mat::from_fn(size, size, |i, j| {
        2.0 * mean[(i, j)] + weights[i] * weights[j]
    }))?;
    let squares = (0..size)
        .map(|i| Some(rng.sample(ChiSquared::new((size + 4 - i) as f64).ok()?)))
        .collect::<Option<Vec<f64>>>()?;
    let others = normals(size * size, rng);
    let mut root = Mat::from_fn(size, size, |i, j| scale.entry(j, i));
    Cholesky::from_lower(size, |i, j| {
        if i == j {
            squares[i].sqrt()
        } else {
            others[i * size + j]
        }
    })
    .whiten_columns(root.as_mut());
    Some(product(root.transpose(), root.as_ref()))
}

/// Their distribution given the data and the coefficients g, with the lattice integrated out.
pub(super) struct Weights {
    pub(super) precision: Cholesky,
    /// L^-1 S'D [X y].
    whitened: Mat<f64>,
}

impl Weights {
    /// Takes log |D^-1| and T'D T for T = [S X y]. Also returns what is left for [X y] with the
    /// weights integrated out.
    pub(super) fn new(reduced: &Factor, prior: &WeightPrior) -> Option<(Self, Factor)> {
        let size = prior.precision.nrows();
        let gram = &reduced.gram;
        let rest = gram.nrows() - size;
        let precision = Cholesky::new(gram.submatrix(0, 0, size, size) + &prior.precision)?;
        let mut whitened = gram.submatrix(size, 0, rest, size).transpose().to_owned();
        precision.whiten_columns(whitened.as_mut());
        let factor = Factor {
            log_determinant: reduced.log_determinant
                + prior.log_determinant
                + precision.log_determinant(),
            gram: gram.submatrix(size, size, rest, rest)
                - product(whitened.transpose(), whitened.as_ref()),
        };
        Some((
            Self {
                precision,
                whitened,
            },
            factor,
        ))
    }

    /// Their mean, or a draw if `noise` is standard normal and not zero.
    pub(super) fn given(&self, rotated_beta: &[f64], mut noise: Vec<f64>) -> Vec<f64> {
        for (column, offset) in rotated_beta.iter().chain(&[-1.0]).enumerate() {
            add_scaled(&mut noise, -offset, self.whitened.col_as_slice(column));
        }
        self.precision.solve_upper(&noise)
    }

    pub(super) fn mean(&self, rotated_beta: &[f64]) -> Vec<f64> {
        self.given(rotated_beta, vec![0.0; self.precision.size()])
    }

    /// Of the weights, g and a constant together, where g has this covariance.
    pub(super) fn joint_covariance(&self, of_offsets: &Mat<f64>) -> Mat<f64> {
        let size = self.precision.size();
        let count = of_offsets.nrows();
        let slopes = Vec::from_iter((0..count).map(|column| {
            self.precision
                .solve_upper(self.whitened.col_as_slice(column))
        }));
        let slopes = Mat::from_fn(size + count + 1, count, |i, j| {
            slopes[j]
                .get(i)
                .map_or(f64::from(i == size + j), |slope| -slope)
        });
        let mut covariance = product(
            product(slopes.as_ref(), of_offsets.as_ref()).as_ref(),
            slopes.transpose(),
        );
        let mut own = covariance.submatrix_mut(0, 0, size, size);
        own += self.precision.inverse();
        covariance
    }
}
