//! What a predictor gives for one site.

use std::sync::Arc;

use super::distribution::PredictiveDistribution;
use super::normal_mixture::NormalMixture;
use crate::core::Censoring;

/// The posterior predictive distribution at one site.
#[derive(Clone, Debug)]
pub struct Predictive(Shape);

/// Maps hold millions of the first, so it is spared a second allocation.
#[derive(Clone, Debug)]
enum Shape {
    Normals(NormalMixture),
    Other(Arc<dyn PredictiveDistribution>),
}

impl Predictive {
    /// An equal mixture of normal distributions, each a mean and a standard deviation: one for each
    /// posterior draw.
    pub fn normal_mixture(components: Vec<(f64, f64)>) -> Self {
        Self(Shape::Normals(NormalMixture::new(components)))
    }

    /// The same with `weights` above zero, one for each component.
    pub fn weighted_normal_mixture(components: Vec<(f64, f64)>, weights: &[f64]) -> Self {
        Self(Shape::Normals(NormalMixture::weighted(components, weights)))
    }

    /// Any other distribution.
    pub fn of(distribution: impl PredictiveDistribution + 'static) -> Self {
        Self(Shape::Other(Arc::new(distribution)))
    }

    fn distribution(&self) -> &dyn PredictiveDistribution {
        match &self.0 {
            Shape::Normals(mixture) => mixture,
            Shape::Other(distribution) => &**distribution,
        }
    }

    /// The mean and the standard deviation.
    pub fn moments(&self) -> (f64, f64) {
        self.distribution().moments()
    }

    /// Those of exp(`rate` X).
    pub fn moments_of_exponential(&self, rate: f64) -> (f64, f64) {
        self.distribution().moments_of_exponential(rate)
    }

    /// Those of max(X, 0)^2.
    pub fn moments_of_square(&self) -> (f64, f64) {
        self.distribution().moments_of_square()
    }

    /// P(X > `value`).
    pub fn probability_above(&self, value: f64) -> f64 {
        self.distribution().probability_above(value)
    }

    /// The quantile at a probability strictly between 0 and 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        self.distribution().quantile(probability)
    }

    /// See [`PredictiveDistribution::log_likelihood`].
    pub fn log_likelihood(&self, value: f64, censoring: Censoring) -> Option<f64> {
        self.distribution().log_likelihood(value, censoring)
    }

    /// Each component's mean and standard deviation, if it is a [`Self::normal_mixture`].
    pub fn normal_components(&self) -> Option<&[(f64, f64)]> {
        match &self.0 {
            Shape::Normals(mixture) if mixture.weights.is_empty() => Some(&mixture.components),
            _ => None,
        }
    }

    /// Each component's weight, mean and standard deviation, if it is any mixture of normals. The
    /// weights average one.
    pub fn weighted_normals(&self) -> Option<impl Iterator<Item = (f64, f64, f64)>> {
        match &self.0 {
            Shape::Normals(mixture) => Some(mixture.each()),
            Shape::Other(_) => None,
        }
    }

    /// The continuous ranked probability score, E|X - y| - E|X - X'| / 2.
    pub fn crps(&self, observed: f64) -> f64 {
        self.distribution().crps(observed)
    }
}
