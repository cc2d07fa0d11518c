//! Grid mappings, by appendix F of the CF conventions. Their offsets are in the axes' unit.

use super::attribute::{Attribute, Attributes, numbers, text, texts};
use super::method::{Method, Slot};
use super::system::{Datum, Ellipsoid, Projection, System, Values, helmert};
use super::tree::Node;
use super::{units, wkt};
use crate::Result;

pub(super) const NAME: &str = "grid_mapping_name";
const DEGREES: &str = "latitude_longitude";

pub(super) fn well_known_text(attributes: &Attributes) -> Option<&str> {
    let names = ["crs_wkt", "spatial_ref", "esri_pe_string"];
    names.into_iter().find_map(|name| text(attributes, name))
}

/// It is WGS 84 if the mapping has no figure of the Earth.
fn datum(attributes: &Attributes) -> Datum {
    let first = |name: &str| numbers(attributes, name).first().copied();
    // Some files have it in km.
    let length = |name: &str| first(name).map(|own| if own < 1e4 { 1e3 * own } else { own });
    let mut datum = match length("semi_major_axis").or(length("earth_radius")) {
        Some(radius) => Datum::unknown(Ellipsoid::of(
            radius,
            first("inverse_flattening"),
            length("semi_minor_axis"),
        )),
        None => Datum::wgs84(),
    };
    if let Some(name) = text(attributes, "horizontal_datum_name") {
        datum.name = name.to_owned();
        datum.code = None;
    }
    datum.meridian = first("longitude_of_prime_meridian").unwrap_or(0.0);
    datum.to_wgs84 = helmert(&numbers(attributes, "towgs84"));
    datum
}

fn projection(attributes: &Attributes, name: &str) -> Result<(Method, Values)> {
    let method = Method::find(|own| own.cf == name && !name.is_empty());
    let unknown = || format!("its grid mapping, {name}, is not one that fieldwalk has");
    let mut method = method.ok_or_else(unknown)?;
    let axis = |name| text(attributes, name).map(str::to_lowercase);
    let sweeps_x = axis("sweep_angle_axis").is_some_and(|own| own == "x")
        || axis("fixed_angle_axis").is_some_and(|own| own == "y");
    if method == Method::SatelliteY && sweeps_x {
        method = Method::SatelliteX;
    }
    let mut values = Values::default();
    for name in attributes.keys() {
        if let Some(slot) = Slot::find(|own| own.cf == name) {
            values[slot] = numbers(attributes, name).first().copied();
        }
    }
    // An older name, which a file may have beside an idle origin.
    let vertical = numbers(attributes, "straight_vertical_longitude_from_pole");
    values[Slot::Longitude] = vertical.first().copied().or(values[Slot::Longitude]);
    values[Slot::SecondParallel] = numbers(attributes, "standard_parallel").get(1).copied();
    Ok((method, values))
}

/// The metres in the `units` of a system's axes.
fn axis_unit(system: &System, units: Option<&str>) -> Result<Option<f64>> {
    let Some(units) = units.filter(|units| !units.is_empty() && !system.has_angles()) else {
        return Ok(None);
    };
    let of_scan = match units.trim_end_matches('s') {
        "rad" | "radian" => system.satellite_height(),
        "microradian" | "urad" => system.satellite_height().map(|height| height / 1e6),
        _ => None,
    };
    match of_scan.or(units::metres_in(units)) {
        Some(metres) if (metres / system.unit - 1.0).abs() < 1e-11 => Ok(None),
        Some(metres) => Ok(Some(metres)),
        None => Err(format!("its axes are in \"{units}\", which is no length")),
    }
}

fn of_parameters(attributes: &Attributes, units: Option<&str>) -> Result<System> {
    let name = text(attributes, NAME).ok_or("it has no grid_mapping_name")?;
    if name == DEGREES {
        return Ok(System::new(datum(attributes), None));
    }
    let (method, mut values) = projection(attributes, name)?;
    let mut system = System::new(datum(attributes), Some(Projection::new(method, values)?));
    system.unit = axis_unit(&system, units)?.unwrap_or(1.0);
    for slot in [Slot::Easting, Slot::Northing] {
        values[slot] = values[slot].map(|offset| offset * system.unit);
    }
    system.projection = Some(Projection::new(method, values)?);
    Ok(system)
}

/// Well-known text comes first, as in GDAL, and then the parameters, and then what is `otherwise`
/// known.
pub(super) fn read(
    attributes: &Attributes,
    units: Option<&str>,
    otherwise: impl Fn() -> Option<System>,
) -> Result<System> {
    let of_text = well_known_text(attributes).map(|text| wkt::read(&Node::parse(text)?));
    let mut system = match of_text {
        Some(Ok(system)) => system,
        _ => match of_parameters(attributes, units) {
            Ok(system) => system,
            Err(fault) => otherwise().ok_or(of_text.and_then(Result::err).unwrap_or(fault))?,
        },
    };
    system.unit = axis_unit(&system, units)?.unwrap_or(system.unit);
    system.checked()
}

/// It has no name or parameters where CF has no such projection.
pub(super) fn write(system: &System) -> Attributes {
    let datum = &system.datum;
    let mut attributes = Attributes::new();
    let mut add = |name: &str, value: f64| {
        let values = [numbers(&attributes, name), vec![value]].concat();
        attributes.insert(name.to_owned(), Attribute::Numbers(values));
    };
    if datum.ellipsoid.is_sphere() {
        add("earth_radius", datum.ellipsoid.radius);
    } else {
        add("semi_major_axis", datum.ellipsoid.radius);
        add("inverse_flattening", datum.ellipsoid.inverse_flattening);
    }
    add("longitude_of_prime_meridian", datum.meridian);
    for value in datum.to_wgs84.into_iter().flatten() {
        add("towgs84", value);
    }
    let Some(projection) = &system.projection else {
        attributes.extend(texts([(NAME, DEGREES)]));
        return attributes;
    };
    let method = projection.method;
    let names = method.names();
    let is_skewed = method == Method::ObliqueB
        && projection.value(Slot::Skew) != projection.value(Slot::Azimuth);
    if names.cf.is_empty() || is_skewed {
        return attributes;
    }
    for own in names.parameters.iter().filter(|own| !own.cf.is_empty()) {
        let is_offset = [Slot::Easting, Slot::Northing].contains(&own.slot);
        let unit = if is_offset { system.unit } else { 1.0 };
        add(own.cf, projection.value(own.slot) / unit);
    }
    match method {
        Method::TangentConic => add("standard_parallel", projection.latitude()),
        Method::PolarB | Method::SatelliteX | Method::SatelliteY => {
            add("latitude_of_projection_origin", projection.latitude());
        }
        _ => {}
    }
    attributes.extend(texts([(NAME, names.cf)]));
    if let Some((_, axis)) = names.proj.split_once("+sweep=") {
        attributes.extend(texts([("sweep_angle_axis", axis)]));
    }
    attributes
}
