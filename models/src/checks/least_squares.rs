//! Plain least squares: the same terms with no field and no weights, as a baseline that a spatial
//! model should beat.

use fieldwalk_chains::diagnostics::Summary;
use fieldwalk_numerics::dense::{add_scaled, dot};

use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::predictive::Predictive;
use crate::core::prior::Prior;
use crate::engines::regression::Regression;
use crate::parameters::Assumption;

/// A term matters to least squares if it is this many standard errors from zero, and explains this
/// share of what the other terms leave.
const CLEAR: f64 = 4.0;
const LEAST_SHARE: f64 = 0.05;

/// A least-squares fit.
pub struct LeastSquares {
    regression: Regression,
    /// Orthonormal.
    basis: Vec<Vec<f64>>,
    variance: f64,
}

/// A term that matters without the field, and has lost over half of its effect to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Absorbed {
    /// Its name.
    pub term: String,
    /// Its coefficient without the field.
    pub least_squares: f64,
    /// Its posterior mean with the field.
    pub posterior: f64,
}

impl LeastSquares {
    /// Fits every coefficient, whatever a model fixes or assumes.
    pub fn new(observations: &Observations) -> Result<Self> {
        observations.check()?;
        let flat = vec![Assumption::Prior(Prior::Flat); observations.inputs.covariates.len()];
        let (regression, mut basis) = Regression::new(observations, flat)?;
        let residuals = basis.pop().unwrap_or_default();
        if residuals.len() <= basis.len() {
            refuse!("least squares needs more observations than terms; use fewer terms");
        }
        Ok(Self {
            variance: dot(&residuals, &residuals) / (residuals.len() - basis.len()) as f64,
            regression,
            basis,
        })
    }

    /// A normal distribution for a new observation at each site, which allows for the coefficients'
    /// errors.
    pub fn predict(&self, inputs: &Inputs) -> Result<Vec<Predictive>> {
        let normal = |(row, mean): (Vec<f64>, f64)| {
            Predictive::normal_mixture(vec![(
                mean,
                (self.variance * (1.0 + dot(&row, &row))).sqrt(),
            )])
        };
        Ok(self
            .regression
            .project(inputs)?
            .into_iter()
            .map(normal)
            .collect())
    }

    pub(crate) fn coefficients(&self) -> Vec<f64> {
        self.regression.coefficients(&vec![0.0; self.basis.len()])
    }

    /// The residuals of other values at the observations.
    pub(crate) fn detrended(&self, mut values: Vec<f64>) -> Vec<f64> {
        for column in &self.basis {
            let along = dot(&values, column);
            add_scaled(&mut values, -along, column);
        }
        values
    }

    /// The terms whose effects a spatial model's field has absorbed, going by its posterior's
    /// summaries.
    pub fn absorbed(&self, posterior: &[Summary]) -> Vec<Absorbed> {
        let regression = &self.regression;
        let freedom = (self.regression.count - self.basis.len()) as f64;
        let absorbed = |(at, least_squares): (usize, f64)| {
            let term = regression.names[at].clone();
            let summary = posterior
                .iter()
                .find(|summary| summary.name == format!("beta[{term}]"))?;
            let row = regression.coefficient_row(at);
            let square = least_squares.powi(2) / (self.variance * dot(&row, &row));
            let matters = term != "(Intercept)"
                && square > CLEAR * CLEAR
                && square / (square + freedom) > LEAST_SHARE;
            let is_lost = summary.mean? / least_squares < 0.5
                && !(summary.lower?..=summary.upper?).contains(&least_squares);
            (matters && is_lost).then_some(Absorbed {
                term,
                least_squares,
                posterior: summary.mean?,
            })
        };
        self.coefficients()
            .into_iter()
            .enumerate()
            .filter_map(absorbed)
            .collect()
    }
}
