//! PROJJSON, which is well-known text's version 2 in another syntax.

use serde_json::{Value, json};

use super::method::{Method, Parameter, Slot};
use super::system::{Datum, Projection, System};
use super::tree::Node;
use super::units;

/// The keyword of each key that holds an object, or a list of them.
const KEYWORDS: [(&str, &str); 11] = [
    ("base_crs", "BASEGEOGCRS"),
    ("datum", "DATUM"),
    ("datum_ensemble", "ENSEMBLE"),
    ("ellipsoid", "ELLIPSOID"),
    ("prime_meridian", "PRIMEM"),
    ("conversion", "CONVERSION"),
    ("transformation", "ABRIDGEDTRANSFORMATION"),
    ("method", "METHOD"),
    ("parameters", "PARAMETER"),
    ("axis", "AXIS"),
    ("id", "ID"),
];

/// In metres or radians.
fn unit_size(unit: &Value) -> Option<f64> {
    match unit.as_str() {
        Some("degree") => Some(1f64.to_radians()),
        Some(_) => Some(1.0),
        None => unit["conversion_factor"].as_f64(),
    }
}

/// A bare number, or one with its own unit, in multiples of the `usual` one.
fn measure(value: &Value, usual: f64) -> Option<f64> {
    let with_unit = || Some(value["value"].as_f64()? * unit_size(&value["unit"])? / usual);
    value.as_f64().or_else(with_unit)
}

fn node(keyword: &str, value: &Value) -> Node {
    let words = ["name", "direction", "authority", "code"].map(|key| value[key].as_str());
    let mut own = Node {
        keyword: keyword.to_owned(),
        words: words.into_iter().flatten().map(String::from).collect(),
        ..Node::default()
    };
    let length = |key: &str| measure(&value[key], 1.0);
    if let Some(major) = length("semi_major_axis").or(length("radius")) {
        let minor = length("semi_minor_axis").filter(|minor| *minor < major);
        let of_axes = minor.map_or(0.0, |minor| major / (major - minor));
        own.numbers = vec![major, length("inverse_flattening").unwrap_or(of_axes)];
    }
    own.numbers.extend(value["value"].as_f64());
    own.numbers.extend(value["code"].as_f64());
    own.numbers
        .extend(measure(&value["longitude"], 1f64.to_radians()));
    own.children
        .extend(unit_size(&value["unit"]).map(|size| Node {
            keyword: "UNIT".to_owned(),
            numbers: vec![size],
            ..Node::default()
        }));
    for (key, keyword) in KEYWORDS {
        let inner = match key {
            "axis" => &value["coordinate_system"][key],
            "prime_meridian" => &value["datum"][key],
            _ => &value[key],
        };
        let items = (inner.as_array()).map_or(std::slice::from_ref(inner), Vec::as_slice);
        let items = items.iter().filter(|item| item.is_object());
        own.children.extend(items.map(|item| node(keyword, item)));
    }
    own
}

/// The tree that the same system has as well-known text.
pub(super) fn tree(value: &Value) -> Node {
    let is_flat = value["coordinate_system"]["subtype"] == "Cartesian";
    match value["type"].as_str().unwrap_or_default() {
        "CompoundCRS" => tree(&value["components"][0]),
        "BoundCRS" => {
            let mut bound = node("BOUNDCRS", value);
            bound.children.insert(0, tree(&value["source_crs"]));
            bound
        }
        "ProjectedCRS" => node("PROJCRS", value),
        "GeographicCRS" | "GeodeticCRS" | "DerivedGeographicCRS" if !is_flat => {
            node("GEOGCRS", value)
        }
        _ => node("", value),
    }
}

fn axes(subtype: &str, directions: [&str; 2], unit: &Value) -> Value {
    let axis = |direction: &str| json!({"name": direction, "abbreviation": "", "direction": direction, "unit": unit});
    json!({"subtype": subtype, "axis": directions.map(axis)})
}

fn angle_axes(degrees: f64) -> Value {
    let unit = match degrees {
        1.0 => json!("degree"),
        _ => {
            json!({"type": "AngularUnit", "name": "unknown", "conversion_factor": degrees.to_radians()})
        }
    };
    axes("ellipsoidal", ["east", "north"], &unit)
}

fn geographic(name: &str, datum: &Datum, degrees: f64) -> Value {
    let own = datum.ellipsoid;
    let ellipsoid = match own.is_sphere() {
        true => json!({"name": "unknown", "radius": own.radius}),
        false => json!({
            "name": "unknown",
            "semi_major_axis": own.radius,
            "inverse_flattening": own.inverse_flattening,
        }),
    };
    let mut frame = json!({
        "type": "GeodeticReferenceFrame",
        "name": datum.name,
        "ellipsoid": ellipsoid,
    });
    if datum.meridian != 0.0 {
        frame["prime_meridian"] = json!({"name": "unknown", "longitude": datum.meridian});
    }
    if let Some(code) = datum.code {
        frame["id"] = json!({"authority": "EPSG", "code": code});
    }
    json!({
        "type": "GeographicCRS",
        "name": name,
        "datum": frame,
        "coordinate_system": angle_axes(degrees),
    })
}

fn derived(system: &System, projection: &Projection) -> Value {
    let names = projection.method.names();
    let parameter = |own: &Parameter| {
        let unit = match own.slot {
            Slot::Scale => "unity",
            slot if slot.is_length() => "metre",
            _ => "degree",
        };
        json!({"name": own.epsg, "value": projection.value(own.slot), "unit": unit})
    };
    let name = units::of_size(system.unit).map_or("unknown", |unit| unit.name);
    let unit = json!({"type": "LinearUnit", "name": name, "conversion_factor": system.unit});
    let flat = |directions| ("ProjectedCRS", axes("Cartesian", directions, &unit));
    let (kind, axes) = match projection.method {
        Method::RotatedPole => ("DerivedGeographicCRS", angle_axes(system.unit)),
        Method::TransverseSouth => flat(["west", "south"]),
        Method::KrovakSouth => flat(["south", "west"]),
        _ => flat(["east", "north"]),
    };
    json!({
        "type": kind,
        "name": system.name,
        "base_crs": geographic("unknown", &system.datum, 1.0),
        "conversion": {
            "name": "unknown",
            "method": {"name": names.epsg},
            "parameters": Vec::from_iter(names.parameters.iter().map(parameter)),
        },
        "coordinate_system": axes,
    })
}

fn bound(source: Value, shift: [f64; 7]) -> Value {
    let other =
        |kind, name, size: f64| json!({"type": kind, "name": name, "conversion_factor": size});
    let parameter = |(at, value): (usize, f64)| {
        let axis = ["X", "Y", "Z"][at % 3];
        let (name, unit) = match at / 3 {
            0 => (format!("{axis}-axis translation"), json!("metre")),
            1 => (
                format!("{axis}-axis rotation"),
                other("AngularUnit", "arc-second", 1f64.to_radians() / 3600.0),
            ),
            _ => (
                "Scale difference".to_owned(),
                other("ScaleUnit", "parts per million", 1e-6),
            ),
        };
        let id = json!({"authority": "EPSG", "code": 8605 + at});
        json!({"name": name, "value": value, "unit": unit, "id": id})
    };
    json!({
        "type": "BoundCRS",
        "source_crs": source,
        "target_crs": geographic("WGS 84", &Datum::wgs84(), 1.0),
        "transformation": {
            "name": "unknown",
            "method": {
                "name": "Position Vector transformation (geog2D domain)",
                "id": {"authority": "EPSG", "code": 9606},
            },
            "parameters": Vec::from_iter(shift.into_iter().enumerate().map(parameter)),
        },
    })
}

pub(super) fn write(system: &System, code: Option<u16>) -> Value {
    let mut value = match &system.projection {
        Some(projection) => derived(system, projection),
        None => geographic(&system.name, &system.datum, system.unit),
    };
    // Readers know a code by its authority's order of axes, though the geometry has the easting first.
    let order = code.and_then(|code| proj_core::lookup_authority_axis_order(code.into()));
    if let Some(axes) = value["coordinate_system"]["axis"].as_array_mut()
        && order == Some(proj_core::AxisOrder::NorthEast)
    {
        axes.reverse();
    }
    match (code, system.datum.to_wgs84) {
        (Some(code), _) => value["id"] = json!({"authority": "EPSG", "code": code}),
        (_, Some(shift)) => value = bound(value, shift),
        _ => {}
    }
    value
}
