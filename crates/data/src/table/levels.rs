//! Factors whose levels come in an order of the user's.

use std::collections::HashMap;
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

use super::{Column, Declared, Table};
use crate::error::{Result, refuse};
use crate::names::{excerpt, listed};

/// The place of each level.
#[derive(Debug)]
pub(crate) struct LevelOrder {
    by_label: HashMap<String, usize>,
    by_meaning: HashMap<String, usize>,
}

/// What is left of a label without its case, or of a number without its spelling. Neither survives
/// every file.
fn meaning(label: &str) -> String {
    match label.parse::<f64>() {
        Ok(number) if number.is_finite() => (number + 0.0).to_string(),
        _ => label.to_lowercase().nfc().collect(),
    }
}

impl LevelOrder {
    fn new(levels: &[String]) -> Self {
        // Of two with one key, the first wins.
        let places = |key: fn(&str) -> String| {
            let keys = levels.iter().map(|level| key(level.trim()));
            keys.enumerate().rev().map(|(at, key)| (key, at)).collect()
        };
        Self {
            by_label: places(str::to_owned),
            by_meaning: places(meaning),
        }
    }

    pub(crate) fn place(&self, label: &str) -> Option<usize> {
        let alike = || self.by_meaning.get(&meaning(label));
        self.by_label.get(label).or_else(alike).copied()
    }
}

impl Column {
    /// Puts some of its `levels` in the order that it was given, if any.
    pub(crate) fn order_levels(&self, levels: &mut [String]) {
        if let Some(order) = &self.level_order {
            levels.sort_by_key(|level| order.place(level));
        }
    }
}

impl Table {
    /// Makes a column a factor with these `levels`, of which the first that occurs is the baseline.
    pub fn set_levels(&mut self, name: &str, levels: &[String]) -> Result<()> {
        if self.column(name).is_err() && self.has_heading(name) {
            return Ok(());
        }
        let mut column = self.column(name)?.clone();
        let order = LevelOrder::new(levels);
        let mut cells = (0..self.rows).filter_map(|row| Some((row, column.plain_cell(row)?)));
        if let Some((row, cell)) = cells.find(|(_, cell)| order.place(cell).is_none()) {
            refuse!(
                "{}: `{name}` holds \"{}\", which --levels does not list; add it to: {}",
                self.locate(row),
                excerpt(&cell),
                listed(levels)
            );
        }
        column.level_order = Some(Arc::new(order));
        if column.declared == Declared::Nothing {
            column.declared = Declared::Codes;
        }
        self.set_column(column);
        Ok(())
    }
}
