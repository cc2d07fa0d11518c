//! y ~ N(eta, nugget / weight).

use std::f64::consts::TAU;

use fieldwalk_samplers::{Stream, normals};

use super::family::{Condition, Derivatives, Family};
use crate::core::predictive::normal_below;
use crate::core::prior::Prior;
use crate::parameters::{Kind, Parameter};

/// Normal noise about eta. Its one parameter is the `nugget`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Gaussian;

fn variance(condition: Condition<'_>) -> f64 {
    condition.parameters[0] / condition.weight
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

    fn log_density(&self, value: f64, condition: Condition<'_>) -> f64 {
        let variance = variance(condition);
        -0.5 * ((TAU * variance).ln() + (value - condition.eta).powi(2) / variance)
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

    fn moments(&self, condition: Condition<'_>) -> (f64, f64) {
        (condition.eta, variance(condition))
    }

    fn draw(&self, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        condition.eta + variance(condition).sqrt() * normals(1, rng)[0]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::rng;

    #[test]
    fn its_parts_describe_one_distribution() {
        let at = |eta: f64| Condition {
            weight: 4.0,
            ..Condition::new(eta, &[2.0])
        };
        let step = 1e-4;
        let log_density = |eta: f64| Gaussian.log_density(1.3, at(eta));
        let Derivatives { first, second } = Gaussian.derivatives(1.3, at(0.4));
        assert!(
            (first - (log_density(0.4 + step) - log_density(0.4 - step)) / (2.0 * step)).abs()
                < 1e-7
        );
        let bend = log_density(0.4 + step) - 2.0 * log_density(0.4) + log_density(0.4 - step);
        assert!((second - bend / (step * step)).abs() < 1e-5);
        let below = |value: f64| Gaussian.probability_at_most(value, at(0.4));
        assert!(
            ((below(1.3 + step) - below(1.3 - step)) / (2.0 * step) - log_density(0.4).exp()).abs()
                < 1e-7
        );
        let rng = &mut rng(1);
        let share = (0..20_000)
            .filter(|_| Gaussian.draw(at(0.4), rng) <= 1.3)
            .count() as f64
            / 20_000.0;
        assert!((share - below(1.3)).abs() < 4.0 * (0.1 * 0.9 / 20_000.0f64).sqrt());
    }
}
