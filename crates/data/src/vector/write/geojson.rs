//! Writing GeoJSON. A system with an EPSG code is named as QGIS and GDAL do it. Any other has no
//! name there, and nor has any in a sequence, so those shapes are taken to WGS 84.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use fieldwalk_geo::{Crs, Shape, Transform};
use serde_json::{Value, json};

use super::schema::{Cell, Schema, Sink};

pub(super) struct Writer {
    out: BufWriter<File>,
    /// Each with its quotes.
    keys: Vec<String>,
    to_degrees: Option<Transform>,
    is_sequence: bool,
    is_first: bool,
}

impl Writer {
    pub(super) fn create(path: &Path, schema: Schema, is_sequence: bool) -> io::Result<Self> {
        let code = schema
            .crs
            .as_ref()
            .and_then(Crs::code)
            .filter(|_| !is_sequence);
        let unnamed = schema.crs.as_ref().filter(|_| code.is_none());
        let to_degrees = unnamed
            .map(|crs| Transform::new(crs, &Crs::degrees()))
            .transpose();
        let to_degrees = to_degrees.map_err(|cause| io::Error::other(cause + "; write .gpkg"))?;
        let mut out = BufWriter::new(File::create(path)?);
        if !is_sequence {
            write!(out, r#"{{"type":"FeatureCollection","#)?;
            if let Some(code) = code.filter(|code| *code != 4326) {
                let name = format!("urn:ogc:def:crs:EPSG::{code}");
                write!(
                    out,
                    r#""crs":{},"#,
                    json!({"type": "name", "properties": {"name": name}})
                )?;
            } else if schema.crs.is_none() {
                write!(out, r#""crs":null,"#)?;
            }
            writeln!(out, r#""features":["#)?;
        }
        Ok(Self {
            out,
            keys: (schema.columns.iter().map(|own| json!(own.0).to_string())).collect(),
            to_degrees,
            is_sequence,
            is_first: true,
        })
    }

    fn geometry(&self, shape: &Shape) -> Option<Value> {
        let transform = self.to_degrees.as_ref();
        match shape {
            Shape::Point([x, y, _]) => {
                let position = transform.map_or(Some([*x, *y]), |own| own.apply([*x, *y]))?;
                Some(json!({"type": "Point", "coordinates": position}))
            }
            Shape::Polygons(polygons) => {
                let moved =
                    |rings| transform.map_or(Some(Vec::clone(rings)), |own| own.polygon(rings));
                Some(
                    match &polygons.iter().map(moved).collect::<Option<Vec<_>>>()?[..] {
                        [one] => json!({"type": "Polygon", "coordinates": one}),
                        all => json!({"type": "MultiPolygon", "coordinates": all}),
                    },
                )
            }
            _ => None,
        }
    }
}

impl Sink for Writer {
    fn add(&mut self, shape: &Shape, cells: &[Cell<'_>]) -> io::Result<()> {
        let entry = |(key, cell): (&String, &Cell<'_>)| match cell {
            Cell::Number(number) => format!("{key}:{}", json!(number)),
            Cell::Text(text) => format!("{key}:{}", json!(text)),
        };
        let entries = Vec::from_iter(self.keys.iter().zip(cells).map(entry)).join(",");
        let geometry = self.geometry(shape).unwrap_or_default();
        if !std::mem::take(&mut self.is_first) {
            writeln!(self.out, "{}", if self.is_sequence { "" } else { "," })?;
        }
        write!(
            self.out,
            r#"{{"type":"Feature","properties":{{{entries}}},"geometry":{geometry}}}"#
        )
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        writeln!(self.out, "{}", if self.is_sequence { "" } else { "\n]}" })?;
        self.out.flush()
    }
}
