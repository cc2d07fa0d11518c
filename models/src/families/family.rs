//! What a likelihood must supply.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;

use fieldwalk_samplers::Stream;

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
}

impl<'a> Condition<'a> {
    /// With a weight of one.
    pub fn new(eta: f64, parameters: &'a [f64]) -> Self {
        Self {
            eta,
            parameters,
            weight: 1.0,
        }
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

    /// With its constant.
    fn log_density(&self, value: f64, condition: Condition<'_>) -> f64;

    /// Those of [`Self::log_density`].
    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives;

    /// P(Y ≤ `value`), which is also the likelihood of a censored observation.
    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64;

    /// The mean and the variance.
    fn moments(&self, condition: Condition<'_>) -> (f64, f64);

    /// A new observation.
    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64;
}
