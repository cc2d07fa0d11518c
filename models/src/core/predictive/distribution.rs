//! A predictive distribution of any shape.

use std::fmt::Debug;
use std::panic::{RefUnwindSafe, UnwindSafe};

use crate::core::Censoring;

/// The levels at which the default methods take quantiles.
const LEVELS: usize = 400;

/// The distribution of one number, continuous or not.
pub trait PredictiveDistribution: Debug + Send + Sync + UnwindSafe + RefUnwindSafe {
    /// The mean and the standard deviation.
    fn moments(&self) -> (f64, f64);

    /// P(X > `value`).
    fn probability_above(&self, value: f64) -> f64;

    /// The least x with P(X ≤ x) ≥ `probability`, which is strictly between 0 and 1.
    fn quantile(&self, probability: f64) -> f64;

    /// The log density of a `value`, or the log probability of a whole number or of the side of a
    /// limit. `None` if it cannot say.
    fn log_likelihood(&self, _value: f64, _censoring: Censoring) -> Option<f64> {
        None
    }

    /// The continuous ranked probability score. By default it is twice the mean of the quantiles'
    /// pinball losses.
    fn crps(&self, observed: f64) -> f64 {
        let loss = |level: f64| {
            let excess = self.quantile(level) - observed;
            (f64::from(excess > 0.0) - level) * excess
        };
        2.0 * levels().map(loss).sum::<f64>() / LEVELS as f64
    }

    /// The mean and the standard deviation of exp(`rate` X). By default they are those over the
    /// quantiles, which miss part of a heavy tail.
    fn moments_of_exponential(&self, rate: f64) -> (f64, f64) {
        moments_of(levels().map(|level| (rate * self.quantile(level)).exp()))
    }

    /// Likewise those of max(X, 0)².
    fn moments_of_square(&self) -> (f64, f64) {
        moments_of(levels().map(|level| self.quantile(level).max(0.0).powi(2)))
    }
}

/// The middles of equal shares of probability.
fn levels() -> impl Iterator<Item = f64> {
    (0..LEVELS).map(|share| (share as f64 + 0.5) / LEVELS as f64)
}

fn moments_of(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values = Vec::from_iter(values);
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance = values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / values.len() as f64;
    (mean, variance.sqrt())
}
