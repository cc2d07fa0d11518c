//! The expected response on the data's own scale, under a Gaussian model of its transform.
//!
//! That averages over the noise, so under a log or a root it lies above the field's back-transform.

use std::sync::Arc;

use fieldwalk_data::Inverse;
use fieldwalk_models::{Inputs, Predictive, PredictiveDistribution, Predictor, Target};
use rayon::prelude::*;

use super::scale::Scale;
use crate::messages::Result;

/// Gauss-Hermite rules for a standard normal, as nodes and weights. Three nodes are exact for a
/// square, which the mean under a square root nearly is.
const THREE_NODES: [(f64, f64); 3] = [
    (-1.732_050_807_568_877_2, 1.0 / 6.0),
    (0.0, 2.0 / 3.0),
    (1.732_050_807_568_877_2, 1.0 / 6.0),
];
const SEVEN_NODES: [(f64, f64); 7] = [
    (-3.750_439_717_725_742, 0.000_548_268_855_972_217),
    (-2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (-1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (0.0, 16.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_217),
];
/// The draws behind the sd where each node is itself an integral.
const MOST_COMPONENTS: usize = 100;

/// Its posterior at one point.
#[derive(Debug)]
pub(super) struct Expected {
    /// Under a logarithm, each draw's is raised by what its noise adds.
    field: Predictive,
    scale: Arc<Scale>,
    /// The noise's variance, averaged over the draws.
    noise: f64,
    /// That of a new observation.
    mean: f64,
}

/// Each one's weight, mean and standard deviation.
fn components(predictive: &Predictive) -> Vec<(f64, f64, f64)> {
    let whole = || {
        let (mean, sd) = predictive.moments();
        vec![(1.0, mean, sd)]
    };
    (predictive.weighted_normals()).map_or_else(whole, Iterator::collect)
}

impl Expected {
    pub(super) fn at(
        predictor: &dyn Predictor,
        inputs: &Inputs,
        scale: &Arc<Scale>,
    ) -> Result<Vec<Self>> {
        let fields = predictor.predict(inputs, Target::Field)?;
        let observations = predictor.predict(inputs, Target::Observation)?;
        let rate = if let Some(Inverse::Exponential { rate, .. }) = scale.inverse() {
            rate
        } else {
            0.0
        };
        let at = |(field, observation): (&Predictive, &Predictive)| {
            let mut raised = Vec::new();
            let mut weights = Vec::new();
            let mut total = 0.0;
            let pairs = components(field).into_iter().zip(components(observation));
            for ((weight, mean, sd), (_, _, whole)) in pairs {
                let noise = (whole * whole - sd * sd).max(0.0);
                raised.push((mean + 0.5 * rate * noise, sd));
                weights.push(weight);
                total += weight * noise;
            }
            Self {
                noise: total / raised.len() as f64,
                field: Predictive::weighted_normal_mixture(raised, &weights),
                mean: scale.moments(observation).0,
                scale: scale.clone(),
            }
        };
        Ok(fields.par_iter().zip(&observations).map(at).collect())
    }

    pub(super) fn noise(&self) -> f64 {
        self.noise
    }

    /// Given the field's value, and the variance of the `noise`.
    pub(super) fn given(scale: &Scale, field: f64, noise: f64) -> f64 {
        scale
            .moments(&Predictive::normal_mixture(vec![(field, noise.sqrt())]))
            .0
    }

    /// It moves with the value of [`Self::field`] as the back-transform does.
    fn value(&self, field: f64) -> f64 {
        match self.scale.inverse() {
            Some(Inverse::Exponential { .. }) => self.scale.value(field),
            _ => Self::given(&self.scale, field, self.noise),
        }
    }
}

impl PredictiveDistribution for Expected {
    fn moments(&self) -> (f64, f64) {
        let mut all = components(&self.field);
        let nodes = match self.scale.inverse() {
            Some(Inverse::Exponential { .. }) => return self.scale.moments(&self.field),
            Some(_) => &THREE_NODES[..],
            None => {
                let stride = all.len().div_ceil(MOST_COMPONENTS);
                // A stride could pick the same component of every draw.
                if self.field.normal_components().is_some() {
                    all = all.into_iter().step_by(stride).collect();
                }
                &SEVEN_NODES[..]
            }
        };
        let count = all.len() as f64;
        let of_component = |&(own, mean, sd): &(f64, f64, f64)| {
            (nodes.iter()).map(move |(z, weight)| (self.value(mean + sd * z), own * weight / count))
        };
        let variance: f64 = (all.iter().flat_map(of_component))
            .map(|(value, weight)| (value - self.mean).powi(2) * weight)
            .sum();
        (self.mean, variance.sqrt())
    }

    /// By bisection for the field's value that gives it.
    fn probability_above(&self, value: f64) -> f64 {
        // The field's values that give the least and the most.
        let mut low = self.field.quantile(1e-12);
        let mut high = self.field.quantile(1.0 - 1e-12);
        if !self.scale.is_rising() {
            std::mem::swap(&mut low, &mut high);
        }
        if self.mean.is_nan() {
            return f64::NAN;
        }
        // NaN is at a pole, and so beyond any value on its side.
        let centre = self.field.moments().0;
        let exceeds = |field: f64| match self.value(field) {
            own if own.is_nan() => (field > centre) == self.scale.is_rising(),
            own => own > value,
        };
        if exceeds(low) || !exceeds(high) {
            return f64::from(exceeds(low));
        }
        for _ in 0..40 {
            let middle = low.midpoint(high);
            if exceeds(middle) {
                high = middle
            } else {
                low = middle
            }
        }
        let above = self.field.probability_above(low);
        if self.scale.is_rising() {
            above
        } else {
            1.0 - above
        }
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.value(
            self.field
                .quantile(self.scale.modelled_probability(probability)),
        )
    }
}
