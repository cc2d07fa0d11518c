//! Predictions in memory.

use std::io::Write;

use fieldwalk_data::{Calendar, Crs, TableWriter};

use crate::messages::Result;

/// A row for each point, region or group, and a column for each figure.
///
/// The columns of points start with their coordinates, and any time, in days since 1970 if it is a
/// date. Then come `mean`, `sd`, `q2.5`, `q97.5`, and whatever was added. A point that lacks a
/// coordinate or a covariate has NaN for its figures. Groups and kept columns are text, in
/// [`Self::labels`]. The rows of an areal model have [`Self::regions`] in place of coordinates.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Predictions {
    pub(super) regions: Option<Vec<String>>,
    pub(super) labels: Vec<(String, Vec<Option<String>>)>,
    pub(super) layout: Layout,
    names: Vec<String>,
    columns: Vec<Vec<f64>>,
}

/// Where the rows of points lie. Regions, groups and totals have the default.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Layout {
    /// Each row's place among the points that were asked for, from 0. It skips those outside a
    /// mask, and counts on from one time to the next.
    pub points: Vec<usize>,
    /// How many columns are coordinates. Any time comes next.
    pub coordinates: usize,
    /// Whether there is such a time.
    pub has_time: bool,
    /// The coordinates' system.
    pub crs: Option<Crs>,
    /// If the points are a grid's, its values along each axis. The first runs fastest.
    pub grid: Option<Vec<Vec<f64>>>,
    pub(super) calendar: Option<Calendar>,
}

impl Layout {
    /// A time as a date in the run's calendar, if its times are dates.
    pub fn date(&self, days: f64) -> Option<String> {
        Some(self.calendar.filter(|_| days.is_finite())?.spell(days))
    }
}

impl Predictions {
    pub(super) fn new(names: Vec<String>) -> Self {
        Self {
            regions: None,
            labels: Vec::new(),
            layout: Layout::default(),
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

    /// Takes the first column away, of which there must be one.
    pub(super) fn remove_first(&mut self) -> Vec<f64> {
        self.names.remove(0);
        self.columns.remove(0)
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

    /// Where the rows lie.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Each row's name, if they are regions.
    pub fn regions(&self) -> Option<&[String]> {
        self.regions.as_deref()
    }

    /// The columns of [`Self::labels`]: those of `by` or of `keep_columns`.
    pub fn label_names(&self) -> impl Iterator<Item = &str> {
        self.labels.iter().map(|(name, _)| name.as_str())
    }

    /// Each row's cell in such a column, as text, with `None` where it is missing.
    pub fn labels(&self, name: &str) -> Option<&[Option<String>]> {
        let (_, cells) = self.labels.iter().find(|(own, _)| own == name)?;
        Some(cells)
    }

    /// As CSV.
    pub(super) fn write_rows(&self, out: &mut dyn Write) -> Result<()> {
        let label = self.regions.as_ref().map(|_| "region");
        let mut out = TableWriter::new(
            out,
            label
                .into_iter()
                .chain(self.label_names())
                .chain(self.names.iter().map(String::as_str)),
        )?;
        for row in 0..self.rows() {
            self.regions
                .iter()
                .try_for_each(|names| out.text(&names[row]))?;
            for (_, cells) in &self.labels {
                out.text(cells[row].as_deref().unwrap_or("NA"))?;
            }
            self.columns
                .iter()
                .try_for_each(|column| out.number(column[row]))?;
            out.end_row()?;
        }
        Ok(out.finish()?)
    }
}
