//! Student's t about eta, with the squared scale nugget / weight.

use std::f64::consts::PI;

use fieldwalk_samplers::{Stream, normals};

use super::family::{Condition, Derivatives, Family};
use super::gaussian::Gaussian;
use super::special::{beta_below, draw_gamma, ln_rising};
use crate::core::prior::Prior;
use crate::parameters::{Kind, Nature, Parameter};

#[derive(Clone, Copy, Debug)]
pub(super) struct Student;

fn freedom(condition: Condition<'_>) -> f64 {
    condition.parameters[1]
}

/// The squared scale times the degrees of freedom.
fn breadth(condition: Condition<'_>) -> f64 {
    freedom(condition) * condition.parameters[0] / condition.weight
}

/// The probability of lying farther from eta than `value` does, on its side.
fn tail(value: f64, condition: Condition<'_>) -> f64 {
    let breadth = breadth(condition);
    let share = breadth / (breadth + (value - condition.eta).powi(2));
    0.5 * beta_below(0.5 * freedom(condition), 0.5, share)
}

impl Family for Student {
    fn parameters(&self, response: &[f64]) -> Vec<Parameter> {
        let mut parameters = Gaussian.parameters(response);
        // The prior of Juárez and Steel (2010).
        let kind = Kind::new("df", Nature::Positive);
        parameters.push(Parameter::new(kind, Prior::Gamma(2.0, 0.1), 6.0));
        parameters
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        let square = (value - condition.eta).powi(2) / breadth(condition);
        -0.5 * (freedom(condition) + 1.0) * square.ln_1p()
    }

    fn log_constant(&self, _: f64, condition: Condition<'_>) -> f64 {
        let half = 0.5 * freedom(condition);
        ln_rising(half, 0.5) - 0.5 * (PI * breadth(condition)).ln()
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let residual = value - condition.eta;
        let breadth = breadth(condition);
        let sum = breadth + residual * residual;
        let weight = (freedom(condition) + 1.0) / sum;
        Derivatives {
            first: weight * residual,
            second: -weight * (breadth - residual * residual) / sum,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        self.log_probability_at_most(value, condition).exp()
    }

    fn log_probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        let tail = tail(value, condition);
        if value < condition.eta {
            tail.ln()
        } else {
            (-tail).ln_1p()
        }
    }

    /// With one degree of freedom or less there is no mean, and this is the median.
    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        (
            condition.eta,
            breadth(condition) / (freedom(condition) - 2.0).max(0.0),
        )
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let chi_squared = 2.0 * draw_gamma(0.5 * freedom(condition), rng);
        condition.eta + normals(1, rng)[0] * (breadth(condition) / chi_squared).sqrt()
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        condition.weight / condition.parameters[0]
    }

    /// A tenth of the weight that reweighted least squares gives the row.
    fn least_curvature(&self, value: f64, condition: Condition<'_>) -> f64 {
        0.1 * (freedom(condition) + 1.0) / (breadth(condition) + (value - condition.eta).powi(2))
    }
}
