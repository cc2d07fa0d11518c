//! Shares with the mean mu = 1 / (1 + e^-eta), and the variance mu (1 - mu) / (1 + precision
//! weight) (Ferrari and Cribari-Neto 2004).

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::special::{
    LINK_VARIANCE, beta_below, digamma_and_trigamma, draw_gamma, ln_gamma, logistic,
    unless_too_narrow,
};
use crate::core::prior::Prior;
use crate::parameters::{Kind, Nature, Parameter};

#[derive(Clone, Copy, Debug)]
pub(super) struct Beta;

fn precision(condition: Condition<'_>) -> f64 {
    condition.parameters[0] * condition.weight
}

/// The distribution's usual two parameters.
fn shapes(condition: Condition<'_>) -> (f64, f64) {
    let (mean, rest) = logistic(condition.eta);
    (mean * precision(condition), rest * precision(condition))
}

fn logit(share: f64) -> f64 {
    share.ln() - (-share).ln_1p()
}

impl Family for Beta {
    fn parameters(&self, _: &[f64]) -> Vec<Parameter> {
        let kind = Kind::new("precision", Nature::Positive);
        vec![Parameter::new(kind, Prior::LogNormal(2.5, 2.0), 10.0)]
    }

    fn objection(&self, value: f64, _: f64) -> Option<String> {
        let remedy = match value {
            0.0 | 1.0 => {
                "move such values just inside, as in I(0.001 + 0.998 * y), or with counts use \
                 --family binomial and cbind(successes, failures)"
            }
            0.0..1.0 => return None,
            _ => "correct the row, or for percentages write I(y / 100)",
        };
        Some(format!(
            "the response is {value}, and must lie strictly between 0 and 1; {remedy}"
        ))
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        let (a, b) = shapes(condition);
        a * value.ln() + b * (-value).ln_1p() - ln_gamma(a) - ln_gamma(b)
    }

    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        let precision = precision(condition);
        unless_too_narrow(precision, || {
            ln_gamma(precision) - value.ln() - (-value).ln_1p()
        })
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let (a, b) = shapes(condition);
        let (digamma_a, trigamma_a) = digamma_and_trigamma(a);
        let (digamma_b, trigamma_b) = digamma_and_trigamma(b);
        let slope = a * b / (a + b);
        let first = slope * (logit(value) - digamma_a + digamma_b);
        Derivatives {
            first,
            second: first * (b - a) / (a + b) - slope * slope * (trigamma_a + trigamma_b),
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        let (a, b) = shapes(condition);
        beta_below(a, b, value)
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let (mean, rest) = logistic(condition.eta);
        (mean, mean * rest / (1.0 + precision(condition)))
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let (a, b) = shapes(condition);
        let own = draw_gamma(a, rng).max(f64::MIN_POSITIVE);
        (own / (own + draw_gamma(b, rng))).clamp(f64::MIN_POSITIVE, 1f64.next_down())
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        response
            .iter()
            .map(|share| logit(share.clamp(1e-3, 0.999)))
            .collect()
    }

    fn link_variance(&self) -> Option<f64> {
        Some(LINK_VARIANCE)
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        1.0 + precision(condition)
    }

    /// About a tenth of Fisher's information.
    fn least_curvature(&self, _: f64, condition: Condition<'_>) -> f64 {
        let (a, b) = shapes(condition);
        0.1 * a * b / (a + b)
    }
}
