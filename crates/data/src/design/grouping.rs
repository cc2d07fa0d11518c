//! The levels of a group term, and which one a row is at.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::coding::level_subject;
use super::factor::{level_places, sorted_levels};
use crate::error::{Result, refuse};
use crate::formula::Expression;
use crate::table::Table;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Grouping {
    /// Each factor's own levels.
    labels: Vec<Vec<String>>,
    /// Where there are several, the combinations of those that the data has, in order.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    combinations: Vec<Vec<usize>>,
}

/// A row's place among each factor's levels, or else its label.
type Cell = Vec<std::result::Result<usize, String>>;

impl Grouping {
    pub(super) fn learn(
        name: &str,
        factors: &[Expression],
        table: &Table,
        rows: &[usize],
    ) -> Result<Self> {
        let labels = factors
            .iter()
            .map(|factor| sorted_levels(level_subject(factor), table, rows));
        let mut grouping = Self {
            labels: labels.collect::<Result<_>>()?,
            combinations: Vec::new(),
        };
        if factors.len() > 1 {
            let cells = grouping.cells(factors, table, rows)?.into_iter();
            grouping.combinations = cells
                .map(|cell| cell.into_iter().flatten().collect())
                .collect();
            grouping.combinations.sort();
            grouping.combinations.dedup();
        }
        if grouping.count() == 1 {
            refuse!(
                "{}: {name} has only one level, so nothing shows how its levels vary; remove the term",
                table.source()
            );
        }
        Ok(grouping)
    }

    pub(super) fn count(&self) -> usize {
        self.labels[0].len().max(self.combinations.len())
    }

    pub(super) fn names(&self) -> Vec<String> {
        if self.combinations.is_empty() {
            return self.labels[0].clone();
        }
        let name = |places: &Vec<usize>| {
            let own = places
                .iter()
                .zip(&self.labels)
                .map(|(&at, labels)| labels[at].as_str());
            Vec::from_iter(own).join(":")
        };
        self.combinations.iter().map(name).collect()
    }

    fn cells(&self, factors: &[Expression], table: &Table, rows: &[usize]) -> Result<Vec<Cell>> {
        let mut cells = vec![Cell::new(); rows.len()];
        for (factor, labels) in factors.iter().zip(&self.labels) {
            let places = level_places(labels, level_subject(factor), table, rows)?;
            cells
                .iter_mut()
                .zip(places)
                .for_each(|(cell, place)| cell.push(place));
        }
        Ok(cells)
    }

    /// Levels that the fit never saw get higher numbers. A row that names none is a level of its own.
    pub(super) fn level_of_row(
        &self,
        factors: &[Expression],
        table: &Table,
        rows: &[usize],
    ) -> Result<Vec<u32>> {
        let names = Vec::from_iter(factors.iter().flat_map(Expression::names));
        let columns: Option<Vec<_>> = names.iter().map(|name| table.column(name).ok()).collect();
        let is_named = |row: &usize| {
            let columns = columns.as_deref();
            columns.is_some_and(|columns| !columns.iter().any(|column| column.is_missing(*row)))
        };
        let named = Vec::from_iter(rows.iter().copied().filter(is_named));
        let cells = if named.is_empty() {
            Vec::new()
        } else {
            self.cells(factors, table, &named)?
        };
        let mut cells = cells.into_iter();

        let known = |cell: &Cell| {
            let places: Vec<usize> = cell
                .iter()
                .map(|place| place.clone().ok())
                .collect::<Option<_>>()?;
            match places[..] {
                [only] => Some(only),
                _ => self.combinations.binary_search(&places).ok(),
            }
        };
        let mut new = HashMap::new();
        let level = |(at, row): (usize, &usize)| {
            let fresh = self.count() + at;
            let level = match is_named(row).then(|| cells.next()).flatten() {
                Some(cell) => known(&cell).unwrap_or_else(|| *new.entry(cell).or_insert(fresh)),
                None => fresh,
            };
            level as u32
        };
        Ok(rows.iter().enumerate().map(level).collect())
    }
}
