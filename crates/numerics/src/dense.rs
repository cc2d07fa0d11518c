//! Dense algebra on faer, always on the calling thread.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{
    self,
    BlockStructure::{Rectangular, TriangularLower, TriangularUpper},
};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Par, Side};
pub use faer::{Mat, MatMut, MatRef};

use crate::reduce::long_dot;

/// A pivot below this share of its diagonal entry is rounding error, not information.
pub const SMALLEST_PIVOT: f64 = 1e-14;

/// The factorization A = L L' of a positive-definite matrix.
#[derive(Clone, Debug)]
pub struct Cholesky {
    /// Only the lower triangle has meaning.
    lower: Mat<f64>,
}

impl Cholesky {
    /// Factors the matrix whose lower triangle is given, unless it is singular to working
    /// precision.
    pub fn new(mut matrix: Mat<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let diagonal: Vec<f64> = (0..size).map(|i| matrix[(i, i)]).collect();
        let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(
            size,
            Par::Seq,
            Default::default(),
        ));
        let stack = MemStack::new(&mut buffer);
        cholesky_in_place(
            matrix.as_mut(),
            Default::default(),
            Par::Seq,
            stack,
            Default::default(),
        )
        .ok()?;
        let sound = (0..size).all(|i| matrix[(i, i)].powi(2) > SMALLEST_PIVOT * diagonal[i]);
        sound.then_some(Self { lower: matrix })
    }

    /// Takes L as it stands, from `entry(row, column)`.
    pub fn from_lower(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self {
            lower: Mat::from_fn(size, size, |i, j| if j <= i { entry(i, j) } else { 0.0 }),
        }
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.lower.nrows()
    }

    /// An entry of L.
    pub fn entry(&self, row: usize, column: usize) -> f64 {
        if column <= row {
            self.lower[(row, column)]
        } else {
            0.0
        }
    }

    /// log |A|.
    pub fn log_determinant(&self) -> f64 {
        (0..self.size())
            .map(|i| 2.0 * self.lower[(i, i)].ln())
            .sum()
    }

    /// Replaces B by L^-1 B.
    pub fn whiten_columns(&self, columns: MatMut<'_, f64>) {
        solve_lower_triangular_in_place(self.lower.as_ref(), columns, Par::Seq);
    }

    /// Replaces B by A^-1 B.
    pub fn solve_columns(&self, mut columns: MatMut<'_, f64>) {
        self.whiten_columns(columns.as_mut());
        solve_upper_triangular_in_place(self.lower.transpose(), columns, Par::Seq);
    }

    /// L^-1.
    pub fn inverse_lower(&self) -> Mat<f64> {
        let mut inverse = Mat::zeros(self.size(), self.size());
        invert_lower_triangular(inverse.as_mut(), self.lower.as_ref(), Par::Seq);
        inverse
    }

    /// A^-1.
    pub fn inverse(&self) -> Mat<f64> {
        let root = self.inverse_lower();
        let mut inverse = Mat::zeros(self.size(), self.size());
        let left = root.transpose();
        let right = root.as_ref();
        triangular::matmul(
            inverse.as_mut(),
            TriangularLower,
            Accum::Replace,
            left,
            TriangularUpper,
            right,
            TriangularLower,
            1.0,
            Par::Seq,
        );
        for column in 1..self.size() {
            (0..column).for_each(|row| inverse[(row, column)] = inverse[(column, row)]);
        }
        inverse
    }

    /// L^-1 x.
    pub fn whiten(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        for j in 0..x.len() {
            let column = self.lower.col_as_slice(j);
            x[j] /= column[j];
            let pivot = x[j];
            add_scaled(&mut x[j + 1..], -pivot, &column[j + 1..]);
        }
        x
    }

    /// L'^-1 x: turns standard normal draws into draws with precision A.
    pub fn solve_upper(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        for j in (0..x.len()).rev() {
            let column = self.lower.col_as_slice(j);
            x[j] = (x[j] - dot(&column[j + 1..], &x[j + 1..])) / column[j];
        }
        x
    }

    /// [`Self::whiten`] by the blocked kernel, which pays from some dozens of rows.
    pub fn whiten_quickly(&self, mut x: Vec<f64>) -> Vec<f64> {
        self.whiten_columns(MatMut::from_column_major_slice_mut(&mut x, self.size(), 1));
        x
    }

    /// The same for [`Self::solve_upper`].
    pub fn solve_upper_quickly(&self, mut x: Vec<f64>) -> Vec<f64> {
        for j in (0..x.len()).rev() {
            let column = self.lower.col_as_slice(j);
            x[j] = (x[j] - long_dot(&column[j + 1..], &x[j + 1..])) / column[j];
        }
        x
    }

    /// The lower triangle of A^-1, for a third of the work of the whole.
    pub fn lower_of_inverse(&self) -> Mat<f64> {
        let root = self.inverse_lower();
        let mut inverse = Mat::zeros(self.size(), self.size());
        triangular::matmul(
            inverse.as_mut(),
            TriangularLower,
            Accum::Replace,
            root.transpose(),
            TriangularUpper,
            root.as_ref(),
            TriangularLower,
            1.0,
            Par::Seq,
        );
        inverse
    }

    /// A^-1 x.
    pub fn solve(&self, x: &[f64]) -> Vec<f64> {
        self.solve_upper(&self.whiten(x))
    }

    /// L x: turns standard normal draws into draws with covariance A.
    pub fn colour(&self, x: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; x.len()];
        for (j, &weight) in x.iter().enumerate() {
            add_scaled(&mut result[j..], weight, &self.lower.col_as_slice(j)[j..]);
        }
        result
    }
}

/// Takes the first `count` steps of Cholesky's method on a lower triangle, in place. The rest
/// becomes the Schur complement.
pub(crate) fn eliminate_leading(matrix: MatMut<'_, f64>, count: usize) -> Option<()> {
    let (mut corner, _, mut below, rest) = matrix.split_at_mut(count, count);
    let mut buffer = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        count,
        Par::Seq,
        Default::default(),
    ));
    cholesky_in_place(
        corner.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut buffer),
        Default::default(),
    )
    .ok()?;
    solve_lower_triangular_in_place(corner.as_ref(), below.as_mut().transpose_mut(), Par::Seq);
    let below = below.as_ref();
    triangular::matmul(
        rest,
        TriangularLower,
        Accum::Add,
        below,
        Rectangular,
        below.transpose(),
        Rectangular,
        -1.0,
        Par::Seq,
    );
    Some(())
}

/// a'b.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// target += weight * x.
pub fn add_scaled(target: &mut [f64], weight: f64, x: &[f64]) {
    for (target, x) in target.iter_mut().zip(x) {
        *target += weight * x;
    }
}

/// start + weight * direction.
pub fn moved(start: &[f64], weight: f64, direction: &[f64]) -> Vec<f64> {
    start
        .iter()
        .zip(direction)
        .map(|(start, direction)| start + weight * direction)
        .collect()
}

/// A B.
pub fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(a.nrows(), b.ncols());
    set_product(result.as_mut(), a, b);
    result
}

/// Writes A B.
pub fn set_product(target: MatMut<'_, f64>, a: MatRef<'_, f64>, b: MatRef<'_, f64>) {
    matmul(target, Accum::Replace, a, b, 1.0, Par::Seq);
}

/// L B, for a lower-triangular L.
pub fn lower_product(lower: &Mat<f64>, b: MatRef<'_, f64>) -> Mat<f64> {
    let mut result = Mat::zeros(lower.nrows(), b.ncols());
    triangular::matmul(
        result.as_mut(),
        Rectangular,
        Accum::Replace,
        lower.as_ref(),
        TriangularLower,
        b,
        Rectangular,
        1.0,
        Par::Seq,
    );
    result
}

/// Adds `weight` B'B to the lower triangle of `target`.
pub fn add_inner_products(target: &mut Mat<f64>, weight: f64, b: MatRef<'_, f64>) {
    triangular::matmul(
        target.as_mut(),
        TriangularLower,
        Accum::Add,
        b.transpose(),
        Rectangular,
        b,
        Rectangular,
        weight,
        Par::Seq,
    );
}

/// Eigenvalues, ascending, and eigenvectors in columns, of the symmetric matrix whose lower
/// triangle is given.
pub fn symmetric_eigen(matrix: &Mat<f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    if matrix.nrows() == 0 {
        return Some((Vec::new(), Mat::new()));
    }
    if !matrix.is_all_finite() {
        return None;
    }
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    Some((
        eigen.S().column_vector().iter().copied().collect(),
        eigen.U().to_owned(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_invert_the_matrix() {
        let matrix = Mat::from_fn(70, 70, |i, j| (-(i.abs_diff(j) as f64) / 5.0).exp());
        let factor = Cholesky::new(matrix.clone()).unwrap();
        let x: Vec<f64> = (0..70).map(|i| (i as f64).sin()).collect();
        let image: Vec<f64> = (0..70).map(|i| dot(matrix.col_as_slice(i), &x)).collect();
        let inverse = factor.inverse();
        for i in 0..70 {
            assert!((factor.solve(&image)[i] - x[i]).abs() < 1e-11);
            assert!((dot(inverse.col_as_slice(i), &image) - x[i]).abs() < 1e-11);
            assert!((factor.colour(&factor.whiten(&x))[i] - x[i]).abs() < 1e-12);
        }
        // An AR(1) correlation matrix has the determinant (1 - rho^2)^(n - 1).
        assert!((factor.log_determinant() - 69.0 * (1.0 - (-0.4f64).exp()).ln()).abs() < 1e-10);
    }

    #[test]
    fn singular_and_undefined_matrices_are_refused() {
        assert!(Cholesky::new(Mat::from_fn(3, 3, |_, _| 0.3)).is_none());
        assert!(Cholesky::new(Mat::from_fn(2, 2, |_, _| f64::NAN)).is_none());
        assert_eq!(Cholesky::new(Mat::new()).unwrap().log_determinant(), 0.0);
    }
}
