//! Exact kriging from a few hundred rows, with one new point in each SIMD lane.
//!
//! At that size a general triangular solve spends most of its time on its small blocks.

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::{Covariance, Point, Scratch, pack_points};

use super::structure::Kriged;

/// With more rows, the factor leaves the cache.
pub(super) const MOST_ROWS: usize = 400;
/// The rows of a panel, and the packs of new points that go through it together.
const ROWS: usize = 4;
const PACKS: usize = 2;

/// A panel's entries in one column.
type Entries = [f64; ROWS];
type Sums<S> = [[Lanes<S>; PACKS]; ROWS];

/// L and (L^-1 Z)', cut into panels of rows. Rows of the identity fill up the last one of L.
pub(super) struct Panels {
    /// Each ends with its diagonal block, whose diagonal holds reciprocals.
    lower: Vec<Vec<Entries>>,
    whitened: Vec<Vec<Entries>>,
    width: usize,
}

impl Panels {
    pub(super) fn new(cholesky: &Cholesky, whitened: &Mat<f64>) -> Self {
        let size = cholesky.size();
        let width = whitened.ncols();
        let of_lower = |row: usize, column: usize| match row {
            _ if row >= size => f64::from(row == column),
            _ if row == column => cholesky.entry(row, column).recip(),
            _ => cholesky.entry(row, column),
        };
        let lower = |first: usize| {
            let entries = |column: usize| std::array::from_fn(|row| of_lower(first + row, column));
            (0..first + ROWS).map(entries).collect()
        };
        // Spare rows repeat the last.
        let of_columns = |first: usize| {
            let entries = |row: usize| {
                std::array::from_fn(|column| whitened[(row, (first + column).min(width - 1))])
            };
            (0..size).map(entries).collect()
        };
        Self {
            lower: (0..size).step_by(ROWS).map(lower).collect(),
            whitened: (0..width).step_by(ROWS).map(of_columns).collect(),
            width,
        }
    }

    /// From the `points` that were factored, to at least one target.
    pub(super) fn krige(
        &self,
        covariance: &Covariance,
        points: &[Point],
        targets: &[Point],
    ) -> Kriged {
        let mut packed = pack_points(targets);
        packed.resize(packed.len().next_multiple_of(PACKS), packed[0]);
        let mut cross = vec![Pack::ZERO; points.len() * packed.len()];
        let scratch = &mut Scratch::default();
        for (point, row) in points.iter().zip(cross.chunks_exact_mut(packed.len())) {
            covariance.fill_column(&packed, point, scratch, row);
        }
        covariance.instructions().run(Solve {
            panels: self,
            cross: cross.as_chunks().0,
            targets: targets.len(),
            variance: covariance.variance(),
        })
    }
}

struct Solve<'a> {
    panels: &'a Panels,
    /// Row by row, the covariances with each group of targets.
    cross: &'a [[Pack; PACKS]],
    targets: usize,
    variance: f64,
}

/// Takes a `panel` times the `solved` rows off the `sums`.
#[inline(always)]
fn subtract<S: Simd>(
    simd: S,
    mut sums: Sums<S>,
    panel: &[Entries],
    solved: &[[Pack; PACKS]],
) -> Sums<S> {
    for (entries, solved) in panel.iter().zip(solved) {
        for row in 0..ROWS {
            let entry = Lanes::splat(simd, entries[row]);
            for pack in 0..PACKS {
                sums[row][pack] =
                    sums[row][pack].minus_product(entry, Lanes::new(simd, solved[pack]));
            }
        }
    }
    sums
}

impl Task for Solve<'_> {
    type Output = Kriged;

    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "unrolled into registers")]
    fn with_simd<S: Simd>(self, simd: S) -> Kriged {
        let Panels {
            lower,
            whitened,
            width,
        } = self.panels;
        let zero = Lanes::splat(simd, 0.0);
        let groups = self.targets.div_ceil(PACKS * LANES);
        let mut solved = vec![[Pack::ZERO; PACKS]; lower.len() * ROWS];
        let mut negated = vec![[Pack::ZERO; PACKS]; whitened.len() * ROWS];
        let mut predictions = Vec::with_capacity(self.targets * width);
        let mut variances = Vec::with_capacity(self.targets);
        for group in 0..groups {
            let mut left = [Lanes::splat(simd, self.variance); PACKS];
            for (index, panel) in lower.iter().enumerate() {
                let first = index * ROWS;
                let mut sums = [[zero; PACKS]; ROWS];
                for row in 0..ROWS {
                    if let Some(cross) = self.cross.get((first + row) * groups + group) {
                        for pack in 0..PACKS {
                            sums[row][pack] = Lanes::new(simd, cross[pack]);
                        }
                    }
                }
                sums = subtract(simd, sums, panel, &solved[..first]);
                let block = &panel[first..][..ROWS];
                for row in 0..ROWS {
                    for pack in 0..PACKS {
                        let own = sums[row][pack] * Lanes::splat(simd, block[row][row]);
                        solved[first + row][pack] = own.pack();
                        left[pack] = left[pack].minus_product(own, own);
                        for later in row + 1..ROWS {
                            let entry = Lanes::splat(simd, block[row][later]);
                            sums[later][pack] = sums[later][pack].minus_product(entry, own);
                        }
                    }
                }
            }
            for (index, panel) in whitened.iter().enumerate() {
                let sums = subtract(simd, [[zero; PACKS]; ROWS], panel, &solved);
                for row in 0..ROWS {
                    for pack in 0..PACKS {
                        negated[index * ROWS + row][pack] = sums[row][pack].pack();
                    }
                }
            }
            let left = [left[0].pack(), left[1].pack()];
            for target in 0..(PACKS * LANES).min(self.targets - variances.len()) {
                let own = |packs: &[Pack; PACKS]| packs[target / LANES].0[target % LANES];
                predictions.extend(negated[..*width].iter().map(|packs| -own(packs)));
                variances.push(own(&left));
            }
        }
        Kriged {
            predictions,
            variances,
        }
    }
}
