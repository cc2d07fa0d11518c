//! The columns of a table that a model needs.

mod reader;
mod times;

use std::path::Path;

pub use reader::TableReader;

use crate::error::{Error, Result, refuse};

/// "Na" and "Nan" are names of things, so case matters.
const MISSING: [&str; 10] = ["NA", "na", "NaN", "nan", "NAN", "n/a", "N/A", "#N/A", "null", "NULL"];

/// One column's cells, as text.
#[derive(Clone, Debug, Default)]
pub struct Column {
    name: String,
    text: String,
    ends: Vec<usize>,
}

impl Column {
    /// The cell in `row`, unless it is missing.
    pub fn cell(&self, row: usize) -> Option<&str> {
        let cell = &self.text[row.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[row]];
        (!cell.is_empty()).then_some(cell)
    }

    fn push(&mut self, cell: &str) {
        self.text.push_str(if MISSING.contains(&cell) { "" } else { cell });
        self.ends.push(self.text.len());
    }
}

/// Some columns of a table.
#[derive(Clone, Debug)]
pub struct Table {
    source: String,
    header: Vec<String>,
    columns: Vec<Column>,
    /// Each row's line in the file; empty for a table made in memory.
    lines: Vec<u64>,
    /// Rows of the file that came before these.
    rows_before: usize,
    rows: usize,
}

impl Table {
    /// Reads those of the `wanted` columns that the file has.
    pub fn read(path: &Path, wanted: &[String]) -> Result<Self> {
        TableReader::open(path, wanted)?.rows(usize::MAX)
    }

    fn push(&mut self, record: &csv::ByteRecord, places: &[usize]) -> Result<()> {
        let (row, width) = (self.rows, self.header.len());
        if record.len() < width || record.iter().skip(width).any(|cell| !cell.trim_ascii().is_empty()) {
            refuse!(
                "{}: {} fields, but the header has {width}; the header must be the first line, and text that holds \
                 the separator must be quoted",
                self.locate(row),
                record.len()
            );
        }
        for (column, &place) in places.iter().enumerate() {
            match std::str::from_utf8(&record[place]) {
                Ok(cell) if !cell.contains('\0') => self.columns[column].push(cell.trim()),
                _ => refuse!(
                    "{}: `{}` is not UTF-8 text; save the file as UTF-8",
                    self.locate(row),
                    self.header[place]
                ),
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// A table of numbers, in columns of one length.
    pub fn from_numbers(source: &str, names: &[String], values: &[Vec<f64>]) -> Self {
        let column = |(name, values): (&String, &Vec<f64>)| {
            let mut column = Column { name: name.clone(), ..Column::default() };
            values.iter().for_each(|value| column.push(&value.to_string()));
            column
        };
        let (columns, rows) =
            (names.iter().zip(values).map(column).collect(), values.first().map_or(0, Vec::len));
        Self {
            source: source.to_owned(),
            header: names.to_vec(),
            columns,
            lines: Vec::new(),
            rows_before: 0,
            rows,
        }
    }

    /// Adds a column with the same cell in every row.
    pub fn with_constant(mut self, name: &str, cell: &str) -> Self {
        let mut column = Column { name: name.to_owned(), ..Column::default() };
        (0..self.rows).for_each(|_| column.push(cell));
        self.header.push(name.to_owned());
        self.columns.push(column);
        self
    }

    /// What messages call the table.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// A row's place, for messages.
    pub fn locate(&self, row: usize) -> String {
        match self.lines.get(row) {
            Some(line) => format!("{}, row {} (line {line})", self.source, self.rows_before + row + 1),
            None => format!("{}, row {}", self.source, self.rows_before + row + 1),
        }
    }

    /// The column with this name.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.columns.iter().find(|column| column.name == name).ok_or_else(|| {
            let advice = match nearest_name(name, self.header.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`? Its"),
                None => "its".to_owned(),
            };
            let shown: Vec<String> =
                self.header.iter().take(30).map(|name| name.chars().take(60).collect()).collect();
            Error(format!(
                "{} has no column `{name}`; {advice} columns are: {}",
                self.source,
                shown.join(", ")
            ))
        })
    }

    /// The rows in which none of these columns is missing.
    pub fn complete_rows(&self, names: &[String]) -> Result<Vec<usize>> {
        let columns = names.iter().map(|name| self.column(name)).collect::<Result<Vec<_>>>()?;
        Ok((0..self.rows).filter(|&row| columns.iter().all(|column| column.cell(row).is_some())).collect())
    }

    /// A column's finite numbers in the given rows, with NaN where they are missing.
    pub fn numbers(&self, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
        let column = self.column(name)?;
        let number = |&row: &usize| match column.cell(row).map(|cell| (cell, cell.parse::<f64>())) {
            None => Ok(f64::NAN),
            Some((_, Ok(value))) if value.is_finite() => Ok(value),
            Some((cell, _)) => {
                let remedy = match cell.replace(',', ".").parse::<f64>() {
                    Ok(value) if value.is_finite() => "write it with a decimal point and no commas",
                    _ => "correct it, or leave the cell empty to drop the row",
                };
                refuse!(
                    "{}: `{name}` holds \"{cell}\", which is not a finite number; {remedy}",
                    self.locate(row)
                )
            }
        };
        rows.iter().map(number).collect()
    }
}

/// The candidate that `name` is most likely a misspelling of.
pub fn nearest_name<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let distance = |other: &str| strsim::damerau_levenshtein(&name.to_lowercase(), &other.to_lowercase());
    let near = candidates.into_iter().filter(|other| other.len() < 200).map(|other| (distance(other), other));
    near.filter(|(distance, _)| *distance <= (name.len() / 2).min(2))
        .min_by_key(|near| near.0)
        .map(|near| near.1)
}
