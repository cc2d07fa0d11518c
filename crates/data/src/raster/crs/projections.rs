//! Projections without an EPSG code, between the CF conventions' appendix F and GeoTIFF's keys.

use super::{
    GEOGRAPHIC_CODE, Key, Keys, LINEAR_UNITS, MODEL_TYPE, PROJECTED_CODE, USER_DEFINED, definition,
    short, text,
};
use crate::raster::attribute::{Attribute, Attributes, texts};

const DATUM: u16 = 2050;
const ANGULAR_UNITS: u16 = 2054;
const ELLIPSOID: u16 = 2056;
const MAJOR_AXIS: u16 = 2057;
const MINOR_AXIS: u16 = 2058;
const INVERSE_FLATTENING: u16 = 2059;
const TO_WGS84: u16 = 2062;
const PROJECTION: u16 = 3074;
const METHOD: u16 = 3075;
const DEGREE: u16 = 9102;

/// A CF attribute, the place in it, and the keys that may hold that number; the first is the one to
/// write.
type Parameter = (&'static str, usize, &'static [u16]);

const MERIDIAN: Parameter = ("longitude_of_central_meridian", 0, &[3080, 3088, 3084]);
const LONGITUDE: Parameter = ("longitude_of_projection_origin", 0, &[3088, 3080, 3084]);
const LATITUDE: Parameter = ("latitude_of_projection_origin", 0, &[3081, 3089, 3085]);
const SCALE: Parameter = ("scale_factor_at_projection_origin", 0, &[3092, 3093]);
const PARALLEL: Parameter = ("standard_parallel", 0, &[3078]);
const SECOND_PARALLEL: Parameter = ("standard_parallel", 1, &[3079]);
const OFFSETS: [Parameter; 2] = [
    ("false_easting", 0, &[3082, 3086, 3090]),
    ("false_northing", 0, &[3083, 3087, 3091]),
];
const POLE_MERIDIAN: Parameter = ("straight_vertical_longitude_from_pole", 0, &[3095, 3080]);
const POLAR: u16 = 15;

/// The CF name, GeoTIFF's method, and the parameters.
const PROJECTIONS: [(&str, u16, &[Parameter]); 12] = [
    (
        "transverse_mercator",
        1,
        &[
            MERIDIAN,
            LATITUDE,
            ("scale_factor_at_central_meridian", 0, SCALE.2),
        ],
    ),
    ("mercator", 7, &[LONGITUDE, PARALLEL, SCALE]),
    (
        "lambert_conformal_conic",
        8,
        &[MERIDIAN, LATITUDE, PARALLEL, SECOND_PARALLEL],
    ),
    ("lambert_azimuthal_equal_area", 10, &[LONGITUDE, LATITUDE]),
    (
        "albers_conical_equal_area",
        11,
        &[MERIDIAN, LATITUDE, PARALLEL, SECOND_PARALLEL],
    ),
    ("azimuthal_equidistant", 12, &[LONGITUDE, LATITUDE]),
    ("stereographic", 14, &[LONGITUDE, LATITUDE, SCALE]),
    // GeoTIFF has one latitude for the pole or the standard parallel.
    (
        "polar_stereographic",
        POLAR,
        &[
            POLE_MERIDIAN,
            LATITUDE,
            ("standard_parallel", 0, LATITUDE.2),
            SCALE,
        ],
    ),
    ("orthographic", 21, &[LONGITUDE, LATITUDE]),
    ("sinusoidal", 24, &[LONGITUDE, MERIDIAN]),
    ("lambert_cylindrical_equal_area", 28, &[MERIDIAN, PARALLEL]),
    ("latitude_longitude", 0, &[]),
];

fn numbers<'a>(attributes: &'a Attributes, name: &str) -> &'a [f64] {
    if let Some(Attribute::Numbers(values)) = attributes.get(name) {
        values
    } else {
        &[]
    }
}

/// `unit` is the EPSG code of the axes' unit. The ellipsoid is WGS 84's unless the mapping has one.
pub(super) fn keys_of(attributes: &Attributes, unit: u16) -> Option<Keys> {
    let (_, method, parameters) = PROJECTIONS
        .iter()
        .find(|known| Some(known.0) == text(attributes, "grid_mapping_name"))?;
    let mut shorts = vec![
        (MODEL_TYPE, if *method == 0 { 2 } else { 1 }),
        (GEOGRAPHIC_CODE, 4326),
        (ANGULAR_UNITS, DEGREE),
    ];
    let mut keys = Keys::new();
    let figure = [
        ("earth_radius", MAJOR_AXIS),
        ("earth_radius", MINOR_AXIS),
        ("semi_major_axis", MAJOR_AXIS),
        ("semi_major_axis", MINOR_AXIS),
    ];
    for (name, key) in figure.into_iter().chain([
        ("semi_minor_axis", MINOR_AXIS),
        ("inverse_flattening", INVERSE_FLATTENING),
        ("towgs84", TO_WGS84),
    ]) {
        let values = numbers(attributes, name);
        keys.extend(
            values
                .iter()
                .any(|value| *value != 0.0)
                .then(|| (key, Key::Doubles(values.to_vec()))),
        );
    }
    if keys.contains_key(&INVERSE_FLATTENING) {
        keys.remove(&MINOR_AXIS);
    }
    if keys.contains_key(&MAJOR_AXIS) {
        shorts.extend([GEOGRAPHIC_CODE, DATUM, ELLIPSOID].map(|key| (key, USER_DEFINED)));
    }
    if *method > 0 {
        shorts.extend([
            (PROJECTED_CODE, USER_DEFINED),
            (PROJECTION, USER_DEFINED),
            (METHOD, *method),
            (LINEAR_UNITS, unit),
        ]);
        for (name, place, own) in parameters.iter().chain(&OFFSETS) {
            // A cone with one standard parallel has it twice.
            let values = numbers(attributes, name);
            keys.extend(
                values
                    .get(*place)
                    .or(values.first())
                    .map(|value| (own[0], Key::Doubles(vec![*value]))),
            );
        }
    }
    keys.extend(
        shorts
            .into_iter()
            .map(|(key, value)| (key, Key::Short(value))),
    );
    Some(keys)
}

/// The arguments of the first `keyword` in well-known text.
fn arguments<'a>(wkt: &'a str, keyword: &str) -> Option<Vec<&'a str>> {
    let (name, rest) = wkt
        .split_once(&format!("{keyword}[\""))?
        .1
        .split_once('"')?;
    Some(
        [name]
            .into_iter()
            .chain(rest.split([',', ']']).skip(1))
            .collect(),
    )
}

fn figure_of_the_earth(keys: &Keys) -> Option<Attributes> {
    let mut attributes = Attributes::new();
    if let Some(wkt) = short(keys, GEOGRAPHIC_CODE).and_then(definition) {
        attributes.extend(texts([(
            "horizontal_datum_name",
            arguments(wkt, "DATUM")?[0],
        )]));
        for (name, value) in ["semi_major_axis", "inverse_flattening"]
            .into_iter()
            .zip(&arguments(wkt, "SPHEROID")?[1..])
        {
            attributes.insert(
                name.to_owned(),
                Attribute::Numbers(vec![value.parse().ok()?]),
            );
        }
    }
    let own = [
        ("semi_major_axis", MAJOR_AXIS),
        ("semi_minor_axis", MINOR_AXIS),
        ("inverse_flattening", INVERSE_FLATTENING),
        ("towgs84", TO_WGS84),
    ];
    for (name, key) in own {
        if let Some(Key::Doubles(values)) = keys.get(&key) {
            attributes.insert(name.to_owned(), Attribute::Numbers(values.clone()));
        }
    }
    attributes
        .contains_key("semi_major_axis")
        .then_some(attributes)
}

/// The keys of a UTM zone, whose EPSG projections are 160ZZ in the north and 161ZZ in the south.
fn utm(projection: u16) -> Option<Keys> {
    let (zone, northing) = match projection {
        16001..=16060 => (projection - 16000, 0.0),
        16101..=16160 => (projection - 16100, 1e7),
        _ => return None,
    };
    let numbers = [
        (3080, 6.0 * f64::from(zone) - 183.0),
        (3081, 0.0),
        (3092, 0.9996),
        (3082, 5e5),
        (3083, northing),
    ];
    Some(
        numbers
            .map(|(key, value)| (key, Key::Doubles(vec![value])))
            .into_iter()
            .chain([(METHOD, Key::Short(1))])
            .collect(),
    )
}

pub(super) fn mapping_of(keys: &Keys, is_geographic: bool) -> Option<Attributes> {
    let mut attributes = figure_of_the_earth(keys)?;
    let zone = short(keys, PROJECTION).and_then(utm);
    let keys = zone.as_ref().unwrap_or(keys);
    let method = if is_geographic {
        0
    } else {
        short(keys, METHOD)?
    };
    let (name, _, parameters) = PROJECTIONS.iter().find(|known| known.1 == method)?;
    attributes.extend(texts([("grid_mapping_name", name)]));
    for (name, _, own) in parameters.iter().chain(&OFFSETS) {
        let value = own.iter().find_map(|key| {
            if let Key::Doubles(values) = keys.get(key)? {
                values.first()
            } else {
                None
            }
        });
        if let Some(value) = value {
            let values = [numbers(&attributes, name), &[*value]].concat();
            attributes.insert((*name).to_owned(), Attribute::Numbers(values));
        }
    }
    if let (POLAR, &[latitude]) = (method, numbers(&attributes, LATITUDE.0)) {
        attributes.remove(if latitude.abs() == 90.0 {
            PARALLEL.0
        } else {
            SCALE.0
        });
        attributes.insert(
            LATITUDE.0.to_owned(),
            Attribute::Numbers(vec![90f64.copysign(latitude)]),
        );
    }
    Some(attributes)
}

/// GDAL and PROJ trust well-known text over the CF attributes, which they read with offsets in
/// metres whatever the unit.
pub(super) fn wkt_of(mapping: &Attributes, (unit, metres): (&str, f64)) -> Option<String> {
    let name = text(mapping, "grid_mapping_name")?;
    let first = |name: &str| numbers(mapping, name).first().copied();
    let major = first("semi_major_axis")?;
    let has_parallel = first(PARALLEL.0).is_some();
    let from_minor = || {
        first("semi_minor_axis")
            .filter(|minor| *minor < major)
            .map_or(0.0, |minor| major / (major - minor))
    };
    let shift = Vec::from_iter(
        numbers(mapping, "towgs84")
            .iter()
            .chain(&[0.0; 4])
            .take(7)
            .map(f64::to_string),
    );
    let geographic = format!(
        r#"GEOGCS["unknown",DATUM["{}",SPHEROID["unknown",{major},{}]{}],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]"#,
        text(mapping, "horizontal_datum_name").unwrap_or("unknown"),
        first("inverse_flattening").unwrap_or_else(from_minor),
        if shift.len() == 7 {
            format!(",TOWGS84[{}]", shift.join(","))
        } else {
            String::new()
        }
    );
    let origin = ["central_meridian", "latitude_of_origin"];
    let centre = ["longitude_of_center", "latitude_of_center"];
    let (method, [longitude, latitude]) = match name {
        "latitude_longitude" => return Some(geographic),
        "mercator" => (
            if has_parallel {
                "Mercator_2SP"
            } else {
                "Mercator_1SP"
            },
            origin,
        ),
        "lambert_conformal_conic" => ("Lambert_Conformal_Conic_2SP", origin),
        "lambert_cylindrical_equal_area" => ("Cylindrical_Equal_Area", origin),
        "albers_conical_equal_area" => ("Albers_Conic_Equal_Area", centre),
        "lambert_azimuthal_equal_area" | "azimuthal_equidistant" | "sinusoidal" => (name, centre),
        _ => (name, origin),
    };
    let true_latitude = first(PARALLEL.0).filter(|_| name == "polar_stereographic");
    let parameters = [
        (
            longitude,
            first(MERIDIAN.0)
                .or(first(LONGITUDE.0))
                .or(first(POLE_MERIDIAN.0)),
        ),
        (latitude, true_latitude.or(first(LATITUDE.0))),
        (
            "standard_parallel_1",
            first(PARALLEL.0).filter(|_| true_latitude.is_none()),
        ),
        (
            "standard_parallel_2",
            numbers(mapping, PARALLEL.0).get(1).copied(),
        ),
        (
            "scale_factor",
            first(SCALE.0).or(first("scale_factor_at_central_meridian")),
        ),
        ("false_easting", first("false_easting")),
        ("false_northing", first("false_northing")),
    ];
    let parameters = String::from_iter(
        parameters
            .into_iter()
            .filter_map(|(name, value)| Some(format!(r#",PARAMETER["{name}",{}]"#, value?))),
    );
    Some(format!(
        r#"PROJCS["unknown",{geographic},PROJECTION["{method}"]{parameters},UNIT["{unit}",{metres}]]"#
    ))
}
