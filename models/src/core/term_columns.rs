//! The data of a formula's groups, smooths and varying coefficients.

use std::sync::Arc;

use super::error::{Result, refuse};

/// How a term's effects are related.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TermKind {
    /// Each column has a variance of its own.
    Group {
        /// Whether a level's effects have correlations too.
        is_correlated: bool,
    },
    /// All effects are independent, with one variance.
    Smooth,
    /// The one column's coefficient is a field.
    Varying,
}

/// A term at some rows. Each level has an effect for each column, and a row adds its own level's
/// effects, times its values, to the linear predictor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TermColumns {
    /// What sort of term it is.
    pub kind: TermKind,
    /// As its parameters are labelled: `station`, or `s(depth)`.
    pub name: String,
    /// Those of the fit. A term without groups has one.
    pub levels: Arc<[String]>,
    /// Places in `levels`. Rows with one higher number share a level that the fit never saw.
    pub level_of_row: Vec<u32>,
    /// Those of the columns.
    pub names: Vec<String>,
    /// A value for each row, in each.
    pub columns: Vec<Vec<f64>>,
}

impl TermColumns {
    /// The name of a column of ones.
    pub const INTERCEPT: &str = "(Intercept)";

    /// With no columns yet.
    pub fn new(kind: TermKind, name: &str, levels: Arc<[String]>, level_of_row: Vec<u32>) -> Self {
        Self {
            kind,
            name: name.to_owned(),
            levels,
            level_of_row,
            names: Vec::new(),
            columns: Vec::new(),
        }
    }

    /// The same where all the `rows` share one level.
    pub fn ungrouped(kind: TermKind, name: &str, rows: usize) -> Self {
        Self::new(kind, name, Arc::new([String::new()]), vec![0; rows])
    }

    /// Adds a column.
    pub fn with_column(mut self, name: &str, values: Vec<f64>) -> Self {
        self.names.push(name.to_owned());
        self.columns.push(values);
        self
    }

    /// The effects of all its levels. They are laid out level by level.
    pub fn size(&self) -> usize {
        self.levels.len() * self.columns.len()
    }

    /// A row's place in [`Self::levels`], unless its level is new.
    pub fn known_level(&self, row: usize) -> Option<usize> {
        Some(self.level_of_row[row] as usize).filter(|level| *level < self.levels.len())
    }

    pub(crate) fn is_varying(&self) -> bool {
        self.kind == TermKind::Varying
    }

    pub(super) fn subset(&self, rows: &[usize]) -> Self {
        let pick = |values: &Vec<f64>| Vec::from_iter(rows.iter().map(|&row| values[row]));
        Self {
            kind: self.kind,
            name: self.name.clone(),
            levels: self.levels.clone(),
            level_of_row: rows.iter().map(|&row| self.level_of_row[row]).collect(),
            names: self.names.clone(),
            columns: self.columns.iter().map(pick).collect(),
        }
    }

    /// Whether new rows' columns are of the term that this one was fitted as.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        self.kind == other.kind
            && self.name == other.name
            && self.names == other.names
            && self.levels.len() == other.levels.len()
    }

    pub(super) fn check(&self, rows: usize) -> Result<()> {
        let name = &self.name;
        let is_whole = self.level_of_row.len() == rows
            && self.names.len() == self.columns.len()
            && self.columns.iter().all(|column| column.len() == rows);
        if !is_whole || self.size() == 0 || self.is_varying() && self.size() > 1 {
            refuse!("the term {name} needs levels and columns, with an entry for each site");
        }
        if !self.columns.iter().flatten().all(|x| x.abs() < 1e100) {
            refuse!("a value of the term {name} is not finite, or is beyond 1e100; rescale it");
        }
        Ok(())
    }
}
