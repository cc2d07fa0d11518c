//! The predictive distribution of a new observation, or of its expected value, at one site.
//!
//! Moments and densities are integrals over each draw's normal eta. Quantiles would take thousands
//! of those, so they come from a fixed, evenly spread sample, whose error is below that of the
//! draws themselves.

use std::sync::{Arc, LazyLock, OnceLock};

use fieldwalk_samplers::Stream;

use super::parameters::Values;
use super::responses::Exposure;
use crate::core::predictive::{PredictiveDistribution, log_mean};
use crate::core::{Censoring, streams};
use crate::families::{Condition, Family, Observed, normal_mean, normal_quantile};

const SAMPLE: usize = 4096;

/// Standard normal points for the amount and the presence, evenly spread over any run of them.
static POINTS: LazyLock<Vec<[f64; 2]>> = LazyLock::new(|| {
    let point = |index: usize| {
        [5f64.sqrt() / 2.0 - 0.5, 2f64.sqrt()]
            .map(|stride| normal_quantile((0.5 + stride * (index + 1) as f64).fract()))
    };
    (0..SAMPLE).map(point).collect()
});

/// One part at a site, under each posterior draw.
#[derive(Debug)]
pub(super) struct Linear {
    pub(super) family: Arc<dyn Family>,
    pub(super) values: Arc<[Values]>,
    pub(super) exposure: Exposure,
    /// The mean and standard deviation of eta, without the row's own effect.
    pub(super) etas: Vec<(f64, f64)>,
}

/// The expected response at an `eta`, averaged over the row's own effect. It is that of one trial.
pub(super) fn expected(
    family: &dyn Family,
    values: &Values,
    mut exposure: Exposure,
    eta: f64,
) -> f64 {
    if family.is_discrete() {
        exposure.weight = 1.0;
    }
    family.averaged_mean(
        exposure.condition(eta, &values.family),
        values.effect_variance.sqrt(),
    )
}

impl Linear {
    /// With the standard deviation of the whole eta.
    fn whole(&self, draw: usize) -> (Condition<'_>, f64) {
        let (mean, sd) = self.etas[draw];
        let values = &self.values[draw];
        (
            self.exposure.condition(mean, &values.family),
            (sd * sd + values.effect_variance).sqrt(),
        )
    }

    /// E X and E X².
    fn raw_moments(&self, draw: usize, is_mean: bool) -> [f64; 2] {
        let (mean, sd) = self.etas[draw];
        if is_mean {
            return normal_mean(mean, sd, |eta| {
                let value = expected(&*self.family, &self.values[draw], self.exposure, eta);
                [value, value * value]
            });
        }
        let (condition, sd) = self.whole(draw);
        normal_mean(mean, sd, |eta| {
            let (mean, variance) = self.family.moments(condition.at(eta));
            [mean, variance + mean * mean]
        })
    }

    fn sampled(&self, draw: usize, z: f64, is_mean: bool, rng: &mut Stream) -> f64 {
        let (mean, sd) = self.etas[draw];
        if is_mean {
            return expected(
                &*self.family,
                &self.values[draw],
                self.exposure,
                mean + sd * z,
            );
        }
        let (condition, sd) = self.whole(draw);
        self.family.draw(condition.at(mean + sd * z), rng)
    }

    fn log_likelihood(&self, draw: usize, value: f64, censoring: Censoring) -> f64 {
        let (condition, sd) = self.whole(draw);
        let observed = Observed {
            family: &*self.family,
            value,
            censoring,
            condition,
        };
        observed.log_average(condition.eta, sd)
    }
}

/// The product of its parts, which are independent given a draw.
#[derive(Debug)]
pub(super) struct Outcome {
    /// An amount, and for a hurdle its presence.
    parts: Vec<Linear>,
    is_mean: bool,
    moments: OnceLock<(f64, f64)>,
    sorted: OnceLock<Vec<f64>>,
}

impl Outcome {
    pub(super) fn new(parts: Vec<Linear>, is_mean: bool) -> Self {
        Self {
            parts,
            is_mean,
            moments: OnceLock::new(),
            sorted: OnceLock::new(),
        }
    }

    fn draws(&self) -> usize {
        self.parts[0].etas.len()
    }

    fn sorted(&self) -> &[f64] {
        self.sorted.get_or_init(|| {
            let rng = &mut streams::predictive_sample(0);
            let value = |(index, point): (usize, &[f64; 2])| {
                let draw = index * self.draws() / SAMPLE;
                let factors = self.parts.iter().zip(point);
                factors
                    .map(|(part, z)| part.sampled(draw, *z, self.is_mean, rng))
                    .product()
            };
            let mut sample: Vec<f64> = POINTS.iter().enumerate().map(value).collect();
            sample.sort_unstable_by(f64::total_cmp);
            sample
        })
    }
}

impl PredictiveDistribution for Outcome {
    fn moments(&self) -> (f64, f64) {
        *self.moments.get_or_init(|| {
            let mut sums = [0.0; 2];
            for draw in 0..self.draws() {
                let each = self
                    .parts
                    .iter()
                    .map(|part| part.raw_moments(draw, self.is_mean));
                let product = each.fold([1.0; 2], |a, b| [a[0] * b[0], a[1] * b[1]]);
                sums = [sums[0] + product[0], sums[1] + product[1]];
            }
            let [mean, square] = sums.map(|sum| sum / self.draws() as f64);
            (mean, (square - mean * mean).max(0.0).sqrt())
        })
    }

    fn probability_above(&self, value: f64) -> f64 {
        1.0 - self.sorted().partition_point(|x| *x <= value) as f64 / SAMPLE as f64
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.sorted()[((probability * SAMPLE as f64).ceil() as usize).clamp(1, SAMPLE) - 1]
    }

    fn log_likelihood(&self, value: f64, censoring: Censoring) -> Option<f64> {
        let under = |draw: usize| match &self.parts[..] {
            [_, presence] if value == 0.0 => presence.log_likelihood(draw, 0.0, censoring),
            parts => {
                let each = parts.iter().zip([value, 1.0]);
                each.map(|(part, value)| part.log_likelihood(draw, value, censoring))
                    .sum()
            }
        };
        (!self.is_mean).then(|| log_mean(&Vec::from_iter((0..self.draws()).map(under))))
    }

    /// Twice the mean of the quantiles' pinball losses.
    fn crps(&self, observed: f64) -> f64 {
        let loss = |(rank, value): (usize, &f64)| {
            let level = (rank as f64 + 0.5) / SAMPLE as f64;
            (f64::from(*value > observed) - level) * (value - observed)
        };
        2.0 * self.sorted().iter().enumerate().map(loss).sum::<f64>() / SAMPLE as f64
    }
}

/// One trial, with its probability of success.
#[derive(Debug)]
pub(super) struct Trial(f64);

impl Trial {
    pub(super) fn new(part: &Linear) -> Self {
        let of_draw = |draw: usize| {
            let (condition, sd) = part.whole(draw);
            part.family.averaged_mean(condition, sd)
        };
        let probability = (0..part.etas.len()).map(of_draw).sum::<f64>() / part.etas.len() as f64;
        Self(probability.clamp(f64::MIN_POSITIVE, 1f64.next_down()))
    }
}

impl PredictiveDistribution for Trial {
    fn moments(&self) -> (f64, f64) {
        (self.0, (self.0 * (1.0 - self.0)).sqrt())
    }

    fn probability_above(&self, value: f64) -> f64 {
        match value {
            ..0.0 => 1.0,
            ..1.0 => self.0,
            _ => 0.0,
        }
    }

    fn quantile(&self, probability: f64) -> f64 {
        f64::from(probability > 1.0 - self.0)
    }

    fn log_likelihood(&self, value: f64, _: Censoring) -> Option<f64> {
        Some(if value == 0.0 {
            (-self.0).ln_1p()
        } else {
            self.0.ln()
        })
    }

    fn crps(&self, observed: f64) -> f64 {
        (self.0 - observed).powi(2)
    }
}
