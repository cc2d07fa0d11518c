//! Observations as the likelihood sees them.

use fieldwalk_numerics::dense::{Cholesky, Mat, dot};
use fieldwalk_spatial::Point;

use crate::core::observations::{Inputs, Noise};
use crate::covariance::Process;

#[derive(Clone, Debug, Default)]
pub(crate) struct Rows {
    pub(crate) points: Vec<Point>,
    pub(crate) noise: Vec<Noise>,
    /// The columns Z = [X y], row by row, in the well-conditioned basis of `regression.rs`.
    pub(crate) values: Vec<f64>,
    pub(crate) width: usize,
}

impl Rows {
    pub(crate) fn new(inputs: &Inputs, columns: &[Vec<f64>]) -> Self {
        Self {
            points: inputs.sites.points().to_vec(),
            noise: (0..inputs.len()).map(|site| inputs.noise(site)).collect(),
            values: (0..inputs.len())
                .flat_map(|site| columns.iter().map(move |column| column[site]))
                .collect(),
            width: columns.len(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn row(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }

    /// The last column less the others times `rotated_beta`.
    pub(crate) fn residual(&self, row: usize, rotated_beta: &[f64]) -> f64 {
        self.row(row)[rotated_beta.len()] - dot(self.row(row), rotated_beta)
    }

    pub(crate) fn subset(&self, rows: &[u32]) -> Self {
        let rows = || rows.iter().map(|&row| row as usize);
        Self {
            points: rows().map(|row| self.points[row]).collect(),
            noise: rows().map(|row| self.noise[row]).collect(),
            values: rows().flat_map(|row| self.row(row)).copied().collect(),
            width: self.width,
        }
    }

    /// Z.
    pub(crate) fn columns(&self) -> Mat<f64> {
        Mat::from_fn(self.len(), self.width, |row, column| self.row(row)[column])
    }

    /// The lower triangle of the rows' exact covariance matrix, noise included.
    pub(crate) fn covariance(&self, process: &Process) -> Mat<f64> {
        let mut matrix = process.covariance.lower(&self.points);
        for (row, noise) in self.noise.iter().enumerate() {
            matrix[(row, row)] += noise.variance(process.nugget);
        }
        matrix
    }

    pub(crate) fn cholesky(&self, process: &Process) -> Option<Cholesky> {
        Cholesky::new(self.covariance(process))
    }
}
