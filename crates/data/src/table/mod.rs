//! The columns of a table that a model needs, whatever file they came from.

mod censoring;
mod column;
mod dates;
mod levels;
mod notation;
mod placing;
mod sentinels;

use std::ops::Range;
use std::sync::Arc;

pub use censoring::{Side, is_censored};
pub use column::Column;
pub(crate) use column::{Cells, Declared, Texts};
use fieldwalk_geo::Crs;
pub(crate) use notation::{DecimalEvidence, Missing, Notation};
pub use placing::transform_all;

use crate::calendar::DateOrder;
use crate::error::{Error, Result, refuse};
use crate::names::{excerpt, listed, nearest_name};
use crate::raster::Raster;
use crate::request::Request;

/// What the user should know of how a file was read.
#[derive(Clone, Debug, PartialEq)]
pub enum Remark {
    /// A choice that was made for them.
    Note(String),
    /// Something that may be wrong.
    Warning(String),
}

/// Some columns of a table.
#[derive(Clone, Debug, Default)]
pub struct Table {
    pub(crate) source: String,
    pub(crate) header: Vec<String>,
    pub(crate) columns: Vec<Column>,
    /// The file's row and its line, wherever a row is not on the line after the last.
    pub(crate) lines: Vec<(usize, u64)>,
    /// Rows of the file that came before these.
    pub(crate) rows_before: usize,
    pub(crate) rows: usize,
    /// The number of rows after which they start again, if they do.
    pub(crate) period: Option<usize>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) remarks: Vec<Remark>,
    pub(crate) raster: Option<Arc<Raster>>,
    pub(crate) crs: Option<Crs>,
    pub(crate) is_crs_assumed: bool,
    pub(crate) has_geometry: bool,
}

impl Table {
    /// With no columns yet.
    pub(crate) fn empty(source: &str, header: Vec<String>, rows: usize, request: &Request) -> Self {
        Self {
            source: source.to_owned(),
            header,
            rows,
            date_order: request.date_order,
            ..Self::default()
        }
    }

    /// A table of numbers, in columns of one length.
    pub fn from_numbers(source: &str, names: &[String], values: &[Vec<f64>]) -> Self {
        let columns = names
            .iter()
            .zip(values)
            .map(|(name, values)| Column::new(name, Cells::Numbers(values.clone())));
        let rows = values.first().map_or(0, Vec::len);
        Self {
            columns: columns.collect(),
            ..Self::empty(source, names.to_vec(), rows, &Request::default())
        }
    }

    /// Adds a column with the same cell in every row.
    pub fn with_constant(self, name: &str, cell: &str) -> Self {
        let cells = (0..self.rows).map(|_| cell);
        self.with_cells(name, cells)
    }

    /// Adds a column with a cell for each row.
    pub fn with_cells(mut self, name: &str, cells: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.header.push(name.to_owned());
        let cells = Cells::Text(cells.into_iter().collect());
        self.columns.push(Column::new(name, cells));
        self
    }

    /// All its rows once for each of some `cells`, which a further column then holds.
    pub fn repeated_with(&self, name: &str, cells: &[String]) -> Self {
        let rows = || (0..cells.len()).flat_map(|_| 0..self.rows);
        let own = cells
            .iter()
            .flat_map(|cell| std::iter::repeat_n(cell, self.rows));
        let mut table = self.slice(0..0);
        table.columns = Vec::from_iter(self.columns.iter().map(|column| column.pick(rows())));
        table
            .columns
            .push(Column::new(name, Cells::Text(own.collect())));
        table.header.push(name.to_owned());
        table.rows = self.rows * cells.len();
        table.period = Some(self.rows);
        table
    }

    /// For rows whose remarks have been heard.
    pub fn without_remarks(mut self) -> Self {
        self.remarks.clear();
        self
    }

    /// A copy in which a column has these `values` in some `rows`, and no others.
    pub fn with_numbers(&self, name: &str, rows: &[usize], values: &[f64]) -> Self {
        let mut numbers = vec![f64::NAN; self.rows];
        rows.iter()
            .zip(values)
            .for_each(|(&row, value)| numbers[row] = *value);
        let mut table = self.clone();
        table.columns.retain(|column| column.name != name);
        table
            .columns
            .push(Column::new(name, Cells::Numbers(numbers)));
        table
    }

    /// Adds the columns of a format with types, in which text may still hold numbers.
    pub(crate) fn with_typed(
        mut self,
        mut columns: Vec<Column>,
        request: &Request,
    ) -> Result<Self> {
        let evidence = |column: &Column| {
            let mut evidence = DecimalEvidence::default();
            if let Cells::Text(texts) = &column.cells {
                for row in 0..self.rows.min(10_000) {
                    evidence.add(texts.get(row).trim(), || {
                        format!("{}: `{}`", self.locate(row), column.name)
                    });
                }
            }
            evidence
        };
        let notations =
            DecimalEvidence::weigh(&Vec::from_iter(columns.iter().map(evidence)), 0, request)?;
        let missing = Missing::new(request);
        for (column, notation) in columns.iter_mut().zip(notations) {
            match &mut column.cells {
                Cells::Numbers(values) => values
                    .iter_mut()
                    .for_each(|value| *value = missing.masked(*value)),
                Cells::Text(texts) => {
                    let is_missing = |cell: &str| match column.declared {
                        Declared::Strings => missing.is_named(cell, notation),
                        _ => missing.has_text(cell, notation),
                    };
                    let cells = (0..self.rows).map(|row| texts.get(row).trim());
                    *texts = cells
                        .map(|cell| if is_missing(cell) { "" } else { cell })
                        .collect();
                    column.notation = notation;
                }
            }
        }
        self.columns.extend(columns);
        Ok(self)
    }

    /// Formats with nulls of their own keep strings such as "NA". This makes them missing, unless
    /// `is_level` says that a column, its first argument, has a use for one.
    pub fn without_na_strings(mut self, is_level: impl Fn(&str, &str) -> bool) -> Self {
        for column in self
            .columns
            .iter_mut()
            .filter(|column| column.declared == Declared::Strings)
        {
            let Cells::Text(texts) = &mut column.cells else {
                continue;
            };
            let is_missing =
                |cell: &str| Missing::is_customary(cell) && !is_level(&column.name, cell);
            let cells = (0..self.rows).map(|row| texts.get(row));
            *texts = cells
                .map(|cell| if is_missing(cell) { "" } else { cell })
                .collect();
        }
        self
    }

    /// Some of its rows.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self {
            source: self.source.clone(),
            header: self.header.clone(),
            columns: self
                .columns
                .iter()
                .map(|column| column.pick(rows.clone()))
                .collect(),
            lines: self.lines.clone(),
            rows_before: self.rows_before + rows.start,
            rows: rows.len(),
            period: None,
            date_order: self.date_order,
            remarks: if rows.start == 0 {
                self.remarks.clone()
            } else {
                Vec::new()
            },
            raster: self.raster.clone(),
            crs: self.crs.clone(),
            is_crs_assumed: self.is_crs_assumed,
            has_geometry: self.has_geometry,
        }
    }

    /// What messages call the table.
    pub fn source(&self) -> &str {
        &self.source
    }

    /// The names of all the file's columns.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// What reading these rows turned up.
    pub fn remarks(&self) -> &[Remark] {
        &self.remarks
    }

    /// The raster whose cells the file's rows are, in order.
    pub fn raster(&self) -> Option<&Raster> {
        self.raster.as_deref()
    }

    /// The coordinate system, if the file gives one.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_ref()
    }

    /// A row's place, for messages.
    pub fn locate(&self, row: usize) -> String {
        let row = self.rows_before + self.period.map_or(row, |period| row % period.max(1));
        match (
            &self.raster,
            self.lines[..self.lines.partition_point(|known| known.0 <= row)].last(),
        ) {
            (Some(raster), _) => format!("{}, cell {}", self.source, raster.locate(row)),
            (_, Some((first, line))) => {
                format!(
                    "{}, row {} (line {})",
                    self.source,
                    row + 1,
                    line + (row - first) as u64
                )
            }
            _ => format!("{}, row {}", self.source, row + 1),
        }
    }

    /// The column with this name.
    pub fn column(&self, name: &str) -> Result<&Column> {
        self.columns
            .iter()
            .find(|column| column.name == name)
            .ok_or_else(|| self.lacks(name))
    }

    /// Whether the file has a column, read or not, that is spelt just so. A raster's may be in any
    /// group.
    pub fn has_heading(&self, name: &str) -> bool {
        let is_in_group =
            |path: &str| self.raster.is_some() && path.rsplit('/').next() == Some(name);
        self.header
            .iter()
            .any(|heading| heading.trim() == name || is_in_group(heading))
    }

    pub(crate) fn lacks(&self, name: &str) -> Error {
        let names = || {
            self.header
                .iter()
                .map(|name| name.trim())
                .filter(|name| !name.is_empty())
        };
        let advice = nearest_name(name, names()).map_or("its".to_owned(), |near| {
            format!("did you mean `{near}`? Its")
        });
        Error(format!(
            "{} has no column `{name}`; {advice} columns are: {}",
            self.source,
            listed(names())
        ))
    }

    /// The rows in which none of these columns is missing.
    pub fn complete_rows(&self, names: &[String]) -> Result<Vec<usize>> {
        let columns = names
            .iter()
            .map(|name| self.column(name))
            .collect::<Result<Vec<_>>>()?;
        Ok((0..self.rows)
            .filter(|&row| !columns.iter().any(|column| column.is_missing(row)))
            .collect())
    }

    /// The lowest and highest of a column's values in some rows, if they are all numbers.
    pub fn span(&self, name: &str, rows: &[usize]) -> Option<[f64; 2]> {
        let column = self.column(name).ok()?;
        let widened = |[low, high]: [f64; 2], &row: &usize| {
            let value = column.number(row).filter(|value| value.is_finite())?;
            Some([low.min(value), high.max(value)])
        };
        rows.iter().try_fold([f64::MAX, f64::MIN], widened)
    }

    /// A column's finite numbers in the given rows, with NaN where they are missing.
    pub fn numbers(&self, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
        let column = self.column(name)?;
        let mut values = Vec::with_capacity(rows.len());
        for &row in rows {
            let number = column.number(row);
            if let Some(value) = number.filter(|value| !value.is_infinite()) {
                values.push(value);
                continue;
            }
            let cell = column.cell(row).unwrap_or_default();
            if is_censored(cell) {
                refuse!(
                    "{}: `{name}` holds \"{}\", {}",
                    self.locate(row),
                    excerpt(cell),
                    censoring::ADVICE
                );
            }
            let remedy = match number.is_none() && Notation::is_numeric(cell) {
                true => {
                    "use one decimal mark throughout, and name it with --decimal point or \
                     --decimal comma"
                }
                false => "correct it, or if it means missing, name it with --na",
            };
            refuse!(
                "{}: `{name}` holds \"{}\", which is not a finite number; {remedy}",
                self.locate(row),
                excerpt(cell)
            );
        }
        Ok(values)
    }
}
