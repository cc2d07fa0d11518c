//! Points and polygons, and the encodings that vector files have for them.
//!
//! No parser here sets room aside by a count that its input gives. So a hostile count costs no more
//! memory or time than the bytes that back it.

mod bytes;
pub mod dbf;
mod index;
mod reproject;
pub mod shp;
pub mod wkb;
pub mod wkt;

pub use index::PolygonIndex;

use crate::Result;

/// Collections within collections.
const DEEPEST: usize = 16;

/// An outline, and then its holes.
pub type Polygon = Vec<Vec<[f64; 2]>>;

/// One feature's geometry.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Shape {
    /// Null, or with no parts.
    #[default]
    Empty,
    /// East, north, and a height or NaN.
    Point([f64; 3]),
    /// At least one.
    Polygons(Vec<Polygon>),
    /// The name of any other kind, such as `LineString`.
    Other(&'static str),
}

impl Shape {
    /// Formats with no empty point of their own write NaN.
    pub fn point(position: [f64; 3]) -> Result<Self> {
        match position {
            [x, y, _] if x.is_nan() && y.is_nan() => Ok(Self::Empty),
            [x, y, _] if x.abs() < 1e100 && y.abs() < 1e100 => Ok(Self::Point(position)),
            _ => Err("has a coordinate that is not a finite number".to_owned()),
        }
    }

    /// From an outline and its holes.
    pub fn polygon(rings: Polygon) -> Result<Self> {
        if rings.iter().all(Vec::is_empty) {
            return Ok(Self::Empty);
        }
        let is_sound = |ring: &Vec<[f64; 2]>| {
            ring.len() >= 3 && ring.as_flattened().iter().all(|own| own.abs() < 1e100)
        };
        match rings.iter().all(is_sound) {
            true => Ok(Self::Polygons(vec![rings])),
            false => Err("has rings that are not lists of three or more [x, y]".to_owned()),
        }
    }

    /// A collection of two. Lines and points beside polygons, as clipping leaves them, have no area
    /// and are dropped.
    pub fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Polygons(mut own), Self::Polygons(more)) => {
                own.extend(more);
                Self::Polygons(own)
            }
            (Self::Empty, one) | (one, Self::Empty) => one,
            (one @ Self::Polygons(_), _) | (_, one @ Self::Polygons(_)) => one,
            (Self::Point(_), Self::Point(_)) => Self::Other("MultiPoint"),
            (one @ Self::Other(_), _) | (_, one) => one,
        }
    }

    /// What messages call it.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Empty => "null geometry",
            Self::Point(_) => "Point",
            Self::Polygons(own) if own.len() == 1 => "Polygon",
            Self::Polygons(_) => "MultiPolygon",
            Self::Other(name) => name,
        }
    }

    /// The position, or every ring's.
    pub fn vertices(&self) -> impl Iterator<Item = [f64; 2]> {
        let (point, polygons) = match self {
            Self::Point([x, y, _]) => (Some([*x, *y]), &[][..]),
            Self::Polygons(polygons) => (None, &polygons[..]),
            _ => (None, &[][..]),
        };
        point
            .into_iter()
            .chain(polygons.iter().flatten().flatten().copied())
    }

    /// The west, east, south and north edges of some vertices.
    pub fn bounds(vertices: impl IntoIterator<Item = [f64; 2]>) -> [f64; 4] {
        let empty = [f64::MAX, f64::MIN, f64::MAX, f64::MIN];
        vertices
            .into_iter()
            .fold(empty, |[west, east, south, north], [x, y]| {
                [west.min(x), east.max(x), south.min(y), north.max(y)]
            })
    }

    /// That of a ring, which is positive if it runs anticlockwise.
    pub fn signed_area(ring: &[[f64; 2]]) -> f64 {
        let edges = ring.iter().zip(ring.iter().cycle().skip(1));
        let term =
            |(a, b): (&[f64; 2], &[f64; 2])| (a[0] - b[0]) * (a[1] + b[1] - 2.0 * ring[0][1]);
        0.5 * edges.map(term).sum::<f64>()
    }
}
