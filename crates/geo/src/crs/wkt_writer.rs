//! Writing well-known text. It is version 1, which most programs read, except for a rotated pole,
//! which only version 2 can hold.

use super::method::{Method, Slot};
use super::system::{Datum, Projection, System};
use super::units;

const DEGREE: &str = "\"degree\",0.0174532925199433";

fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace(['"', '|'], "'"))
}

fn ellipsoid(datum: &Datum) -> String {
    let own = datum.ellipsoid;
    format!("\"unknown\",{},{}", own.radius, own.inverse_flattening)
}

fn meridian(datum: &Datum) -> String {
    match datum.meridian {
        0.0 => "PRIMEM[\"Greenwich\",0]".to_owned(),
        degrees => format!("PRIMEM[\"unknown\",{degrees}]"),
    }
}

fn geographic(name: &str, datum: &Datum, degrees: f64) -> String {
    let shift = (datum.to_wgs84.iter())
        .map(|own| format!(",TOWGS84[{}]", own.map(|value| value.to_string()).join(",")));
    let code = (datum.code.iter()).map(|code| format!(",AUTHORITY[\"EPSG\",\"{code}\"]"));
    let unit = match degrees {
        1.0 => DEGREE.to_owned(),
        _ => format!("\"unknown\",{}", degrees.to_radians()),
    };
    format!(
        "GEOGCS[{},DATUM[{},SPHEROID[{}]{}],{},UNIT[{unit}]]",
        quoted(name),
        quoted(&datum.name),
        ellipsoid(datum),
        String::from_iter(shift.chain(code)),
        meridian(datum)
    )
}

fn rotated(system: &System, projection: &Projection) -> String {
    let names = projection.method.names();
    let parameters = names.parameters.iter().map(|own| {
        let value = projection.value(own.slot);
        format!(",PARAMETER[\"{}\",{value},ANGLEUNIT[{DEGREE}]]", own.epsg)
    });
    format!(
        "GEOGCRS[{},BASEGEOGCRS[\"unknown\",DATUM[{},ELLIPSOID[{}]],{}],DERIVINGCONVERSION[\
         \"unknown\",METHOD[\"{}\"]{}],CS[ellipsoidal,2],AXIS[\"longitude\",east],\
         AXIS[\"latitude\",north],ANGLEUNIT[{DEGREE}]]",
        quoted(&system.name),
        quoted(&system.datum.name),
        ellipsoid(&system.datum),
        meridian(&system.datum),
        names.epsg,
        String::from_iter(parameters)
    )
}

pub(super) fn write(system: &System) -> String {
    let Some(projection) = &system.projection else {
        return geographic(&system.name, &system.datum, system.unit);
    };
    let names = projection.method.names();
    let Some(method) = names.wkt1.first() else {
        return rotated(system, projection);
    };
    let in_units =
        |slot: Slot| projection.value(slot) / if slot.is_length() { system.unit } else { 1.0 };
    let parameters = (names.parameters.iter())
        .map(|own| format!(",PARAMETER[\"{}\",{}]", own.wkt1, in_units(own.slot)));
    let axes = match projection.method {
        Method::TransverseSouth => ",AXIS[\"Westing\",WEST],AXIS[\"Southing\",SOUTH]",
        Method::KrovakSouth => ",AXIS[\"Southing\",SOUTH],AXIS[\"Westing\",WEST]",
        _ => "",
    };
    format!(
        "PROJCS[{},{},PROJECTION[\"{method}\"]{},UNIT[\"{}\",{}]{axes}]",
        quoted(&system.name),
        geographic("unknown", &system.datum, 1.0),
        String::from_iter(parameters),
        units::of_size(system.unit).map_or("unknown", |unit| unit.name),
        system.unit
    )
}
