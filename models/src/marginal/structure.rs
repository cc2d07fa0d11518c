//! What a model must supply to the marginal-likelihood engine.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat, dot};
use fieldwalk_samplers::{Helpers, Stream};
use fieldwalk_spatial::{Metric, Point};
use rayon::prelude::*;

use super::shared::OwnTerms;
use crate::factor::{Factor, Precision};
use crate::observations::{Inputs, Noise};
use crate::parameters::{Parameters, Process};

/// Observations as the likelihood sees them.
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

    /// The last column less the others times `offsets`.
    pub(crate) fn residual(&self, row: usize, offsets: &[f64]) -> f64 {
        self.row(row)[offsets.len()] - dot(self.row(row), offsets)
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

/// The field at new points, given zero-mean observations.
pub(crate) struct Kriged {
    /// What each of the observed columns predicts, point by point.
    pub(crate) predictions: Vec<f64>,
    pub(crate) variances: Vec<f64>,
}

impl FromIterator<Kriged> for Kriged {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut whole = Self { predictions: Vec::new(), variances: Vec::new() };
        for part in parts {
            whole.predictions.extend(part.predictions);
            whole.variances.extend(part.variances);
        }
        whole
    }
}

/// Predicts fixed new points, under any process and from any columns of values at the observed ones.
pub(crate) type Kriging<'a> = Box<dyn Fn(&Process, &Mat<f64>) -> Option<Kriged> + Sync + 'a>;

/// All that searching and sampling need of a covariance matrix, which may be spread over processes.
pub(crate) trait Factoring: Send + Sync {
    fn factor_at(&self, parameters: &Parameters, values: &[f64]) -> Option<Factor>;
}

impl<S: Structure> Factoring for S {
    fn factor_at(&self, parameters: &Parameters, values: &[f64]) -> Option<Factor> {
        self.factor(&parameters.process(values))
    }
}

/// A model's covariance matrix for fixed rows. `None` always means a failed factorization.
pub(crate) trait Structure: Factoring {
    fn factor(&self, process: &Process) -> Option<Factor>;

    fn precision(&self, process: &Process, residuals: &[f64]) -> Option<Precision>;

    /// `count` draws from N(0, C).
    fn simulate(&self, process: &Process, count: usize, rng: &mut Stream) -> Option<Vec<Vec<f64>>>;

    /// Prepares to predict `targets` under processes like `typical`.
    fn kriging<'a>(&'a self, targets: &'a [Point], typical: &Process) -> Kriging<'a>;
}

/// [`Kriging`], from other rows at the same points.
pub(crate) type KrigingFromRows<'a> =
    Box<dyn Fn(Arc<Rows>, &Process, &Mat<f64>) -> Option<Kriged> + Sync + 'a>;

/// A structure whose order and neighbours can serve other values and noise at the same points.
pub(crate) trait Arrangement: Structure {
    fn with_rows(&self, rows: Arc<Rows>) -> Arc<dyn Arrangement>;

    fn kriging_from_other_rows<'a>(&'a self, targets: &'a [Point], typical: &Process) -> KrigingFromRows<'a> {
        let typical = typical.clone();
        Box::new(move |rows, process, columns| {
            self.with_rows(rows).kriging(targets, &typical)(process, columns)
        })
    }
}

/// A process, with other rows at the same points if it needs them.
pub(crate) struct Case {
    pub(crate) process: Process,
    pub(crate) rows: Option<Arc<Rows>>,
}

/// A model, before it has seen its rows.
pub(crate) trait Approximation: Send + Sync {
    /// Orders the rows and finds their neighbours, or whatever the model needs, with nearness judged by `metric`.
    fn lay_out(&self, rows: Arc<Rows>, metric: &Metric) -> Arc<dyn Arrangement>;

    /// The factor in each case, from a layout that is not kept.
    fn factor_each(&self, rows: Arc<Rows>, metric: &Metric, cases: &[Case]) -> Option<Vec<Factor>> {
        let layout = self.lay_out(rows, metric);
        let factor = |case: &Case| match case.rows.clone() {
            Some(rows) => layout.with_rows(rows).factor(&case.process),
            None => layout.factor(&case.process),
        };
        cases.par_iter().map(factor).collect()
    }

    /// Itself, if its likelihood can be split between processes.
    fn sharing(&self) -> Option<&dyn Sharing> {
        None
    }

    /// Whether it approximates nothing, and so has no use for a metric.
    fn is_exact(&self) -> bool {
        false
    }

    /// The bytes that the layout and the evaluations of `threads` threads take.
    fn bytes(&self, rows: &Rows, threads: usize) -> usize;
}

/// A model whose likelihood is a sum of self-contained terms.
pub(crate) trait Sharing {
    /// This process's run of the terms of [`Approximation::lay_out`].
    fn own_terms(&self, rows: Arc<Rows>, metric: &Metric, helpers: &Helpers) -> Box<dyn OwnTerms>;
}
