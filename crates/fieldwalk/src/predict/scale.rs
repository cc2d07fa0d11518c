//! Predictions on the scale of the output, which may undo the formula's transform.

use std::sync::LazyLock;

use fieldwalk_data::{BackTransform, Inverse};
use fieldwalk_models::Predictive;

/// The trapezoid rule's nodes on each side of a normal's mean, and the sds between them.
const NODES_A_SIDE: usize = 16;
const NODE_STEP: f64 = 0.5;
const NODES: usize = 2 * NODES_A_SIDE + 1;
/// The quantiles that stand for a distribution which is not a mixture of normals.
const LEVELS: usize = 400;
/// With more probability than this at a pole, such as that of 1 / z, there are no moments.
const NEGLIGIBLE: f64 = 1e-4;

/// Standard normal points, with their weights.
static NORMAL_NODES: LazyLock<[(f64, f64); NODES]> = LazyLock::new(|| {
    let points: [f64; NODES] =
        std::array::from_fn(|node| NODE_STEP * (node as f64 - NODES_A_SIDE as f64));
    let density = |z: f64| (-0.5 * z * z).exp();
    let total: f64 = points.map(density).iter().sum();
    points.map(|z| (z, density(z) / total))
});

/// By default, the modelled scale.
#[derive(Debug, Default)]
pub struct Scale(BackTransform);

impl Scale {
    pub fn new(transform: BackTransform) -> Self {
        Self(transform)
    }

    /// The closed form, if there is one.
    pub fn inverse(&self) -> Option<Inverse> {
        self.0.as_inverse()
    }

    pub fn is_rising(&self) -> bool {
        self.0.is_rising()
    }

    /// Whether it commutes with averaging.
    pub fn is_linear(&self) -> bool {
        self.0.as_line().is_some()
    }

    pub fn value(&self, modelled: f64) -> f64 {
        match self.inverse() {
            Some(Inverse::Square { shift }) => modelled.max(0.0).powi(2) - shift,
            _ => self.0.value(modelled),
        }
    }

    /// The modelled value at which the output crosses `value`.
    fn threshold(&self, value: f64) -> f64 {
        match self.inverse() {
            Some(Inverse::Square { shift }) if value + shift >= 0.0 => (value + shift).sqrt(),
            _ => self.0.crossing(value),
        }
    }

    /// The mean and the standard deviation.
    pub fn moments(&self, predictive: &Predictive) -> (f64, f64) {
        let ((mean, sd), shift) = match (self.inverse(), self.0.as_line()) {
            (Some(Inverse::Identity), _) => (predictive.moments(), 0.0),
            (Some(Inverse::Exponential { rate, shift }), _) => {
                (predictive.moments_of_exponential(rate), shift)
            }
            (Some(Inverse::Square { shift }), _) => (predictive.moments_of_square(), shift),
            (None, Some((slope, intercept))) => {
                let (mean, sd) = predictive.moments();
                ((slope * mean, slope.abs() * sd), -intercept)
            }
            (None, None) => (weighted_moments(&self.nodes(predictive)), 0.0),
        };
        (mean - shift, sd)
    }

    /// Output values with their weights, which stand for the distribution.
    fn nodes(&self, predictive: &Predictive) -> Vec<(f64, f64)> {
        let Some(components) = predictive.weighted_normals() else {
            let level = |share: usize| (share as f64 + 0.5) / LEVELS as f64;
            let node = |share| (self.value(predictive.quantile(level(share))), 1.0);
            return (0..LEVELS).map(node).collect();
        };
        let of_component = |(weight, mean, sd): (f64, f64, f64)| {
            let values = NORMAL_NODES.map(|(z, _)| self.value(mean + sd * z));
            // The node beside a pole may be any distance from it, so it counts as being there.
            std::array::from_fn::<_, NODES, _>(|node| {
                let around = &values[node.saturating_sub(1)..NODES.min(node + 2)];
                let is_clear = around.iter().all(|value| value.is_finite());
                let value = if is_clear { values[node] } else { f64::NAN };
                (value, weight * NORMAL_NODES[node].1)
            })
        };
        components.flat_map(of_component).collect()
    }

    /// That of the modelled quantile which becomes the output's at a `probability`.
    pub fn modelled_probability(&self, probability: f64) -> f64 {
        if self.is_rising() {
            probability
        } else {
            1.0 - probability
        }
    }

    fn quantile(&self, predictive: &Predictive, probability: f64) -> f64 {
        self.value(predictive.quantile(self.modelled_probability(probability)))
    }

    fn probability_above(&self, predictive: &Predictive, value: f64) -> f64 {
        let above = predictive.probability_above(self.threshold(value));
        if self.is_rising() { above } else { 1.0 - above }
    }

    /// The moments, the quantile at each probability, and the chance of exceeding each threshold.
    pub fn figures(
        &self,
        predictive: &Predictive,
        probabilities: &[f64],
        thresholds: &[f64],
    ) -> Vec<f64> {
        let (mean, sd) = self.moments(predictive);
        let quantile = |probability: &f64| self.quantile(predictive, *probability);
        let chance = |value: &f64| self.probability_above(predictive, *value);
        let mut figures = vec![mean, sd];
        figures.extend(probabilities.iter().map(quantile));
        figures.extend(thresholds.iter().map(chance));
        figures
    }
}

/// Of the finite values, or NaN if the others are not negligible.
fn weighted_moments(nodes: &[(f64, f64)]) -> (f64, f64) {
    let finite = || nodes.iter().filter(|(value, _)| value.is_finite());
    let kept: f64 = finite().map(|(_, weight)| weight).sum();
    let total: f64 = nodes.iter().map(|(_, weight)| weight).sum();
    if kept < (1.0 - NEGLIGIBLE) * total {
        return (f64::NAN, f64::NAN);
    }
    let mean = finite().map(|(value, weight)| value * weight).sum::<f64>() / kept;
    let squares = finite().map(|(value, weight)| (value - mean).powi(2) * weight);
    (mean, (squares.sum::<f64>() / kept).sqrt())
}
