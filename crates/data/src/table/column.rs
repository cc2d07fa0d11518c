//! One column's cells, as numbers or as text.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::levels::LevelOrder;
use super::notation::Notation;
use crate::calendar::{Calendar, DateOrder};

/// Cells end to end. A missing one is empty.
#[derive(Clone, Debug, Default)]
pub(crate) struct Texts {
    text: String,
    ends: Vec<usize>,
}

impl Texts {
    pub(crate) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len());
    }

    pub(crate) fn get(&self, row: usize) -> &str {
        &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]]
    }
}

impl<S: AsRef<str>> FromIterator<S> for Texts {
    fn from_iter<I: IntoIterator<Item = S>>(cells: I) -> Self {
        let mut texts = Self::default();
        cells.into_iter().for_each(|cell| texts.push(cell.as_ref()));
        texts
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Cells {
    /// NaN where they are missing.
    Numbers(Vec<f64>),
    Text(Texts),
}

/// What a file says of a column's type.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Declared {
    /// Numbers, or nothing: its cells decide.
    #[default]
    Nothing,
    /// Strings, which stand for themselves even if they spell a number or NA.
    Strings,
    /// Numbers that stand for categories.
    Codes,
}

/// One column of a table.
#[derive(Clone, Debug)]
pub struct Column {
    pub(crate) name: String,
    pub(crate) cells: Cells,
    pub(crate) declared: Declared,
    pub(crate) notation: Notation,
    /// If its numbers are days since 1970-01-01.
    pub(crate) calendar: Option<Calendar>,
    pub(crate) units: Option<String>,
    /// If its levels are not to be sorted.
    pub(crate) level_order: Option<Arc<LevelOrder>>,
    /// Its numbers as text, once someone has asked.
    spelt: OnceLock<Texts>,
    /// What its dates show of their order, or else a row whose date could be either.
    pub(super) date_order: OnceLock<Result<Option<DateOrder>, usize>>,
}

impl Column {
    pub(crate) fn new(name: &str, cells: Cells) -> Self {
        let (declared, notation, calendar, units, spelt, date_order) = Default::default();
        Self {
            name: name.to_owned(),
            cells,
            declared,
            notation,
            calendar,
            units,
            level_order: None,
            spelt,
            date_order,
        }
    }

    pub(crate) fn declared(self, declared: Declared) -> Self {
        Self { declared, ..self }
    }

    /// The cell in `row`, unless it is missing.
    pub fn cell(&self, row: usize) -> Option<&str> {
        let texts = match &self.cells {
            Cells::Text(texts) => texts,
            Cells::Numbers(values) => self
                .spelt
                .get_or_init(|| values.iter().map(|value| self.spell(*value)).collect()),
        };
        Some(texts.get(row)).filter(|cell| !cell.is_empty())
    }

    /// The same, with any number as programs write them.
    pub fn plain_cell(&self, row: usize) -> Option<Cow<'_, str>> {
        if let Cells::Numbers(values) = &self.cells {
            return (!values[row].is_nan()).then(|| self.spell(values[row]).into());
        }
        self.cell(row)
            .map(|cell| match self.notation.parse_plain(cell.as_bytes()) {
                Some(_) => cell.into(),
                None => self.notation.plainly(cell).map_or(cell.into(), Cow::Owned),
            })
    }

    /// As the file gives them.
    pub fn units(&self) -> Option<&str> {
        self.units.as_deref()
    }

    fn spell(&self, value: f64) -> String {
        match self.calendar {
            _ if value.is_nan() => String::new(),
            Some(calendar) => calendar.spell(value),
            None => value.to_string(),
        }
    }

    pub(crate) fn is_missing(&self, row: usize) -> bool {
        match &self.cells {
            Cells::Numbers(values) => values[row].is_nan(),
            Cells::Text(texts) => texts.get(row).is_empty(),
        }
    }

    /// NaN if it is missing, and `None` if it is no number.
    pub(crate) fn number(&self, row: usize) -> Option<f64> {
        match &self.cells {
            Cells::Numbers(values) => Some(values[row]),
            Cells::Text(_) => self
                .cell(row)
                .map_or(Some(f64::NAN), |cell| self.notation.parse(cell)),
        }
    }

    pub(crate) fn len(&self) -> usize {
        match &self.cells {
            Cells::Numbers(values) => values.len(),
            Cells::Text(texts) => texts.ends.len(),
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        match &self.cells {
            Cells::Numbers(values) => 8 * values.len(),
            Cells::Text(texts) => texts.text.len() + 8 * texts.ends.len(),
        }
    }

    pub(super) fn pick(&self, rows: impl Iterator<Item = usize>) -> Self {
        let cells = match &self.cells {
            Cells::Numbers(values) => Cells::Numbers(rows.map(|row| values[row]).collect()),
            Cells::Text(texts) => Cells::Text(rows.map(|row| texts.get(row)).collect()),
        };
        Self {
            declared: self.declared,
            notation: self.notation,
            calendar: self.calendar,
            units: self.units.clone(),
            level_order: self.level_order.clone(),
            ..Self::new(&self.name, cells)
        }
    }
}
