//! The negative binomial given that it is not zero, as a hurdle's amount.
//!
//! The untruncated count is a sum of logarithmic variables, whose number is Poisson with the mean
//! `rate` = shape log(1 + mu / shape). So it is zero with the probability exp(-rate).

use fieldwalk_samplers::Stream;
use rand::RngExt;

use super::family::{Condition, Derivatives, Family};
use super::negative_binomial::{NegativeBinomial, shape_and_log_odds};
use super::special::{draw_poisson, logistic};
use crate::parameters::{Parameter, softplus};

#[derive(Clone, Copy, Debug)]
pub(super) struct TruncatedNegativeBinomial;

fn rate(condition: Condition<'_>) -> f64 {
    let (shape, log_odds) = shape_and_log_odds(condition);
    shape * softplus(log_odds)
}

fn probability_of_any(condition: Condition<'_>) -> f64 {
    -(-rate(condition)).exp_m1()
}

impl Family for TruncatedNegativeBinomial {
    fn parameters(&self, response: &[f64]) -> Vec<Parameter> {
        NegativeBinomial.parameters(response)
    }

    fn objection(&self, value: f64, weight: f64) -> Option<String> {
        NegativeBinomial.objection(value, weight)
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        NegativeBinomial.log_kernel(value, condition) - probability_of_any(condition).ln()
    }

    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        NegativeBinomial.log_constant(value, condition)
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let whole = NegativeBinomial.derivatives(value, condition);
        let (shape, log_odds) = shape_and_log_odds(condition);
        let (more, stop) = logistic(log_odds);
        let rate_slope = shape * more;
        let pull = rate_slope / rate(condition).exp_m1();
        Derivatives {
            first: whole.first - pull,
            second: whole.second + pull * (pull + rate_slope - stop),
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        let above = 1.0 - NegativeBinomial.probability_at_most(value, condition);
        (1.0 - above / probability_of_any(condition)).max(0.0)
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let (mean, variance) = NegativeBinomial.moments(condition);
        let any = probability_of_any(condition);
        let square = (variance + mean * mean) / any;
        (mean / any, (square - (mean / any).powi(2)).max(0.0))
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let rate = rate(condition);
        if rate > 1.0 {
            return std::iter::repeat_with(|| NegativeBinomial.draw(condition, rng))
                .find(|count| *count != 0.0)
                .unwrap_or(f64::NAN);
        }
        // The first event of a Poisson process that has one, and then the others after it.
        let first = -(-rng.random::<f64>() * probability_of_any(condition)).ln_1p();
        let events = 1 + draw_poisson((rate - first).max(0.0), rng) as usize;
        // A logarithmic variable is a mixture of geometric ones (Kemp 1981).
        let logarithmic = |_| {
            let stop = (-rng.random::<f64>() * rate / condition.parameters[0]).exp();
            (1.0 + (1.0 - rng.random::<f64>()).ln() / (-stop).ln_1p()).floor()
        };
        (0..events).map(logarithmic).sum()
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        response.iter().map(|count| (count - 0.5).ln()).collect()
    }

    fn link_variance(&self) -> Option<f64> {
        NegativeBinomial.link_variance()
    }

    fn least_curvature(&self, value: f64, condition: Condition<'_>) -> f64 {
        -0.1 * NegativeBinomial.derivatives(value, condition).second
    }
}
