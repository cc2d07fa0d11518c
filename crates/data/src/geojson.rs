//! Polygons from GeoJSON (RFC 7946). Coordinates are taken as they stand, in whatever system the data uses.

use std::path::Path;

use serde_json::Value;

use crate::error::{Error, Result, refuse};

type Polygon = Vec<Vec<[f64; 2]>>;

/// One feature of a file.
#[derive(Clone, Debug)]
pub struct Feature {
    /// What it is called.
    pub name: String,
    /// Each polygon's outline, and then its holes. There are none if its geometry is null.
    pub polygons: Vec<Polygon>,
}

fn polygon(rings: &Value) -> Option<Polygon> {
    let vertex = |position: &Value| {
        Some([position.get(0)?.as_f64()?, position.get(1)?.as_f64()?])
            .filter(|own| own.iter().all(|x| x.abs() < 1e100))
    };
    let ring = |ring: &Value| ring.as_array().filter(|ring| ring.len() >= 3)?.iter().map(vertex).collect();
    rings.as_array()?.iter().map(ring).collect()
}

fn polygons(geometry: &Value) -> std::result::Result<Vec<Polygon>, String> {
    let (coordinates, malformed) =
        (&geometry["coordinates"], || "has rings that are not lists of three or more [x, y]".to_owned());
    match geometry["type"].as_str() {
        _ if geometry.is_null() => Ok(Vec::new()),
        Some("Polygon") => polygon(coordinates).map(|one| vec![one]).ok_or_else(malformed),
        Some("MultiPolygon") => {
            coordinates.as_array().and_then(|all| all.iter().map(polygon).collect()).ok_or_else(malformed)
        }
        Some("GeometryCollection") => {
            let parts = geometry["geometries"].as_array().into_iter().flatten().map(polygons);
            Ok(parts.collect::<std::result::Result<Vec<_>, _>>()?.concat())
        }
        other => Err(format!("is a {}, which has no area", other.unwrap_or("geometry with no type"))),
    }
}

fn text(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
}

/// Reads a FeatureCollection, a Feature or a bare geometry. Features are named by `property`, or else by a property
/// called name, their id, or their number from 1.
pub fn read_features(path: &Path, property: Option<&str>) -> Result<Vec<Feature>> {
    let shown = path.display();
    let bytes = std::fs::read(path).map_err(|cause| Error(format!("cannot read {shown}: {cause}")))?;
    let whole: Value =
        match serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)) {
            Ok(whole) => whole,
            Err(cause) => refuse!("{shown} is not GeoJSON ({cause}); export the regions as GeoJSON"),
        };
    let features = whole["features"].as_array().map_or(std::slice::from_ref(&whole), Vec::as_slice);
    if features.is_empty() {
        refuse!("{shown} has no features; give one or more polygons");
    }
    let feature = |(feature, number): (&Value, usize)| {
        let properties = || feature["properties"].as_object().into_iter().flatten();
        let name = match property.map(|wanted| (wanted, feature["properties"].get(wanted))) {
            Some((_, Some(value))) => text(value),
            Some((wanted, None)) => refuse!(
                "{shown}: feature {number} has no property `{wanted}`; name one of: {}",
                Vec::from_iter(properties().map(|(key, _)| key.as_str())).join(", ")
            ),
            None => properties()
                .find(|(key, _)| key.eq_ignore_ascii_case("name"))
                .and_then(|(_, value)| text(value)),
        };
        match polygons(if feature["type"] == "Feature" { &feature["geometry"] } else { feature }) {
            Ok(polygons) => Ok(Feature {
                name: name.or_else(|| text(&feature["id"])).unwrap_or(number.to_string()),
                polygons,
            }),
            Err(fault) => refuse!("{shown}: feature {number} {fault}; give each a Polygon or a MultiPolygon"),
        }
    };
    features.iter().zip(1..).map(feature).collect()
}
