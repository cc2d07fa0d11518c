//! Predictions on the scale of the output, which may undo the formula's transform.

use fieldwalk_data::Inverse;
use fieldwalk_models::Predictive;

pub struct Scale(pub Inverse);

impl Scale {
    pub fn value(&self, modelled: f64) -> f64 {
        match self.0 {
            Inverse::Identity => modelled,
            Inverse::Exponential { rate, shift } => (rate * modelled).exp() - shift,
            Inverse::Square { shift } => modelled.max(0.0).powi(2) - shift,
        }
    }

    /// The modelled value above which the output exceeds `value`.
    fn threshold(&self, value: f64) -> f64 {
        match self.0 {
            Inverse::Identity => value,
            Inverse::Exponential { shift, .. } | Inverse::Square { shift }
                if value + shift < 0.0 =>
            {
                f64::NEG_INFINITY
            }
            Inverse::Exponential { rate, shift } => (value + shift).ln() / rate,
            Inverse::Square { shift } => (value + shift).sqrt(),
        }
    }

    /// The mean and the standard deviation.
    pub fn moments(&self, predictive: &Predictive) -> (f64, f64) {
        let ((mean, sd), shift) = match self.0 {
            Inverse::Identity => (predictive.moments(), 0.0),
            Inverse::Exponential { rate, shift } => {
                (predictive.moments_of_exponential(rate), shift)
            }
            Inverse::Square { shift } => (predictive.moments_of_square(), shift),
        };
        (mean - shift, sd)
    }

    /// Those, the 95% interval, and the probability of exceeding each threshold.
    pub fn figures(&self, predictive: &Predictive, thresholds: &[f64]) -> Vec<f64> {
        let (mean, sd) = self.moments(predictive);
        let mut figures = vec![
            mean,
            sd,
            self.value(predictive.quantile(0.025)),
            self.value(predictive.quantile(0.975)),
        ];
        figures.extend(
            thresholds
                .iter()
                .map(|value| predictive.probability_above(self.threshold(*value))),
        );
        figures
    }
}
