//! Eight cells at once, one in each SIMD lane. A cell's neighbours are factored once, and each of
//! its new points then takes one triangular solve.

use fieldwalk_numerics::dense::{Mat, SMALLEST_PIVOT};
use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::{MOST_AXES, PackedPoint, Scratch};

use super::kernel::dot;
use crate::covariance::Process;
use crate::structures::Rows;

/// Rows that are solved together, so that their sums overlap and share the loads of L.
const TOGETHER: usize = 4;

pub(super) struct CellBatch {
    /// The neighbours, with a row for each lane.
    pub(super) members: Vec<[u32; LANES]>,
    /// The new points, a *round* of one from each lane at a time.
    pub(super) rounds: Vec<PackedPoint>,
}

/// Memory to reuse from batch to batch.
#[derive(Default)]
pub(super) struct Workspace {
    points: Vec<PackedPoint>,
    lags: Vec<PackedPoint>,
    diagonal: Vec<Pack>,
    /// The strict lower triangle of the neighbours' covariance and then of L, row by row.
    lower: Vec<Pack>,
    /// 1 / L_jj.
    inverse_pivots: Vec<Pack>,
    /// A row for each data column, and then one of covariances for each round.
    sides: Vec<Pack>,
    /// The rows being solved, column by column.
    panel: Vec<[Pack; TOGETHER]>,
    scratch: Scratch,
}

impl CellBatch {
    /// For each round, what each of the `columns` predicts, and then the variance. `None` if the
    /// neighbours' covariance is singular in any lane.
    pub(super) fn krige(
        &self,
        (rows, columns): (&Rows, &Mat<f64>),
        process: &Process,
        work: &mut Workspace,
    ) -> Option<Vec<Pack>> {
        self.gather(rows, columns, process, work);
        process.covariance.instructions().run(Krige {
            rounds: &self.rounds,
            process,
            work,
        })
    }

    fn gather(&self, rows: &Rows, columns: &Mat<f64>, process: &Process, work: &mut Workspace) {
        let count = self.members.len();
        let variance = process.covariance.variance();
        work.points.resize(count, [Pack::ZERO; MOST_AXES]);
        work.diagonal.resize(count, Pack::ZERO);
        let sides = columns.ncols() + self.rounds.len();
        work.sides.resize(sides * count, Pack::ZERO);
        for (member, lanes) in self.members.iter().enumerate() {
            for (lane, &row) in lanes.iter().enumerate() {
                let point = &rows.points[row as usize];
                for (axis, x) in work.points[member].iter_mut().zip(point) {
                    axis.0[lane] = *x;
                }
                let noise = rows.noise[row as usize].variance(process.nugget);
                work.diagonal[member].0[lane] = variance + noise;
            }
        }
        let of_columns = work.sides.chunks_exact_mut(count).take(columns.ncols());
        for (column, side) in of_columns.enumerate() {
            let values = columns.col_as_slice(column);
            for (entry, lanes) in side.iter_mut().zip(&self.members) {
                for (value, &row) in entry.0.iter_mut().zip(lanes) {
                    *value = values[row as usize];
                }
            }
        }
    }
}

#[inline(always)]
fn start_of(row: usize) -> usize {
    row * row.saturating_sub(1) / 2
}

#[allow(clippy::needless_range_loop, reason = "unrolled into registers")]
impl Workspace {
    /// One step of forward substitution, which finishes a `column` of the panel.
    #[inline(always)]
    fn substitute<S: Simd>(&mut self, simd: S, column: usize) {
        let mut sums = [Lanes::splat(simd, 0.0); TOGETHER];
        for row in 0..TOGETHER {
            sums[row] = Lanes::new(simd, self.panel[column][row]);
        }
        let pivot_row = &self.lower[start_of(column)..][..column];
        for (entry, solved) in pivot_row.iter().zip(&self.panel) {
            let entry = Lanes::new(simd, *entry);
            for row in 0..TOGETHER {
                sums[row] = sums[row].minus_product(entry, Lanes::new(simd, solved[row]));
            }
        }
        let inverse = Lanes::new(simd, self.inverse_pivots[column]);
        for row in 0..TOGETHER {
            self.panel[column][row] = (sums[row] * inverse).pack();
        }
    }

    /// Row i of L solves the earlier rows against row i of the covariance.
    #[inline(always)]
    fn factor<S: Simd>(&mut self, simd: S) -> Option<()> {
        let count = self.points.len();
        let one = Lanes::splat(simd, 1.0);
        for first in (0..count).step_by(TOGETHER) {
            let end = count.min(first + TOGETHER);
            // Entries on and beyond the diagonal are worked on too, and never read.
            self.panel[first..end].fill([Pack::ZERO; TOGETHER]);
            for row in first..end {
                let entries = &self.lower[start_of(row)..][..row];
                for (column, entry) in self.panel.iter_mut().zip(entries) {
                    column[row - first] = *entry;
                }
            }
            for column in 0..end {
                if column >= first {
                    let entries = &mut self.lower[start_of(column)..][..column];
                    for (entry, solved) in entries.iter_mut().zip(&self.panel) {
                        *entry = solved[column - first];
                    }
                    let diagonal = Lanes::new(simd, self.diagonal[column]);
                    let pivot = diagonal - dot(simd, entries, entries);
                    let margin = pivot.minus_product(diagonal, one.constant(SMALLEST_PIVOT));
                    margin.pack().0.iter().all(|own| *own > 0.0).then_some(())?;
                    self.inverse_pivots[column] = (one / pivot.sqrt()).pack();
                }
                self.substitute(simd, column);
            }
        }
        Some(())
    }

    /// Replaces each side b by L^-1 b.
    #[inline(always)]
    fn whiten_sides<S: Simd>(&mut self, simd: S) {
        let count = self.points.len();
        let mut sides = std::mem::take(&mut self.sides);
        for some in sides.chunks_mut(TOGETHER * count) {
            // Spare rows repeat the last.
            let last = some.len() / count - 1;
            for column in 0..count {
                for row in 0..TOGETHER {
                    self.panel[column][row] = some[row.min(last) * count + column];
                }
                self.substitute(simd, column);
                for row in 0..last + 1 {
                    some[row * count + column] = self.panel[column][row];
                }
            }
        }
        self.sides = sides;
    }
}

struct Krige<'a> {
    rounds: &'a [PackedPoint],
    process: &'a Process,
    work: &'a mut Workspace,
}

impl Task for Krige<'_> {
    type Output = Option<Vec<Pack>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        let Self {
            rounds,
            process,
            work,
        } = self;
        let covariance = &process.covariance;
        let count = work.points.len();
        let of_columns = work.sides.len() - rounds.len() * count;
        work.lags.resize(count, [Pack::ZERO; MOST_AXES]);
        work.lower.resize(start_of(count), Pack::ZERO);
        work.inverse_pivots.resize(count, Pack::ZERO);
        work.panel.clear();
        work.panel.resize(count, [Pack::ZERO; TOGETHER]);
        covariance.fill_triangle(&work.points, &mut work.scratch, &mut work.lower);
        work.factor(simd)?;

        let crosses = work.sides[of_columns..].chunks_exact_mut(count);
        for (targets, cross) in rounds.iter().zip(crosses) {
            // Each lane has its own target, and the covariance depends on the lag alone.
            for (lag, point) in work.lags.iter_mut().zip(&work.points) {
                for axis in 0..MOST_AXES {
                    let target = Lanes::new(simd, targets[axis]);
                    lag[axis] = (Lanes::new(simd, point[axis]) - target).pack();
                }
            }
            covariance.fill_column(&work.lags, &[0.0; MOST_AXES], &mut work.scratch, cross);
        }
        work.whiten_sides(simd);

        let (columns, crosses) = work.sides.split_at(of_columns);
        let variance = Lanes::splat(simd, covariance.variance());
        let mut results = Vec::with_capacity(rounds.len() * (of_columns / count + 1));
        for cross in crosses.chunks_exact(count) {
            for column in columns.chunks_exact(count) {
                results.push(dot(simd, column, cross).pack());
            }
            results.push((variance - dot(simd, cross, cross)).pack());
        }
        Some(results)
    }
}
