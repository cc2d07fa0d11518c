//! A mixture of normal distributions, as Gaussian models predict.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use statrs::distribution::{ContinuousCDF, Normal};

use super::distribution::PredictiveDistribution;
use crate::core::Censoring;

/// The width that stands in for none, as of a noiseless prediction at an observed site. Its square
/// is zero.
const POINT_MASS: f64 = 1e-170;

fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z).exp() / TAU.sqrt()
}

pub(crate) fn normal_below(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// Its logarithm, by Mills's series where it would underflow.
pub(crate) fn log_normal_below(z: f64) -> f64 {
    match z {
        0.0.. => (-normal_below(-z)).ln_1p(),
        -30.0.. => normal_below(z).ln(),
        _ => {
            let inverse = z.powi(-2);
            let series = [9.0, 7.0, 5.0, 3.0, 1.0]
                .into_iter()
                .fold(1.0, |sum, odd| 1.0 - odd * inverse * sum);
            -0.5 * (z * z + TAU.ln()) + (series / -z).ln()
        }
    }
}

/// The logarithm of the mean of some numbers, from their own.
pub(crate) fn log_mean(logs: &[f64]) -> f64 {
    let largest = logs.iter().copied().fold(f64::MIN, f64::max);
    let sum: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
    largest + (sum / logs.len() as f64).ln()
}

/// E|X| for X ~ N(mean, sd).
fn mean_absolute(mean: f64, sd: f64) -> f64 {
    2.0 * sd * normal_density(mean / sd) + mean * (2.0 * normal_below(mean / sd) - 1.0)
}

/// A mixture of normal distributions: one for each posterior draw, or several.
#[derive(Clone, Debug)]
pub(super) struct NormalMixture {
    /// Means and standard deviations.
    pub(super) components: Vec<(f64, f64)>,
    /// They average one. Empty if they are equal.
    pub(super) weights: Box<[f64]>,
}

impl NormalMixture {
    pub(super) fn new(mut components: Vec<(f64, f64)>) -> Self {
        components
            .iter_mut()
            .for_each(|(_, sd)| *sd = sd.max(POINT_MASS));
        Self {
            components,
            weights: Box::default(),
        }
    }

    pub(super) fn weighted(components: Vec<(f64, f64)>, weights: &[f64]) -> Self {
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        let is_equal = weights.iter().all(|weight| *weight == weights[0]);
        let kept = weights.iter().filter(|_| !is_equal);
        Self {
            weights: kept.map(|weight| weight / mean).collect(),
            ..Self::new(components)
        }
    }

    /// Each one's weight, mean and standard deviation.
    pub(super) fn each(&self) -> impl Iterator<Item = (f64, f64, f64)> {
        let weights = self.weights.iter().copied().chain(std::iter::repeat(1.0));
        (weights.zip(&self.components)).map(|(weight, &(mean, sd))| (weight, mean, sd))
    }

    fn average(&self, of: impl Fn(f64, f64) -> f64) -> f64 {
        let weighted = self.each().map(|(weight, mean, sd)| weight * of(mean, sd));
        // By the weights' own rounded sum, so that a certainty is exactly one.
        let total = match &*self.weights {
            [] => self.components.len() as f64,
            weights => weights.iter().sum(),
        };
        weighted.sum::<f64>() / total
    }

    fn narrowest(&self) -> f64 {
        self.components
            .iter()
            .fold(f64::INFINITY, |least, (_, sd)| least.min(*sd))
    }

    /// The smallest and largest of mean + z sd over the components.
    fn span(&self, z: f64) -> (f64, f64) {
        let ends = self.components.iter().map(|(mean, sd)| mean + z * sd);
        ends.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), end| {
            (low.min(end), high.max(end))
        })
    }

    /// From each component's mean and variance.
    fn mixed_moments(&self, each: impl Fn(f64, f64) -> (f64, f64)) -> (f64, f64) {
        let centre = self.average(|mean, sd| each(mean, sd).0);
        let spread = |mean, sd| {
            let (mean, variance) = each(mean, sd);
            variance + (mean - centre).powi(2)
        };
        (centre, self.average(spread).sqrt())
    }

    /// E|X - X'| / 2, which is the integral of F (1 - F). The trapezoid rule is exact to rounding
    /// for so smooth an integrand, and cheaper than the sum over pairs when there are many
    /// components.
    fn half_mean_difference(&self) -> f64 {
        let step = 0.5 * self.narrowest();
        let low = self.span(-7.5).0;
        let high = self.span(7.5).1;
        let nodes = (high - low) / step;
        if nodes > self.components.len() as f64 {
            return self.half_mean_difference_by_pairs();
        }
        let above =
            (0..=nodes as usize).map(|node| self.probability_above(low + step * node as f64));
        step * above.map(|above| above * (1.0 - above)).sum::<f64>()
    }

    fn half_mean_difference_by_pairs(&self) -> f64 {
        0.5 * self.average(|a, s| {
            self.average(|b, t| mean_absolute(a - b, (s * s + t * t).sqrt().max(POINT_MASS)))
        })
    }
}

impl PredictiveDistribution for NormalMixture {
    fn moments(&self) -> (f64, f64) {
        self.mixed_moments(|mean, sd| (mean, sd * sd))
    }

    fn moments_of_exponential(&self, rate: f64) -> (f64, f64) {
        self.mixed_moments(|mean, sd| {
            let variance = (rate * sd).powi(2);
            let mean = (rate * mean + 0.5 * (rate * sd).powi(2)).exp();
            (mean, mean * mean * variance.exp_m1())
        })
    }

    fn moments_of_square(&self) -> (f64, f64) {
        self.mixed_moments(|m, sd| {
            let above = normal_below(m / sd);
            let edge = sd * normal_density(m / sd);
            let v = sd * sd;
            let second = (m * m + v) * above + m * edge;
            let fourth =
                (m.powi(4) + 6.0 * m * m * v + 3.0 * v * v) * above + (m * m + 5.0 * v) * m * edge;
            (
                second,
                if above == 1.0 {
                    4.0 * m * m * v + 2.0 * v * v
                } else {
                    (fourth - second * second).max(0.0)
                },
            )
        })
    }

    fn log_likelihood(&self, value: f64, censoring: Censoring) -> Option<f64> {
        let of_component = |(weight, mean, sd): (f64, f64, f64)| {
            let z = (value - mean) / sd;
            weight.ln()
                + match censoring {
                    Censoring::None => -0.5 * (z * z + TAU.ln()) - sd.ln(),
                    Censoring::Left => log_normal_below(z),
                    Censoring::Right => log_normal_below(-z),
                }
        };
        Some(log_mean(&Vec::from_iter(self.each().map(of_component))))
    }

    fn probability_above(&self, value: f64) -> f64 {
        self.average(|mean, sd| normal_below((mean - value) / sd))
    }

    fn quantile(&self, probability: f64) -> f64 {
        let z = Normal::standard().inverse_cdf(probability);
        let (mean, sd) = self.moments();
        let (mut low, mut high) = self.span(z);
        let mut x = (mean + z * sd).clamp(low, high);
        let narrowest = self.narrowest();
        // Newton's method, falling back on bisection when it leaves the bracket.
        for _ in 0..100 {
            let excess = 1.0 - probability - self.probability_above(x);
            *if excess > 0.0 { &mut high } else { &mut low } = x;
            let step = excess / self.average(|mean, sd| normal_density((x - mean) / sd) / sd);
            let inside = (low..=high).contains(&(x - step));
            x = if inside { x - step } else { 0.5 * (low + high) };
            if inside && step.abs() < 1e-6 * narrowest || high - low <= 1e-12 * sd {
                break;
            }
        }
        x
    }

    fn crps(&self, observed: f64) -> f64 {
        self.average(|mean, sd| mean_absolute(mean - observed, sd)) - self.half_mean_difference()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mixture(count: usize) -> NormalMixture {
        NormalMixture::new(
            (0..count)
                .map(|k| (0.5 + (k as f64).sin(), 1.0 + 0.4 * (k as f64 * 0.7).cos()))
                .collect(),
        )
    }

    #[test]
    fn a_weight_of_two_is_a_component_twice() {
        let [narrow, wide] = [(0.3, 0.2), (-1.0, 2.0)];
        let figures = |mixture: NormalMixture| {
            [
                mixture.moments().1,
                mixture.moments_of_exponential(0.5).0,
                mixture.quantile(0.1),
                mixture.crps(0.7),
                mixture.log_likelihood(0.7, Censoring::None).unwrap(),
            ]
        };
        let weighted = figures(NormalMixture::weighted(vec![narrow, wide], &[0.2, 0.1]));
        let repeated = figures(NormalMixture::new(vec![narrow, narrow, wide]));
        for (got, expected) in weighted.into_iter().zip(repeated) {
            assert!((got - expected).abs() < 1e-9, "{got} for {expected}");
        }
    }

    /// The integral of `of(x)` over (-15, 15), by the midpoint rule.
    fn integral(of: impl Fn(f64) -> f64) -> f64 {
        (0..30_000)
            .map(|k| 1e-3 * of(-15.0 + 1e-3 * (f64::from(k) + 0.5)))
            .sum()
    }

    #[test]
    fn quantiles_invert_the_distribution_function() {
        for predictive in [
            mixture(1),
            mixture(30),
            NormalMixture::new(vec![(0.0, 0.01), (50.0, 0.01), (51.0, 9.0)]),
        ] {
            for probability in [0.025, 0.5, 0.975] {
                assert!(
                    (predictive.probability_above(predictive.quantile(probability)) + probability
                        - 1.0)
                        .abs()
                        < 1e-7
                );
            }
        }
        assert_eq!(NormalMixture::new(vec![(3.0, 0.0); 4]).quantile(0.025), 3.0);
    }

    #[test]
    fn crps_is_the_integrated_squared_error_of_the_distribution_function() {
        for predictive in [mixture(3), mixture(200)] {
            let plain =
                integral(|x| (f64::from(x < 1.0) - predictive.probability_above(x)).powi(2));
            assert!((predictive.crps(1.0) - plain).abs() < 1e-6);
            assert!(
                (predictive.half_mean_difference() - predictive.half_mean_difference_by_pairs())
                    .abs()
                    < 1e-11
            );
        }
    }

    #[test]
    fn transformed_moments_match_quadrature() {
        let predictive = mixture(5);
        let density = |x: f64| predictive.average(|mean, sd| normal_density((x - mean) / sd) / sd);
        let check = |(mean, sd): (f64, f64), transform: fn(f64) -> f64| {
            assert!((integral(|x| transform(x) * density(x)) - mean).abs() < 1e-6);
            assert!(
                (integral(|x| (transform(x) - mean).powi(2) * density(x)).sqrt() - sd).abs() < 1e-6
            );
        };
        check(predictive.moments(), |x| x);
        check(predictive.moments_of_exponential(0.7), |x| (0.7 * x).exp());
        check(predictive.moments_of_square(), |x| x.max(0.0).powi(2));
    }
}
