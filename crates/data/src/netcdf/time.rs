//! Units of time since a date, as UDUNITS spells them.

use crate::calendar::{Calendar, Moment};

/// Days since 1970-01-01 are `origin` + value * `length` / `per_day`.
pub(crate) struct TimeUnits {
    pub(crate) calendar: Calendar,
    origin: f64,
    /// A unit of several days has a length, and a shorter one a count, so that whole days stay
    /// whole.
    length: f64,
    per_day: f64,
}

/// How many of a unit in the singular make a second.
fn per_second(unit: &str) -> Option<f64> {
    Some(
        match ["second", "sec", "s"]
            .iter()
            .find_map(|name| unit.strip_suffix(name))?
        {
            "" => 1.0,
            "milli" | "m" => 1e3,
            "micro" | "u" | "µ" | "μ" => 1e6,
            "nano" | "n" => 1e9,
            _ => return None,
        },
    )
}

impl TimeUnits {
    /// `None` unless they count a fixed length of time from a date. Months and years have none, so
    /// they stay numbers.
    pub(crate) fn parse(units: &str, calendar: &str) -> Option<Self> {
        let units = units.to_lowercase();
        let name = calendar.trim().to_lowercase();
        let (unit, origin) = units.split_once(" since ")?;
        let calendar = Calendar::named(&name)?;
        let singular = unit.trim().strip_suffix('s').unwrap_or(unit.trim());
        let (length, per_day) = match singular {
            "leap_year" => (366.0, 1.0),
            "common_year" => (365.0, 1.0),
            "month" if calendar == Calendar::Days360 => (30.0, 1.0),
            "fortnight" => (14.0, 1.0),
            "week" => (7.0, 1.0),
            "day" | "d" => (1.0, 1.0),
            "hour" | "hr" | "h" => (1.0, 24.0),
            "minute" | "min" => (1.0, 1440.0),
            _ => (
                1.0,
                86_400.0 * per_second(singular).or_else(|| per_second(unit.trim()))?,
            ),
        };
        let mut origin = Moment::origin(origin)?;
        let is_standard = ["standard", "gregorian"].contains(&name.as_str());
        // In these two calendars the year before 1 is -1.
        if origin.date[0] < 0 && (is_standard || calendar == Calendar::Julian) {
            origin.date[0] += 1;
        }
        // The standard calendar is Julian before October 1582, and the Julian 1970 began 13 days
        // after ours.
        let is_julian = is_standard && origin.date < [1582, 10, 15];
        let origin = if is_julian {
            Calendar::Julian.days(origin)? + 13.0
        } else {
            calendar.days(origin)?
        };
        Some(Self {
            calendar,
            origin,
            length,
            per_day,
        })
    }

    pub(crate) fn days(&self, value: f64) -> f64 {
        self.origin + value * self.length / self.per_day
    }
}
