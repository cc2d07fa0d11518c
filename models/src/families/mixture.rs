//! The predictive distribution under any family: its mixture over eta and over posterior draws.

use std::sync::Arc;

use super::family::{Condition, Family};
use crate::core::Censoring;
use crate::core::predictive::PredictiveDistribution;

/// eta is integrated over so many standard deviations on each side, at no more than so many nodes
/// on each.
const REACH: f64 = 7.0;
const MOST_NODES: f64 = 400.0;
/// The score leaves out tails of this probability, and takes so many panels on each side of the
/// observation.
const TAIL: f64 = 1e-7;
const PANELS: usize = 200;

/// What one posterior draw says of a site.
#[derive(Clone, Debug)]
pub struct LatentDraw {
    /// Of eta, which is normal.
    pub mean: f64,
    /// Zero if the draw fixes eta.
    pub sd: f64,
    /// The values of [`Family::parameters`].
    pub parameters: Vec<f64>,
}

/// A new observation's distribution, for [`crate::Predictive::of`].
#[derive(Clone, Debug)]
pub struct FamilyMixture {
    family: Arc<dyn Family>,
    draws: Vec<LatentDraw>,
    weight: f64,
}

impl FamilyMixture {
    /// For a row with this [`Condition::weight`].
    pub fn new(family: Arc<dyn Family>, draws: Vec<LatentDraw>, weight: f64) -> Self {
        Self {
            family,
            draws,
            weight,
        }
    }

    /// The mean of a function over eta under one draw. The trapezoid rule is exact to rounding for
    /// a normal weight, once its step resolves the family's own spread.
    fn integral(&self, draw: &LatentDraw, of: &impl Fn(Condition<'_>) -> f64) -> f64 {
        let at = |eta: f64| Condition {
            weight: self.weight,
            ..Condition::new(eta, &draw.parameters)
        };
        if draw.sd == 0.0 {
            return of(at(draw.mean));
        }
        let information = |eta: f64| {
            self.family
                .derivatives(self.family.moments(at(eta)).0, at(eta))
                .second
                .abs()
        };
        let sharpest = [-3.0, 0.0, 3.0]
            .map(|z| information(draw.mean + z * draw.sd))
            .into_iter()
            .fold(0.0, f64::max);
        let step = (0.7 / (1.0 + sharpest * draw.sd * draw.sd).sqrt()).max(REACH / MOST_NODES);
        let nodes = (REACH / step).ceil() as i32;
        let mut sum = 0.0;
        let mut total = 0.0;
        for z in (-nodes..=nodes).map(|node| step * f64::from(node)) {
            let density = (-0.5 * z * z).exp();
            sum += density * of(at(draw.mean + z * draw.sd));
            total += density;
        }
        sum / total
    }

    fn average(&self, of: impl Fn(Condition<'_>) -> f64) -> f64 {
        self.draws
            .iter()
            .map(|draw| self.integral(draw, &of))
            .sum::<f64>()
            / self.draws.len() as f64
    }

    fn probability_at_most(&self, value: f64) -> f64 {
        self.average(|condition| self.family.probability_at_most(value, condition))
    }

    /// The integral of (F - `level`)² from `low` to `high`, by the midpoint rule. For a short run
    /// of whole numbers that is their sum.
    fn squared_distance(&self, level: f64, low: f64, high: f64) -> f64 {
        let width = (high - low).max(0.0);
        let is_summed = self.family.is_discrete() && width <= PANELS as f64;
        let panels = if is_summed {
            width.ceil() as usize
        } else {
            PANELS
        };
        let step = width / panels.max(1) as f64;
        let square = |panel: usize| {
            (self.probability_at_most(low + step * (panel as f64 + 0.5)) - level).powi(2)
        };
        step * (0..panels).map(square).sum::<f64>()
    }
}

impl PredictiveDistribution for FamilyMixture {
    fn moments(&self) -> (f64, f64) {
        let centre = self.average(|condition| self.family.moments(condition).0);
        let spread = |condition: Condition<'_>| {
            let (mean, variance) = self.family.moments(condition);
            variance + (mean - centre).powi(2)
        };
        (centre, self.average(spread).sqrt())
    }

    fn probability_above(&self, value: f64) -> f64 {
        1.0 - self.probability_at_most(value)
    }

    fn log_likelihood(&self, value: f64, censoring: Censoring) -> Option<f64> {
        let likelihood = self.average(|condition| match censoring {
            Censoring::None => self.family.log_density(value, condition).exp(),
            Censoring::Left => self.family.probability_at_most(value, condition),
            Censoring::Right => 1.0 - self.family.probability_at_most(value, condition),
        });
        Some(likelihood.ln())
    }

    /// By bisection, from the bracket that Cantelli's inequality gives.
    fn quantile(&self, probability: f64) -> f64 {
        let (mean, sd) = self.moments();
        let odds = probability / (1.0 - probability);
        let mut low = mean - sd / odds.sqrt();
        let mut high = mean + sd * odds.sqrt();
        let is_discrete = self.family.is_discrete();
        if is_discrete {
            low = low.floor() - 1.0;
            high = high.ceil();
        }
        let resolution = if is_discrete { 1.0 } else { 1e-9 * sd };
        for _ in 0..100 {
            if high - low <= resolution {
                break;
            }
            let middle = if is_discrete {
                low.midpoint(high).floor()
            } else {
                low.midpoint(high)
            };
            if self.probability_at_most(middle) >= probability {
                high = middle
            } else {
                low = middle
            }
        }
        high
    }

    /// The integral of (F(x) - [x ≥ `observed`])².
    fn crps(&self, observed: f64) -> f64 {
        // A long tail gets panels of its own, or it would take nearly all of them.
        let cuts = [TAIL, 0.01, 0.99, 1.0 - TAIL].map(|probability| self.quantile(probability));
        let stretch = |ends: &[f64]| {
            let inside = observed.clamp(ends[0], ends[1].max(ends[0]));
            self.squared_distance(0.0, ends[0], inside)
                + self.squared_distance(1.0, inside, ends[1])
        };
        cuts.windows(2).map(stretch).sum::<f64>()
            + (observed - observed.clamp(cuts[0], cuts[3])).abs()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Gaussian, Predictive};

    /// Only what the trait demands, so that its defaults are used.
    #[derive(Debug)]
    struct Bare(Predictive);

    impl PredictiveDistribution for Bare {
        fn moments(&self) -> (f64, f64) {
            self.0.moments()
        }

        fn probability_above(&self, value: f64) -> f64 {
            self.0.probability_above(value)
        }

        fn quantile(&self, probability: f64) -> f64 {
            self.0.quantile(probability)
        }
    }

    #[test]
    fn under_the_gaussian_family_it_is_the_mixture_of_normals() {
        let draws = [(0.5, 1.0, 0.01), (-1.0, 0.0, 2.0), (2.0, 0.3, 0.5)];
        let latent = draws.map(|(mean, sd, nugget)| LatentDraw {
            mean,
            sd,
            parameters: vec![nugget],
        });
        let general = Predictive::of(FamilyMixture::new(Arc::new(Gaussian), latent.to_vec(), 2.0));
        let components = draws
            .map(|(mean, sd, nugget): (f64, f64, f64)| (mean, (sd * sd + nugget / 2.0).sqrt()));
        let exact = Predictive::normal_mixture(components.to_vec());
        let assert_near = |got: f64, expected: f64, tolerance: f64| {
            assert!(
                (got - expected).abs() < tolerance,
                "{got} against {expected}"
            );
        };
        assert_near(general.moments().0, exact.moments().0, 1e-9);
        assert_near(general.moments().1, exact.moments().1, 1e-9);
        assert_near(
            general.probability_above(1.2),
            exact.probability_above(1.2),
            1e-9,
        );
        for probability in [0.025, 0.5, 0.975] {
            assert_near(
                general.quantile(probability),
                exact.quantile(probability),
                1e-6,
            );
        }
        let bare = Predictive::of(Bare(exact.clone()));
        for observed in [-30.0, 0.7, 3.0] {
            assert_near(general.crps(observed), exact.crps(observed), 1e-4);
            assert_near(bare.crps(observed), exact.crps(observed), 1e-3);
        }
        assert_near(
            bare.moments_of_square().0,
            exact.moments_of_square().0,
            1e-2,
        );
        assert_near(
            bare.moments_of_exponential(0.3).0,
            exact.moments_of_exponential(0.3).0,
            1e-3,
        );
    }
}
