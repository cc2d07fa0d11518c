//! Scores of the probability that a prediction gave to what happened.

use rayon::prelude::*;

use super::site::Predictive;
use crate::core::Censoring;

/// Running scores over the sites so far, beside [`crate::Scores`].
#[derive(Clone, Debug, Default)]
pub struct ProbabilityScores {
    /// Minus each site's log likelihood; NaN if its prediction has none.
    losses: f64,
    count: usize,
    /// For data that is 0 or 1: each site's probability of 1, and whether it was.
    forecasts: Vec<(f64, bool)>,
}

impl ProbabilityScores {
    /// Scores more sites. `is_binary` says that each can only be 0 or 1.
    pub fn add(
        &mut self,
        predictions: &[Predictive],
        observed: &[(f64, Censoring)],
        is_binary: bool,
    ) {
        let loss = |(predictive, &(value, censoring)): (&Predictive, &(f64, Censoring))| {
            -predictive
                .log_likelihood(value, censoring)
                .unwrap_or(f64::NAN)
        };
        let losses: Vec<f64> = predictions.par_iter().zip(observed).map(loss).collect();
        self.losses = losses.iter().fold(self.losses, |sum, loss| sum + loss);
        self.count += losses.len();
        if is_binary {
            let forecast = |(loss, &(value, _)): (&f64, &(f64, Censoring))| match value {
                0.0 => (-(-loss).exp_m1(), false),
                _ => ((-loss).exp(), true),
            };
            self.forecasts
                .extend(losses.iter().zip(observed).map(forecast));
        }
    }

    /// Adds the sites of other scores.
    pub fn include(&mut self, other: &Self) {
        self.losses += other.losses;
        self.count += other.count;
        self.forecasts.extend(&other.forecasts);
    }

    /// The sites scored.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The mean negative log predictive density.
    pub fn log_score(&self) -> f64 {
        self.losses / self.count as f64
    }

    fn is_binary(&self) -> bool {
        self.count > 0 && self.forecasts.len() == self.count
    }

    /// The mean squared error of the probabilities, for data that is 0 or 1.
    pub fn brier(&self) -> Option<f64> {
        let square =
            |&(probability, happened): &(f64, bool)| (probability - f64::from(happened)).powi(2);
        self.is_binary()
            .then(|| self.forecasts.iter().map(square).sum::<f64>() / self.count as f64)
    }

    /// Likewise the chance that a 1 had a higher probability than a 0, with ties as half. NaN
    /// unless both occur.
    pub fn auc(&self) -> Option<f64> {
        self.is_binary().then_some(())?;
        let mut sorted = self.forecasts.clone();
        sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut zeros = 0.0;
        let mut ones = 0.0;
        let mut wins = 0.0;
        // Probabilities that differ by rounding alone are tied.
        for tied in sorted.chunk_by(|a, b| b.0 - a.0 <= 1e-9 * b.0) {
            let own_ones = tied.iter().filter(|forecast| forecast.1).count() as f64;
            let own_zeros = tied.len() as f64 - own_ones;
            wins += own_ones * (zeros + 0.5 * own_zeros);
            zeros += own_zeros;
            ones += own_ones;
        }
        Some(wins / (zeros * ones))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn binary_scores_match_those_worked_by_hand() {
        let scores = ProbabilityScores {
            losses: 0.0,
            count: 5,
            forecasts: vec![
                (0.9, true),
                (0.4, true),
                (0.4, false),
                (0.1, false),
                (0.6, false),
            ],
        };
        assert!((scores.brier().unwrap() - 0.9 / 5.0).abs() < 1e-12);
        assert_eq!(scores.auc(), Some(4.5 / 6.0));
    }
}
