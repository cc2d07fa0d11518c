//! The weighted mixture of several runs' predictive distributions at one point.

use fieldwalk_models::{Censoring, Predictive, PredictiveDistribution};

/// The CRPS takes so many of each part's quantiles at even levels, and more in each tail.
const EVEN_LEVELS: usize = 256;
const TAIL_LEVELS: [f64; 6] = [1e-3, 5e-4, 2e-4, 1e-4, 1e-6, 1e-9];
/// Probabilities that are this close differ by rounding.
const ROUNDING: f64 = 1e-12;
/// A continuous distribution's quantile is found to this share of its tail's probability.
const QUANTILE_ERROR: f64 = 1e-7;
const MOST_STEPS: usize = 200;

/// What is known of the parts' distribution functions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shape {
    Continuous,
    /// They may jump, as those of counts do.
    Any,
}

/// From each part with its weight. The weights add up to one.
pub(super) fn mixture(parts: Vec<(f64, Predictive)>, shape: Shape) -> Predictive {
    of_normals(&parts).unwrap_or_else(|| Predictive::of(Mixture { parts, shape }))
}

/// Mixtures of normals make another, whose every figure is exact.
fn of_normals(parts: &[(f64, Predictive)]) -> Option<Predictive> {
    let mut components = Vec::new();
    let mut weights = Vec::new();
    for (share, part) in parts {
        let count = part.weighted_normals()?.count() as f64;
        for (weight, mean, sd) in part.weighted_normals()? {
            components.push((mean, sd));
            weights.push(share * weight / count);
        }
    }
    Some(Predictive::weighted_normal_mixture(components, &weights))
}

#[derive(Debug)]
struct Mixture {
    parts: Vec<(f64, Predictive)>,
    shape: Shape,
}

impl Mixture {
    fn average(&self, of: impl Fn(&Predictive) -> f64) -> f64 {
        let weighted = self.parts.iter().map(|(weight, part)| weight * of(part));
        // By the weights' own rounded sum, so that a certainty is exactly one.
        weighted.sum::<f64>() / self.parts.iter().map(|part| part.0).sum::<f64>()
    }

    /// From each part's mean and standard deviation.
    fn mixed_moments(&self, of: impl Fn(&Predictive) -> (f64, f64)) -> (f64, f64) {
        let each = Vec::from_iter(self.parts.iter().map(|(weight, part)| (weight, of(part))));
        let centre: f64 = each.iter().map(|(weight, (mean, _))| *weight * mean).sum();
        let spreads =
            (each.iter()).map(|(weight, (mean, sd))| *weight * (sd * sd + (mean - centre).powi(2)));
        (centre, spreads.sum::<f64>().sqrt())
    }

    /// The integral of the weighted variance of the parts' distribution functions, by the midpoint
    /// rule between their quantiles. So it is exact where they jump only at those.
    fn disagreement(&self) -> f64 {
        let even = (0..EVEN_LEVELS).map(|share| (share as f64 + 0.5) / EVEN_LEVELS as f64);
        let levels = even.chain(TAIL_LEVELS.into_iter().flat_map(|tail| [tail, 1.0 - tail]));
        let quantiles = |level: f64| self.parts.iter().map(move |part| part.1.quantile(level));
        let mut nodes = Vec::from_iter(levels.flat_map(quantiles));
        nodes.sort_unstable_by(f64::total_cmp);
        nodes.dedup();
        let panel = |ends: &[f64]| {
            let middle = ends[0].midpoint(ends[1]);
            let (_, sd) = self.mixed_moments(|part| (part.probability_above(middle), 0.0));
            (ends[1] - ends[0]) * sd * sd
        };
        nodes.windows(2).map(panel).sum()
    }
}

/// The least x at which a rising `excess` is not below zero. Bisection to the last bit ends exactly on
/// any jump.
fn first_crossing(excess: impl Fn(f64) -> f64, mut low: f64, mut high: f64) -> f64 {
    for _ in 0..MOST_STEPS {
        let middle = low.midpoint(high);
        if middle <= low || middle >= high {
            break;
        }
        if excess(middle) >= -ROUNDING {
            high = middle
        } else {
            low = middle
        }
    }
    high
}

/// The root of a continuous one, by the Illinois method, which takes a tenth of the steps.
fn root(excess: impl Fn(f64) -> f64, low: f64, high: f64, error: f64) -> f64 {
    let mut kept = (low, excess(low));
    let mut last = (high, excess(high));
    for _ in 0..MOST_STEPS {
        if last.1.abs() <= error || kept.1 * last.1 >= 0.0 || kept.0 == last.0 {
            break;
        }
        let x = last.0 - last.1 * (last.0 - kept.0) / (last.1 - kept.1);
        let next = (x, excess(x));
        if next.1 * last.1 < 0.0 {
            kept = last
        } else {
            kept.1 *= 0.5
        }
        last = next;
    }
    last.0
}

impl PredictiveDistribution for Mixture {
    fn moments(&self) -> (f64, f64) {
        self.mixed_moments(Predictive::moments)
    }

    fn moments_of_exponential(&self, rate: f64) -> (f64, f64) {
        self.mixed_moments(|part| part.moments_of_exponential(rate))
    }

    fn moments_of_square(&self) -> (f64, f64) {
        self.mixed_moments(Predictive::moments_of_square)
    }

    fn probability_above(&self, value: f64) -> f64 {
        self.average(|part| part.probability_above(value))
    }

    /// It lies between the parts' own.
    fn quantile(&self, probability: f64) -> f64 {
        let own = Vec::from_iter(self.parts.iter().map(|part| part.1.quantile(probability)));
        let low = own.iter().copied().fold(f64::INFINITY, f64::min);
        let high = own.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let excess = |x: f64| 1.0 - probability - self.probability_above(x);
        let error = QUANTILE_ERROR * probability.min(1.0 - probability);
        match excess(low) {
            at_low if at_low.is_nan() || own.iter().any(|x| x.is_nan()) => f64::NAN,
            at_low if at_low >= -ROUNDING => low,
            _ if self.shape == Shape::Continuous => root(excess, low, high, error),
            _ => first_crossing(excess, low, high),
        }
    }

    fn log_likelihood(&self, value: f64, censoring: Censoring) -> Option<f64> {
        let of_part = |(weight, part): &(f64, Predictive)| {
            Some(weight.ln() + part.log_likelihood(value, censoring)?)
        };
        let logs = self.parts.iter().map(of_part).collect::<Option<Vec<_>>>()?;
        let largest = logs.iter().copied().fold(f64::MIN, f64::max);
        let sum: f64 = logs.iter().map(|log| (log - largest).exp()).sum();
        Some(largest + sum.ln())
    }

    /// At each x, the mean of the parts' squared errors is the mixture's plus their variance.
    fn crps(&self, observed: f64) -> f64 {
        self.average(|part| part.crps(observed)) - self.disagreement()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The probabilities of 0, 1, 2 and so on.
    #[derive(Debug)]
    struct Counts(Vec<f64>);

    impl PredictiveDistribution for Counts {
        fn moments(&self) -> (f64, f64) {
            let raw = |power| {
                (0..)
                    .zip(&self.0)
                    .map(|(k, p)| p * f64::from(k).powi(power))
                    .sum()
            };
            let [mean, square]: [f64; 2] = [1, 2].map(raw);
            (mean, (square - mean * mean).sqrt())
        }

        fn probability_above(&self, value: f64) -> f64 {
            let above = (0..).zip(&self.0).filter(|(k, _)| f64::from(*k) > value);
            above.map(|(_, p)| p).sum()
        }

        fn quantile(&self, probability: f64) -> f64 {
            let is_enough = |k: &f64| self.probability_above(*k) <= 1.0 - probability + 1e-12;
            (0..).map(f64::from).find(is_enough).unwrap()
        }

        fn crps(&self, observed: f64) -> f64 {
            let error = |k: f64| (f64::from(observed > k) - self.probability_above(k)).powi(2);
            (0..20).map(f64::from).map(error).sum()
        }
    }

    #[test]
    fn any_mixture_has_the_figures_that_normals_have_exactly() {
        let narrow = Predictive::normal_mixture(vec![(0.0, 0.3), (0.4, 0.5), (0.1, 0.2)]);
        let wide = Predictive::weighted_normal_mixture(vec![(2.0, 1.0), (-1.0, 2.0)], &[3.0, 1.0]);
        let parts = vec![(0.3, narrow), (0.7, wide)];
        let exact = of_normals(&parts).unwrap();
        assert!((exact.moments().0 - (0.3 * 0.5 / 3.0 + 0.7 * 1.25)).abs() < 1e-12);
        let figures = |own: &Predictive| {
            [
                own.moments().1,
                own.moments_of_exponential(0.5).1,
                own.moments_of_square().0,
                own.probability_above(1.0),
                own.quantile(0.025),
                own.quantile(0.6),
                own.log_likelihood(0.7, Censoring::None).unwrap(),
                own.log_likelihood(0.7, Censoring::Left).unwrap(),
            ]
        };
        for shape in [Shape::Continuous, Shape::Any] {
            let parts = parts.clone();
            let general = Predictive::of(Mixture { parts, shape });
            for (got, expected) in figures(&general).into_iter().zip(figures(&exact)) {
                assert!((got - expected).abs() < 1e-6, "{got} for {expected}");
            }
            assert!((general.crps(0.7) / exact.crps(0.7) - 1.0).abs() < 1e-3);
        }
    }

    #[test]
    fn a_mixture_of_counts_has_whole_quantiles_and_the_exact_score() {
        let low = Predictive::of(Counts(vec![0.5, 0.25, 0.25]));
        let high = Predictive::of(Counts(vec![0.0, 0.0, 0.25, 0.0, 0.25, 0.5]));
        let mixed = mixture(vec![(0.5, low), (0.5, high)], Shape::Any);
        let by_hand = Counts(vec![0.25, 0.125, 0.25, 0.0, 0.125, 0.25]);
        for level in [0.01, 0.25, 0.3, 0.375, 0.5, 0.625, 0.7, 0.99] {
            assert_eq!(mixed.quantile(level), by_hand.quantile(level), "{level}");
        }
        assert!((mixed.moments().1 - by_hand.moments().1).abs() < 1e-12);
        assert!((mixed.crps(3.0) - by_hand.crps(3.0)).abs() < 1e-12);
    }
}
