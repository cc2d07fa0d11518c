//! What a likelihood must supply.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use fieldwalk_samplers::Stream;

use super::special::normal_mean;
use crate::parameters::Parameter;

/// All that one observation's distribution depends on.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Condition<'a> {
    /// The linear predictor: the offset, the trend, the terms and the field.
    pub eta: f64,
    /// The values of [`Family::parameters`].
    pub parameters: &'a [f64],
    /// The row's trials or relative precision, for a family that has a use for one.
    pub weight: f64,
    /// The variance of the row's known measurement error, likewise.
    pub known_variance: f64,
}

impl<'a> Condition<'a> {
    /// With a weight of one, and no known error.
    pub fn new(eta: f64, parameters: &'a [f64]) -> Self {
        Self {
            eta,
            parameters,
            weight: 1.0,
            known_variance: 0.0,
        }
    }

    /// The same at another `eta`.
    pub fn at(self, eta: f64) -> Self {
        Self { eta, ..self }
    }
}

/// Of a log density, along eta.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Derivatives {
    /// The slope.
    pub first: f64,
    /// Negative where the log density is concave.
    pub second: f64,
}

/// The distribution of an observation, given eta.
pub trait Family: Debug + Send + Sync + RefUnwindSafe {
    /// Its own parameters, with default priors that suit a `response`.
    fn parameters(&self, _response: &[f64]) -> Vec<Parameter> {
        Vec::new()
    }

    /// Why a value cannot be an observation, with the remedy.
    fn objection(&self, _value: f64, _weight: f64) -> Option<String> {
        None
    }

    /// Whether its values are whole numbers.
    fn is_discrete(&self) -> bool {
        false
    }

    /// The log density, less [`Self::log_constant`].
    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64;

    /// Any part of the log density that is free of eta, and so need not be worked out as eta moves.
    fn log_constant(&self, _value: f64, _condition: Condition<'_>) -> f64 {
        0.0
    }

    /// The sum of those two.
    fn log_density(&self, value: f64, condition: Condition<'_>) -> f64 {
        self.log_kernel(value, condition) + self.log_constant(value, condition)
    }

    /// Those of [`Self::log_density`].
    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives;

    /// P(Y ≤ `value`).
    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64;

    /// Its logarithm, which is the likelihood of a censored observation. A family that takes those
    /// must keep it accurate far into the tail.
    fn log_probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        self.probability_at_most(value, condition).ln()
    }

    /// The mean and the variance.
    fn moments(&self, condition: Condition<'_>) -> (f64, f64);

    /// The mean, where eta is itself normal about the condition's, with this standard deviation.
    fn averaged_mean(&self, condition: Condition<'_>, sd: f64) -> f64 {
        normal_mean(condition.eta, sd, |eta| [self.moments(condition.at(eta)).0])[0]
    }

    /// A new observation.
    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64;

    /// A finite eta near each value of a `response`, for a search to start from.
    fn rough_etas(&self, response: &[f64], _weights: &[f64]) -> Vec<f64> {
        response.to_vec()
    }

    /// A variance that is moderate on the link's scale. `None` if only the data can say, because
    /// eta has the response's units.
    fn link_variance(&self) -> Option<f64> {
        None
    }

    /// A factor, free of eta, that the log density's curvature is proportional to. It tells a
    /// sampler how the posterior narrows as the parameters change.
    fn sharpness(&self, _condition: Condition<'_>) -> f64 {
        1.0
    }

    /// The least curvature for a normal stand-in, where the log density is not concave.
    fn least_curvature(&self, _value: f64, _condition: Condition<'_>) -> f64 {
        0.0
    }
}
