//! Order statistics: quantiles, and ranks turned into normal scores.

use statrs::distribution::{ContinuousCDF, Normal};

/// Values in ascending order, each with the place that it came from.
pub(super) type OrderStatistics = Vec<(f64, u32)>;

pub(super) fn sorted(values: &[f64]) -> OrderStatistics {
    let mut order: OrderStatistics = values.iter().copied().zip(0..).collect();
    order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    order
}

/// R's type 7. The arithmetic is in SciPy's order, because rounding decides which side tied draws
/// fall on.
pub(super) fn quantile(order: &OrderStatistics, probability: f64) -> f64 {
    let count = order.len() as f64;
    if order.len() == 1 {
        return order[0].0;
    }
    let place = count * probability + (1.0 - probability);
    let upper = place.clamp(1.0, count - 1.0).floor();
    let weight = (place - upper).clamp(0.0, 1.0);
    (1.0 - weight) * order[upper as usize - 1].0 + weight * order[upper as usize].0
}

/// Blom's scores for a sample size, at every whole and half rank, since ties share their mean rank.
pub(super) struct NormalScores(Vec<f64>);

impl NormalScores {
    pub(super) fn new(count: usize) -> Self {
        let normal = Normal::standard();
        let score = |halves: usize| {
            normal.inverse_cdf((0.5 * halves as f64 + 0.625) / (count as f64 + 0.25))
        };
        Self((0..(2 * count).saturating_sub(1)).map(score).collect())
    }

    /// The scores of an even number of values, and of their distances from the median, in the
    /// original order.
    pub(super) fn bulk_and_folded(&self, order: &OrderStatistics) -> (Vec<f64>, Vec<f64>) {
        let (below, above) = order.split_at(order.len() / 2);
        let median = 0.5 * (below[below.len() - 1].0 + above[0].0);
        let mut folded: OrderStatistics = below
            .iter()
            .rev()
            .chain(above)
            .map(|&(value, place)| ((value - median).abs(), place))
            .collect();
        // Two ascending runs, which the stable sort merges in one pass.
        folded.sort_by(|a, b| a.0.total_cmp(&b.0));
        (self.of(order), self.of(&folded))
    }

    fn of(&self, order: &OrderStatistics) -> Vec<f64> {
        let mut scores = vec![0.0; order.len()];
        let mut first = 0;
        for tied in order.chunk_by(|a, b| a.0 == b.0) {
            for &(_, place) in tied {
                scores[place as usize] = self.0[2 * first + tied.len() - 1];
            }
            first += tied.len();
        }
        scores
    }
}
