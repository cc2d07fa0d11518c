//! Coordinate systems in every notation, transforms between them, and the shapes of vector files.
//! Nothing here touches a file. A fault is a clause, to which the caller adds the file's name.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod crs;
pub mod longitude;
mod shape;

pub use crs::{Accuracy, Attribute, Attributes, Crs, Key, Keys, RASTER_TYPE, Transform, texts};
pub use shape::{Polygon, PolygonIndex, Shape, dbf, shp, wkb, wkt};

/// What was read, or what is wrong with it.
pub type Result<T> = std::result::Result<T, String>;
