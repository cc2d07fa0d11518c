//! On a lattice, a chunk's million pairs of points have only some thousands of different lags. So
//! the covariance is worked out once for each lag in a window, and looked up for each pair.
//!
//! Number the window's cells row by row, and give each point the number that its own cell would
//! have. The number of a pair's lag is then the difference of theirs.

use fieldwalk_numerics::simd::{LANES, Pack};
use fieldwalk_spatial::{Covariance, MOST_AXES, PackedPoint, Point, Scratch, pack_points};

/// A coordinate within this share of a step of a node is that node, rounded in its file.
const ROUNDING: f64 = 2e-5;
/// Coordinates closer than this share of their extent differ only by floating point.
const SAME: f64 = 1e-10;
/// A larger window would not stay in the cache.
const MOST_LAGS: usize = 1 << 16;
/// Working out a lag's covariance costs about as much as looking up so many saves.
const LOOKUPS_PER_LAG: usize = 4;

type Cell = [usize; MOST_AXES];

/// The lags between a chunk's points, up to a reach.
pub(super) struct Lags {
    steps: Point,
    /// In steps, either way.
    reach: Cell,
    /// Each point's. Only their differences matter, so they may wrap.
    numbers: Vec<u32>,
}

/// The step of the nodes that some coordinates lie on, and the node of each.
fn nodes(values: &[f64]) -> Option<(f64, Vec<usize>)> {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let low = sorted[0];
    let extent = sorted[sorted.len() - 1] - low;
    let gaps = sorted.windows(2).map(|pair| pair[1] - pair[0]);
    let gaps = Vec::from_iter(gaps.filter(|gap| *gap > SAME * extent));
    let Some(smallest) = gaps.iter().copied().reduce(f64::min) else {
        return Some((1.0, vec![0; values.len()]));
    };
    let count: f64 = gaps.iter().map(|gap| (gap / smallest).round()).sum();
    let step = extent / count;
    let node = |value: &f64| {
        let position = (value - low) / step;
        ((position - position.round()).abs() <= ROUNDING).then_some(position.round() as usize)
    };
    Some((step, values.iter().map(node).collect::<Option<_>>()?))
}

fn window_size(reach: &Cell) -> usize {
    let sides = reach.iter().map(|reach| 2 * reach + 1);
    sides.fold(1, usize::saturating_mul)
}

/// The reach that saves the most, given that which each batch of so many `pairs` needs. `None`
/// unless it serves most of them.
fn best_reach(mut needs: Vec<Cell>, pairs: usize) -> Option<Cell> {
    needs.sort_by_key(window_size);
    let mut reach = [0; MOST_AXES];
    let mut best = None;
    let mut most_saved = 0;
    for (need, served) in needs.iter().zip(1..) {
        reach = std::array::from_fn(|axis| reach[axis].max(need[axis]));
        if window_size(&reach) > MOST_LAGS {
            break;
        }
        let saved = (served * pairs).saturating_sub(LOOKUPS_PER_LAG * window_size(&reach));
        if saved > most_saved && 2 * served > needs.len() {
            most_saved = saved;
            best = Some(reach);
        }
    }
    best
}

impl Lags {
    /// For some `coordinates`, axis by axis, and batches of `size` members each. `None` if they are
    /// not on a lattice, or if looking up would save nothing.
    pub(super) fn find(
        coordinates: &[Vec<f64>],
        members: &[[u32; LANES]],
        size: usize,
    ) -> Option<Self> {
        let mut steps = [1.0; MOST_AXES];
        let mut cells = vec![[0; MOST_AXES]; coordinates[0].len()];
        for (axis, values) in coordinates.iter().enumerate() {
            let (step, nodes) = nodes(values)?;
            steps[axis] = step;
            for (cell, node) in cells.iter_mut().zip(nodes) {
                cell[axis] = node;
            }
        }
        let span = |batch: &[[u32; LANES]], lane: usize, axis: usize| {
            let nodes = || batch.iter().map(|rows| cells[rows[lane] as usize][axis]);
            nodes().max().unwrap_or(0) - nodes().min().unwrap_or(0)
        };
        let need = |batch: &[[u32; LANES]]| -> Cell {
            let widest = |axis| (0..LANES).map(|lane| span(batch, lane, axis)).max();
            std::array::from_fn(|axis| widest(axis).unwrap_or(0))
        };
        let needs = members.chunks(size).map(need).collect();
        let reach = best_reach(needs, LANES * size * (size - 1) / 2)?;
        let number = |cell: &Cell| {
            let axes = cell.iter().zip(reach).rev();
            axes.fold(0u32, |number, (&node, reach)| {
                let start = number.wrapping_mul(2 * reach as u32 + 1);
                start.wrapping_add(node as u32)
            })
        };
        Some(Self {
            steps,
            reach,
            numbers: cells.iter().map(number).collect(),
        })
    }

    /// Whether every lag within each lane's `points` is in the window.
    #[inline(always)]
    pub(super) fn covers(&self, points: &[PackedPoint]) -> bool {
        let mut is_within = true;
        for axis in 0..MOST_AXES {
            let mut low = points[0][axis].0;
            let mut high = low;
            for point in points {
                for (lane, &value) in point[axis].0.iter().enumerate() {
                    low[lane] = if value < low[lane] { value } else { low[lane] };
                    high[lane] = if value > high[lane] {
                        value
                    } else {
                        high[lane]
                    };
                }
            }
            let limit = (self.reach[axis] as f64 + 0.5) * self.steps[axis];
            for lane in 0..LANES {
                is_within &= high[lane] - low[lane] < limit;
            }
        }
        is_within
    }

    /// The first half of the window, up to the lag zero. The rest is its mirror image.
    fn first_half(&self) -> Vec<Point> {
        let ends = self.reach.map(|reach| reach as i32);
        let mut cell = ends.map(|end| -end);
        let next = |_| {
            let lag = std::array::from_fn(|axis| f64::from(cell[axis]) * self.steps[axis]);
            for (node, end) in cell.iter_mut().zip(ends) {
                *node = if *node < end { *node + 1 } else { -end };
                if *node > -end {
                    break;
                }
            }
            lag
        };
        (0..=window_size(&self.reach) / 2).map(next).collect()
    }

    /// A table for each of some `covariances`.
    pub(super) fn tabulate<'c>(
        &self,
        covariances: impl IntoIterator<Item = &'c Covariance>,
    ) -> Vec<LagTable<'_>> {
        let centre = window_size(&self.reach) / 2;
        let lags = pack_points(&self.first_half());
        let mut packs = vec![Pack::ZERO; lags.len()];
        let mut scratch = Scratch::default();
        let table = |covariance: &Covariance| {
            covariance.fill_column(&lags, &[0.0; MOST_AXES], &mut scratch, &mut packs);
            let half = &Pack::flatten(&packs)[..=centre];
            let length = (2 * centre + 1).next_power_of_two();
            let mut values = Vec::with_capacity(length);
            values.extend(half);
            values.extend(half[..centre].iter().rev());
            values.resize(length, 0.0);
            LagTable {
                lags: self,
                centre: centre as u32,
                values,
            }
        };
        covariances.into_iter().map(table).collect()
    }
}

/// A covariance at each lag of a window.
pub(super) struct LagTable<'a> {
    pub(super) lags: &'a Lags,
    /// The number of the lag zero.
    centre: u32,
    /// Padded to a power of two, so that a mask does the work of a bounds check.
    values: Vec<f64>,
}

impl LagTable<'_> {
    /// As [`Covariance::fill_triangle`], for `members` that the window covers. `numbers` is working
    /// memory.
    #[inline(never)]
    pub(super) fn fill_triangle(
        &self,
        members: &[[u32; LANES]],
        numbers: &mut Vec<[u32; LANES]>,
        mut out: &mut [Pack],
    ) {
        let of_rows = |rows: &[u32; LANES]| rows.map(|row| self.lags.numbers[row as usize]);
        numbers.clear();
        numbers.extend(members.iter().map(of_rows));
        let mask = self.values.len() - 1;
        let values = &self.values[..=mask];
        for (member, own) in numbers.iter().enumerate() {
            let own = own.map(|number| number.wrapping_add(self.centre));
            let (row, rest) = std::mem::take(&mut out).split_at_mut(member);
            for (entry, other) in row.iter_mut().zip(numbers.iter()) {
                for lane in 0..LANES {
                    entry.0[lane] = values[own[lane].wrapping_sub(other[lane]) as usize & mask];
                }
            }
            out = rest;
        }
    }
}
