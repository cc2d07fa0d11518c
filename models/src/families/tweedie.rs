//! Zero or above, with the mean mu = exp(eta) and the variance dispersion mu^power / weight.
//!
//! For a power between 1 and 2 it is a Poisson number of gamma variables, summed.

use fieldwalk_samplers::Stream;

use super::family::{Condition, Derivatives, Family};
use super::gamma::objection_to_amount;
use super::special::{
    LINK_VARIANCE, draw_gamma, draw_poisson, gamma_below, ln_gamma, rough_logs, typical_size,
    unless_too_narrow,
};
use crate::core::prior::Prior;
use crate::parameters::{Kind, Nature, Parameter};

/// A series ends where its terms are this far below the largest, on the log scale.
const NEGLIGIBLE: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Tweedie;

/// The sum that makes a value.
struct Compound {
    /// The mean number of its terms.
    rate: f64,
    /// Of each term.
    shape: f64,
    scale: f64,
}

fn dispersion(condition: Condition<'_>) -> f64 {
    condition.parameters[0] / condition.weight
}

impl Compound {
    fn new(condition: Condition<'_>) -> Self {
        let power = condition.parameters[1];
        let dispersion = dispersion(condition);
        Self {
            rate: ((2.0 - power) * condition.eta).exp() / (dispersion * (2.0 - power)),
            shape: (2.0 - power) / (power - 1.0),
            scale: ((power - 1.0) * condition.eta).exp() * dispersion * (power - 1.0),
        }
    }
}

/// log Σ exp(`log_term(j)`) over j = 1, 2, ..., for terms that fall away from a `peak` like a
/// normal density of this `width`. Where that is wide, a stride of half of it loses nothing.
fn log_series(peak: f64, width: f64, log_term: impl Fn(f64) -> f64) -> f64 {
    let stride = (0.5 * width).floor().max(1.0);
    let middle = peak.round().max(1.0);
    let mut largest = log_term(middle);
    let mut sum = 1.0;
    for direction in [-stride, stride] {
        let counts = (1..1000).map(|steps| middle + direction * f64::from(steps));
        for term in counts.take_while(|count| *count >= 1.0).map(&log_term) {
            if term > largest {
                sum = sum * (largest - term).exp() + 1.0;
                largest = term;
            } else if term > largest - NEGLIGIBLE {
                sum += (term - largest).exp();
            } else {
                break;
            }
        }
    }
    largest + (stride * sum).ln()
}

impl Family for Tweedie {
    fn parameters(&self, response: &[f64]) -> Vec<Parameter> {
        // At the power 1.5, this dispersion gives the mean a coefficient of variation of one.
        let typical = typical_size(response).sqrt();
        vec![
            Parameter::new(
                Kind::new("dispersion", Nature::Positive),
                Prior::LogNormal(typical.ln(), 3.0),
                typical,
            ),
            // At either end the series degenerates.
            Parameter::new(
                Kind::new("power", Nature::OneToTwo),
                Prior::Uniform(1.01, 1.99),
                1.5,
            ),
        ]
    }

    fn objection(&self, value: f64, _: f64) -> Option<String> {
        objection_to_amount(value).filter(|_| value != 0.0)
    }

    fn log_kernel(&self, value: f64, condition: Condition<'_>) -> f64 {
        let Compound { rate, scale, .. } = Compound::new(condition);
        -rate - value / scale
    }

    /// The series of Dunn and Smyth (2005). Eta cancels from it, so any will do.
    fn log_constant(&self, value: f64, condition: Condition<'_>) -> f64 {
        if value == 0.0 {
            return 0.0;
        }
        let Compound { rate, shape, scale } = Compound::new(condition.at(value.ln()));
        let growth = rate.ln() + shape * (value / scale).ln();
        let log_term =
            |count: f64| count * growth - ln_gamma(count + 1.0) - ln_gamma(count * shape);
        unless_too_narrow(rate, || {
            log_series(rate, (rate / (1.0 + shape)).sqrt(), log_term) - value.ln()
        })
    }

    fn derivatives(&self, value: f64, condition: Condition<'_>) -> Derivatives {
        let Compound { rate, scale, .. } = Compound::new(condition);
        let power = condition.parameters[1];
        let down = (2.0 - power) * rate;
        let up = (power - 1.0) * value / scale;
        Derivatives {
            first: up - down,
            second: -(power - 1.0) * up - (2.0 - power) * down,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        if value < 0.0 {
            return 0.0;
        }
        let Compound { rate, shape, scale } = Compound::new(condition);
        let reach = 8.0 * rate.sqrt() + 12.0;
        let counts = ((rate - reach).max(1.0) as u64..=(rate + reach) as u64).map(|n| n as f64);
        let term = |count: f64| {
            let chance = (count * rate.ln() - rate - ln_gamma(count + 1.0)).exp();
            chance * gamma_below(count * shape, value / scale)
        };
        (-rate).exp() + counts.map(term).sum::<f64>()
    }

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        let variance = dispersion(condition) * (condition.parameters[1] * condition.eta).exp();
        (condition.eta.exp(), variance)
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let Compound { rate, shape, scale } = Compound::new(condition);
        scale * draw_gamma(shape * draw_poisson(rate, rng), rng)
    }

    fn rough_etas(&self, response: &[f64], _: &[f64]) -> Vec<f64> {
        rough_logs(response)
    }

    fn link_variance(&self) -> Option<f64> {
        Some(LINK_VARIANCE)
    }

    fn sharpness(&self, condition: Condition<'_>) -> f64 {
        dispersion(condition).recip()
    }
}
