//! Point estimates.

use fieldwalk_chains::{Array, Variable};

use super::error::{Result, refuse};

/// How a point estimate is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// Maximises the likelihood. Priors play no part, except that a uniform one bounds a range or a
    /// shape.
    #[default]
    MaximumLikelihood,
    /// The EM algorithm, for an unstructured covariance of the basis functions' weights.
    Em,
    /// The binned method of moments for that covariance, in a model without a lattice.
    Moments {
        /// The bins in all, empty ones included. By default they suit the basis.
        bins: Option<usize>,
        /// Whether bins count for more if they are fuller and vary less.
        weighted: bool,
    },
    /// Maximises the likelihood with the coefficients integrated out under a flat prior: REML.
    Restricted,
}

/// A point estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The full log density there.
    pub log_likelihood: f64,
    /// Whether that is only Laplace's approximation, with the field integrated out about its mode.
    pub is_laplace: bool,
    /// Whether the search ended at a maximum.
    pub converged: bool,
    /// The free parameters, as a posterior would name them.
    pub variables: Vec<Variable>,
    /// Their numbers, in order.
    pub values: Vec<f64>,
    /// From the observed information. `None` at the edge of a parameter's range, or where the
    /// likelihood is flat.
    pub standard_errors: Vec<Option<f64>>,
    /// The numbers of the [`crate::PilotRecord`] that a predictor takes.
    pub pilot: Vec<f64>,
    /// Whatever else the model has to store with it.
    pub arrays: Vec<Array>,
    /// Why it, or predictions from it, may mislead.
    pub warnings: Vec<String>,
}

impl Estimate {
    /// The `values` of some `variables` at a maximum, with no standard errors yet.
    pub fn new(variables: Vec<Variable>, values: Vec<f64>, log_likelihood: f64) -> Self {
        Self {
            log_likelihood,
            is_laplace: false,
            converged: true,
            variables,
            standard_errors: vec![None; values.len()],
            values,
            pilot: Vec::new(),
            arrays: Vec::new(),
            warnings: Vec::new(),
        }
    }
}

/// A point estimate that is only good enough to predict from.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RoughEstimate {
    /// It may have no standard errors.
    pub estimate: Estimate,
    /// From which the same model finds its estimate on similar data sooner.
    pub start: Vec<f64>,
}

impl Estimator {
    pub(crate) fn require_maximum_likelihood(self) -> Result<()> {
        if self == Self::Restricted {
            refuse!("this model has no REML estimate; use --method ml, or --model nngp");
        }
        if self != Self::MaximumLikelihood {
            refuse!(
                "only fused and frk have EM or moments; use --method ml, or one of those models"
            );
        }
        Ok(())
    }
}
