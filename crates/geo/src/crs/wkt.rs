//! Reading well-known text: version 1 as GDAL and ESRI write it, and version 2 (ISO 19162).
//!
//! The order of the axes is passed over. Every format here stores the easting or the longitude
//! first, whatever its system's authority says.

use super::method::{Method, Slot, folded};
use super::proj_string;
use super::system::{Datum, Ellipsoid, Helmert, Projection, System, Values, helmert};
use super::tree::Node;
use crate::Result;

const BASES: [&str; 3] = ["GEOGCS", "BASEGEOGCRS", "BASEGEODCRS"];
const DATUMS: [&str; 4] = ["DATUM", "ENSEMBLE", "GEODETICDATUM", "TRF"];
const PARIS: f64 = 2.337_229_17;

/// The degrees in a unit of so many radians. Texts round the degree's own.
fn degrees_in(radians: Option<f64>) -> Option<f64> {
    Some((radians?.to_degrees() * 1e12).round() / 1e12).map(|degrees| {
        let is_degree = (degrees - 1.0).abs() < 1e-6;
        if is_degree { 1.0 } else { degrees }
    })
}

/// Within any height or shift that is wrapped round it.
pub(super) fn horizontal(node: &Node) -> &Node {
    let is_wrapper = ["COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"];
    match node.children.first() {
        Some(inner) if is_wrapper.contains(&node.keyword.as_str()) => horizontal(inner),
        _ => node,
    }
}

fn datum(geographic: &Node) -> Result<Datum> {
    let node = geographic.child(&DATUMS).ok_or("it has no datum")?;
    let figure = (node.child(&["SPHEROID", "ELLIPSOID"])).ok_or("it has no ellipsoid")?;
    let [radius, inverse_flattening] = figure.numbers[..] else {
        return Err("its ellipsoid lacks a size".to_owned());
    };
    // Version 1 has the meridian in degrees whatever its unit, and writers differ for Paris.
    let meridian = |own: &Node| match folded(own.name()).as_str() {
        "paris" => Some(PARIS),
        _ => Some(own.number()? * degrees_in(own.unit()).unwrap_or(1.0)),
    };
    let of_system = || proj_core::lookup_datum_code_for_crs(geographic.code()?);
    Ok(Datum {
        name: node.name().to_owned(),
        code: node.code().or_else(of_system),
        ellipsoid: Ellipsoid {
            radius: radius * figure.unit().unwrap_or(1.0),
            inverse_flattening,
        },
        meridian: (geographic.child(&["PRIMEM", "PRIMEMERIDIAN"]))
            .and_then(meridian)
            .unwrap_or(0.0),
        to_wgs84: node
            .child(&["TOWGS84"])
            .and_then(|own| helmert(&own.numbers)),
    })
}

/// That of a `BOUNDCRS`, unless it needs a grid.
fn bound_shift(node: &Node) -> Option<Helmert> {
    let shift = node.child(&["ABRIDGEDTRANSFORMATION"])?;
    let numbers = Vec::from_iter(shift.all("PARAMETER").filter_map(Node::number));
    let mut values = helmert(&numbers)?;
    if folded(shift.child(&["METHOD"])?.name()).starts_with("coordinateframe") {
        values[3..6].iter_mut().for_each(|turn| *turn = -*turn);
    }
    // The text has the scale as a ratio, where PROJJSON has millionths.
    if shift
        .all("PARAMETER")
        .nth(6)
        .is_some_and(|own| own.unit().is_none())
    {
        values[6] = (values[6] - 1.0) * 1e6;
    }
    Some(values)
}

/// `metres` and `degrees` are those in the units of parameters that name none.
fn projection(
    system: &Node,
    ellipsoid: Ellipsoid,
    metres: f64,
    degrees: f64,
) -> Result<Projection> {
    let conversion = system.child(&["CONVERSION", "DERIVINGCONVERSION"]);
    let conversion = conversion.unwrap_or(system);
    let name = (conversion.child(&["PROJECTION", "METHOD"])).map_or("", Node::name);
    let parameters = || conversion.all("PARAMETER");
    let numbers = Vec::from_iter(parameters().filter_map(Node::number));
    if let Some(options) = name.strip_prefix("PROJ ") {
        let given =
            parameters().filter_map(|own| Some(format!(" {}={}", own.name(), own.number()?)));
        let text = format!("proj={options}{}", String::from_iter(given));
        return (proj_string::read(&text)?.projection).ok_or_else(|| unknown(name));
    }
    if let ("Pole rotation (GRIB convention)", &[latitude, longitude, turn]) = (name, &numbers[..])
    {
        let given = [
            (Slot::Latitude, -latitude),
            (Slot::Longitude, longitude - 180.0),
            (Slot::Skew, -turn),
        ];
        return Projection::of(Method::RotatedPole, &given);
    }
    let on_sphere = name.strip_suffix("(Spherical)");
    let method = Method::named(on_sphere.filter(|_| ellipsoid.is_sphere()).unwrap_or(name));
    let mut method = method.ok_or_else(|| unknown(name))?;
    let mut values = Values::default();
    let direction = |axis: &Node| folded(axis.words.get(1).map_or("", String::as_str));
    let mut runs_west = system.all("AXIS").any(|axis| direction(axis) == "west");
    for parameter in parameters() {
        let value = parameter.number().ok_or("a parameter has no value")?;
        match (
            Slot::named(parameter.name()),
            folded(parameter.name()).as_str(),
        ) {
            (Some(Slot::Scale), _) => values[Slot::Scale] = Some(value),
            (Some(slot), _) if slot.is_length() => {
                values[slot] = Some(value * parameter.unit().unwrap_or(metres));
            }
            (Some(slot), _) => {
                values[slot] = Some(value * degrees_in(parameter.unit()).unwrap_or(degrees));
            }
            (_, "xscale") => runs_west = value > 0.0,
            (_, "yscale") => {}
            _ if value == 0.0 => {}
            _ => return Err(format!("its parameter {} is unknown", parameter.name())),
        }
    }
    if folded(name) == "behrmann" {
        values[Slot::Parallel] = Some(30.0);
    }
    if method == Method::Krovak && runs_west {
        method = Method::KrovakSouth;
    }
    // Version 1 has no name for it, and tells it from Mercator's own only by the system's.
    if method == Method::MercatorA && folded(system.name()).contains("pseudomercator") {
        method = Method::WebMercator;
    }
    let projection = Projection::new(method, values)?;
    if runs_west && ![Method::KrovakSouth, Method::TransverseSouth].contains(&projection.method) {
        return Err("one of its axes runs west".to_owned());
    }
    Ok(projection)
}

fn unknown(method: &str) -> String {
    format!("its projection, {method}, is not one that fieldwalk has")
}

pub(super) fn read(whole: &Node) -> Result<System> {
    let node = horizontal(whole);
    let name = node.name().to_owned();
    if let Some(extension) = node.all("EXTENSION").find(|own| own.name() == "PROJ4") {
        let text = extension.words.get(1).map_or("", String::as_str);
        return proj_string::read(text).map(|system| System { name, ..system });
    }
    let is_projected = node.keyword.starts_with("PROJ");
    let is_cartesian = (node.child(&["CS"])).is_some_and(|own| folded(own.name()) == "cartesian");
    let is_geographic = node.keyword.starts_with("GEOG") || node.keyword.starts_with("GEOD");
    if !is_projected && (!is_geographic || is_cartesian) {
        return Err("it is neither a map's system nor longitude and latitude".to_owned());
    }
    let base = node.child(&BASES);
    let mut datum = datum(base.unwrap_or(node))?;
    datum.to_wgs84 = datum.to_wgs84.or(bound_shift(whole));
    let unit = match is_projected {
        true => node.unit(),
        false => degrees_in(node.unit()),
    };
    let unit = unit.unwrap_or(1.0);
    let project = |base: &Node| {
        let degrees = degrees_in(base.unit()).unwrap_or(1.0);
        projection(node, datum.ellipsoid, unit, degrees)
    };
    let projection = base.map(project).transpose()?;
    let system = System {
        name,
        datum,
        projection,
        unit,
    };
    if system.has_angles() == is_projected {
        return Err("its projection does not suit its kind".to_owned());
    }
    system.checked()
}
