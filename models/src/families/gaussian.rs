//! y ~ N(eta, nugget / weight + the known variance).

use std::f64::consts::TAU;

use fieldwalk_samplers::{Stream, normals};

use super::family::{Condition, Derivatives, Family};
use crate::core::predictive::{log_normal_below, normal_below};
use crate::core::prior::Prior;
use crate::parameters::{Kind, Parameter};

/// Normal noise about eta. Its one parameter is the `nugget`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gaussian;

fn variance(condition: Condition<'_>) -> f64 {
    condition.parameters[0] / condition.weight + condition.known_variance
}

impl Family for Gaussian {
    fn parameters(&self, response: &[f64]) -> Vec<Parameter> {
        let count = response.len() as f64;
        let mean = response.iter().sum::<f64>() / count;
        let spread = response
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / count;
        vec![Parameter::new(
            Kind::NUGGET,
            Prior::PenalisedComplexity(4.0 * spread, 0.05),
            spread,
        )]
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        -0.5 * (value - condition.eta).powi(2) / variance(condition)
    }

    fn log_constant(&self, _: f64, condition: Condition<'_>) -> f64 {
        -0.5 * (TAU * variance(condition)).ln()
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let precision = variance(condition).recip();
        Derivatives {
            first: precision * (value - condition.eta),
            second: -precision,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        normal_below((value - condition.eta) / variance(condition).sqrt())
    }

    fn log_probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        log_normal_below((value - condition.eta) / variance(condition).sqrt())
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        (condition.eta, variance(condition))
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        condition.eta + variance(condition).sqrt() * normals(1, rng)[0]
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        variance(condition).recip()
    }
}
