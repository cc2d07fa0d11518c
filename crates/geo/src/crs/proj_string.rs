//! PROJ strings, such as `+proj=utm +zone=33 +datum=WGS84`.

use std::collections::BTreeMap;

use proj4rs::Proj;

use super::method::{Method, Slot};
use super::system::{Datum, Ellipsoid, Projection, System, Values, helmert};
use crate::Result;

const SLOTS: [(&str, Slot); 13] = [
    ("lon_0", Slot::Longitude),
    ("lonc", Slot::Longitude),
    ("lat_0", Slot::Latitude),
    ("lat_1", Slot::Parallel),
    ("lat_ts", Slot::Parallel),
    ("lat_2", Slot::SecondParallel),
    ("k", Slot::Scale),
    ("k_0", Slot::Scale),
    ("x_0", Slot::Easting),
    ("y_0", Slot::Northing),
    ("alpha", Slot::Azimuth),
    ("gamma", Slot::Skew),
    ("h", Slot::Height),
];
/// PROJ's name, EPSG's code and name, and the ellipsoid.
const DATUMS: [(&str, u32, &str, &str); 10] = [
    ("WGS84", 6326, "WGS_1984", "WGS84"),
    ("NAD83", 6269, "North_American_Datum_1983", "GRS80"),
    ("NAD27", 6267, "North_American_Datum_1927", "clrk66"),
    ("OSGB36", 6277, "OSGB_1936", "airy"),
    (
        "GGRS87",
        6121,
        "Greek_Geodetic_Reference_System_1987",
        "GRS80",
    ),
    ("potsdam", 6314, "Deutsches_Hauptdreiecksnetz", "bessel"),
    ("carthage", 6223, "Carthage", "clrk80ign"),
    (
        "hermannskogel",
        6312,
        "Militar_Geographische_Institut",
        "bessel",
    ),
    ("ire65", 6299, "TM65", "mod_airy"),
    ("nzgd49", 6272, "New_Zealand_Geodetic_Datum_1949", "intl"),
];
/// Those that say nothing of a place on the map.
const IDLE: &str = "no_defs type wktext vunits vto_meter geoidgrids geoid_crs over lon_wrap";

/// The options that have not been read yet.
struct Options<'a>(BTreeMap<&'a str, &'a str>);

impl<'a> Options<'a> {
    fn take(&mut self, key: &str) -> Option<&'a str> {
        self.0.remove(key)
    }

    fn number(&mut self, key: &str) -> Result<Option<f64>> {
        let parse = |text: &str| (text.parse()).map_err(|_| format!("its +{key} is not a number"));
        self.take(key).map(parse).transpose()
    }

    fn datum_and_unit(&mut self) -> Result<(Datum, f64)> {
        let find = |name: &str| {
            let known = DATUMS.iter().find(|own| own.0.eq_ignore_ascii_case(name));
            known.ok_or(format!("its +datum={name} is unknown"))
        };
        let named = self.take("datum").map(find).transpose()?;
        if let Some(own) = named.filter(|_| !self.0.contains_key("a")) {
            self.0.entry("ellps").or_insert(own.3);
        }
        // The library knows the names of ellipsoids, meridians and units.
        let mut text = "+proj=merc".to_owned();
        for key in [
            "ellps", "R", "a", "b", "rf", "f", "es", "pm", "units", "to_meter",
        ] {
            text.extend(self.take(key).map(|value| format!(" +{key}={value}")));
        }
        let looked_up = Proj::from_proj_string(&text).map_err(|cause| cause.to_string())?;
        let (major, minor) = looked_up.ellipse_parameters();
        let mut datum = Datum::unknown(Ellipsoid::of_axes(major, minor));
        datum.meridian = looked_up.from_greenwich().to_degrees();
        if let Some(&(_, code, name, _)) = named {
            datum.code = Some(code);
            datum.name = name.to_owned();
        }
        if let Some(text) = self.take("towgs84") {
            let numbers = text.split(',').map(|word| word.parse().unwrap_or(f64::NAN));
            let shift = helmert(&Vec::from_iter(numbers));
            datum.to_wgs84 = Some(shift.ok_or("its +towgs84 needs three numbers or seven")?);
        }
        Ok((datum, looked_up.to_meter()))
    }

    fn rotated_pole(&mut self) -> Result<Projection> {
        let inner = self.take("o_proj").unwrap_or_default();
        if !inner.starts_with("lon") && !inner.starts_with("lat") {
            return Err("it turns a projection, and not longitude and latitude".to_owned());
        }
        let given = [
            (Slot::Latitude, self.number("o_lat_p")?.unwrap_or(90.0)),
            (
                Slot::Longitude,
                self.number("lon_0")?.unwrap_or(0.0) - 180.0,
            ),
            (Slot::Skew, self.number("o_lon_p")?.unwrap_or(0.0)),
        ];
        Projection::of(Method::RotatedPole, &given)
    }

    fn projection(&mut self, name: &str) -> Result<Projection> {
        let mut values = Values::default();
        for (key, slot) in SLOTS {
            values[slot] = self.number(key)?.or(values[slot]);
        }
        let has_natural_origin = self.take("no_uoff").or(self.take("no_off")).is_some();
        let method = match (name, self.take("axis").unwrap_or("enu")) {
            ("utm", "enu") => {
                let zone = self
                    .number("zone")?
                    .filter(|zone| (1.0..=60.0).contains(zone));
                let zone = zone.ok_or("it needs a +zone from 1 to 60")?;
                return Projection::utm(zone as u16, self.take("south").is_some());
            }
            ("tmerc", "wsu") => Some(Method::TransverseSouth),
            ("krovak", "swu") => Some(Method::KrovakSouth),
            (_, axes) if axes != "enu" => return Err(format!("its +axis={axes} is unusual")),
            ("etmerc", _) => Some(Method::Transverse),
            ("omerc", _) if has_natural_origin => Some(Method::ObliqueA),
            ("somerc", _) => {
                values[Slot::Azimuth] = Some(90.0);
                Some(Method::ObliqueB)
            }
            ("geos", _) if self.take("sweep") == Some("x") => Some(Method::SatelliteX),
            ("geos", _) => Some(Method::SatelliteY),
            ("lcc", _) if values[Slot::SecondParallel].is_some() => {
                values[Slot::Latitude].get_or_insert(0.0);
                Some(Method::Conic)
            }
            ("aea" | "eqdc", _) => {
                values[Slot::SecondParallel].get_or_insert(0.0);
                Method::find(|own| own.proj == name)
            }
            _ => Method::find(|own| own.proj == name),
        };
        let unknown = || format!("its projection, {name}, is not one that fieldwalk has");
        Projection::new(method.ok_or_else(unknown)?, values)
    }
}

pub(super) fn read(text: &str) -> Result<System> {
    let words = text.split_whitespace().map(|word| {
        let word = word.trim_start_matches('+');
        word.split_once('=').unwrap_or((word, ""))
    });
    let mut options = Options(words.collect());
    let mut name = options.take("proj").ok_or("it has no +proj")?;
    let (mut datum, metres) = options.datum_and_unit()?;
    let grids = options.take("nadgrids");
    // So the web's maps say that their sphere takes WGS 84's latitudes.
    if name == "merc" && grids == Some("@null") && datum.ellipsoid.radius == 6_378_137.0 {
        name = "webmerc";
        datum = Datum::wgs84();
    }
    let projection = match name {
        "longlat" | "latlong" | "lonlat" | "latlon" => None,
        "ob_tran" => Some(options.rotated_pole()?),
        _ => Some(options.projection(name)?),
    };
    if let Some(key) = options
        .0
        .keys()
        .find(|key| !IDLE.split(' ').any(|idle| idle == **key))
    {
        return Err(format!("its +{key} is unknown"));
    }
    let mut system = System::new(datum, projection);
    if !system.has_angles() {
        system.unit = metres;
    }
    system.checked()
}

pub(super) fn of_ellipsoid(ellipsoid: Ellipsoid) -> String {
    match ellipsoid.is_sphere() {
        true => format!("+R={}", ellipsoid.radius),
        false => format!(
            "+a={} +rf={}",
            ellipsoid.radius, ellipsoid.inverse_flattening
        ),
    }
}

/// The projection alone, in metres, with no datum or ellipsoid.
pub(super) fn of_projection(projection: &Projection) -> String {
    use Method::*;
    let method = projection.method;
    let names = method.names();
    let is_right = |slot| projection.value(slot) == 90.0;
    let is_swiss = method == ObliqueB && is_right(Slot::Azimuth) && is_right(Slot::Skew);
    let mut text = format!("+proj={}", if is_swiss { "somerc" } else { names.proj });
    for slot in names.parameters.iter().map(|own| own.slot) {
        let key = match (slot, method) {
            (Slot::Azimuth | Slot::Skew, _) if is_swiss => continue,
            (Slot::Longitude, ObliqueA | ObliqueB) if !is_swiss => "lonc",
            (Slot::Parallel, MercatorB | PolarB | Cylindrical | Equirectangular) => "lat_ts",
            _ => SLOTS
                .iter()
                .find(|own| own.1 == slot)
                .map_or("", |own| own.0),
        };
        text += &format!(" +{key}={}", projection.value(slot));
    }
    match method {
        PolarB => format!("{text} +lat_0={}", projection.latitude()),
        TangentConic => format!("{text} +lat_1={}", projection.latitude()),
        _ => text,
    }
}
