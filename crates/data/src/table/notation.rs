//! How cells write numbers and missing values.

use crate::error::{Result, refuse};
use crate::request::{Decimal, Request};

/// "Na" and "Nan" are names of things, so case matters.
const MISSING: [&str; 17] = [
    "", "NA", "na", "NaN", "nan", "NAN", "-nan", "n/a", "N/a", "N/A", "#N/A", "#n/a", "#NA",
    "<NA>", "NaT", "null", "NULL",
];

/// What counts as missing.
#[derive(Clone, Debug)]
pub(crate) struct Missing {
    spellings: Vec<String>,
    numbers: Vec<f64>,
}

impl Missing {
    pub(crate) fn new(request: &Request) -> Self {
        let spellings = Vec::from_iter(request.missing.iter().map(|text| text.trim().to_owned()));
        // -999.9 stored in single precision is still -999.9.
        let numbers = spellings
            .iter()
            .filter_map(|text| text.parse().ok())
            .flat_map(|x: f64| [x, f64::from(x as f32)]);
        Self {
            numbers: numbers.collect(),
            spellings,
        }
    }

    pub(crate) fn has_text(&self, cell: &str, notation: Notation) -> bool {
        Self::is_customary(cell) || self.is_named(cell, notation)
    }

    /// Whether it is a word that formats without nulls have for missing.
    pub(crate) fn is_customary(cell: &str) -> bool {
        MISSING.contains(&cell)
    }

    /// Whether the request names it.
    pub(crate) fn is_named(&self, cell: &str, notation: Notation) -> bool {
        self.spellings.iter().any(|spelling| spelling == cell)
            || !self.numbers.is_empty()
                && notation
                    .parse(cell)
                    .is_some_and(|value| self.numbers.contains(&value))
    }

    /// [`Self::masked`] for many, in loops that vectorise.
    pub(crate) fn mask_all(&self, values: &mut [f64]) {
        for &code in self.numbers.iter().filter(|code| !code.is_nan()) {
            for value in values.iter_mut() {
                *value = if *value == code { f64::NAN } else { *value };
            }
        }
    }

    /// NaN in place of a missing number.
    pub(crate) fn masked(&self, value: f64) -> f64 {
        if self.numbers.contains(&value) {
            f64::NAN
        } else {
            value
        }
    }
}

/// A column's decimal mark. Until one is known, numbers have a point and no thousands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Notation(pub(crate) Option<Decimal>);

/// With thousands in threes.
fn respelt(cell: &str, mark: char, thousands: char) -> Option<String> {
    let (whole, fraction) = cell
        .split_once(mark)
        .map_or((cell, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups = Vec::from_iter(whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'']));
    let lead = groups[0].trim_start_matches(['-', '+']);
    let is_grouped = (1..=3).contains(&lead.len())
        && !lead.starts_with('0')
        && groups[1..]
            .iter()
            .all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    (groups.len() == 1 || is_grouped).then(|| {
        groups.concat()
            + &fraction
                .map(|digits| format!(".{digits}"))
                .unwrap_or_default()
    })
}

impl Notation {
    const POINT: Self = Self(Some(Decimal::Point));
    pub(crate) const COMMA: Self = Self(Some(Decimal::Comma));

    /// The usual case, without allocating.
    #[inline]
    pub(crate) fn parse_plain(self, cell: &[u8]) -> Option<f64> {
        if self == Self::COMMA && cell.contains(&b'.') {
            return None;
        }
        fast_float2::parse(cell)
            .ok()
            .filter(|value: &f64| !value.is_nan())
    }

    /// The cell as programs write numbers, if it is one.
    pub(crate) fn plainly(self, cell: &str) -> Option<String> {
        let cell = cell.replace('\u{2212}', "-");
        let plain = match self.0 {
            None => cell,
            Some(Decimal::Point) => respelt(&cell, '.', ',')?,
            Some(Decimal::Comma) => respelt(&cell, ',', '.')?,
        };
        Self(None).parse_plain(plain.as_bytes()).map(|_| plain)
    }

    /// Never NaN.
    pub(crate) fn parse(self, cell: &str) -> Option<f64> {
        self.parse_plain(cell.as_bytes())
            .or_else(|| self.plainly(cell)?.parse().ok())
    }

    /// Whether it is a number in anyone's notation.
    pub(crate) fn is_numeric(cell: &str) -> bool {
        Self::POINT
            .parse(cell)
            .or_else(|| Self::COMMA.parse(cell))
            .is_some()
    }
}

/// What some of a column's cells say about its decimal mark.
#[derive(Default)]
pub(crate) struct DecimalEvidence {
    has_point: bool,
    has_comma: bool,
    /// Whole numbers from 100 to 999, and doubtful cells that are as large even if they have
    /// decimals.
    has_hundreds: [bool; 2],
    /// A cell such as 1,234 or 1.234, and its place.
    doubtful: Option<(String, String)>,
}

impl DecimalEvidence {
    pub(crate) fn add(&mut self, cell: &str, place: impl FnOnce() -> String) {
        match (Notation::POINT.parse(cell), Notation::COMMA.parse(cell)) {
            (Some(_), None) => self.has_point = true,
            (None, Some(_)) => self.has_comma = true,
            (Some(a), Some(b)) => {
                self.has_hundreds[usize::from(a != b)] |=
                    (100.0..1000.0).contains(&a.abs().min(b.abs()));
                if a != b && self.doubtful.is_none() {
                    self.doubtful = Some((cell.to_owned(), place()));
                }
            }
            _ => {}
        }
    }

    /// Each column's notation. One that does not show its own follows the others, or the
    /// separator's custom.
    pub(crate) fn weigh(
        columns: &[Self],
        separator: u8,
        request: &Request,
    ) -> Result<Vec<Notation>> {
        let has_point = columns.iter().any(|column| column.has_point);
        let has_comma = columns
            .iter()
            .any(|column| column.has_comma && !column.has_point);
        let decide = |column: &Self| match &column.doubtful {
            _ if column.has_point && request.decimal != Some(Decimal::Comma) => Ok(Notation::POINT),
            _ if request.decimal.is_some() => Ok(Notation(request.decimal)),
            _ if column.has_comma => Ok(Notation::COMMA),
            None => Ok(if has_comma && !has_point {
                Notation::COMMA
            } else {
                Notation(None)
            }),
            Some((cell, place)) => {
                // 987 beside 1.034 suggests thousands.
                let is_grouped = separator == b';' && column.has_hundreds == [true, false];
                match (cell.contains('.'), has_point, has_comma) {
                    (true, _, false) if !is_grouped => Ok(Notation::POINT),
                    (false, false, _) if has_comma || separator == b';' && !is_grouped => {
                        Ok(Notation::COMMA)
                    }
                    (false, true, false) if separator == b',' => Ok(Notation::POINT),
                    _ => refuse!(
                        "{place} holds \"{cell}\", which may have decimals or thousands; say \
                         which mark is the decimal one, with --decimal point or --decimal comma"
                    ),
                }
            }
        };
        columns.iter().map(decide).collect()
    }
}
