//! The expected response on the data's own scale, under a Gaussian model of its log or square root.
//!
//! That averages over the noise, so it lies above the field's own back-transform.

use fieldwalk_data::Inverse;
use fieldwalk_models::{Inputs, Predictive, PredictiveDistribution, Predictor, Target};

use super::scale::Scale;
use crate::messages::Result;

/// Its posterior at one point.
#[derive(Debug)]
pub(super) struct Expected {
    /// Under a logarithm, each draw's is raised by what its noise adds.
    field: Predictive,
    inverse: Inverse,
    /// The noise's variance, averaged over the draws.
    noise: f64,
    /// That of a new observation.
    mean: f64,
}

fn components(predictive: &Predictive) -> Vec<(f64, f64)> {
    predictive
        .normal_components()
        .map_or_else(|| vec![predictive.moments()], <[_]>::to_vec)
}

impl Expected {
    pub(super) fn at(
        predictor: &dyn Predictor,
        inputs: &Inputs,
        inverse: Inverse,
    ) -> Result<Vec<Self>> {
        let fields = predictor.predict(inputs, Target::Field)?;
        let observations = predictor.predict(inputs, Target::Observation)?;
        let rate = if let Inverse::Exponential { rate, .. } = inverse {
            rate
        } else {
            0.0
        };
        let at = |(field, observation): (&Predictive, &Predictive)| {
            let mut raised = components(field);
            let mut total = 0.0;
            for ((mean, sd), (_, whole)) in raised.iter_mut().zip(components(observation)) {
                let noise = (whole * whole - *sd * *sd).max(0.0);
                *mean += 0.5 * rate * noise;
                total += noise;
            }
            Self {
                noise: total / raised.len() as f64,
                field: Predictive::normal_mixture(raised),
                mean: Scale(inverse).moments(observation).0,
                inverse,
            }
        };
        Ok(fields.iter().zip(&observations).map(at).collect())
    }

    pub(super) fn noise(&self) -> f64 {
        self.noise
    }

    /// Given the field's value, and the variance of the `noise`.
    pub(super) fn given(inverse: Inverse, field: f64, noise: f64) -> f64 {
        Scale(inverse)
            .moments(&Predictive::normal_mixture(vec![(field, noise.sqrt())]))
            .0
    }

    /// It rises with the value of [`Self::field`].
    fn value(&self, field: f64) -> f64 {
        match self.inverse {
            Inverse::Square { .. } => Self::given(self.inverse, field, self.noise),
            _ => Scale(self.inverse).value(field),
        }
    }
}

impl PredictiveDistribution for Expected {
    fn moments(&self) -> (f64, f64) {
        if !matches!(self.inverse, Inverse::Square { .. }) {
            return Scale(self.inverse).moments(&self.field);
        }
        // Three nodes are exact for a square, which it nearly is.
        let nodes = [
            (-(3f64.sqrt()), 1.0 / 6.0),
            (0.0, 2.0 / 3.0),
            (3f64.sqrt(), 1.0 / 6.0),
        ];
        let all = components(&self.field);
        let of_component = |&(mean, sd): &(f64, f64)| {
            nodes.map(|(z, weight)| (self.value(mean + sd * z), weight / all.len() as f64))
        };
        let variance: f64 = (all.iter().flat_map(of_component))
            .map(|(value, weight)| (value - self.mean).powi(2) * weight)
            .sum();
        (self.mean, variance.sqrt())
    }

    /// By bisection for the field's value that gives it.
    fn probability_above(&self, value: f64) -> f64 {
        let mut low = self.field.quantile(1e-12);
        let mut high = self.field.quantile(1.0 - 1e-12);
        if !(self.value(low)..self.value(high)).contains(&value) {
            return f64::from(value < self.value(low));
        }
        for _ in 0..40 {
            let middle = low.midpoint(high);
            if self.value(middle) > value {
                high = middle
            } else {
                low = middle
            }
        }
        self.field.probability_above(low)
    }

    fn quantile(&self, probability: f64) -> f64 {
        self.value(self.field.quantile(probability))
    }
}
