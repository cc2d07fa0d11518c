//! Choosing a map for some points.

use super::{Crs, Described, Transform};
use crate::{Result, longitude};

/// The share by which a system that is kept may stretch lengths among the points.
const MOST_STRETCH: f64 = 0.005;
/// The degrees from a UTM zone's meridian within which it stretches less than that.
const ZONE_REACH: f64 = 5.0;

fn unit_vector(place: [f64; 2]) -> [f64; 3] {
    let [east, north] = place.map(f64::to_radians);
    [
        north.cos() * east.cos(),
        north.cos() * east.sin(),
        north.sin(),
    ]
}

/// The degrees between two places.
fn arc(a: [f64; 2], b: [f64; 2]) -> f64 {
    let [a, b] = [a, b].map(unit_vector);
    let square: f64 = (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum();
    2.0 * (0.5 * square.sqrt()).min(1.0).asin().to_degrees()
}

/// That of the box round them in three dimensions, which clusters do not pull.
fn centre(places: &[[f64; 2]]) -> [f64; 2] {
    let [x, y, z] = [0, 1, 2].map(|axis| {
        let along = || places.iter().map(move |place| unit_vector(*place)[axis]);
        along().fold(1.0, f64::min) + along().fold(-1.0, f64::max)
    });
    [y.atan2(x), z.atan2(x.hypot(y))].map(f64::to_degrees)
}

/// Whether a step of one unit either way from a point is about a metre on the ground.
fn is_true_to_scale(to_degrees: &Transform, [x, y]: [f64; 2]) -> Option<bool> {
    let place = to_degrees.apply([x, y])?;
    // The ellipsoid's radii of curvature, from its squared eccentricity.
    let flattened = 1.0 - 0.006_694_38 * place[1].to_radians().sin().powi(2);
    let across = 6_378_137.0 / flattened.sqrt() * place[1].to_radians().cos();
    let along = 6_335_439.3 / flattened.powf(1.5);
    let is_true = |other: [f64; 2]| {
        let [east, north] = to_degrees.apply(other)?;
        let east = (longitude::near(east, place[0]) - place[0]).to_radians();
        let metres = (across * east).hypot(along * (north - place[1]).to_radians());
        Some((metres - 1.0).abs() < MOST_STRETCH)
    };
    Some(is_true([x + 1.0, y])? && is_true([x, y + 1.0])?)
}

impl Crs {
    /// A system in metres that suits some of its own `points`, and how many degrees they reach from
    /// its centre. It is this one if that is true to scale there, or else their UTM zone, or else an
    /// equal-area map about their centre.
    pub fn local(&self, points: &[[f64; 2]]) -> Result<(Self, f64)> {
        let to_degrees = Transform::new(self, &Self::degrees())?;
        let places = Vec::from_iter(points.iter().filter_map(|point| to_degrees.apply(*point)));
        if places.is_empty() {
            return Err(format!("none of the points is a place in {self}"));
        }
        let middle = centre(&places);
        let reach = places
            .iter()
            .map(|place| arc(*place, middle))
            .fold(0.0, f64::max);
        let mut sample = points.iter().step_by(points.len().div_ceil(200));
        if sample.all(|point| is_true_to_scale(&to_degrees, *point) == Some(true)) {
            return Ok((self.clone(), reach));
        }
        let zone = (((middle[0] + 180.0) / 6.0) as u16).min(59) + 1;
        let meridian = 6.0 * f64::from(zone) - 183.0;
        let is_in_zone = |&[east, north]: &[f64; 2]| {
            (longitude::near(east, meridian) - meridian).abs() <= ZONE_REACH
                && (-80.0..=84.0).contains(&north)
        };
        let described = if places.iter().all(is_in_zone) {
            Described::Epsg(zone + if middle[1] < 0.0 { 32700 } else { 32600 })
        } else {
            let [east, north] = middle.map(|degrees| (degrees * 10.0).round() / 10.0 + 0.0);
            Described::Text(format!(
                "+proj=laea +lat_0={north} +lon_0={east} +datum=WGS84"
            ))
        };
        Ok((Self(described), reach))
    }
}
