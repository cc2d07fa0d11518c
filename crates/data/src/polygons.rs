//! GeoJSON polygons with their properties, in and out. Features are taken apart one at a time,
//! since a whole file as JSON values would take many times the memory of its vertices.

use std::io::{self, Write};

use serde::Deserialize;
use serde_json::{Value, json};

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::geojson::{self, Polygon};
use crate::limits::check_size;
use crate::raster::Crs;
use crate::request::Request;
use crate::table::Table;

/// A file of polygons.
#[derive(Clone, Debug)]
pub struct Outlined {
    /// A row for each feature, with its properties.
    pub table: Table,
    /// Each feature's polygons. There are none if its geometry is null.
    pub outlines: Vec<Vec<Polygon>>,
}

#[derive(Deserialize)]
#[serde(from = "Value")]
struct SplitFeature {
    /// A feature with nothing but its properties, among which its own id counts.
    bare: Value,
    polygons: std::result::Result<Vec<Polygon>, String>,
}

impl From<Value> for SplitFeature {
    fn from(mut feature: Value) -> Self {
        let polygons = geojson::polygons(geojson::geometry(&feature));
        let mut properties = match feature.get_mut("properties").map(Value::take) {
            Some(Value::Object(properties)) => properties,
            _ => Default::default(),
        };
        if let Some(id) = feature.get_mut("id") {
            properties.entry("id").or_insert(id.take());
        }
        Self {
            bare: json!({"type": "Feature", "properties": properties}),
            polygons,
        }
    }
}

#[derive(Deserialize)]
struct Collection {
    #[serde(default)]
    crs: Value,
    features: Option<Vec<SplitFeature>>,
}

/// `None` if no feature is a polygon.
pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Option<Outlined>> {
    let bytes = std::fs::metadata(&input.path).map_or(0.0, |file| file.len() as f64);
    let remedy = "simplify its outlines";
    check_size(&input.name, bytes / 1000.0, bytes, request, remedy)?;
    let collection: Collection = geojson::parse_as(input)?;
    let features = match collection.features {
        Some(features) => features,
        None => vec![geojson::parse_as(input)?],
    };
    let has_area = |one: &SplitFeature| one.polygons.as_ref().is_ok_and(|own| !own.is_empty());
    if !features.iter().any(has_area) {
        return Ok(None);
    }
    let mut bare = Vec::new();
    let mut outlines = Vec::new();
    for (feature, number) in features.into_iter().zip(1..) {
        bare.push(feature.bare);
        match feature.polygons {
            Ok(polygons) => outlines.push(polygons),
            Err(fault) => refuse!(
                "{}: feature {number} {fault}; give each a Polygon or a MultiPolygon",
                input.name
            ),
        }
    }
    let mut vertices = outlines.iter().flatten().flatten().flatten();
    let is_on_globe = vertices.all(|vertex| vertex.iter().all(|x| x.abs() <= 360.0));
    let crs = geojson::crs(&json!({"crs": collection.crs}));
    let table = Table {
        crs: crs.filter(|crs| is_on_globe || !crs.is_geographic()),
        ..geojson::tabulate(input, request, &bare, None)?
    };
    Ok(Some(Outlined { table, outlines }))
}

/// Writes a collection of polygons, a feature at a time.
pub struct FeatureWriter<W: Write> {
    out: W,
    separator: &'static str,
}

impl<W: Write> FeatureWriter<W> {
    /// A system other than degrees is named as QGIS and GDAL do it.
    pub fn new(mut out: W, crs: Option<&Crs>) -> io::Result<Self> {
        write!(out, r#"{{"type":"FeatureCollection","#)?;
        if let Some(code) = crs.and_then(Crs::code).filter(|code| *code != 4326) {
            let name = format!("urn:ogc:def:crs:EPSG::{code}");
            let crs = json!({"type": "name", "properties": {"name": name}});
            write!(out, r#""crs":{crs},"#)?;
        }
        write!(out, r#""features":["#)?;
        Ok(Self { out, separator: "" })
    }

    /// Adds one, with its properties in this order. Its geometry is null if it has no polygons.
    pub fn feature<'a>(
        &mut self,
        properties: impl IntoIterator<Item = (&'a str, Value)>,
        polygons: &[Polygon],
    ) -> io::Result<()> {
        let entry = |(name, value)| format!("{}:{value}", Value::from(name));
        let entries = Vec::from_iter(properties.into_iter().map(entry)).join(",");
        let geometry = match polygons {
            [] => Value::Null,
            [one] => json!({"type": "Polygon", "coordinates": one}),
            _ => json!({"type": "MultiPolygon", "coordinates": polygons}),
        };
        writeln!(self.out, "{}", std::mem::replace(&mut self.separator, ","))?;
        write!(
            self.out,
            r#"{{"type":"Feature","properties":{{{entries}}},"geometry":{geometry}}}"#
        )
    }

    /// Closes the collection.
    pub fn finish(mut self) -> io::Result<()> {
        writeln!(self.out, "\n]}}")?;
        self.out.flush()
    }
}
