//! Units of length.

pub(super) struct Unit {
    /// EPSG's.
    pub(super) code: u16,
    /// As NetCDF has it.
    pub(super) symbol: &'static str,
    /// As well-known text has it.
    pub(super) name: &'static str,
    pub(super) metres: f64,
}

const UNITS: [(u16, &str, &str, f64); 7] = [
    (9001, "m", "metre", 1.0),
    (9036, "km", "kilometre", 1e3),
    (9002, "ft", "foot", 0.3048),
    (9003, "US_survey_foot", "US survey foot", 1200.0 / 3937.0),
    (9096, "yd", "yard", 0.9144),
    (9093, "mi", "Statute mile", 1609.344),
    (9030, "nautical_mile", "nautical mile", 1852.0),
];

pub(super) fn find(is_it: impl Fn(&Unit) -> bool) -> Option<Unit> {
    let unit = |(code, symbol, name, metres)| Unit {
        code,
        symbol,
        name,
        metres,
    };
    UNITS.into_iter().map(unit).find(is_it)
}

pub(super) fn of_size(metres: f64) -> Option<Unit> {
    find(|unit| (metres / unit.metres - 1.0).abs() < 1e-11)
}

/// The metres in a NetCDF unit, such as `km` or `0.3048 m`.
pub(super) fn metres_in(text: &str) -> Option<f64> {
    let multiple = |(count, rest): (&str, &str)| Some((count.parse().ok()?, rest.to_owned()));
    let text = text.trim().to_lowercase().replace("meter", "metre");
    let text = text.replace("feet", "foot");
    let (count, name): (f64, _) = (text.split_once(' ').and_then(multiple)).unwrap_or((1.0, text));
    let is_it = |own: &str| own.eq_ignore_ascii_case(name.trim_end_matches('s'));
    find(|unit| is_it(unit.symbol) || is_it(unit.name)).map(|unit| count * unit.metres)
}
