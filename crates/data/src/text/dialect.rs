//! Working out a table's separator, header and habits from the start of its text.

use std::cmp::Reverse;

use super::records::{Record, Records, decoded};
use crate::names::folded;
use crate::request::Request;
use crate::table::Notation;

/// In order of preference.
const SEPARATORS: [u8; 5] = *b",;\t| ";
/// The header is looked for down to this line.
const DEEPEST_HEADER: usize = 2000;
/// The rows under a line that show whether it is their header.
const ROWS_UNDER_HEADER: usize = 8;

/// How well a line would serve as the header. Earlier fields weigh more.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct HeaderScore {
    wanted_names: usize,
    fits_the_rows: bool,
    has_several_fields: bool,
    is_no_comment: bool,
    lines_before: Reverse<u64>,
}

pub(super) struct Dialect {
    pub(super) separator: u8,
    pub(super) header: Vec<String>,
    /// The wanted names in it.
    pub(super) found: usize,
    /// The header's first byte, and the lines before it.
    pub(super) start: (usize, u64),
    pub(super) has_row_names: bool,
    /// Whether a full row that starts with `#` is data, as `#12` is in a column of names.
    pub(super) hashes_are_data: bool,
    /// The row under the header, if it holds units.
    pub(super) units: Option<Record>,
    /// The first rows of data.
    pub(super) rows: Vec<Record>,
}

/// Up to any fault, which reading proper reports.
fn records(text: &[u8], separator: u8, lines: u64) -> impl Iterator<Item = Record> {
    let mut records = Records::new(text, separator, lines);
    std::iter::from_fn(move || {
        let mut record = Record::default();
        records.advance(&mut record).ok()?.then_some(record)
    })
}

/// NumPy and GMT write the header as a comment, so a leading `#` is dropped, unless it is part of a
/// wanted name.
fn names(record: &Record, separator: u8, request: &Request) -> Vec<String> {
    let mut names =
        Vec::from_iter((0..record.len()).map(|place| decoded(record.field(place)).into_owned()));
    if record.is_hashed && !request.columns.contains(&record.text(0)) {
        names[0] = names[0].trim().trim_start_matches('#').to_owned();
        if names[0].is_empty() && separator == b' ' {
            names.remove(0);
        }
    }
    names
}

fn line_starts(text: &[u8]) -> impl Iterator<Item = usize> {
    let ends =
        memchr::memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n"));
    std::iter::once(0).chain(ends.map(|at| at + 1))
}

/// The most wanted names in any line, with its separator and start. Of equals, it takes one over
/// rows of its width.
fn find_header(text: &[u8], request: &Request) -> Option<(usize, u8, (usize, u64))> {
    let wanted = Vec::from_iter(request.distinct_columns().map(|name| folded(name)));
    let mut best: Option<(HeaderScore, _)> = None;
    for (start, lines) in line_starts(text).take(DEEPEST_HEADER).zip(0..) {
        for &separator in request
            .separator
            .as_ref()
            .map_or(&SEPARATORS[..], std::slice::from_ref)
        {
            let mut records = records(&text[start..], separator, lines);
            let Some(first) = records.next().filter(|first| first.line == lines + 1) else {
                continue;
            };
            let header = Vec::from_iter(
                names(&first, separator, request)
                    .iter()
                    .map(|name| folded(name)),
            );
            let found = wanted.iter().filter(|name| header.contains(name)).count();
            if best
                .as_ref()
                .is_some_and(|(most, _)| found < most.wanted_names)
            {
                continue;
            }
            let fits = |row: Record| {
                row.len() >= first.filled().min(header.len()) && row.filled() <= header.len()
            };
            let rows = Vec::from_iter(records.filter(|row| !row.is_hashed).take(ROWS_UNDER_HEADER));
            let is_even = rows
                .iter()
                .all(|row| row.len() == header.len() + 1 && first.filled() > 1)
                || rows.into_iter().all(fits);
            let score = HeaderScore {
                wanted_names: found,
                fits_the_rows: is_even,
                has_several_fields: first.filled() > 1,
                is_no_comment: !first.is_hashed,
                lines_before: Reverse(lines),
            };
            if best.as_ref().is_none_or(|(most, _)| score > *most) {
                best = Some((score, (separator, (start, lines))));
            }
        }
        let is_perfect = |score: &HeaderScore| {
            score.wanted_names == wanted.len() && score.fits_the_rows && score.is_no_comment
        };
        if best.as_ref().is_some_and(|(score, _)| is_perfect(score)) {
            break;
        }
    }
    best.map(|(score, (separator, start))| (score.wanted_names, separator, start))
}

fn named_width(header: &[String]) -> usize {
    header
        .iter()
        .rposition(|name| !name.trim().is_empty())
        .map_or(0, |last| last + 1)
}

/// R's `write.table` leaves its row names without a heading. An unquoted decimal comma also adds a
/// field.
fn has_row_names(rows: &[&Record], header: &[String], separator: u8) -> bool {
    let names = Vec::from_iter(rows.iter().map(|row| row.text(0)));
    let numbers: Option<Vec<u64>> = names.iter().map(|name| name.parse().ok()).collect();
    let are_names = rows.iter().all(|row| row.starts_quoted)
        || (separator != b',' || rows.iter().any(|row| row.bytes.contains(&b'.')))
            && numbers.map_or(
                !names.iter().any(|name| Notation::is_numeric(name)),
                |numbers| numbers.is_sorted(),
            );
    rows.iter()
        .all(|row| row.len() > header.len() && row.filled() <= named_width(header) + 1)
        && rows.iter().any(|row| row.filled() > named_width(header))
        && are_names
        && std::collections::HashSet::<&String>::from_iter(&names).len() == names.len()
}

/// No number, over at least two columns of them.
fn holds_units(first: &Record, next: &Record) -> bool {
    let is_number = |row: &Record, place: usize| Notation::is_numeric(&row.text(place));
    let is_unit = |place: &usize| {
        !["", "na", "nan", "n/a", "#n/a", "null"].contains(&folded(&first.text(*place)).as_str())
    };
    !(0..first.len()).any(|place| is_number(first, place))
        && (0..first.len())
            .filter(is_unit)
            .filter(|&place| is_number(next, place))
            .count()
            >= 2
}

impl Dialect {
    /// From whole lines. `None` if all are blank.
    pub(super) fn detect(text: &[u8], request: &Request) -> Option<Self> {
        let (found, separator, start) = find_header(text, request)?;
        let mut records = records(&text[start.0..], separator, start.1);
        let mut header = names(&records.next()?, separator, request);
        let mut rows = Vec::from_iter(records);
        let plain = Vec::from_iter(rows.iter().filter(|row| !row.is_hashed));
        let has_row_names = has_row_names(&plain, &header, separator);
        if has_row_names {
            header.insert(0, String::new());
        }
        let hashes_are_data = 2 * plain
            .iter()
            .filter(|row| Notation::is_numeric(&row.text(0)))
            .count()
            <= plain.len();
        let mut dialect = Self {
            separator,
            header,
            found,
            start,
            has_row_names,
            hashes_are_data,
            units: None,
            rows: Vec::new(),
        };
        rows.retain(|row| !dialect.is_comment(row));
        if rows.len() >= 2 && holds_units(&rows[0], &rows[1]) {
            dialect.units = Some(rows.remove(0));
        }
        Some(Self { rows, ..dialect })
    }

    /// The fields that a row must have: those up to the last with a name.
    pub(super) fn named_width(&self) -> usize {
        named_width(&self.header)
    }

    /// Whether a line has the width of a row, and a number.
    pub(super) fn looks_like_data(&self, record: &Record) -> bool {
        record.len() >= self.named_width()
            && record.filled() <= self.header.len()
            && (1..record.len()).any(|place| Notation::is_numeric(&record.text(place)))
    }

    pub(super) fn is_comment(&self, record: &Record) -> bool {
        record.is_hashed && !(self.hashes_are_data && self.looks_like_data(record))
    }
}
