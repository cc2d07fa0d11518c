//! Writing features, one at a time.

mod geojson;
mod geopackage;
mod geoparquet;
mod schema;

use std::io;
use std::path::Path;

use fieldwalk_geo::Shape;
use schema::Sink;
pub use schema::{Cell, Schema};

/// A format that features can be written in.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "each is its name")]
pub enum VectorFormat {
    GeoJson,
    GeoJsonSequence,
    GeoPackage,
    GeoParquet,
}

impl VectorFormat {
    /// By the ending of a file's name.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "geojson" | "json" => Some(Self::GeoJson),
            "geojsonl" | "geojsons" => Some(Self::GeoJsonSequence),
            "gpkg" => Some(Self::GeoPackage),
            "parquet" | "geoparquet" => Some(Self::GeoParquet),
            _ => None,
        }
    }
}

/// A file of features that is being written.
pub struct FeatureWriter(Box<dyn Sink>);

impl FeatureWriter {
    /// Starts one.
    pub fn create(path: &Path, format: VectorFormat, schema: Schema) -> io::Result<Self> {
        Ok(Self(match format {
            VectorFormat::GeoJson => Box::new(geojson::Writer::create(path, schema, false)?),
            VectorFormat::GeoJsonSequence => Box::new(geojson::Writer::create(path, schema, true)?),
            VectorFormat::GeoPackage => Box::new(geopackage::Writer::create(path, schema)?),
            VectorFormat::GeoParquet => Box::new(geoparquet::Writer::create(path, schema)?),
        }))
    }

    /// Adds a feature, with a cell for each of the schema's columns.
    pub fn add(&mut self, shape: &Shape, cells: &[Cell<'_>]) -> io::Result<()> {
        self.0.add(shape, cells)
    }

    /// Completes the file.
    pub fn finish(self) -> io::Result<()> {
        self.0.finish()
    }
}
