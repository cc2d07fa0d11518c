//! What one variable's attributes mean, by the CF conventions.

use fieldwalk_geo::{Attribute, Attributes};
use netcdf_reader::{NcType, NcVariable};

use super::groups::resolve;
use crate::names::{is_latitude, is_longitude, map_axis};
use crate::raster::Role;

/// Attributes that no longer hold for unpacked values, or that point at other variables.
const DROPPED: [&str; 12] = [
    "scale_factor",
    "add_offset",
    "missing_value",
    "valid_range",
    "valid_min",
    "valid_max",
    "actual_range",
    "bounds",
    "climatology",
    "coordinates",
    "formula_terms",
    "GeoTransform",
];

/// A variable, with its path through the file's groups.
#[derive(Clone)]
pub(super) struct Variable {
    pub(super) path: String,
    /// An array of characters is without the dimension that runs along its strings.
    pub(super) stored: NcVariable,
}

impl Variable {
    pub(super) fn name(&self) -> &str {
        &self.stored.name
    }

    pub(super) fn text(&self, attribute: &str) -> Option<String> {
        Some(
            self.stored
                .attribute(attribute)?
                .value
                .as_string()?
                .trim_end_matches('\0')
                .trim()
                .to_owned(),
        )
    }

    /// Some files write numbers as text.
    pub(super) fn numbers(&self, attribute: &str) -> Vec<f64> {
        let parsed = || {
            self.text(attribute)?
                .split([',', ' '])
                .filter(|word| !word.is_empty())
                .map(|word| word.parse().ok())
                .collect::<Option<Vec<f64>>>()
        };
        parsed()
            .or_else(|| self.stored.attribute(attribute)?.value.as_f64_vec())
            .unwrap_or_default()
    }

    /// The path of its group, which is empty for the root.
    pub(super) fn group(&self) -> &str {
        self.path.rsplit_once('/').map_or("", |(group, _)| group)
    }

    /// Whether a name or a path in one of its attributes may mean `other`.
    pub(super) fn refers_to(&self, reference: &str, other: &Self) -> bool {
        reference == other.name()
            || reference.contains('/') && resolve(self.group(), reference) == other.path
    }

    /// Whether its `coordinates` attribute names `other`.
    pub(super) fn is_placed_by(&self, other: &Self) -> bool {
        self.text("coordinates").is_some_and(|names| {
            names
                .split_whitespace()
                .any(|name| self.refers_to(name, other))
        })
    }

    /// Whether it is the coordinate variable of a dimension.
    pub(super) fn is_axis(&self) -> bool {
        matches!(&self.stored.dimensions[..], [only] if only.name == self.name())
    }

    pub(super) fn is_numeric(&self) -> bool {
        self.number_type().is_primitive() && !self.is_text()
    }

    pub(super) fn is_text(&self) -> bool {
        matches!(self.stored.dtype, NcType::Char | NcType::String)
    }

    /// Its own, or that of an enumeration's codes.
    pub(super) fn number_type(&self) -> &NcType {
        if let NcType::Enum { base, .. } = &self.stored.dtype {
            base
        } else {
            &self.stored.dtype
        }
    }

    /// Whether its numbers stand for categories: an enumeration, or flags that exclude each other
    /// (CF 3.5).
    pub(super) fn holds_codes(&self) -> bool {
        let has = |attribute| self.stored.attribute(attribute).is_some();
        matches!(self.stored.dtype, NcType::Enum { .. })
            || has("flag_values") && has("flag_meanings")
    }

    pub(super) fn is_single_precision(&self) -> bool {
        self.stored.dtype == NcType::Float
            && self.numbers("scale_factor").is_empty()
            && self.numbers("add_offset").is_empty()
    }

    /// 0 for a longitude, and 1 for a latitude.
    pub(super) fn degrees(&self) -> Option<usize> {
        let units = self.text("units").unwrap_or_default().to_lowercase();
        let standard = self.text("standard_name");
        let direction = units
            .strip_prefix("degree")
            .map(|rest| rest.trim_start_matches(['s', '_', ' ']));
        let is_plain = standard.is_none() && (units.is_empty() || direction.is_some());
        match (direction, standard.as_deref()) {
            (_, Some("grid_longitude" | "grid_latitude")) => None,
            (Some("east" | "e"), _) | (_, Some("longitude")) => Some(0),
            (Some("north" | "n"), _) | (_, Some("latitude")) => Some(1),
            _ => [is_longitude, is_latitude]
                .iter()
                .position(|is_named| is_plain && is_named(self.name())),
        }
    }

    pub(super) fn role(&self) -> Role {
        let axis = self.text("axis").unwrap_or_default();
        let standard = self.text("standard_name").unwrap_or_default();
        let by_name = || map_axis(self.name()).filter(|_| self.is_axis() || self.name().len() == 1);
        match (axis.as_str(), standard.as_str()) {
            ("X", _) | (_, "projection_x_coordinate" | "grid_longitude") => Role::East,
            ("Y", _) | (_, "projection_y_coordinate" | "grid_latitude") => Role::North,
            ("T", _) | (_, "time") => Role::Time,
            _ if self
                .text("units")
                .is_some_and(|units| units.contains(" since ")) =>
            {
                Role::Time
            }
            _ if self.name().eq_ignore_ascii_case("time") => Role::Time,
            _ => self
                .degrees()
                .or_else(by_name)
                .map_or(Role::Other, |axis| [Role::East, Role::North][axis]),
        }
    }

    /// Those worth carrying to another file.
    pub(super) fn attributes(&self) -> Attributes {
        let names = self
            .stored
            .attributes
            .iter()
            .map(|attribute| &attribute.name);
        let entry = |name: &String| {
            let numbers = || {
                Some(self.numbers(name))
                    .filter(|all| !all.is_empty() && all.iter().all(|value| value.is_finite()))
            };
            Some((
                name.clone(),
                self.text(name)
                    .map(Attribute::Text)
                    .or_else(|| numbers().map(Attribute::Numbers))?,
            ))
        };
        names
            .filter(|name| !name.starts_with('_') && !DROPPED.contains(&name.as_str()))
            .filter_map(entry)
            .collect()
    }
}
