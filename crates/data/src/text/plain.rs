//! The usual row, read in one pass where it lies: bare numbers in the chosen columns, and no quotes
//! or comment.

use crate::table::{Cells, Column, Missing, Notation};

/// What each of a row's fields is for.
pub(super) struct PlainRow {
    separator: u8,
    /// The column that each field goes to, if any.
    columns: Vec<Option<usize>>,
    values: Vec<f64>,
}

impl PlainRow {
    /// For rows of `width` fields, with `columns` at `places`. `None` unless they are all numbers
    /// with a decimal point.
    pub(super) fn new(
        separator: u8,
        width: usize,
        places: &[usize],
        columns: &[Column],
    ) -> Option<Self> {
        let mut row = Self {
            separator,
            columns: vec![None; width],
            values: vec![0.0; columns.len()],
        };
        for (index, (column, &place)) in columns.iter().zip(places).enumerate() {
            let is_plain =
                matches!(column.cells, Cells::Numbers(_)) && column.notation != Notation::COMMA;
            if !is_plain || row.columns.get_mut(place)?.replace(index).is_some() {
                return None;
            }
        }
        (b",;\t|".contains(&separator) && !columns.is_empty()).then_some(row)
    }

    /// If `text` starts with such a row, adds it to `columns` and returns the place of its line's
    /// end.
    #[inline]
    pub(super) fn push(
        &mut self,
        text: &[u8],
        columns: &mut [Column],
        missing: &Missing,
    ) -> Option<usize> {
        let end = self.parse(text)?;
        for (column, &value) in columns.iter_mut().zip(&self.values) {
            if let Cells::Numbers(values) = &mut column.cells {
                values.push(missing.masked(value));
            }
        }
        Some(end)
    }

    #[inline]
    fn parse(&mut self, text: &[u8]) -> Option<usize> {
        if text
            .first()
            .is_none_or(|first| *first == b'#' || first.is_ascii_whitespace())
        {
            return None;
        }
        let mut at = 0;
        for (place, column) in self.columns.iter().enumerate() {
            at += match column {
                Some(column) => {
                    let (value, length) = fast_float2::parse_partial::<f64, _>(&text[at..]).ok()?;
                    self.values[*column] = Some(value).filter(|value| !value.is_nan())?;
                    length
                }
                None => text[at..].iter().position(|byte| {
                    *byte == self.separator || matches!(byte, b'"' | b'\n' | b'\r')
                })?,
            };
            match (*text.get(at)?, place + 1 == self.columns.len()) {
                (b'\n' | b'\r', true) => return Some(at),
                (byte, false) if byte == self.separator => at += 1,
                _ => break,
            }
        }
        None
    }
}
