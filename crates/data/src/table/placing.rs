//! Changing a table's places, and adding what is looked up at them.

use fieldwalk_geo::{Crs, Transform};
use rayon::prelude::*;

use super::{Cells, Column, Table};
use crate::error::Result;

/// Transforms points in place, on all threads. Those that it cannot take become NaN.
pub fn transform_all(transform: &Transform, [xs, ys]: &mut [Vec<f64>; 2]) {
    const SHARE: usize = 1 << 12;
    let shares = xs.par_chunks_mut(SHARE).zip(ys.par_chunks_mut(SHARE));
    shares.for_each(|(xs, ys)| transform.apply_all(xs, ys));
}

impl Column {
    /// Under another `name`, the cells in some `rows`, and a missing one for each `None`.
    pub fn picked_as(&self, name: &str, rows: &[Option<usize>]) -> Self {
        let rows = rows.iter();
        let mut column = self.pick(0..0);
        column.name = name.to_owned();
        column.cells = match &self.cells {
            Cells::Numbers(values) => Cells::Numbers(
                rows.map(|row| row.map_or(f64::NAN, |row| values[row]))
                    .collect(),
            ),
            Cells::Text(texts) => Cells::Text(
                rows.map(|row| row.map_or("", |row| texts.get(row)))
                    .collect(),
            ),
        };
        column
    }

    /// All its cells, if its file stores them as numbers that stand for amounts.
    pub fn amounts(&self) -> Option<&[f64]> {
        match &self.cells {
            Cells::Numbers(values) if self.declared == super::Declared::Nothing => Some(values),
            _ => None,
        }
    }
}

impl Table {
    /// Whether its system is only its format's default, as WGS 84 is for GeoJSON.
    pub fn is_crs_assumed(&self) -> bool {
        self.is_crs_assumed
    }

    /// Whether its coordinates are those of a geometry.
    pub fn has_geometry(&self) -> bool {
        self.has_geometry
    }

    /// Says what system its coordinates are in.
    pub fn with_crs(self, crs: Option<Crs>) -> Self {
        Self {
            crs,
            is_crs_assumed: false,
            ..self
        }
    }

    /// Adds a column, in place of any with its name. The header stays the file's.
    pub fn set_column(&mut self, column: Column) {
        self.columns.retain(|own| own.name != column.name);
        self.columns.push(column);
    }

    /// The same from a number for each row.
    pub fn set_numbers(&mut self, name: &str, values: Vec<f64>) {
        self.set_column(Column::new(name, Cells::Numbers(values)));
    }

    /// Keeps a column under another name too.
    pub fn copy_column(&mut self, name: &str, copy: &str) -> Result<()> {
        let mut column = self.column(name)?.clone();
        column.name = copy.to_owned();
        self.set_column(column);
        Ok(())
    }

    /// A column's number in every row, with NaN where it is missing.
    pub fn all_numbers(&self, name: &str) -> Result<Vec<f64>> {
        match &self.column(name)?.cells {
            Cells::Numbers(values) if !values.iter().any(|own| own.is_infinite()) => {
                Ok(values.clone())
            }
            _ => self.numbers(name, &Vec::from_iter(0..self.rows)),
        }
    }
}
