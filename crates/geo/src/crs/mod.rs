//! Coordinate systems. A [`Crs`] keeps the description that its file gave, and reads that into
//! numbers only to transform points or to write another notation.

mod attribute;
mod cf;
mod geokeys;
mod local;
mod method;
mod proj_string;
mod projector;
mod projjson;
mod registry;
mod shift;
mod system;
mod transform;
mod tree;
mod units;
mod wkt;
mod wkt_writer;

use std::fmt;

use attribute::text;
pub use attribute::{Attribute, Attributes, texts};
pub use geokeys::{Key, Keys, RASTER_TYPE};
use method::Method;
use serde::{Deserialize, Serialize};
use serde_json::Value;
pub use shift::Accuracy;
use system::System;
pub use transform::Transform;
use tree::Node;

use crate::Result;

/// Real ones are under a tenth of this, and GeoTIFF's keys hold little more.
const LONGEST_TEXT: usize = 60_000;

/// A coordinate system, as its file described it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Crs(Described);

/// Run files store these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Described {
    Epsg(u16),
    GeoKeys(Keys),
    /// The attributes of a CF grid mapping, and the units of its axes.
    GridMapping(Attributes, Option<String>),
    /// Well-known text, PROJJSON, a PROJ string, or another authority's code.
    Text(String),
}

/// That of well-known text or PROJJSON.
fn tree_of(text: &str) -> Result<Node> {
    if !text.starts_with('{') {
        return Node::parse(text);
    }
    let value = serde_json::from_str(text).map_err(|cause| format!("it is not JSON ({cause})"))?;
    Ok(projjson::tree(&value))
}

fn has_tree(text: &str) -> bool {
    text.contains(['[', '{'])
}

fn claimed_code(text: &str) -> Option<u16> {
    let code = wkt::horizontal(&tree_of(text).ok()?).code()?;
    u16::try_from(code)
        .ok()
        .filter(|code| *code < geokeys::USER_DEFINED)
}

/// From `EPSG:28992`, `+init=epsg:28992`, a bare number, or an OGC address or URN.
fn of_name(name: &str) -> Option<Described> {
    let upper = name.to_uppercase();
    let last = upper.rsplit([':', '/']).next()?;
    let code = match last {
        "CRS84" | "CRS84H" | "WGS84" | "WGS 84" => return Some(Described::Epsg(4326)),
        "CRS83" => return Some(Described::Epsg(4269)),
        // A height's code may follow.
        _ => last.split(['+', ' ']).next()?.parse::<u32>().ok(),
    };
    let is_epsg = upper.contains("EPSG") || last == upper;
    let is_listed = is_epsg || upper.contains("ESRI") || upper.contains("SR-ORG");
    Some(match code {
        Some(code) if is_epsg && code < geokeys::USER_DEFINED.into() => {
            Described::Epsg(code as u16)
        }
        _ if let Some(text) = code.filter(|_| is_listed).and_then(registry::other) => {
            Described::Text(text.to_owned())
        }
        _ if upper.contains(':') => Described::Text(name.to_owned()),
        _ => return None,
    })
}

impl Crs {
    /// Longitude and latitude on WGS 84.
    pub fn degrees() -> Self {
        Self(Described::Epsg(4326))
    }

    /// From a code such as `EPSG:28992`, well-known text of either version or ESRI's, a PROJ
    /// string, or PROJJSON. It need not be one that can be [transformed](Self::check).
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim_matches(|own: char| own.is_whitespace() || "\0\u{feff}".contains(own));
        if text.len() > LONGEST_TEXT {
            return None;
        }
        if !has_tree(text) && !text.contains("proj=") {
            return of_name(text).map(Self);
        }
        let written = Self(Described::Text(text.to_owned()));
        let is_local = ["LOCAL_CS", "ENGCRS"]
            .iter()
            .any(|kind| text.starts_with(kind));
        let claimed = claimed_code(text).filter(|code| written.is_that_of(*code));
        let code = claimed.or_else(|| registry::identify(&written.system().ok()?));
        (!is_local).then(|| code.map_or(written, |code| Self(Described::Epsg(code))))
    }

    /// From a GeoTIFF's keys, if they describe any.
    pub fn of_keys(keys: Keys) -> Option<Self> {
        let has_system = keys.keys().any(|key| *key >= geokeys::GEOGRAPHIC_CODE);
        has_system.then_some(Self(Described::GeoKeys(keys)))
    }

    /// From a CF grid mapping, and the units of its axes.
    pub fn of_mapping(attributes: Attributes, units: Option<String>) -> Self {
        Self(Described::GridMapping(attributes, units))
    }

    fn system(&self) -> Result<System> {
        match &self.0 {
            Described::Epsg(code) => registry::system(*code),
            Described::GeoKeys(keys) => geokeys::read(keys),
            Described::GridMapping(attributes, units) => {
                let otherwise = || {
                    let names = ["epsg_code", "proj4", "proj4text", "proj4_params"];
                    let named = |name| Self::parse(text(attributes, name)?)?.system().ok();
                    names.into_iter().find_map(named)
                };
                cf::read(attributes, units.as_deref(), otherwise)
            }
            Described::Text(text) if has_tree(text) => wkt::read(&tree_of(text)?),
            Described::Text(text) if text.contains("proj=") => proj_string::read(text),
            Described::Text(_) => Err("its code is not one that fieldwalk has".to_owned()),
        }
    }

    /// Says why, if points cannot be transformed to it or from it.
    pub fn check(&self) -> Result<()> {
        projector::Projector::new(&self.system()?).map(drop)
    }

    /// Whether nothing in it gainsays a `code` that it claims.
    fn is_that_of(&self, code: u16) -> bool {
        match (self.system(), registry::system(code)) {
            (Ok(own), Ok(coded)) => own.has_axes_of(&coded),
            (Ok(_), Err(_)) => matches!(self.0, Described::GeoKeys(_)),
            (Err(_), _) => true,
        }
    }

    /// Its EPSG code, if it has one.
    pub fn code(&self) -> Option<u16> {
        let claimed = match &self.0 {
            Described::Epsg(code) => return Some(*code),
            Described::Text(_) => None,
            Described::GeoKeys(keys) => geokeys::code(keys),
            Described::GridMapping(attributes, _) => (cf::well_known_text(attributes))
                .and_then(claimed_code)
                .or_else(|| Self::parse(text(attributes, "epsg_code")?)?.code()),
        };
        claimed.filter(|code| self.is_that_of(*code))
    }

    /// Whether coordinates mean the same in both.
    pub fn is_same(&self, other: &Self) -> bool {
        Transform::new(self, other).is_ok_and(|transform| transform.is_identity())
    }

    /// The text that it came with, if that holds for its axes as they are.
    fn own_text(&self) -> Option<&str> {
        match &self.0 {
            Described::Text(text) => Some(text.as_str()).filter(|own| own.ends_with(']')),
            Described::GridMapping(attributes, _) => cf::well_known_text(attributes),
            Described::GeoKeys(keys) => geokeys::cited_text(keys),
            Described::Epsg(_) => None,
        }
    }

    /// As well-known text.
    pub fn to_wkt(&self) -> Option<String> {
        let code = self.code();
        if let Some(text) = code.and_then(registry::well_known_text) {
            return Some(text.to_owned());
        }
        let Ok(system) = self.system() else {
            return self.own_text().map(String::from);
        };
        let holds = |text: &&str| {
            let read = Node::parse(text).and_then(|tree| wkt::read(&tree));
            read.is_ok_and(|own| own.has_axes_of(&system))
        };
        let mut written = wkt_writer::write(&system);
        if let Some(code) = code {
            written.insert_str(
                written.len() - 1,
                &format!(",AUTHORITY[\"EPSG\",\"{code}\"]"),
            );
        }
        Some(self.own_text().filter(holds).map_or(written, String::from))
    }

    /// As PROJJSON.
    pub fn to_projjson(&self) -> Option<Value> {
        match &self.0 {
            Described::Text(text) if text.starts_with('{') => serde_json::from_str(text).ok(),
            _ => Some(projjson::write(&self.system().ok()?, self.code())),
        }
    }

    /// In the shortest form that [`Self::parse`] reads.
    pub fn to_text(&self) -> Option<String> {
        match (&self.0, self.code()) {
            (_, Some(code)) => Some(format!("EPSG:{code}")),
            (Described::Text(text), _) => Some(text.clone()),
            _ => self.to_wkt(),
        }
    }

    /// Whether its coordinates are longitude and latitude, about the true poles.
    pub fn is_geographic(&self) -> bool {
        match (self.system(), &self.0) {
            (Ok(system), _) => system.projection.is_none(),
            (_, Described::GeoKeys(keys)) => geokeys::is_geographic(keys),
            _ => false,
        }
    }

    /// Whether they are degrees, about the true poles or rotated ones.
    pub fn has_degrees(&self) -> bool {
        (self.system()).map_or(self.is_geographic(), |own| {
            own.has_angles() && own.unit == 1.0
        })
    }

    /// Those of projected coordinates, as NetCDF names them.
    pub fn units(&self) -> Option<&'static str> {
        let system = self.system().ok().filter(|own| !own.has_angles())?;
        let of_scan = (system.satellite_height() == Some(system.unit)).then_some("rad");
        of_scan.or(units::of_size(system.unit).map(|unit| unit.symbol))
    }

    /// Where the axes are a satellite's scanning angles, the same system in the metres that images
    /// have, and the metres in one angle's unit.
    pub fn in_metres(&self) -> Option<(Self, f64)> {
        let mut system = self.system().ok()?;
        let metres = std::mem::replace(&mut system.unit, 1.0);
        system.satellite_height().filter(|_| metres != 1.0)?;
        Some((Self(Described::Text(wkt_writer::write(&system))), metres))
    }

    /// Those of the CF conventions for the axis that runs east (0) or north (1).
    pub fn axis_attributes(crs: Option<&Self>, axis: usize) -> Attributes {
        let mut attributes = texts([("axis", ["X", "Y"][axis])]);
        let Some(crs) = crs else {
            return attributes;
        };
        let system = crs.system().ok();
        let (names, units) = match system.as_ref().and_then(System::method) {
            _ if crs.is_geographic() && crs.has_degrees() => (
                ["longitude", "latitude"],
                Some(["degrees_east", "degrees_north"][axis].to_owned()),
            ),
            _ if crs.is_geographic() => return attributes,
            Some(Method::RotatedPole) => (
                ["grid_longitude", "grid_latitude"],
                Some("degrees".to_owned()),
            ),
            _ => (
                ["projection_x_coordinate", "projection_y_coordinate"],
                (crs.units().map(String::from)).or(system.map(|own| format!("{} m", own.unit))),
            ),
        };
        attributes.extend(texts([("standard_name", names[axis])]));
        attributes.extend(units.iter().flat_map(|units| texts([("units", units)])));
        attributes
    }

    /// As the attributes of a CF grid mapping, if it can be put so.
    pub fn mapping(&self) -> Option<Attributes> {
        let mut attributes = match &self.0 {
            Described::GridMapping(own, _) if own.contains_key(cf::NAME) => own.clone(),
            _ => self.system().map(|own| cf::write(&own)).unwrap_or_default(),
        };
        if let Some(wkt) = self.to_wkt() {
            attributes.extend(texts([("crs_wkt", &wkt), ("spatial_ref", &wkt)]));
        }
        if let Some(code) = self.code().filter(|_| !attributes.is_empty()) {
            attributes.extend(texts([("epsg_code", &format!("EPSG:{code}"))]));
        }
        (!attributes.is_empty()).then_some(attributes)
    }

    /// As GeoTIFF's keys, if it can be put so.
    pub fn keys(&self) -> Option<Keys> {
        match (&self.0, self.code()) {
            (Described::GeoKeys(keys), _) => Some(keys.clone()),
            (_, Some(code)) => {
                let horizontal = registry::well_known_text(code).and_then(claimed_code);
                Some(geokeys::of_code(
                    horizontal.unwrap_or(code),
                    self.is_geographic(),
                ))
            }
            _ => (self.system().ok().as_ref().and_then(geokeys::write))
                .or_else(|| Some(geokeys::citing(&self.to_wkt()?))),
        }
    }

    /// Whether a NetCDF file, or else a GeoTIFF, can hold it.
    pub fn is_writable(&self, as_netcdf: bool) -> bool {
        if as_netcdf {
            self.mapping().is_some()
        } else {
            self.keys().is_some()
        }
    }
}

/// A short name, for messages.
impl fmt::Display for Crs {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(code) = self.code() {
            return write!(out, "EPSG:{code}");
        }
        let is_telling =
            |name: &String| !["", "unknown", "unnamed", "undefined"].contains(&&**name);
        let system = self.system().ok();
        let written = || Some(tree_of(self.own_text()?).ok()?.name().to_owned());
        let name = match &self.0 {
            Described::Text(text) if !has_tree(text) => Some(text.clone()),
            _ => system.as_ref().map(|own| own.name.clone()).or_else(written),
        };
        match (name.filter(is_telling), system.map(|own| own.method())) {
            (Some(name), _) => {
                let letters = name.chars().take(120).filter(|own| !own.is_control());
                write!(out, "\"{}\"", String::from_iter(letters))
            }
            (_, Some(Some(method))) => write!(out, "a system of its own ({})", method.names().epsg),
            (_, Some(None)) => write!(out, "longitude and latitude"),
            _ => write!(out, "a system with no name"),
        }
    }
}
