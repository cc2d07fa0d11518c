//! Places spread evenly within the outline of some sites.
//!
//! The outline is the convex hull, as near as a few dozen flat sides come to it.

use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::{Geometry, MOST_AXES, Point, Sites, bounds, project};
use rand::RngExt;

const SIDES: usize = 96;
const TRIES_A_PLACE: usize = 200;

/// Up to `count`, with no times. Sites on a slanting line enclose next to none.
pub(super) fn places_within(sites: &Sites, count: usize, rng: &mut Stream) -> Vec<Point> {
    let axes = sites.space_axes();
    let (low, high) = bounds(sites.points().iter().copied());
    // In shares of the bounding box, so that a long, thin outline has as many sides as a round one.
    let shares = |point: &Point| -> Point {
        std::array::from_fn(|axis| {
            let extent = high[axis] - low[axis];
            let is_used = axis < axes && extent > 0.0;
            if is_used {
                (point[axis] - low[axis]) / extent
            } else {
                0.0
            }
        })
    };
    let scaled = Vec::from_iter(sites.points().iter().map(shares));
    let side = |_| {
        let normal = normals(MOST_AXES, rng);
        let heights = scaled.iter().map(|point| dot(point, &normal));
        (heights.fold(f64::MIN, f64::max), normal)
    };
    let sides = Vec::from_iter((0..SIDES).map(side));
    let in_box = |_| {
        let mut point = [0.0; MOST_AXES];
        for axis in 0..axes {
            point[axis] = low[axis] + rng.random::<f64>() * (high[axis] - low[axis]);
        }
        match sites.geometry() {
            Geometry::Sphere => project(Geometry::Sphere, point),
            _ => point,
        }
    };
    let is_within = |point: &Point| {
        let point = shares(point);
        (sides.iter()).all(|(height, normal)| dot(&point, normal) <= *height)
    };
    let tries = (0..TRIES_A_PLACE * count).map(in_box);
    tries.filter(is_within).take(count).collect()
}
