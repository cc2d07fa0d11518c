//! Sets of pairs of points, eight pairs to a pack, whose distances a covariance is evaluated at.

use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd};

use crate::geometry::{MOST_AXES, Metric, Point};

/// Eight points, axis by axis.
pub type PackedPoint = [Pack; MOST_AXES];

/// Packs points eight at a time. The last point fills any spare lanes.
pub fn pack_points(points: &[Point]) -> Vec<PackedPoint> {
    let pack = |eight: &[Point]| {
        std::array::from_fn(|axis| {
            Pack(std::array::from_fn(|lane| {
                eight[lane.min(eight.len() - 1)][axis]
            }))
        })
    };
    points.chunks(LANES).map(pack).collect()
}

/// Working memory for filling in covariances, to reuse from call to call.
#[derive(Default)]
pub struct Scratch {
    pub(crate) mapped: Vec<PackedPoint>,
    pub(crate) term: Vec<Pack>,
    pub(crate) time: Vec<Pack>,
}

/// Pairs of points.
pub(crate) trait Pairs {
    /// Writes the squared distance of each pair under `metric`, which has `ROWS` rows.
    fn squared_distances<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        metric: &Metric,
        mapped: &mut Vec<PackedPoint>,
        out: &mut [Pack],
    );
}

/// All pairs (i, j) with j < i within each lane's own list of points, row by row: (1, 0), (2, 0),
/// (2, 1), ...
pub(crate) struct Within<'a>(pub(crate) &'a [PackedPoint]);

/// Each of some packed points with one other point.
pub(crate) struct ToPoint<'a>(pub(crate) &'a [PackedPoint], pub(crate) &'a Point);

/// A (point - origin). Subtracting first keeps full precision under large offsets, as in UTM
/// metres.
#[inline(always)]
fn map_lag<S: Simd, const ROWS: usize>(
    simd: S,
    rows: &[Point],
    point: &PackedPoint,
    origin: &PackedPoint,
) -> PackedPoint {
    let mut mapped = [Pack::ZERO; MOST_AXES];
    for axis in 0..MOST_AXES {
        let lag = Lanes::new(simd, point[axis]) - Lanes::new(simd, origin[axis]);
        for row in 0..ROWS {
            mapped[row] = lag
                .mul_add(lag.constant(rows[row][axis]), Lanes::new(simd, mapped[row]))
                .pack();
        }
    }
    mapped
}

#[inline(always)]
fn squared_distance<S: Simd, const ROWS: usize>(simd: S, a: &PackedPoint, b: &PackedPoint) -> Pack {
    let first = Lanes::new(simd, a[0]) - Lanes::new(simd, b[0]);
    let mut sum = first * first;
    for axis in 1..ROWS {
        let lag = Lanes::new(simd, a[axis]) - Lanes::new(simd, b[axis]);
        sum = lag.mul_add(lag, sum);
    }
    sum.pack()
}

impl Pairs for Within<'_> {
    #[inline(always)]
    fn squared_distances<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        metric: &Metric,
        mapped: &mut Vec<PackedPoint>,
        mut out: &mut [Pack],
    ) {
        let points = self.0;
        let rows = &metric.rows[..ROWS];
        mapped.resize(points.len(), [Pack::ZERO; MOST_AXES]);
        for (mapped, point) in mapped.iter_mut().zip(points) {
            mapped[..ROWS]
                .copy_from_slice(&map_lag::<S, ROWS>(simd, rows, point, &points[0])[..ROWS]);
        }
        for i in 1..points.len() {
            let (row, rest) = out.split_at_mut(i);
            let anchor = mapped[i];
            for (out, other) in row.iter_mut().zip(&mapped[..i]) {
                *out = squared_distance::<S, ROWS>(simd, &anchor, other);
            }
            out = rest;
        }
    }
}

impl Pairs for ToPoint<'_> {
    #[inline(always)]
    fn squared_distances<S: Simd, const ROWS: usize>(
        &self,
        simd: S,
        metric: &Metric,
        _: &mut Vec<PackedPoint>,
        out: &mut [Pack],
    ) {
        let origin = self.1.map(Pack::splat);
        let rows = &metric.rows[..ROWS];
        for (out, point) in out.iter_mut().zip(self.0) {
            let lag = map_lag::<S, ROWS>(simd, rows, point, &origin);
            *out = squared_distance::<S, ROWS>(simd, &lag, &[Pack::ZERO; MOST_AXES]);
        }
    }
}
