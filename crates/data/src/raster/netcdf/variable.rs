//! What one variable's attributes mean, by the CF conventions.

use netcdf_reader::{NcType, NcVariable};

use crate::calendar::{Calendar, Moment};
use crate::names::{is_latitude, is_longitude, map_axis};
use crate::raster::{Attribute, Attributes, Role};
use crate::table::Missing;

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
    pub(super) stored: NcVariable,
}

/// Days since 1970-01-01 are `origin` + value / `per_day`.
pub(crate) struct TimeUnits {
    pub(crate) calendar: Calendar,
    origin: f64,
    per_day: f64,
}

impl TimeUnits {
    /// `None` unless they count days or parts of them from a date. Months have no fixed length, so they stay numbers.
    pub(crate) fn parse(units: &str, calendar: &str) -> Option<Self> {
        let (units, name) = (units.to_lowercase(), calendar.trim().to_lowercase());
        let ((unit, origin), calendar) = (units.split_once(" since ")?, Calendar::named(&name)?);
        let per_day = match unit.trim() {
            "days" | "day" | "d" => 1.0,
            "hours" | "hour" | "hrs" | "hr" | "h" => 24.0,
            "minutes" | "minute" | "mins" | "min" => 1440.0,
            "seconds" | "second" | "secs" | "sec" | "s" => 86_400.0,
            "milliseconds" | "millisecond" | "ms" => 86_400e3,
            "microseconds" | "microsecond" | "us" => 86_400e6,
            "nanoseconds" | "nanosecond" | "ns" => 86_400e9,
            "months" | "month" if calendar == Calendar::Days360 => 1.0 / 30.0,
            _ => return None,
        };
        let origin = Moment::origin(origin)?;
        // The standard calendar is Julian before October 1582, and the Julian 1970 began 13 days after ours.
        let is_julian = ["standard", "gregorian"].contains(&name.as_str()) && origin.date < [1582, 10, 15];
        let origin = if is_julian { Calendar::Julian.days(origin)? + 13.0 } else { calendar.days(origin)? };
        Some(Self { calendar, origin, per_day })
    }

    pub(crate) fn days(&self, value: f64) -> f64 {
        self.origin + value / self.per_day
    }
}

impl Variable {
    pub(super) fn name(&self) -> &str {
        &self.stored.name
    }

    pub(super) fn text(&self, attribute: &str) -> Option<String> {
        Some(self.stored.attribute(attribute)?.value.as_string()?.trim_end_matches('\0').trim().to_owned())
    }

    /// Some files write numbers as text.
    fn numbers(&self, attribute: &str) -> Vec<f64> {
        let parsed = || {
            self.text(attribute)?
                .split([',', ' '])
                .filter(|word| !word.is_empty())
                .map(|word| word.parse().ok())
                .collect::<Option<Vec<f64>>>()
        };
        parsed().or_else(|| self.stored.attribute(attribute)?.value.as_f64_vec()).unwrap_or_default()
    }

    /// Whether its `coordinates` attribute names `other`.
    pub(super) fn is_placed_by(&self, other: &Self) -> bool {
        self.text("coordinates").is_some_and(|names| {
            names.split_whitespace().any(|name| name.rsplit('/').next() == Some(other.name()))
        })
    }

    /// Whether it is the coordinate variable of a dimension.
    pub(super) fn is_axis(&self) -> bool {
        matches!(&self.stored.dimensions[..], [only] if only.name == self.name())
    }

    pub(super) fn is_numeric(&self) -> bool {
        self.stored.dtype.is_primitive() && !matches!(self.stored.dtype, NcType::Char | NcType::String)
    }

    pub(super) fn is_single_precision(&self) -> bool {
        self.stored.dtype == NcType::Float
            && self.numbers("scale_factor").is_empty()
            && self.numbers("add_offset").is_empty()
    }

    /// 0 for a longitude, and 1 for a latitude.
    pub(super) fn degrees(&self) -> Option<usize> {
        let (units, standard) =
            (self.text("units").unwrap_or_default().to_lowercase(), self.text("standard_name"));
        let direction = units.strip_prefix("degree").map(|rest| rest.trim_start_matches(['s', '_', ' ']));
        let is_plain = standard.is_none() && (units.is_empty() || direction.is_some());
        match (direction, standard.as_deref()) {
            (_, Some("grid_longitude" | "grid_latitude")) => None,
            (Some("east" | "e"), _) | (_, Some("longitude")) => Some(0),
            (Some("north" | "n"), _) | (_, Some("latitude")) => Some(1),
            _ => [is_longitude, is_latitude].iter().position(|is_named| is_plain && is_named(self.name())),
        }
    }

    pub(super) fn role(&self) -> Role {
        let (axis, standard) =
            (self.text("axis").unwrap_or_default(), self.text("standard_name").unwrap_or_default());
        let by_name = || map_axis(self.name()).filter(|_| self.is_axis() || self.name().len() == 1);
        match (axis.as_str(), standard.as_str()) {
            ("X", _) | (_, "projection_x_coordinate" | "grid_longitude") => Role::East,
            ("Y", _) | (_, "projection_y_coordinate" | "grid_latitude") => Role::North,
            ("T", _) | (_, "time") => Role::Time,
            _ if self.text("units").is_some_and(|units| units.contains(" since ")) => Role::Time,
            _ if self.name().eq_ignore_ascii_case("time") => Role::Time,
            _ => self.degrees().or_else(by_name).map_or(Role::Other, |axis| [Role::East, Role::North][axis]),
        }
    }

    pub(super) fn time_units(&self) -> Option<TimeUnits> {
        TimeUnits::parse(&self.text("units")?, &self.text("calendar").unwrap_or("standard".into()))
    }

    /// Those worth carrying to another file.
    pub(super) fn attributes(&self) -> Attributes {
        let names = self.stored.attributes.iter().map(|attribute| &attribute.name);
        let entry = |name: &String| {
            let numbers = || {
                Some(self.numbers(name))
                    .filter(|all| !all.is_empty() && all.iter().all(|value| value.is_finite()))
            };
            Some((
                name.clone(),
                self.text(name).map(Attribute::Text).or_else(|| numbers().map(Attribute::Numbers))?,
            ))
        };
        names
            .filter(|name| !name.starts_with('_') && !DROPPED.contains(&name.as_str()))
            .filter_map(entry)
            .collect()
    }

    /// What the library writes in cells that were never set. Bytes have none.
    fn default_fill(&self) -> Option<f64> {
        Some(match self.stored.dtype {
            NcType::Short => -32_767.0,
            NcType::UShort => 65_535.0,
            NcType::Int => -2_147_483_647.0,
            NcType::UInt => 4_294_967_295.0,
            NcType::Int64 => i64::MIN as f64,
            NcType::UInt64 => u64::MAX as f64,
            NcType::Float | NcType::Double => 9.969_209_968_386_869e36,
            _ => return None,
        })
    }

    /// Masks stored values, then scales them (CF 2.5.1 and 8.1).
    pub(super) fn unpack(&self, values: &mut [f64], also_missing: &Missing) {
        let is_float = matches!(self.stored.dtype, NcType::Float | NcType::Double);
        let is_unsigned =
            !is_float && self.text("_Unsigned").is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let modulus = 256f64.powi(self.stored.dtype.size().unwrap_or(0) as i32);
        let as_stored = |value: f64| match self.stored.dtype {
            NcType::Float => f64::from(value as f32),
            _ if is_unsigned && value < 0.0 => value + modulus,
            _ => value,
        };
        let fill = self.numbers("_FillValue").first().copied().or(self.default_fill());
        let codes = Vec::from_iter(fill.into_iter().chain(self.numbers("missing_value")).map(as_stored));
        let first = |name: &str, default: f64| self.numbers(name).first().copied().unwrap_or(default);
        let (scale, offset) = (first("scale_factor", 1.0), first("add_offset", 0.0));
        let (low, high) = match self.numbers("valid_range")[..] {
            [low, high] => (low, high),
            _ => (first("valid_min", f64::NAN), first("valid_max", f64::NAN)),
        };
        // NCEP's files bound packed integers by floats, which are in the unpacked units.
        let has_floats = |name: &&str| {
            use netcdf_reader::NcAttrValue::{Doubles, Floats};
            self.stored.attribute(name).is_some_and(|bound| matches!(bound.value, Floats(_) | Doubles(_)))
        };
        let bounds_unpacked = !is_float && ["valid_range", "valid_min", "valid_max"].iter().any(has_floats);
        let (low, high) = if bounds_unpacked {
            (low - 0.5 * scale.abs(), high + 0.5 * scale.abs())
        } else {
            (as_stored(low), as_stored(high))
        };
        for value in values {
            let stored = also_missing.masked(as_stored(*value));
            let unpacked = stored * scale + offset;
            let bounded = if bounds_unpacked { unpacked } else { stored };
            *value = if codes.contains(&stored) || bounded < low || bounded > high {
                f64::NAN
            } else {
                also_missing.masked(unpacked)
            };
        }
    }
}
