//! Values above zero with the mean mu = exp(eta), and the variance mu² / (shape weight).

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::special::{LINK_VARIANCE, draw_gamma, gamma_below, ln_gamma, unless_too_narrow};
use crate::core::prior::Prior;
use crate::parameters::{Kind, Nature, Parameter};

#[derive(Clone, Copy, Debug)]
pub(super) struct Gamma;

/// 95% of its prior lies between 0.05 and 140, or coefficients of variation from 4 to 0.09.
pub(super) fn shape_parameter() -> Parameter {
    Parameter::new(
        Kind::new("shape", Nature::Positive),
        Prior::LogNormal(1.0, 2.0),
        2.0,
    )
}

/// [`Family::objection`] for a value that must be above zero.
pub(super) fn objection_to_amount(value: f64) -> Option<String> {
    match value {
        0.0 => Some(
            "the response is 0, and this family is for values above zero; for data with zeros use \
             --family tweedie, or --family \"hurdle(gamma)\""
                .into(),
        ),
        ..0.0 => Some(format!(
            "the response is {value}, below zero; correct the row, or use --family gaussian or \
             student"
        )),
        _ => None,
    }
}

fn shape(condition: Condition<'_>) -> f64 {
    condition.parameters[0] * condition.weight
}

impl Family for Gamma {
    fn parameters(&self, _: &[f64]) -> Vec<Parameter> {
        vec![shape_parameter()]
    }

    fn objection(&self, value: f64, _: f64) -> Option<String> {
        objection_to_amount(value)
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        -shape(condition) * (value * (-condition.eta).exp() + condition.eta)
    }

    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        let shape = shape(condition);
        unless_too_narrow(shape, || {
            shape * (shape * value).ln() - value.ln() - ln_gamma(shape)
        })
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let ratio = value * (-condition.eta).exp();
        Derivatives {
            first: shape(condition) * (ratio - 1.0),
            second: -shape(condition) * ratio,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        let shape = shape(condition);
        gamma_below(shape, shape * value * (-condition.eta).exp())
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let mean = condition.eta.exp();
        (mean, mean * mean / shape(condition))
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let shape = shape(condition);
        (condition.eta.exp() * draw_gamma(shape, rng) / shape).max(f64::MIN_POSITIVE)
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        response.iter().map(|value| value.ln()).collect()
    }

    fn link_variance(&self) -> Option<f64> {
        Some(LINK_VARIANCE)
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        shape(condition)
    }
}
