//! y ~ Poisson(exp(eta)).

use fieldwalk::models::{Condition, Derivatives, Family};
use fieldwalk::samplers::Stream;
use rand_distr::Distribution;
use statrs::function::gamma::{gamma_ur, ln_gamma};

#[derive(Debug)]
pub struct Poisson;

impl Family for Poisson {
    fn objection(&self, value: f64, _: f64) -> Option<String> {
        (value < 0.0 || value.fract() != 0.0).then(|| format!("{value} is not a count; correct it"))
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn log_kernel(&self, count: f64, Condition { eta, .. }: Condition<'_>) -> f64 {
        count * eta - eta.exp() - ln_gamma(count + 1.0)
    }

    fn derivatives(&self, count: f64, Condition { eta, .. }: Condition<'_>) -> Derivatives {
        Derivatives {
            first: count - eta.exp(),
            second: -eta.exp(),
        }
    }

    fn probability_at_most(&self, value: f64, Condition { eta, .. }: Condition<'_>) -> f64 {
        if value < 0.0 {
            0.0
        } else {
            gamma_ur(value.floor() + 1.0, eta.exp())
        }
    }

    fn moments(&self, Condition { eta, .. }: Condition<'_>) -> (f64, f64) {
        (eta.exp(), eta.exp())
    }

    fn draw(&self, Condition { eta, .. }: Condition<'_>, rng: &mut Stream) -> f64 {
        rand_distr::Poisson::new(eta.exp()).map_or(f64::NAN, |counts| counts.sample(rng))
    }
}
