//! A blend whose variance is that of its components, whatever their weights.
//!
//! Components with different ranges are not perfectly correlated, so their weighted mean varies
//! less than they do. With P their covariances at one place, each weight is divided by the root of
//! w'P w / sum of w_k P_kk.

use fieldwalk_numerics::dense::dot;
use fieldwalk_numerics::reduce::long_dot;

use super::stage::{Component, Slopes};

pub(super) struct Normaliser<'a> {
    /// What turns eigenvalues into a variance.
    fold: &'a [f64],
    components: &'a [Component],
    /// P, row by row.
    covariances: Vec<Vec<f64>>,
}

impl<'a> Normaliser<'a> {
    pub(super) fn new(fold: &'a [f64], components: &'a [Component]) -> Self {
        let row = |own: &Component| {
            let folded = Vec::from_iter(own.amplitudes.iter().zip(fold).map(|(a, b)| a * b));
            let with = |other: &Component| long_dot(&folded, &other.amplitudes);
            components.iter().map(with).collect()
        };
        Self {
            fold,
            components,
            covariances: components.iter().map(row).collect(),
        }
    }

    /// Writes a cell's weights to `own`, and returns w'P w and the sum of w_k P_kk.
    fn variances(&self, weights: &[Vec<f64>], cell: usize, own: &mut Vec<f64>) -> (f64, f64) {
        own.clear();
        own.extend(weights.iter().map(|weights| weights[cell]));
        let rows = || own.iter().zip(&self.covariances);
        let of_blend: f64 = rows().map(|(weight, row)| weight * dot(row, own)).sum();
        let of_parts: f64 = (rows().enumerate())
            .map(|(at, (weight, row))| weight * row[at])
            .sum();
        // Truncation may leave nothing of the components.
        (
            of_blend.max(f64::MIN_POSITIVE),
            of_parts.max(f64::MIN_POSITIVE),
        )
    }

    /// What each component is multiplied by.
    pub(super) fn gains(&self, weights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut gains = weights.to_vec();
        let mut own = Vec::new();
        for cell in 0..weights[0].len() {
            let (of_blend, of_parts) = self.variances(weights, cell, &mut own);
            let factor = (of_parts / of_blend).sqrt();
            gains.iter_mut().for_each(|gains| gains[cell] *= factor);
        }
        gains
    }

    /// Turns slopes along the gains into slopes along the weights and the amplitudes.
    pub(super) fn pull_back(&self, weights: &[Vec<f64>], slopes: &mut Slopes) {
        let count = weights.len();
        let mut of_covariances = vec![vec![0.0; count]; count];
        let mut own = Vec::new();
        for cell in 0..weights[0].len() {
            let (of_blend, of_parts) = self.variances(weights, cell, &mut own);
            let factor = (of_parts / of_blend).sqrt();
            let pairs = slopes.weights.iter().zip(&own);
            let of_log_factor = factor
                * pairs
                    .map(|(slopes, weight)| slopes[cell] * weight)
                    .sum::<f64>();
            let [per_blend, per_parts] = [of_blend, of_parts].map(|own| 0.5 * of_log_factor / own);
            for (at, (row, sums)) in self.covariances.iter().zip(&mut of_covariances).enumerate() {
                let slope = &mut slopes.weights[at][cell];
                *slope = factor * *slope + per_parts * row[at] - 2.0 * per_blend * dot(row, &own);
                (sums.iter_mut().zip(&own))
                    .for_each(|(sum, other)| *sum -= per_blend * own[at] * other);
                sums[at] += per_parts * own[at];
            }
        }
        for (slopes, row) in slopes.amplitudes.iter_mut().zip(of_covariances) {
            for (other, slope) in self.components.iter().zip(row) {
                let each = slopes.iter_mut().zip(self.fold).zip(&other.amplitudes);
                each.for_each(|((sum, fold), amplitude)| *sum += 2.0 * slope * fold * amplitude);
            }
        }
    }
}
