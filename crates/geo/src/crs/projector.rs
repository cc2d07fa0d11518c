//! Between a system's coordinates, and degrees from Greenwich on its own datum.

use proj4rs::Proj;
use proj4rs::adaptors::transform_xy;

use super::method::{Method, Slot};
use super::proj_string;
use super::shift::compile;
use super::system::System;
use crate::{Result, longitude};

/// A sphere's turn that takes the north pole to another place.
struct Rotation {
    pole: [f64; 2],
    /// The true pole's longitude on the turned sphere.
    turn: f64,
}

impl Rotation {
    /// Tilts about the axis through longitudes ±90, so that the pole goes to a `latitude`.
    fn tilted(point: [f64; 2], latitude: f64) -> [f64; 2] {
        let (sine, cosine) = latitude.to_radians().sin_cos();
        let [east, north] = point.map(f64::to_radians);
        let [x, y, z] = [
            north.cos() * east.cos(),
            north.cos() * east.sin(),
            north.sin(),
        ];
        let [x, z] = [sine * x + cosine * z, sine * z - cosine * x];
        [y.atan2(x), z.atan2(x.hypot(y))].map(f64::to_degrees)
    }

    fn forward(&self, [east, north]: [f64; 2]) -> [f64; 2] {
        let [east, north] = Self::tilted([east - self.pole[0] - 180.0, north], self.pole[1]);
        [longitude::near(east + self.turn, 0.0), north]
    }

    fn inverse(&self, [east, north]: [f64; 2]) -> [f64; 2] {
        let [east, north] = Self::tilted([east - self.turn, north], 180.0 - self.pole[1]);
        [longitude::near(east + self.pole[0] + 180.0, 0.0), north]
    }
}

struct Map {
    plane: Proj,
    globe: Proj,
    /// Whether the map has an edge, beyond which the library's inverse still gives a place.
    has_edge: bool,
}

impl Map {
    fn forward(&self, [east, north]: [f64; 2]) -> Option<[f64; 2]> {
        let [east, north] = [longitude::near(east, 0.0), north].map(f64::to_radians);
        transform_xy(&self.globe, &self.plane, east, north)
            .ok()
            .map(Into::into)
    }

    fn inverse(&self, [x, y]: [f64; 2]) -> Option<[f64; 2]> {
        let place = <[f64; 2]>::from(transform_xy(&self.plane, &self.globe, x, y).ok()?);
        let place = place.map(f64::to_degrees);
        let comes_back = |back: [f64; 2]| (back[0] - x).hypot(back[1] - y) < 100.0;
        (!self.has_edge || self.forward(place).is_some_and(comes_back)).then_some(place)
    }
}

enum Kind {
    Geographic,
    Rotated(Rotation),
    Map(Box<Map>),
}

pub(super) struct Projector {
    kind: Kind,
    unit: f64,
    meridian: f64,
}

impl Projector {
    pub(super) fn new(system: &System) -> Result<Self> {
        use Method::*;
        let kind = match &system.projection {
            None => Kind::Geographic,
            Some(own) if own.method == RotatedPole => Kind::Rotated(Rotation {
                pole: [own.value(Slot::Longitude), own.value(Slot::Latitude)],
                turn: own.value(Slot::Skew),
            }),
            Some(own) => {
                let figure = proj_string::of_ellipsoid(system.datum.ellipsoid);
                Kind::Map(Box::new(Map {
                    plane: compile(&format!("{} {figure}", proj_string::of_projection(own)))?,
                    globe: compile(&format!("+proj=longlat {figure}"))?,
                    has_edge: matches!(own.method, Sinusoidal | Mollweide | Robinson | EqualEarth),
                }))
            }
        };
        Ok(Self {
            kind,
            unit: system.unit,
            meridian: system.datum.meridian,
        })
    }

    pub(super) fn forward(&self, [east, north]: [f64; 2]) -> Option<[f64; 2]> {
        let place = [east - self.meridian, north];
        let point = match &self.kind {
            Kind::Geographic => place,
            Kind::Rotated(rotation) => rotation.forward(place),
            Kind::Map(map) => map.forward(place)?,
        };
        let point = point.map(|along| along / self.unit);
        point.iter().all(|own| own.abs() < 1e12).then_some(point)
    }

    pub(super) fn inverse(&self, point: [f64; 2]) -> Option<[f64; 2]> {
        let point = Some(point.map(|along| along * self.unit));
        let point = point.filter(|own| own.iter().all(|along| along.abs() < 1e12))?;
        let [east, north] = match &self.kind {
            Kind::Geographic => point,
            Kind::Rotated(rotation) => rotation.inverse(point),
            Kind::Map(map) => map.inverse(point)?,
        };
        (east.abs() <= 720.0 && north.abs() <= 90.0 + 1e-9).then_some([east + self.meridian, north])
    }
}
