//! Neighbourhoods that are shifts of each other, as many are on a lattice or in stations' regular
//! series. Under a stationary covariance they have the same weights, so one is factored for all.

use std::collections::{HashMap, HashSet};

use fieldwalk_numerics::dense::Mat;
use fieldwalk_spatial::MOST_AXES;

use super::kernel::Records;
use crate::core::factor::Factor;

/// With more shapes than this for each neighbourhood, sharing saves less than it costs.
const MOST_SHAPES: f64 = 0.8;
/// Lags count as equal to this share of a chunk's extent, which forgives only floating point.
const RESOLUTION: f64 = 1e-10;

type Lag = [i64; MOST_AXES];

pub(super) struct Shapes {
    /// Points in a neighbourhood, its own included.
    size: usize,
    /// For each shape, its neighbourhoods end to end. All list their members in the same order.
    members: Vec<Vec<u32>>,
}

impl Shapes {
    /// From neighbourhoods of `size` rows each, own point last. `None` if too few are alike.
    pub(super) fn find(records: &Records, neighbourhoods: &[u32], size: usize) -> Option<Self> {
        let hoods = || neighbourhoods.chunks(size);
        let most = (MOST_SHAPES * hoods().len() as f64) as usize;
        let mut extents = [f64::MIN_POSITIVE; MOST_AXES];
        let origin = records.coordinates(neighbourhoods[0]);
        for &row in neighbourhoods {
            for (axis, value) in records.coordinates(row).iter().enumerate() {
                extents[axis] = extents[axis].max((value - origin[axis]).abs());
            }
        }
        let lag = |row: u32, hood: &[u32]| -> Lag {
            let own = records.coordinates(hood[size - 1]);
            let mut steps = [0; MOST_AXES];
            for (axis, value) in records.coordinates(row).iter().enumerate() {
                steps[axis] = ((value - own[axis]) / extents[axis] / RESOLUTION).round() as i64;
            }
            steps
        };
        // Scattered points show themselves by one neighbour each.
        let first_lags: HashSet<Lag> = hoods().map(|hood| lag(hood[0], hood)).collect();
        (first_lags.len() <= most).then_some(())?;

        let mut places = HashMap::new();
        let mut members: Vec<Vec<u32>> = Vec::new();
        for hood in hoods() {
            let mut sorted = Vec::from_iter(hood.iter().map(|&row| (lag(row, hood), row)));
            sorted[..size - 1].sort_unstable();
            let (lags, rows): (Vec<Lag>, Vec<u32>) = sorted.into_iter().unzip();
            match *places.entry(lags).or_insert(members.len()) {
                place if place == members.len() => members.push(rows),
                place => members[place].extend(rows),
            }
        }
        (members.len() <= most).then_some(Self { size, members })
    }

    /// One neighbourhood of each shape, end to end.
    pub(super) fn exemplars(&self) -> Vec<u32> {
        let firsts = self.members.iter().flat_map(|all| &all[..self.size]);
        firsts.copied().collect()
    }

    /// `conditional` writes a shape's kriging weights, and gives its variance.
    pub(super) fn factor(
        &self,
        records: &Records,
        width: usize,
        conditional: impl Fn(usize, &mut [f64]) -> Option<f64>,
    ) -> Option<Factor> {
        let mut weights = vec![0.0; self.size - 1];
        let mut innovations = vec![0.0; width];
        let mut log_determinant = 0.0;
        let mut gram = vec![0.0; width * width];
        for (shape, all) in self.members.iter().enumerate() {
            let variance = conditional(shape, &mut weights)?;
            let precision = variance.recip();
            log_determinant += (all.len() / self.size) as f64 * variance.ln();
            for hood in all.chunks_exact(self.size) {
                for (column, innovation) in innovations.iter_mut().enumerate() {
                    let term = |(&row, weight): (&u32, &f64)| weight * records.datum(row, column);
                    let mean: f64 = hood.iter().zip(&weights).map(term).sum();
                    *innovation = records.datum(hood[self.size - 1], column) - mean;
                }
                for (i, own) in innovations.iter().enumerate() {
                    for (sum, other) in gram[i * width..][..=i].iter_mut().zip(&innovations) {
                        *sum += precision * own * other;
                    }
                }
            }
        }
        Some(Factor {
            log_determinant,
            gram: Mat::from_fn(width, width, |i, j| gram[i * width + j]),
        })
    }
}
