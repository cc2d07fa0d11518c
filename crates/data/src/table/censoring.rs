//! Cells that give a bound on a value, as laboratories report those beyond a limit of detection.

use super::{Cells, Table};
use crate::error::{Result, refuse};
use crate::names::excerpt;

const BELOW: [char; 3] = ['<', '≤', '＜'];
const ABOVE: [char; 3] = ['>', '≥', '＞'];
/// In lower case, and with only their letters.
const WORDS: [&str; 16] = [
    "nd",
    "bd",
    "bdl",
    "bld",
    "blq",
    "bql",
    "dl",
    "lod",
    "loq",
    "mdl",
    "rl",
    "trace",
    "nondetect",
    "notdetected",
    "belowlod",
    "belowdetection",
];

/// Whether a cell is like `<0.5`, `>= 100`, `<LOD` or `n.d.`.
pub fn is_censored(cell: &str) -> bool {
    let letters = String::from_iter(cell.chars().filter(char::is_ascii_alphabetic)).to_lowercase();
    let is_bound = cell.contains(|letter| BELOW.contains(&letter) || ABOVE.contains(&letter))
        && cell.contains(|letter: char| letter.is_ascii_digit());
    is_bound || WORDS.contains(&letters.trim_end_matches("limit"))
}

/// What follows such a cell in an error.
pub(super) const ADVICE: &str = "which looks like a censored value, beyond a detection limit. \
     Leaving such rows out biases the fit. In the response, write the limit as a number after `<` \
     or `>`, as in <0.5. A covariate needs a plain number, such as half the limit";

/// Where a true value lies, beside its limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// As in `<0.5`.
    Below,
    /// As in `>100`.
    Above,
}

impl Side {
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Below => Self::Above,
            Self::Above => Self::Below,
        }
    }
}

/// Each row's number, and its side if that is a limit.
type Limits = (Vec<f64>, Vec<Option<Side>>);

impl Table {
    /// A column's numbers in some `rows`, if any is a limit.
    pub(crate) fn limits(&self, name: &str, rows: &[usize]) -> Option<Result<Limits>> {
        let column = self
            .column(name)
            .ok()
            .filter(|column| matches!(column.cells, Cells::Text(_)))?;
        let limit = |&row: &usize| {
            let cell = column.cell(row)?;
            let below = cell.strip_prefix(BELOW).map(|rest| (rest, Side::Below));
            let (rest, side) =
                below.or(cell.strip_prefix(ABOVE).map(|rest| (rest, Side::Above)))?;
            let limit = column.notation.parse(rest.trim_start_matches('=').trim())?;
            limit.is_finite().then_some((limit, side))
        };
        let limits = Vec::from_iter(rows.iter().map(limit));
        limits.iter().any(Option::is_some).then_some(())?;
        let cell = |(&row, limit): (&usize, Option<(f64, Side)>)| match limit {
            Some((limit, side)) => Ok((limit, Some(side))),
            None => Ok((self.numbers(name, &[row])?[0], None)),
        };
        Some(rows.iter().zip(limits).map(cell).collect())
    }

    /// What a column of `left`, `right` and `none` says of some `rows`.
    pub(crate) fn sides(&self, name: &str, rows: &[usize]) -> Result<Vec<Option<Side>>> {
        let column = self.column(name)?;
        let side = |&row: &usize| {
            let cell = column.cell(row).unwrap_or_default();
            match (&*cell.to_lowercase(), column.number(row)) {
                ("left" | "true", _) | (_, Some(1.0)) => Ok(Some(Side::Below)),
                ("right", _) => Ok(Some(Side::Above)),
                ("none" | "false", _) | (_, Some(0.0)) => Ok(None),
                _ => refuse!(
                    "{}: `{name}` holds \"{}\"; the column of --censored takes left, right or \
                     none, or 1 for left and 0 for none",
                    self.locate(row),
                    excerpt(cell)
                ),
            }
        };
        rows.iter().map(side).collect()
    }
}
