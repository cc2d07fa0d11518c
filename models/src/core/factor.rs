//! What every model makes of a covariance matrix.

use std::ops::Range;

use fieldwalk_numerics::dense::{Cholesky, Mat, add_inner_products, product};
use fieldwalk_samplers::Tape;

/// All that the likelihood needs of a covariance matrix C.
#[derive(Clone, Debug)]
pub(crate) struct Factor {
    pub(crate) log_determinant: f64,
    /// Z' C^-1 Z; only the lower triangle is read.
    pub(crate) gram: Mat<f64>,
}

impl Factor {
    /// From L^-1 Z.
    pub(crate) fn from_whitened(log_determinant: f64, whitened: &Mat<f64>) -> Self {
        Self {
            log_determinant,
            gram: product(whitened.transpose(), whitened.as_ref()),
        }
    }

    pub(crate) fn to_numbers(&self) -> impl Iterator<Item = f64> {
        [self.gram.ncols() as f64].into_iter().chain(self.entries())
    }

    /// The log determinant, then the lower triangle.
    pub(crate) fn entries(&self) -> impl Iterator<Item = f64> {
        let lower =
            (0..self.gram.ncols()).flat_map(|column| &self.gram.col_as_slice(column)[column..]);
        [self.log_determinant].into_iter().chain(lower.copied())
    }

    /// The inverse of [`Self::to_numbers`].
    pub(crate) fn read(tape: &mut Tape<'_>) -> Option<Self> {
        Self::from_entries(tape.count().ok()?, tape)
    }

    /// The inverse of [`Self::entries`], for `size` columns.
    pub(crate) fn from_entries(size: usize, tape: &mut Tape<'_>) -> Option<Self> {
        let log_determinant = tape.number().ok()?;
        let mut gram = Mat::zeros(size, size);
        for column in 0..size {
            gram.col_as_slice_mut(column)[column..].copy_from_slice(tape.take(size - column).ok()?);
        }
        Some(Self {
            log_determinant,
            gram,
        })
    }

    /// Integrates out the coefficients of some columns, whose prior precision is already in it.
    pub(crate) fn eliminate(&self, columns: Range<usize>) -> Option<Eliminated> {
        let count = columns.len();
        let kept = |at: usize| if at < columns.start { at } else { at + count };
        let entry = |i: usize, j: usize| self.gram[(i.max(j), i.min(j))];
        let width = self.gram.ncols() - count;
        let own = self
            .gram
            .submatrix(columns.start, columns.start, count, count);
        let precision = Cholesky::new(own.to_owned())?;
        let mut whitened = Mat::from_fn(count, width, |i, j| entry(columns.start + i, kept(j)));
        precision.whiten_columns(whitened.as_mut());
        let mut gram = Mat::from_fn(width, width, |i, j| entry(kept(i), kept(j)));
        add_inner_products(&mut gram, -1.0, whitened.as_ref());
        Some(Eliminated {
            rest: Self {
                log_determinant: self.log_determinant + precision.log_determinant(),
                gram,
            },
            precision,
            whitened,
        })
    }

    /// With every entry multiplied.
    pub(crate) fn times(&self, weight: f64) -> Self {
        Self {
            log_determinant: weight * self.log_determinant,
            gram: &self.gram * weight,
        }
    }

    /// The factor of two independent sets of rows together.
    pub(crate) fn add(self, other: Self) -> Self {
        Self {
            log_determinant: self.log_determinant + other.log_determinant,
            gram: self.gram + other.gram,
        }
    }
}

/// What integrating out some coefficients u leaves.
pub(crate) struct Eliminated {
    /// For the other columns.
    pub(crate) rest: Factor,
    /// L, of u given those columns' coefficients.
    pub(crate) precision: Cholesky,
    /// L' times the u that fits each of those columns.
    pub(crate) whitened: Mat<f64>,
}

/// With Q = C^-1 and residuals r, an observation given the others has variance 1 / Q_ii, and lies
/// (Q r)_i / Q_ii above its mean.
pub(crate) struct Precision {
    pub(crate) diagonal: Vec<f64>,
    pub(crate) times_residuals: Vec<f64>,
}

impl Precision {
    /// Of independent errors, each with its variance.
    pub(crate) fn independent(errors: impl Iterator<Item = (f64, f64)>) -> Self {
        let entries = errors.map(|(error, variance)| (variance.recip(), error / variance));
        let (diagonal, times_residuals) = entries.unzip();
        Self {
            diagonal,
            times_residuals,
        }
    }

    /// log p(y_i | the other y) for each observation.
    pub(crate) fn log_densities(&self) -> impl Iterator<Item = f64> {
        self.diagonal
            .iter()
            .zip(&self.times_residuals)
            .map(|(own, pull)| log_density_given_rest(*own, *pull))
    }
}

/// Of one observation, from its Q_ii and (Q r)_i.
pub(crate) fn log_density_given_rest(precision: f64, pull: f64) -> f64 {
    0.5 * ((precision / std::f64::consts::TAU).ln() - pull * pull / precision)
}
