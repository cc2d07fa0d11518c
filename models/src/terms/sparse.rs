//! The sparse matrices in which terms answer.

use fieldwalk_numerics::dense::Mat;

/// A matrix, as each row's columns and values.
#[derive(Clone, Debug, Default)]
pub struct SparseRows {
    entries: Vec<(usize, f64)>,
    ends: Vec<usize>,
}

impl<Row: IntoIterator<Item = (usize, f64)>> FromIterator<Row> for SparseRows {
    fn from_iter<I: IntoIterator<Item = Row>>(rows: I) -> Self {
        let mut matrix = Self::default();
        for row in rows {
            matrix.entries.extend(row);
            matrix.ends.push(matrix.entries.len());
        }
        matrix
    }
}

impl SparseRows {
    /// One of them.
    #[inline]
    pub fn row(&self, row: usize) -> &[(usize, f64)] {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.entries[start..self.ends[row]]
    }

    /// In order.
    pub fn rows(&self) -> impl Iterator<Item = &[(usize, f64)]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts
            .zip(&self.ends)
            .map(|(&start, &end)| &self.entries[start..end])
    }

    /// M x.
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        self.rows()
            .map(|row| row.iter().map(|&(column, value)| value * x[column]).sum())
            .collect()
    }

    /// Adds M' y to a `sum`.
    pub fn add_transposed_times(&self, y: &[f64], sum: &mut [f64]) {
        for (row, weight) in self.rows().zip(y) {
            row.iter()
                .for_each(|&(column, value)| sum[column] += weight * value);
        }
    }
}

/// A precision matrix Q = A'A. A may be a triangular factor, or have a row for each link of a
/// graph.
#[derive(Clone, Debug)]
pub struct PrecisionRoot {
    /// A.
    pub root: SparseRows,
    /// log |Q|, up to a constant that no parameter changes.
    pub log_determinant: f64,
}

impl PrecisionRoot {
    /// From a triangular A, in which each row ends with its diagonal entry. `None` unless those are
    /// all positive.
    pub fn triangular(root: SparseRows) -> Option<Self> {
        let logs = root.rows().map(|row| Some(2.0 * row.last()?.1.ln()));
        let log_determinant = logs.sum::<Option<f64>>().filter(|sum| sum.is_finite())?;
        Some(Self {
            root,
            log_determinant,
        })
    }

    /// Of N(0, Q⁻¹) at some `effects`, up to a constant.
    pub fn log_density(&self, effects: &[f64]) -> f64 {
        let squares: f64 = self
            .root
            .times(effects)
            .iter()
            .map(|whitened| whitened * whitened)
            .sum();
        0.5 * (self.log_determinant - squares)
    }

    /// Adds Q to the lower triangle of a `matrix`, from the row and column `first` on.
    pub(crate) fn add_to(&self, matrix: &mut Mat<f64>, first: usize) {
        for row in self.root.rows() {
            for &(i, one) in row {
                for &(j, other) in row.iter().filter(|(j, _)| *j <= i) {
                    matrix[(first + i, first + j)] += one * other;
                }
            }
        }
    }

    /// Adds its slope, -Q u, to a `gradient`.
    pub fn add_gradient(&self, effects: &[f64], gradient: &mut [f64]) {
        let pulls = Vec::from_iter(self.root.times(effects).iter().map(|whitened| -whitened));
        self.root.add_transposed_times(&pulls, gradient);
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_numerics::dense::{Cholesky, dot};

    use super::*;

    #[test]
    fn an_autoregression_has_the_density_of_its_dense_covariance() {
        let dependence = 0.6f64;
        let scale = (1.0 - dependence * dependence).sqrt().recip();
        let row = |at: usize| match at {
            0 => vec![(0, 1.0)],
            _ => vec![(at - 1, -dependence * scale), (at, scale)],
        };
        let precision = PrecisionRoot::triangular((0..4).map(row).collect()).unwrap();
        let dense = Cholesky::new(Mat::from_fn(4, 4, |i, j| {
            dependence.powi(i.abs_diff(j) as i32)
        }))
        .unwrap();
        let effects = [0.3, -1.2, 0.8, 2.0];
        let solved = dense.solve(&effects);
        let expected = -0.5 * (dense.log_determinant() + dot(&effects, &solved));
        assert!((precision.log_density(&effects) - expected).abs() < 1e-12);
        let mut gradient = solved;
        precision.add_gradient(&effects, &mut gradient);
        assert!(gradient.iter().all(|rest| rest.abs() < 1e-12));
        assert!(PrecisionRoot::triangular([[(0, 0.0)]].into_iter().collect()).is_none());
    }
}
