//! Vector files: features, each with its attributes and a shape.

mod features;
pub(crate) mod geojson;
pub(crate) mod geopackage;
pub(crate) mod geoparquet;
pub(crate) mod shapefile;
pub(crate) mod wkt_column;
mod write;

pub(crate) use features::{Features, faulty};
pub use features::{Named, Outlined};
pub use write::{Cell, FeatureWriter, Schema, VectorFormat};
