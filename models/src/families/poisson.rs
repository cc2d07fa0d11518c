//! Counts with the mean exp(eta).

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::special::{
    LINK_VARIANCE, draw_poisson, gamma_below, ln_gamma, objection_to_count, rough_logs,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Poisson;

impl Family for Poisson {
    fn objection(&self, value: f64, _: f64) -> Option<String> {
        objection_to_count(value)
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        value * condition.eta - condition.eta.exp()
    }

    fn log_constant(&self, value: f64, _: Condition<'_>) -> f64 {
        -ln_gamma(value + 1.0)
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let mean = condition.eta.exp();
        Derivatives {
            first: value - mean,
            second: -mean,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        if value < 0.0 {
            return 0.0;
        }
        1.0 - gamma_below(value.floor() + 1.0, condition.eta.exp())
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let mean = condition.eta.exp();
        (mean, mean)
    }

    fn averaged_mean(&self, condition: Condition<'_>, sd: f64) -> f64 {
        (condition.eta + 0.5 * sd * sd).exp()
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        draw_poisson(condition.eta.exp(), rng)
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        rough_logs(response)
    }

    fn link_variance(&self) -> Option<f64> {
        Some(LINK_VARIANCE)
    }
}
