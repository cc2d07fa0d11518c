//! Empirical variograms, over a sample of pairs that has near and far ones alike.

use crate::core::streams;
use fieldwalk_spatial::{KdTree, Sites, squared_distance};
use rand::RngExt;

const PAIRS: usize = 300_000;
const BINS: usize = 16;
const FEWEST_PAIRS: usize = 10;
/// In space-time, one pair in this many is kept: those nearest in time.
const TIME_THINNING: usize = 8;
/// Bins widen geometrically if the longest distance is this many times the short ones.
const WIDE: f64 = 60.0;

/// Half the mean squared difference of pairs at about one distance.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct VariogramBin {
    /// The pairs' mean distance in space.
    pub distance: f64,
    /// In the data.
    pub observed: f64,
    /// The 2.5%, 50% and 97.5% quantiles over the replicates.
    pub band: [f64; 3],
}

/// Each bin's mean distance and pairs.
pub(super) struct Pairs(Vec<(f64, Vec<[u32; 2]>)>);

/// All pairs of few sites. Of many, each pair is some steps apart in a spatial order, uniformly in
/// their logarithm.
fn sample(order: &[u32], count: usize) -> Vec<[u32; 2]> {
    let size = order.len();
    let rng = &mut streams::pairs();
    if size * (size - 1) / 2 <= count {
        return (0..size as u32)
            .flat_map(|first| (0..first).map(move |second| [first, second]))
            .collect();
    }
    let pair = |_| {
        let steps = ((size as f64).powf(rng.random()) as usize).min(size - 1);
        let first = rng.random_range(0..size - steps);
        [order[first], order[first + steps]]
    };
    let mut pairs = Vec::from_iter((0..count).map(pair));
    pairs.sort_unstable();
    pairs.dedup();
    pairs
}

impl Pairs {
    pub(super) fn new(sites: &Sites) -> Self {
        let points = sites.points();
        let axes = sites.space_axes();
        let place = |site: u32| {
            std::array::from_fn(|axis| {
                if axis < axes {
                    points[site as usize][axis]
                } else {
                    0.0
                }
            })
        };
        let order =
            Vec::from_iter(KdTree::new((0..points.len() as u32).map(place)).spatial_order());
        let mut pairs = sample(
            &order,
            if sites.has_time() {
                TIME_THINNING * PAIRS
            } else {
                PAIRS
            },
        );
        if sites.has_time() && !pairs.is_empty() {
            let lag =
                |&[a, b]: &[u32; 2]| (points[a as usize][axes] - points[b as usize][axes]).abs();
            let mut lags = Vec::from_iter(pairs.iter().map(lag));
            let longest = *lags
                .select_nth_unstable_by(pairs.len() / TIME_THINNING, f64::total_cmp)
                .1;
            pairs.retain(|pair| lag(pair) <= longest);
        }
        // Beyond about a third of the diameter, pairs come only from the edges.
        let longest = sites.extents()[..axes]
            .iter()
            .map(|extent| extent * extent)
            .sum::<f64>()
            .sqrt()
            / 3.0;
        let measured = pairs.into_iter().map(|pair| {
            (
                squared_distance(&place(pair[0]), &place(pair[1])).sqrt(),
                pair,
            )
        });
        let mut measured = Vec::from_iter(
            measured.filter(|(distance, _)| *distance > 0.0 && *distance <= longest),
        );
        measured.sort_by(|a, b| a.0.total_cmp(&b.0));
        let short = measured
            .get(measured.len() / 50)
            .map_or(longest, |pair| pair.0);
        let bin = |distance: f64| {
            let share = if longest > WIDE * short {
                (distance / short).ln() / (longest / short).ln()
            } else {
                distance / longest
            };
            ((share * BINS as f64) as usize).min(BINS - 1)
        };
        let bins = measured
            .chunk_by(|a, b| bin(a.0) == bin(b.0))
            .filter(|own| own.len() >= FEWEST_PAIRS);
        Self(
            bins.map(|own| {
                (
                    own.iter().map(|pair| pair.0).sum::<f64>() / own.len() as f64,
                    own.iter().map(|pair| pair.1).collect(),
                )
            })
            .collect(),
        )
    }

    /// One for each bin.
    pub(super) fn semivariances(&self, values: &[f64]) -> Vec<f64> {
        let half_square =
            |&[a, b]: &[u32; 2]| 0.5 * (values[a as usize] - values[b as usize]).powi(2);
        self.0
            .iter()
            .map(|(_, pairs)| pairs.iter().map(half_square).sum::<f64>() / pairs.len() as f64)
            .collect()
    }

    pub(super) fn bins(&self, observed: &[f64], replicated: &[Vec<f64>]) -> Vec<VariogramBin> {
        let bin = |at: usize| {
            let mut values = Vec::from_iter(replicated.iter().map(|replicate| replicate[at]));
            values.sort_by(f64::total_cmp);
            // The kth of n lies above k / (n + 1) of new replicates, on average.
            let quantile = |share: f64| {
                values[((share * (values.len() + 1) as f64).round() as usize)
                    .clamp(1, values.len())
                    - 1]
            };
            VariogramBin {
                distance: self.0[at].0,
                observed: observed[at],
                band: [0.025, 0.5, 0.975].map(quantile),
            }
        };
        (0..self.0.len()).map(bin).collect()
    }
}
