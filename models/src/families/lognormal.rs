//! log y ~ N(eta, nugget / weight), as a hurdle's amount.

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::gamma::objection_to_amount;
use super::gaussian::Gaussian;
use crate::parameters::Parameter;

#[derive(Clone, Copy, Debug)]
pub(super) struct LogNormal;

impl Family for LogNormal {
    fn parameters(&self, response: &[f64]) -> Vec<Parameter> {
        Gaussian.parameters(&self.rough_etas(response, &[]))
    }

    fn objection(&self, value: f64, _: f64) -> Option<String> {
        objection_to_amount(value)
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        Gaussian.log_kernel(value.ln(), condition)
    }

    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        Gaussian.log_constant(value.ln(), condition) - value.ln()
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        Gaussian.derivatives(value.ln(), condition)
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        Gaussian.probability_at_most(value.max(0.0).ln(), condition)
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let (centre, variance) = Gaussian.moments(condition);
        let mean = (centre + 0.5 * variance).exp();
        (mean, mean * mean * variance.exp_m1())
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        Gaussian.draw(condition, rng).exp()
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        response.iter().map(|value| value.ln()).collect()
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        Gaussian.sharpness(condition)
    }
}
