//! Predictions in memory.

use std::io::Write;

use fieldwalk_data::TableWriter;

use crate::messages::Result;

/// A row for each point or region, in the order given, and a column for each figure.
///
/// The columns of points start with their coordinates, and any time, in days since 1970 if it is a
/// date. Then come `mean`, `sd`, `q2.5`, `q97.5`, and whatever was added. A point that lacks a
/// coordinate or a covariate has NaN for its figures.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Predictions {
    pub(super) regions: Option<Vec<String>>,
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
}

impl Predictions {
    pub(super) fn new(names: Vec<String>) -> Self {
        Self {
            regions: None,
            columns: vec![Vec::new(); names.len()],
            names,
        }
    }

    pub(super) fn push(&mut self, row: impl IntoIterator<Item = f64>) {
        self.columns
            .iter_mut()
            .zip(row)
            .for_each(|(column, value)| column.push(value));
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, Vec::len)
    }

    /// Those of the columns.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The column with a name. If a coordinate has the name of a figure, it is the figure.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        Some(&self.columns[self.names.iter().rposition(|own| own == name)?])
    }

    /// All the columns, in the order of [`Self::names`].
    pub fn into_columns(self) -> Vec<Vec<f64>> {
        self.columns
    }

    /// Each row's name, if they are regions.
    pub fn regions(&self) -> Option<&[String]> {
        self.regions.as_deref()
    }

    /// As CSV.
    pub(super) fn write_rows(&self, out: &mut dyn Write) -> Result<()> {
        let label = self.regions.as_ref().map(|_| "region");
        let mut out = TableWriter::new(
            out,
            label
                .into_iter()
                .chain(self.names.iter().map(String::as_str)),
        )?;
        for row in 0..self.rows() {
            self.regions
                .iter()
                .try_for_each(|names| out.text(&names[row]))?;
            self.columns
                .iter()
                .try_for_each(|column| out.number(column[row]))?;
            out.end_row()?;
        }
        Ok(out.finish()?)
    }
}
