//! Choosing the points that a point conditions on.
//!
//! The nearest points often huddle on one side and repeat each other: along a satellite track, or
//! at the edge of a gap. So more candidates are found than are needed, and taken greedily by how
//! far each lowers the point's conditional variance.

use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd, Task};
use fieldwalk_spatial::{
    Correlation, Covariance, Metric, Neighbour, Point, Scratch, Term, pack_points,
};

use crate::covariance::Process;
use crate::structures::Rows;

/// Candidates for each neighbour of an observation.
pub(super) const CANDIDATES: usize = 4;

/// `count` of an observation's `nearest` earlier ones, which `placed` puts in the search space like
/// `target`.
///
/// Four fifths are simply the nearest, which a smooth field cannot do without. The rest are
/// chosen under an exponential covariance with a range of three
/// times the distance to neighbour number `count`, and a 4% nugget.
pub(super) fn by_geometry(
    nearest: &[Neighbour],
    placed: &[Point],
    target: &Point,
    count: usize,
) -> Vec<u32> {
    let candidates: Vec<u32> = nearest.iter().map(|neighbour| neighbour.index).collect();
    if candidates.len() == count || count < 5 {
        return candidates[..count].to_vec();
    }
    let points: Vec<Point> = candidates.iter().map(|&row| placed[row as usize]).collect();
    let axes = (1..target.len())
        .rev()
        .find(|&axis| points.iter().any(|point| point[axis] != target[axis]))
        .unwrap_or(0)
        + 1;
    let metric = Metric::isotropic(
        axes,
        3.0 * nearest[count - 1].squared_distance.sqrt().max(1.0),
    );
    let covariance = Covariance::new(vec![Term {
        variance: 1.0,
        correlation: Correlation::Exponential,
        metric,
        time: None,
    }]);
    let greedy = Greedy {
        covariance: &covariance,
        target,
        points: &points,
        noise: &vec![0.04; points.len()],
        count,
        sure: count - count / 5,
    };
    greedy.choose(&candidates)
}

/// The `count` of the `candidates` that tell most about `target` under `process`.
pub(super) fn by_gain(
    rows: &Rows,
    mut candidates: Vec<u32>,
    process: &Process,
    target: &Point,
    count: usize,
) -> Vec<u32> {
    candidates.sort_unstable();
    candidates.dedup();
    let candidate = |&row: &u32| {
        (
            rows.points[row as usize],
            rows.noise[row as usize].variance(process.nugget),
        )
    };
    let (points, noise): (Vec<Point>, Vec<f64>) = candidates.iter().map(candidate).unzip();
    Greedy {
        covariance: &process.covariance,
        target,
        points: &points,
        noise: &noise,
        count,
        sure: 0,
    }
    .choose(&candidates)
}

/// A Cholesky factorization of the candidates' covariance, pivoted on the gain for the target.
struct Greedy<'a> {
    covariance: &'a Covariance,
    target: &'a Point,
    points: &'a [Point],
    noise: &'a [f64],
    count: usize,
    /// The first so many candidates are taken whatever their gain.
    sure: usize,
}

impl Greedy<'_> {
    fn choose(self, candidates: &[u32]) -> Vec<u32> {
        self.covariance
            .instructions()
            .run(self)
            .into_iter()
            .map(|at| candidates[at])
            .collect()
    }
}

impl Task for Greedy<'_> {
    type Output = Vec<usize>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<usize> {
        let Self {
            covariance,
            target,
            points,
            noise,
            count,
            sure,
        } = self;
        let packed = pack_points(points);
        let scratch = &mut Scratch::default();
        let packs = packed.len();
        // Given the points chosen so far: each candidate's covariance with the target, and its
        // variance.
        let mut shared = vec![Pack::ZERO; packs];
        let mut variances = vec![Pack::splat(covariance.variance()); packs];
        covariance.fill_column(&packed, target, scratch, &mut shared);
        noise
            .iter()
            .enumerate()
            .for_each(|(at, noise)| variances[at / LANES].0[at % LANES] += noise);
        let floor = Lanes::splat(simd, 1e-12 * covariance.variance());
        let mut columns = vec![Pack::ZERO; count * packs];
        let mut gains = vec![Pack::ZERO; packs];
        let mut taken = Vec::with_capacity(count);
        for step in 0..count {
            for pack in 0..packs {
                let shared = Lanes::new(simd, shared[pack]);
                gains[pack] =
                    (shared * shared / Lanes::new(simd, variances[pack]).max(floor)).pack();
            }
            taken
                .iter()
                .for_each(|at: &usize| gains[at / LANES].0[at % LANES] = -1.0);
            let best = if step < sure {
                step
            } else {
                first_largest(&Pack::flatten(&gains)[..points.len()])
            };
            taken.push(best);

            let (earlier, rest) = columns.split_at_mut(step * packs);
            let column = &mut rest[..packs];
            covariance.fill_column(&packed, &points[best], scratch, column);
            let (fours, rest) = column.as_chunks_mut::<4>();
            for (index, four) in fours.iter_mut().enumerate() {
                downdate(simd, four, 4 * index, (earlier, packs), best);
            }
            for (one, first) in rest.iter_mut().zip(4 * fours.len()..) {
                let one = std::array::from_mut(one);
                downdate(simd, one, first, (earlier, packs), best);
            }
            let inverse = Pack::flatten(&variances)[best]
                .max(floor.pack().0[0])
                .sqrt()
                .recip();
            let explained = Lanes::splat(simd, Pack::flatten(&shared)[best] * inverse);
            for pack in 0..packs {
                let entry = Lanes::new(simd, column[pack]) * Lanes::splat(simd, inverse);
                column[pack] = entry.pack();
                shared[pack] = Lanes::new(simd, shared[pack])
                    .minus_product(entry, explained)
                    .pack();
                variances[pack] = Lanes::new(simd, variances[pack])
                    .minus_product(entry, entry)
                    .pack();
            }
        }
        taken
    }
}

/// Takes the `earlier` columns, of so many `packs`, off some packs of the `pivot`'s column. The sums
/// stay in registers throughout.
#[inline(always)]
fn downdate<S: Simd, const PACKS: usize>(
    simd: S,
    entries: &mut [Pack; PACKS],
    first: usize,
    (earlier, packs): (&[Pack], usize),
    pivot: usize,
) {
    let mut sums = [Lanes::splat(simd, 0.0); PACKS];
    for pack in 0..PACKS {
        sums[pack] = Lanes::new(simd, entries[pack]);
    }
    let mut start = 0;
    while start < earlier.len() {
        let weight = Lanes::splat(simd, earlier[start + pivot / LANES].0[pivot % LANES]);
        let own = &earlier[start + first..][..PACKS];
        for pack in 0..PACKS {
            sums[pack] = sums[pack].minus_product(weight, Lanes::new(simd, own[pack]));
        }
        start += packs;
    }
    for pack in 0..PACKS {
        entries[pack] = sums[pack].pack();
    }
}

/// Gains that differ by rounding alone count as tied, so that grids give the same choice in any
/// units.
#[inline(always)]
fn first_largest(gains: &[f64]) -> usize {
    let mut best = 0;
    let mut bar = -0.5;
    for (at, &gain) in gains.iter().enumerate() {
        if gain > bar {
            best = at;
            bar = gain * (1.0 + 1e-7);
        }
    }
    best
}
