//! Choosing the observations that a new point is predicted from.
//!
//! In a gap the nearest observations huddle on one side and repeat each other. So candidates come from every
//! level of the max-min ordering, and are taken greedily by how far each lowers the prediction's variance.

use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::{KdTree, Point, Scratch, ToPoint, pack_points};

use crate::marginal::Rows;
use crate::parameters::Process;

/// Candidates from each coarser level, which has a third as many points as the one before.
const PER_LEVEL: usize = 24;

/// `count` rows, at most all of them, for the point `target`, which lies at `placed` in the tree's space.
pub(super) fn select(tree: &KdTree, rows: &Rows, process: &Process, target: &Point, placed: &Point, count: usize) -> Vec<u32> {
    let (mut found, mut candidates) = (Vec::new(), Vec::new());
    let (mut wanted, mut level) = (count + count / 2, rows.len());
    loop {
        tree.nearest(placed, wanted, level as u32, &mut found);
        candidates.extend(found.iter().map(|neighbour| neighbour.index));
        if level <= wanted {
            break;
        }
        (wanted, level) = (PER_LEVEL, level / 3);
    }
    candidates.sort_unstable();
    candidates.dedup();
    process.covariance.instructions().run(Greedy { rows, process, target, candidates: &candidates, count })
}

/// A Cholesky factorization of the candidates' covariance, pivoted on the gain for the target.
struct Greedy<'a> {
    rows: &'a Rows,
    process: &'a Process,
    target: &'a Point,
    candidates: &'a [u32],
    count: usize,
}

impl Task for Greedy<'_> {
    type Output = Vec<u32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<u32> {
        let Self { rows, process, target, candidates, count } = self;
        let points: Vec<Point> = candidates.iter().map(|&row| rows.points[row as usize]).collect();
        let (packed, covariance, scratch) = (pack_points(&points), &process.covariance, &mut Scratch::default());
        let packs = packed.len();
        // Given the points chosen so far: each candidate's covariance with the target, and its variance.
        let (mut shared, mut variances) = (vec![Pack::ZERO; packs], vec![Pack::ZERO; packs]);
        covariance.fill(simd, &ToPoint(&packed, target), scratch, &mut shared);
        for (at, &row) in candidates.iter().enumerate() {
            variances[at / LANES].0[at % LANES] = covariance.variance() + rows.noise[row as usize].variance(process.nugget);
        }
        let floor = Lanes::splat(simd, 1e-12 * covariance.variance());
        let (mut columns, mut gains) = (vec![Pack::ZERO; count * packs], vec![Pack::ZERO; packs]);
        let mut taken = Vec::with_capacity(count);
        for step in 0..count {
            for pack in 0..packs {
                let shared = Lanes::new(simd, shared[pack]);
                gains[pack] = (shared * shared / Lanes::new(simd, variances[pack]).max(floor)).pack;
            }
            taken.iter().for_each(|at: &usize| gains[at / LANES].0[at % LANES] = -1.0);
            let best = first_largest(&Pack::flatten(&gains)[..candidates.len()]);
            taken.push(best);

            let (earlier, rest) = columns.split_at_mut(step * packs);
            let column = &mut rest[..packs];
            covariance.fill(simd, &ToPoint(&packed, &points[best]), scratch, column);
            for earlier in earlier.chunks_exact(packs) {
                let weight = Lanes::splat(simd, Pack::flatten(earlier)[best]);
                for (entry, earlier) in column.iter_mut().zip(earlier) {
                    *entry = Lanes::new(simd, *entry).minus_product(weight, Lanes::new(simd, *earlier)).pack;
                }
            }
            let inverse = Pack::flatten(&variances)[best].max(floor.pack.0[0]).sqrt().recip();
            let explained = Lanes::splat(simd, Pack::flatten(&shared)[best] * inverse);
            for pack in 0..packs {
                let entry = Lanes::new(simd, column[pack]) * Lanes::splat(simd, inverse);
                column[pack] = entry.pack;
                shared[pack] = Lanes::new(simd, shared[pack]).minus_product(entry, explained).pack;
                variances[pack] = Lanes::new(simd, variances[pack]).minus_product(entry, entry).pack;
            }
        }
        taken.into_iter().map(|at| candidates[at]).collect()
    }
}

/// Gains that differ by rounding alone count as tied, so that grids give the same choice in any units.
#[inline(always)]
fn first_largest(gains: &[f64]) -> usize {
    let (mut best, mut bar) = (0, -0.5);
    for (at, &gain) in gains.iter().enumerate() {
        if gain > bar {
            (best, bar) = (at, gain * (1.0 + 1e-7));
        }
    }
    best
}
