//! Scores of predictions against held-out observations (Gneiting and Raftery 2007).

use rayon::prelude::*;

use super::site::Predictive;

/// Running means over the sites scored so far. Intervals are central and hold 95%.
#[derive(Clone, Debug, Default)]
pub struct Scores {
    count: usize,
    sums: [f64; 5],
}

impl Scores {
    /// The names of [`Self::means`].
    pub const NAMES: [&str; 5] = ["mae", "rmse", "crps", "interval_score", "coverage"];

    /// Scores more sites.
    pub fn add(&mut self, predictions: &[Predictive], observed: &[f64]) {
        let score = |(predictive, &value): (&Predictive, &f64)| {
            let error = value - predictive.moments().0;
            let lower = predictive.quantile(0.025);
            let upper = predictive.quantile(0.975);
            let miss = (lower - value).max(value - upper).max(0.0);
            [
                error.abs(),
                error * error,
                predictive.crps(value),
                upper - lower + 40.0 * miss,
                f64::from(miss == 0.0),
            ]
        };
        for scores in predictions
            .par_iter()
            .zip(observed)
            .map(score)
            .collect::<Vec<_>>()
        {
            self.count += 1;
            self.sums = std::array::from_fn(|at| self.sums[at] + scores[at]);
        }
    }

    /// Adds the sites of other scores.
    pub fn include(&mut self, other: &Self) {
        self.count += other.count;
        self.sums = std::array::from_fn(|at| self.sums[at] + other.sums[at]);
    }

    /// The sites scored.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The scores, in the order of [`Self::NAMES`].
    pub fn means(&self) -> [f64; 5] {
        let mut means = self.sums.map(|sum| sum / self.count as f64);
        means[1] = means[1].sqrt();
        means
    }
}
