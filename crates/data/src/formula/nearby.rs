//! `nearby(x, sd)`, the mean of x around each point. Only a caller knows the points, so it works
//! that out, and adds it to the table as a column.

use super::arithmetic::{constant, evaluate};
use super::{Expression, Formula};
use crate::error::{Result, refuse};
use crate::table::Table;

pub(super) const NEARBY: &str = "nearby";

/// One such call in a formula.
#[derive(Clone, Debug)]
pub struct Nearby {
    /// That of the column to add.
    pub name: String,
    /// Of the Gaussian weights, in the coordinates' units.
    pub sd: f64,
    x: Expression,
}

impl Expression {
    /// Its calls of `nearby`.
    pub(crate) fn nearby_calls(&self) -> Vec<&Self> {
        match self.call() {
            Some((NEARBY, _)) => vec![self],
            _ => self
                .parts()
                .into_iter()
                .flat_map(Self::nearby_calls)
                .collect(),
        }
    }
}

impl Nearby {
    fn new(call: &Expression) -> Result<Self> {
        if let Some((_, [x, sd])) = call.call()
            && let Some(sd) = constant(sd).filter(|sd| sd.is_normal() && *sd > 0.0)
            && !x.names().is_empty()
            && x.nearby_calls().is_empty()
        {
            return Ok(Self {
                name: call.to_string(),
                x: x.clone(),
                sd,
            });
        }
        refuse!(
            "cannot use {call}; write a column and a distance above 0, as in nearby(cover, 500)"
        )
    }

    /// Those that x needs.
    pub fn columns(&self) -> Vec<String> {
        self.x.names()
    }

    /// x itself, in rows that have those columns.
    pub fn values(&self, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
        evaluate(&self.x, table, rows)
    }
}

impl Formula {
    /// Each call of `nearby` on its right side, once.
    pub fn nearby(&self) -> Result<Vec<Nearby>> {
        let used = self
            .terms
            .iter()
            .flatten()
            .chain(&self.specials)
            .chain(&self.offsets);
        let mut calls = Vec::new();
        for call in used.flat_map(|&at| self.variables[at].nearby_calls()) {
            if !calls.contains(&call) {
                calls.push(call);
            }
        }
        calls.into_iter().map(Nearby::new).collect()
    }
}
