//! Polygons and points from GeoJSON (RFC 7946). Coordinates are taken as they stand, in whatever
//! system the data uses.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::limits::check_size;
use crate::names::{find, stand_in, unused_point_names};
use crate::raster::Crs;
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table};

/// JSON in memory, in multiples of what the same bytes of numbers would take.
const SWELLING: f64 = 4.0;

/// An outline, and then its holes.
pub type Polygon = Vec<Vec<[f64; 2]>>;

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
    let ring = |ring: &Value| {
        ring.as_array()
            .filter(|ring| ring.len() >= 3)?
            .iter()
            .map(vertex)
            .collect()
    };
    rings.as_array()?.iter().map(ring).collect()
}

pub(crate) fn polygons(geometry: &Value) -> std::result::Result<Vec<Polygon>, String> {
    let coordinates = &geometry["coordinates"];
    let malformed = || "has rings that are not lists of three or more [x, y]".to_owned();
    match geometry["type"].as_str() {
        _ if geometry.is_null() => Ok(Vec::new()),
        Some("Polygon") => polygon(coordinates)
            .map(|one| vec![one])
            .ok_or_else(malformed),
        Some("MultiPolygon") => coordinates
            .as_array()
            .and_then(|all| all.iter().map(polygon).collect())
            .ok_or_else(malformed),
        Some("GeometryCollection") => {
            let parts = geometry["geometries"]
                .as_array()
                .into_iter()
                .flatten()
                .map(polygons);
            Ok(parts.collect::<std::result::Result<Vec<_>, _>>()?.concat())
        }
        other => Err(format!(
            "is a {}, which has no area",
            other.unwrap_or("geometry with no type")
        )),
    }
}

fn text(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    })
}

fn parse(input: &DataFile) -> Result<Value> {
    parse_as(input)
}

pub(crate) fn parse_as<T: DeserializeOwned>(input: &DataFile) -> Result<T> {
    let bytes = std::fs::read(&input.path).map_err(|cause| input.damaged(cause))?;
    match serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)) {
        Ok(whole) => Ok(whole),
        Err(cause) => refuse!(
            "{} is not GeoJSON ({cause}); export it as GeoJSON",
            input.name
        ),
    }
}

fn features(whole: &Value) -> &[Value] {
    whole["features"]
        .as_array()
        .map_or(std::slice::from_ref(whole), Vec::as_slice)
}

pub(crate) fn geometry(feature: &Value) -> &Value {
    if feature["type"] == "Feature" {
        &feature["geometry"]
    } else {
        feature
    }
}

/// Reads a FeatureCollection, a Feature or a bare geometry. Features are named by `property`, or
/// else by a property called name, their id, or their number from 1.
pub fn read_features(path: &Path, property: Option<&str>) -> Result<Vec<Feature>> {
    let input = DataFile::open(path)?;
    let shown = &input.name;
    let whole = parse(&input)?;
    let features = features(&whole);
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
        match polygons(geometry(feature)) {
            Ok(polygons) => Ok(Feature {
                name: name
                    .or_else(|| text(&feature["id"]))
                    .unwrap_or(number.to_string()),
                polygons,
            }),
            Err(fault) => {
                refuse!("{shown}: feature {number} {fault}; give each a Polygon or a MultiPolygon")
            }
        }
    };
    features.iter().zip(1..).map(feature).collect()
}

/// The RFC has only degrees, but QGIS and GDAL name any other system as the earlier specification
/// did.
pub(crate) fn crs(whole: &Value) -> Option<Crs> {
    whole["crs"]["properties"]["name"]
        .as_str()
        .map_or(Some(Crs::degrees()), Crs::parse)
}

/// A point's position, which is null if it has no geometry.
fn position(feature: &Value) -> Option<&Value> {
    let geometry = geometry(feature);
    match (geometry["type"].as_str(), &geometry["coordinates"]) {
        (Some("MultiPoint"), Value::Array(points)) if points.len() == 1 => Some(&points[0]),
        (kind, position) => (kind == Some("Point") || geometry.is_null()).then_some(position),
    }
}

fn property_names(features: &[Value]) -> Vec<String> {
    let keys = features
        .iter()
        .filter_map(|feature| feature["properties"].as_object())
        .flat_map(|properties| properties.keys());
    std::collections::BTreeSet::from_iter(keys)
        .into_iter()
        .cloned()
        .collect()
}

/// Positions beyond the globe's are projected, whatever the file says.
fn has_degrees(whole: &Value) -> bool {
    let is_beyond = |position: &Value| {
        (0..2).any(|axis| {
            position[axis]
                .as_f64()
                .is_some_and(|value| value.abs() > 360.0)
        })
    };
    crs(whole).is_some_and(|crs| crs.is_geographic())
        && !features(whole).iter().filter_map(position).any(is_beyond)
}

/// What the coordinates of a file's points are called.
pub(crate) fn point_names(input: &DataFile, request: &Request) -> Result<[&'static str; 2]> {
    let whole = parse(input)?;
    Ok(unused_point_names(
        &property_names(features(&whole)),
        request,
        has_degrees(&whole),
    ))
}

/// A row for each feature, with its properties and its point's coordinates.
pub(crate) fn read_points(input: &DataFile, request: &Request) -> Result<Table> {
    let bytes = std::fs::metadata(&input.path).map_or(0.0, |file| file.len() as f64);
    check_size(
        &input.name,
        bytes / 150.0,
        SWELLING * bytes,
        request,
        "save it as CSV or Parquet",
    )?;
    let whole = parse(input)?;
    let features = features(&whole);
    let has_degrees = has_degrees(&whole);
    if let Some(at) = features
        .iter()
        .position(|feature| position(feature).is_none())
    {
        let kind = geometry(&features[at])["type"]
            .as_str()
            .unwrap_or("geometry with no type");
        refuse!(
            "{}: feature {} is a {kind}; data must be points, so export their centroids, or use \
             --model areal for polygons",
            input.name,
            at + 1
        );
    }
    Ok(Table {
        crs: crs(&whole).filter(|crs| crs.is_geographic() == has_degrees),
        ..tabulate(input, request, features, Some(has_degrees))?
    })
}

/// A row for each feature. Points, for which `has_degrees` is given, have their coordinates too.
pub(crate) fn tabulate(
    input: &DataFile,
    request: &Request,
    features: &[Value],
    has_degrees: Option<bool>,
) -> Result<Table> {
    let mut header = property_names(features);
    let mut columns = Vec::new();
    for name in request.distinct_columns() {
        let cell = |value: &Value| match value {
            Value::Bool(value) => if *value { "TRUE" } else { "FALSE" }.to_owned(),
            value => text(value).unwrap_or_default(),
        };
        let values: Vec<&Value> = match (
            find(&input.name, &header, name, request)?,
            has_degrees.and_then(|has_degrees| stand_in(name, request, has_degrees)),
        ) {
            (Some(place), _) => features
                .iter()
                .map(|feature| &feature["properties"][&header[place]])
                .collect(),
            (_, Some(axis)) => features
                .iter()
                .filter_map(position)
                .map(|position| &position[axis])
                .collect(),
            _ => continue,
        };
        // Among numbers, a string is a word for missing or a slip.
        let declared = if values.iter().any(|value| value.is_number()) {
            Declared::Nothing
        } else {
            Declared::Strings
        };
        columns.push(
            Column::new(name, Cells::Text(values.into_iter().map(cell).collect()))
                .declared(declared),
        );
    }
    if let Some(has_degrees) = has_degrees {
        header.extend(unused_point_names(&header, request, has_degrees).map(String::from));
    }
    Table::empty(&input.name, header, features.len(), request).with_typed(columns, request)
}
