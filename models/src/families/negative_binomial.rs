//! Counts with the mean mu = exp(eta), and the variance mu + mu² / shape.

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::gamma::shape_parameter;
use super::special::{
    LINK_VARIANCE, beta_below, draw_gamma, draw_poisson, ln_gamma, ln_rising, logistic,
    objection_to_count, rough_logs,
};
use crate::parameters::{Parameter, softplus};

#[derive(Clone, Copy, Debug)]
pub(super) struct NegativeBinomial;

/// The shape, and log(mu / shape).
pub(super) fn shape_and_log_odds(condition: Condition<'_>) -> (f64, f64) {
    let shape = condition.parameters[0];
    (shape, condition.eta - shape.ln())
}

impl Family for NegativeBinomial {
    fn parameters(&self, _: &[f64]) -> Vec<Parameter> {
        vec![shape_parameter()]
    }

    fn objection(&self, value: f64, _: f64) -> Option<String> {
        objection_to_count(value)
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        let (shape, log_odds) = shape_and_log_odds(condition);
        let shared = softplus(-log_odds.abs());
        -value * (shared - log_odds.min(0.0)) - shape * (shared + log_odds.max(0.0))
    }

    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        let shape = condition.parameters[0];
        if value == 0.0 {
            return 0.0;
        }
        ln_rising(shape, value) - ln_gamma(value + 1.0)
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let (shape, log_odds) = shape_and_log_odds(condition);
        let (more, stop) = logistic(log_odds);
        Derivatives {
            first: value * stop - shape * more,
            second: -(value + shape) * more * stop,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        if value < 0.0 {
            return 0.0;
        }
        let (shape, log_odds) = shape_and_log_odds(condition);
        beta_below(shape, value.floor() + 1.0, logistic(log_odds).1)
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let mean = condition.eta.exp();
        (mean, mean + mean * mean / condition.parameters[0])
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let (shape, log_odds) = shape_and_log_odds(condition);
        draw_poisson(draw_gamma(shape, rng) * log_odds.exp(), rng)
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        rough_logs(response)
    }

    fn link_variance(&self) -> Option<f64> {
        Some(LINK_VARIANCE)
    }
}
