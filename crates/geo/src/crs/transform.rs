//! From one system's coordinates to another's.

use super::Crs;
use super::projector::Projector;
use super::registry::datum_code;
use super::shift::{Accuracy, Shift};
use super::system::{Datum, System};
use crate::Result;

/// The points of a raster's row that are tried for one interpolating curve.
const RUN: usize = 128;
const SHORTEST_RUN: usize = 32;
/// The most by which that curve may miss, in metres.
const TOLERANCE: f64 = 1e-4;
const METRES_PER_DEGREE: f64 = 111_320.0;

pub(super) fn is_same_datum(a: &Datum, b: &Datum) -> bool {
    let is_alike = a.to_wgs84 == b.to_wgs84 && a.ellipsoid.is_near(b.ellipsoid, 1e-3);
    match (datum_code(a), datum_code(b)) {
        (Some(own), Some(theirs)) => own == theirs,
        (None, None) => is_alike,
        _ => is_alike && a.to_wgs84.is_some(),
    }
}

struct Steps {
    source: Projector,
    /// The source's and the target's, unless they are on one datum.
    shifts: Option<[Shift; 2]>,
    target: Projector,
    /// [`TOLERANCE`] in the target's unit.
    tolerance: f64,
    has_angles: bool,
    /// Whether the numbers stay as they are, though the datums may differ in name.
    is_nil: bool,
}

/// Takes points from one coordinate system to another. The easting or the longitude is always first.
pub struct Transform(Option<Steps>);

/// The cubic through a run's points at four evenly spread `nodes`, at a place along it.
fn cubic(nodes: &[[f64; 2]; 4], share: f64) -> [f64; 2] {
    let t = 3.0 * share;
    std::array::from_fn(|axis| {
        let [a, b, c, d] = nodes.map(|node| node[axis]);
        let third = (d - 3.0 * c + 3.0 * b - a) / 6.0;
        a + t * (b - a + (t - 1.0) * (0.5 * (c - 2.0 * b + a) + (t - 2.0) * third))
    })
}

fn is_evenly_spaced(values: &[f64]) -> bool {
    let last = values.len() - 1;
    let step = (values[last] - values[0]) / last as f64;
    let rounding = 8.0 * f64::EPSILON * (values[0].abs() + values[last].abs());
    let is_in_step =
        |(at, value): (usize, &f64)| (value - values[0] - step * at as f64).abs() <= rounding;
    values.iter().enumerate().all(is_in_step)
}

impl Transform {
    /// Refuses a pair of which either cannot be worked with, and names both.
    pub fn new(source: &Crs, target: &Crs) -> Result<Self> {
        if source == target
            || source
                .code()
                .is_some_and(|code| target.code() == Some(code))
        {
            return Ok(Self(None));
        }
        let fault = |crs: &Crs, cause: String| {
            format!("{source} cannot be transformed to {target}, because of {crs}: {cause}")
        };
        let prepare = |crs: &Crs| -> Result<(System, Projector)> {
            let system = crs.system().map_err(|cause| fault(crs, cause))?;
            let projector = Projector::new(&system).map_err(|cause| fault(crs, cause))?;
            Ok((system, projector))
        };
        let (from, inverse) = prepare(source)?;
        let (to, forward) = prepare(target)?;
        let shifts = match is_same_datum(&from.datum, &to.datum) {
            true => None,
            false => Some([Shift::new(&from.datum)?, Shift::new(&to.datum)?]),
        };
        let has_angles = to.has_angles();
        Ok(Self(Some(Steps {
            is_nil: from.has_axes_of(&to) && shifts.iter().flatten().all(Shift::is_nil),
            source: inverse,
            shifts,
            target: forward,
            tolerance: TOLERANCE / to.unit / if has_angles { METRES_PER_DEGREE } else { 1.0 },
            has_angles,
        })))
    }

    fn steps(&self) -> Option<&Steps> {
        self.0.as_ref().filter(|steps| !steps.is_nil)
    }

    /// Whether it leaves every point as it is.
    pub fn is_identity(&self) -> bool {
        self.steps().is_none()
    }

    /// Whether it gives longitudes and latitudes that it has worked out.
    pub(crate) fn makes_angles(&self) -> bool {
        self.steps().is_some_and(|steps| steps.has_angles)
    }

    /// `None` for a point that either system does not reach.
    pub fn apply(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let Some(steps) = self.steps() else {
            return Some(point);
        };
        let mut place = steps.source.inverse(point)?;
        if let Some([from, to]) = &steps.shifts {
            place = to.apply(from.apply(place, true)?, false)?;
        }
        steps.target.forward(place)
    }

    /// That of the datum shift at a point of the source.
    pub fn accuracy(&self, point: [f64; 2]) -> Accuracy {
        let shifted = |steps: &Steps| {
            let place = steps.source.inverse(point)?;
            let [from, to] = steps.shifts.as_ref()?;
            Some(from.accuracy(place).and(to.accuracy(place)))
        };
        (self.0.as_ref().and_then(shifted)).unwrap_or(Accuracy::Metres(0.0))
    }

    /// Transforms many points in place, with NaN where [`Self::apply`] has none. Along the rows of
    /// a raster it interpolates, to within a tenth of a millimetre.
    pub fn apply_all(&self, xs: &mut [f64], ys: &mut [f64]) {
        if let Some(steps) = self.steps() {
            for (xs, ys) in xs.chunks_mut(RUN).zip(ys.chunks_mut(RUN)) {
                self.apply_run(xs, ys, steps.tolerance);
            }
        }
    }

    /// The nodes of a curve that stands for an evenly spaced run.
    fn curve(&self, xs: &[f64], ys: &[f64], tolerance: f64) -> Option<[[f64; 2]; 4]> {
        if !is_evenly_spaced(xs) || !is_evenly_spaced(ys) {
            return None;
        }
        let between =
            |values: &[f64], share| values[0] + share * (values[values.len() - 1] - values[0]);
        let at = |share: f64| self.apply([between(xs, share), between(ys, share)]);
        let nodes = [at(0.0)?, at(1.0 / 3.0)?, at(2.0 / 3.0)?, at(1.0)?];
        // A cubic's error peaks near these two.
        for share in [0.127, 0.873] {
            let [x, y] = at(share)?;
            let [curve_x, curve_y] = cubic(&nodes, share);
            if (x - curve_x).hypot(y - curve_y) > 0.5 * tolerance {
                return None;
            }
        }
        Some(nodes)
    }

    fn apply_run(&self, xs: &mut [f64], ys: &mut [f64], tolerance: f64) {
        let count = xs.len();
        if count < SHORTEST_RUN {
            for (x, y) in xs.iter_mut().zip(ys) {
                [*x, *y] = self.apply([*x, *y]).unwrap_or([f64::NAN; 2]);
            }
        } else if let Some(nodes) = self.curve(xs, ys, tolerance) {
            for (at, (x, y)) in xs.iter_mut().zip(ys).enumerate() {
                [*x, *y] = cubic(&nodes, at as f64 / (count - 1) as f64);
            }
        } else {
            let half = count / 2;
            self.apply_run(&mut xs[..half], &mut ys[..half], tolerance);
            self.apply_run(&mut xs[half..], &mut ys[half..], tolerance);
        }
    }
}
