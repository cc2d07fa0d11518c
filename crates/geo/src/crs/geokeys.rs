//! GeoTIFF's keys, by OGC 19-008r4. Their offsets are in the axes' unit.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::method::{Method, Slot};
use super::system::{Datum, Ellipsoid, Projection, System, Values, WGS84, helmert};
use super::tree::Node;
use super::{registry, units, wkt};
use crate::Result;

const MODEL_TYPE: u16 = 1024;
/// The key that says whether a pixel is an area or a point.
pub const RASTER_TYPE: u16 = 1025;
const CITATION: u16 = 1026;
pub(super) const GEOGRAPHIC_CODE: u16 = 2048;
const GEOGRAPHIC_CITATION: u16 = 2049;
const DATUM: u16 = 2050;
const MERIDIAN_CODE: u16 = 2051;
const ANGULAR_UNITS: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const MAJOR_AXIS: u16 = 2057;
const MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const MERIDIAN: u16 = 2061;
const TO_WGS84: u16 = 2062;
const PROJECTED_CODE: u16 = 3072;
const PROJECTED_CITATION: u16 = 3073;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const LINEAR_UNITS: u16 = 3076;
const LINEAR_UNIT_SIZE: u16 = 3077;
const DEGREE: u16 = 9102;
const GREENWICH: u16 = 8901;
pub(super) const USER_DEFINED: u16 = 32767;
/// How GDAL and ArcGIS keep well-known text in a citation.
const CITED_TEXT: &str = "ESRI PE String = ";

/// The value of one key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[allow(missing_docs, reason = "each is its name")]
pub enum Key {
    Short(u16),
    Doubles(Vec<f64>),
    Text(String),
}

/// By their numbers.
pub type Keys = BTreeMap<u16, Key>;

fn short(keys: &Keys, key: u16) -> Option<u16> {
    match keys.get(&key)? {
        Key::Short(value) => Some(*value),
        _ => None,
    }
}

fn doubles(keys: &Keys, key: u16) -> &[f64] {
    match keys.get(&key) {
        Some(Key::Doubles(values)) => values,
        _ => &[],
    }
}

fn double(keys: &Keys, key: u16) -> Option<f64> {
    doubles(keys, key).first().copied()
}

fn epsg(keys: &Keys, key: u16) -> Option<u16> {
    short(keys, key).filter(|code| (1..USER_DEFINED).contains(code))
}

fn citations(keys: &Keys) -> impl Iterator<Item = &str> {
    let all = [PROJECTED_CITATION, CITATION, GEOGRAPHIC_CITATION];
    all.into_iter().filter_map(|key| match keys.get(&key)? {
        Key::Text(text) => Some(text.as_str()),
        _ => None,
    })
}

pub(super) fn cited_text(keys: &Keys) -> Option<&str> {
    citations(keys).find_map(|text| Some(text.split_once(CITED_TEXT)?.1))
}

pub(super) fn is_geographic(keys: &Keys) -> bool {
    let has_no_projection = keys.keys().all(|key| *key < PROJECTED_CODE);
    short(keys, MODEL_TYPE).map_or(has_no_projection, |model| model == 2)
}

/// That of the whole system, before any change of unit.
pub(super) fn code(keys: &Keys) -> Option<u16> {
    match is_geographic(keys) {
        true => epsg(keys, GEOGRAPHIC_CODE),
        false => epsg(keys, PROJECTED_CODE),
    }
}

fn datum(keys: &Keys) -> Result<Datum> {
    let of_system = epsg(keys, GEOGRAPHIC_CODE).and_then(|code| registry::system(code).ok());
    let coded =
        (of_system.map(|own| own.datum)).or_else(|| registry::datum(epsg(keys, DATUM)?.into()));
    let figure = |radius| {
        let flattening = double(keys, INVERSE_FLATTENING);
        Datum::unknown(Ellipsoid::of(radius, flattening, double(keys, MINOR_AXIS)))
    };
    let of_code = || {
        [7019, 7030]
            .contains(&short(keys, ELLIPSOID)?)
            .then(Datum::wgs84)
    };
    let mut datum = match coded {
        Some(datum) => datum,
        None => {
            let datum = double(keys, MAJOR_AXIS).map(figure).or_else(of_code);
            let mut datum = datum.ok_or("it has no ellipsoid")?;
            // GDAL cites a datum that has no code as `Datum = NAME|`.
            let name =
                citations(keys).find_map(|text| text.split_once("Datum = ")?.1.split('|').next());
            datum.name = name.unwrap_or("unknown").to_owned();
            datum
        }
    };
    if let Some(meridian) = double(keys, MERIDIAN).filter(|_| datum.meridian == 0.0) {
        datum.meridian = meridian;
    }
    if epsg(keys, MERIDIAN_CODE).is_some_and(|code| code != GREENWICH) && datum.meridian == 0.0 {
        return Err("its prime meridian is only a code".to_owned());
    }
    datum.to_wgs84 = helmert(doubles(keys, TO_WGS84)).or(datum.to_wgs84);
    Ok(datum)
}

fn projection(keys: &Keys, metres: f64) -> Result<Projection> {
    match short(keys, PROJECTION) {
        Some(code @ 16001..=16060) => return Projection::utm(code - 16000, false),
        Some(code @ 16101..=16160) => return Projection::utm(code - 16100, true),
        _ => {}
    }
    let code = epsg(keys, METHOD).ok_or("it names no projection")?;
    let method = Method::find(|own| own.geotiff == code);
    let unknown = || format!("its projection, GeoTIFF's {code}, is not one that fieldwalk has");
    let mut values = Values::default();
    for key in 3078..=3096 {
        let slot = match key {
            3090 => Some(Slot::Easting),
            3091 => Some(Slot::Northing),
            _ => Slot::find(|own| own.key == key),
        };
        if let Some((slot, value)) = slot.zip(double(keys, key))
            // Writers leave zeros in the keys of a parameter's other names.
            && values[slot].is_none_or(|known| known == 0.0)
        {
            values[slot] = Some(value * if slot.is_length() { metres } else { 1.0 });
        }
    }
    Projection::new(method.ok_or_else(unknown)?, values)
}

pub(super) fn read(keys: &Keys) -> Result<System> {
    let unit_code = short(keys, LINEAR_UNITS).filter(|_| !is_geographic(keys));
    let metres = units::find(|unit| Some(unit.code) == unit_code).map(|unit| unit.metres);
    let metres = metres.or(unit_code.and(double(keys, LINEAR_UNIT_SIZE)));
    if let Some(code) = code(keys) {
        let mut system = registry::system(code)?;
        system.unit = metres
            .filter(|_| !system.has_angles())
            .unwrap_or(system.unit);
        return system.checked();
    }
    if let Some(text) = cited_text(keys) {
        return wkt::read(&Node::parse(text)?);
    }
    if epsg(keys, ANGULAR_UNITS).is_some_and(|code| ![DEGREE, 9122].contains(&code)) {
        return Err("it has no code, and its angles are not in degrees".to_owned());
    }
    let mut system = System::new(datum(keys)?, None);
    if !is_geographic(keys) {
        let unit = metres.or(unit_code.is_none().then_some(1.0));
        system.unit = unit.ok_or("its unit of length is unknown")?;
        system.projection = Some(projection(keys, system.unit)?);
    }
    system.checked()
}

fn shorts<const N: usize>(pairs: [(u16, u16); N]) -> Keys {
    Keys::from(pairs.map(|(key, value)| (key, Key::Short(value))))
}

pub(super) fn of_code(code: u16, is_geographic: bool) -> Keys {
    match is_geographic {
        true => shorts([(MODEL_TYPE, 2), (GEOGRAPHIC_CODE, code)]),
        false => shorts([(MODEL_TYPE, 1), (PROJECTED_CODE, code)]),
    }
}

pub(super) fn citing(wkt: &str) -> Keys {
    let mut keys = shorts([(MODEL_TYPE, USER_DEFINED)]);
    keys.insert(PROJECTED_CITATION, Key::Text(format!("{CITED_TEXT}{wkt}")));
    keys
}

/// `None` where only well-known text can say it all.
pub(super) fn write(system: &System) -> Option<Keys> {
    let datum = &system.datum;
    let is_plain = system.projection.is_some() || system.unit == 1.0;
    if datum.meridian != 0.0 || !is_plain {
        return None;
    }
    let mut keys = shorts([(MODEL_TYPE, 2), (ANGULAR_UNITS, DEGREE)]);
    let mut numbers = Vec::from_iter(datum.to_wgs84.map(|own| (TO_WGS84, own.to_vec())));
    match registry::datum_code(datum) {
        Some(WGS84) => keys.extend(shorts([(GEOGRAPHIC_CODE, 4326)])),
        code => {
            let code = code.and_then(|code| u16::try_from(code).ok());
            keys.extend(shorts([
                (GEOGRAPHIC_CODE, USER_DEFINED),
                (DATUM, code.unwrap_or(USER_DEFINED)),
                (ELLIPSOID, USER_DEFINED),
            ]));
            numbers.push((MAJOR_AXIS, vec![datum.ellipsoid.radius]));
            numbers.push((MINOR_AXIS, vec![datum.ellipsoid.minor()]));
        }
    }
    if let Some(projection) = &system.projection {
        let names = Some(projection.method.names()).filter(|own| own.geotiff != 0)?;
        keys.extend(shorts([
            (MODEL_TYPE, 1),
            (PROJECTED_CODE, USER_DEFINED),
            (PROJECTION, USER_DEFINED),
            (METHOD, names.geotiff),
            (LINEAR_UNITS, units::of_size(system.unit)?.code),
        ]));
        for own in names.parameters {
            let unit = if own.slot.is_length() {
                system.unit
            } else {
                1.0
            };
            numbers.push((own.key, vec![projection.value(own.slot) / unit]));
        }
    }
    keys.extend((numbers.into_iter()).map(|(key, values)| (key, Key::Doubles(values))));
    Some(keys)
}
