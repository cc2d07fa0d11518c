//! GeoJSON (RFC 7946) and sequences of it (RFC 8142, or a feature a line). Features are taken apart
//! one at a time, since a whole file as JSON values would take many times the memory of its vertices.

use std::collections::BTreeSet;

use fieldwalk_geo::{Crs, Shape};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::features::{Features, faulty};
use crate::data_file::{DataFile, RECORD_SEPARATOR};
use crate::error::{Result, refuse};
use crate::limits::check_size;
use crate::names::find;
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table};

/// JSON in memory, in multiples of what the same bytes of numbers would take.
const SWELLING: f64 = 2.0;

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn point(position: &Value) -> fieldwalk_geo::Result<Shape> {
    let number = |own: &Value| own.as_f64().or_else(|| own.as_str()?.parse().ok());
    match [0, 1, 2].map(|axis| number(&position[axis]).unwrap_or(f64::NAN)) {
        _ if position[0].is_null() || position[1].is_null() => Ok(Shape::Empty),
        position => Shape::point(position),
    }
}

fn polygon(rings: &Value) -> fieldwalk_geo::Result<Shape> {
    let vertex = |own: &Value| [0, 1].map(|axis| own[axis].as_f64().unwrap_or(f64::NAN));
    if !rings.is_array() || !items(rings).all(Value::is_array) {
        return Err("has rings that are not lists of three or more [x, y]".to_owned());
    }
    Shape::polygon(
        items(rings)
            .map(|ring| items(ring).map(vertex).collect())
            .collect(),
    )
}

fn shape(geometry: &Value) -> fieldwalk_geo::Result<Shape> {
    let coordinates = &geometry["coordinates"];
    let all = |list: &Value, part: fn(&Value) -> fieldwalk_geo::Result<Shape>| {
        items(list).try_fold(Shape::Empty, |all, one| Ok(all.and(part(one)?)))
    };
    match geometry["type"].as_str() {
        _ if geometry.is_null() => Ok(Shape::Empty),
        Some("Point") => point(coordinates),
        Some("MultiPoint") => all(coordinates, point),
        Some("MultiPolygon") if coordinates.is_array() => all(coordinates, polygon),
        Some("Polygon" | "MultiPolygon") => polygon(coordinates),
        Some("GeometryCollection") => all(&geometry["geometries"], shape),
        Some("LineString") => Ok(Shape::Other("LineString")),
        Some("MultiLineString") => Ok(Shape::Other("MultiLineString")),
        _ => Ok(Shape::Other("geometry with no type")),
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        Value::Bool(value) => Some(if *value { "TRUE" } else { "FALSE" }.to_owned()),
        _ => Some(value.to_string()),
    }
}

/// A feature, or a bare geometry.
#[derive(Deserialize)]
#[serde(from = "Value")]
struct Feature {
    properties: Map<String, Value>,
    id: Option<Value>,
    shape: fieldwalk_geo::Result<Shape>,
}

impl From<Value> for Feature {
    fn from(mut feature: Value) -> Self {
        let is_bare = feature["type"] != "Feature";
        Self {
            shape: shape(if is_bare {
                &feature
            } else {
                &feature["geometry"]
            }),
            id: feature.get_mut("id").map(Value::take),
            properties: match feature.get_mut("properties").map(Value::take) {
                Some(Value::Object(properties)) => properties,
                _ => Map::new(),
            },
        }
    }
}

/// Tells a null from a key that is absent.
fn present<'de, D: Deserializer<'de>>(input: D) -> std::result::Result<Option<Value>, D::Error> {
    Value::deserialize(input).map(Some)
}

#[derive(Deserialize)]
struct Collection {
    /// The RFC has only degrees, but QGIS and GDAL name any other system as the earlier
    /// specification did. There, null says that none can be assumed.
    #[serde(default, deserialize_with = "present")]
    crs: Option<Value>,
    features: Option<Vec<Feature>>,
}

fn sequence<T: DeserializeOwned>(input: &DataFile, bytes: &[u8]) -> Result<Vec<T>> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    match serde_json::Deserializer::from_slice(bytes)
        .into_iter()
        .collect()
    {
        Ok(all) => Ok(all),
        Err(cause) => refuse!(
            "{} is not GeoJSON ({cause}); export it as GeoJSON",
            input.name
        ),
    }
}

/// The features, and the `crs` of the file if it has one.
fn parse(input: &DataFile) -> Result<(Vec<Feature>, Option<Value>)> {
    let mut bytes = std::fs::read(&input.path).map_err(|cause| input.damaged(cause))?;
    let separators = bytes.iter_mut().filter(|byte| **byte == RECORD_SEPARATOR);
    separators.for_each(|byte| *byte = b' ');
    let collections: Vec<Collection> = sequence(input, &bytes)?;
    let crs = collections.first().and_then(|own| own.crs.clone());
    if collections
        .iter()
        .any(|own| own.crs.is_some() && own.crs != crs)
    {
        refuse!(
            "{} names several coordinate systems; export it in one",
            input.name
        );
    }
    let listed = collections.into_iter().map(|own| own.features);
    let features = match listed.collect::<Option<Vec<_>>>() {
        Some(lists) => lists.into_iter().flatten().collect(),
        None => sequence(input, &bytes)?,
    };
    Ok((features, crs))
}

fn tabulate(input: &DataFile, request: &Request, features: &[Feature]) -> Result<Table> {
    let keys = BTreeSet::from_iter(features.iter().flat_map(|own| own.properties.keys()));
    let header = Vec::from_iter(keys.into_iter().cloned());
    let mut columns = Vec::new();
    for name in request.distinct_columns() {
        let Some(place) = find(&input.name, &header, name, request)? else {
            continue;
        };
        let values = || {
            features
                .iter()
                .map(|own| own.properties.get(&header[place]))
        };
        // Among numbers, a string is a word for missing or a slip.
        let declared = match values().flatten().any(Value::is_number) {
            true => Declared::Nothing,
            false => Declared::Strings,
        };
        let cells = values().map(|value| value.and_then(text).unwrap_or_default());
        columns.push(Column::new(name, Cells::Text(cells.collect())).declared(declared));
    }
    Table::empty(&input.name, header, features.len(), request).with_typed(columns, request)
}

fn named_system(crs: &Value) -> Option<Crs> {
    let properties = &crs["properties"];
    Crs::parse(&text(&properties["name"]).or_else(|| text(&properties["code"]))?)
}

pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Features> {
    let bytes = std::fs::metadata(&input.path).map_or(0.0, |file| file.len() as f64);
    let remedy = "save it as GeoPackage or Parquet, or simplify its outlines";
    check_size(
        &input.name,
        bytes / 150.0,
        SWELLING * bytes,
        request,
        remedy,
    )?;
    let (mut features, named) = parse(input)?;
    let mut shapes = Vec::new();
    for (place, feature) in features.iter_mut().enumerate() {
        let shape = std::mem::replace(&mut feature.shape, Ok(Shape::Empty));
        shapes.push(shape.map_err(|fault| faulty(&input.name, place, &fault))?);
    }
    // A region's own id counts among its properties.
    if shapes.iter().any(|own| matches!(own, Shape::Polygons(_))) {
        for Feature { properties, id, .. } in &mut features {
            if let Some(id) = id {
                properties.entry("id").or_insert(id.clone());
            }
        }
    }
    let is_within = |limits: [f64; 2]| {
        let mut vertices = shapes.iter().flat_map(Shape::vertices);
        vertices.all(|[x, y]| x.abs() <= limits[0] && y.abs() <= limits[1])
    };
    let crs = named.as_ref().map_or(Some(Crs::degrees()), named_system);
    let is_geographic = crs.as_ref().is_some_and(Crs::is_geographic);
    // Positions beyond the globe's are projected, whatever the file says.
    let has_degrees = is_geographic && is_within([360.0, 360.0]);
    let crs = crs.filter(|_| !is_geographic || is_within([360.0, 90.001]));
    let mut table = tabulate(input, request, &features)?;
    table.is_crs_assumed = named.is_none();
    Ok(Features {
        has_degrees,
        ids: Some(
            features
                .iter()
                .map(|own| own.id.as_ref().and_then(text))
                .collect(),
        ),
        ..Features::new(table, shapes, crs)
    })
}
