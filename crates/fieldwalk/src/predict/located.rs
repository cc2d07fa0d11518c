//! New points in each run's own coordinates, with its own covariates.

use std::ops::Range;

use fieldwalk_data::Table;
use fieldwalk_models::Inputs;

use super::members::{Member, common_rows};
use crate::dataset::{Dataset, Tally};
use crate::messages::Result;
use crate::task::Task;

/// The same rows once for each member, in their order.
#[derive(Clone)]
pub(super) struct Located(pub Vec<Table>);

impl Located {
    /// The leading run's, from which the output takes its cells.
    pub fn table(&self) -> &Table {
        &self.0[0]
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self(self.0.iter().map(|own| own.slice(rows.clone())).collect())
    }

    /// Those that every member can predict.
    pub fn complete_rows(&self, members: &[Member<'_>]) -> Result<Vec<usize>> {
        let of_member = |(table, own): (&Table, &Member<'_>)| {
            Ok(table.complete_rows(&own.reader.input_columns())?)
        };
        common_rows(self.0.iter().zip(members).map(of_member))
    }

    /// Each member's numbers for some complete `rows`.
    pub fn points(&self, members: &[Member<'_>], rows: &[usize]) -> Result<Vec<Dataset>> {
        let tables = self.0.iter().zip(members);
        tables
            .map(|(table, own)| own.reader.inputs(table, rows.to_vec()))
            .collect()
    }

    /// The same as its model takes them.
    pub fn inputs(&self, members: &[Member<'_>], rows: &[usize]) -> Result<Vec<Inputs>> {
        let points = self.points(members, rows)?.into_iter().zip(members);
        Ok(points
            .map(|(points, own)| points.to_inputs(own.reader.settings))
            .collect())
    }

    /// Passes on what reading turned up.
    pub fn review(&self, members: &[Member<'_>], task: &Task) {
        for (table, own) in self.0.iter().zip(members) {
            own.reader.review(table, task);
        }
    }

    /// Says what the points get for the optional columns that they lack.
    pub fn note_stand_ins(&self, members: &[Member<'_>], has_noise: bool, task: &Task) {
        for (table, own) in self.0.iter().zip(members) {
            own.reader.note_stand_ins(table, has_noise, task);
        }
    }
}

/// What became of the points under each member.
pub(super) struct Tallies(pub Vec<Tally>);

impl Tallies {
    pub fn new(members: &[Member<'_>]) -> Self {
        Self(members.iter().map(|_| Tally::default()).collect())
    }

    /// The points outside the mask.
    pub fn masked(&self) -> usize {
        self.0[0].masked
    }

    pub fn tell(&self, source: &str, task: &Task) -> Result<()> {
        self.0.iter().try_for_each(|own| own.tell(source, task))
    }
}
