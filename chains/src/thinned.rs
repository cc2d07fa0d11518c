//! Variables too large to store for every draw.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::run_file::RESUME;
use crate::schema::{Schema, Variable, clash, side_by_side};

/// A draw of a variable is one HDF5 chunk, which must be under 4 GiB.
const TOO_MANY: usize = 1 << 30;

impl Schema {
    /// Each thinned variable with its part of a thinned draw.
    pub fn thinned_columns(&self) -> impl Iterator<Item = (&Variable, Range<usize>)> {
        side_by_side(
            self.0
                .iter()
                .filter(|variable| variable.thinned_every().is_some()),
        )
    }

    /// The numbers in a thinned draw.
    pub fn thinned_width(&self) -> usize {
        self.thinned_columns().map(|(_, range)| range.len()).sum()
    }

    /// The draws for each thinned draw, if any variable is thinned.
    pub fn thinned_every(&self) -> Option<usize> {
        self.0.iter().find_map(Variable::thinned_every)
    }

    /// Refuses thinned variables that a run file could not hold, so that this shows before
    /// sampling.
    pub fn check_thinned(&self) -> Result<()> {
        let thinned: Vec<&Variable> = self
            .thinned_columns()
            .map(|(variable, _)| variable)
            .collect();
        for (place, &variable) in thinned.iter().enumerate() {
            let Variable { group, name, .. } = variable;
            let shares_group = |other: &Variable| {
                other.group == *group || group.strip_prefix("warmup_") == Some(&other.group)
            };
            let why = if variable.thinned_every() == Some(0)
                || variable.thinned_every() != self.thinned_every()
            {
                "must have the same interval as all others, of at least 1".to_owned()
            } else if !(1..TOO_MANY).contains(&variable.size()) {
                format!("must hold from 1 to {} numbers", TOO_MANY - 1)
            } else if group == RESUME || self.columns().any(|(other, _)| shares_group(other)) {
                format!("needs a group for thinned variables alone, which `{group}` is not")
            } else if thinned[..place]
                .iter()
                .any(|other| other.group == *group && other.name == *name)
            {
                "comes twice".to_owned()
            } else if let Some(dimension) = clash(variable, &thinned) {
                format!("has a dimension `{dimension}` that means something else in its group")
            } else {
                continue;
            };
            return Err(Error::Mismatch(format!(
                "the thinned variable `{name}` {why}"
            )));
        }
        Ok(())
    }

    /// The thinned draws that go with this many draws.
    pub(crate) fn thinned_due(&self, draws: usize) -> usize {
        self.thinned_every()
            .and_then(|every| draws.checked_div(every))
            .unwrap_or(0)
    }

    /// The number of the draw that a chain's thinned draw at `place` goes with.
    pub(crate) fn draw_of_thinned(&self, place: usize) -> usize {
        (place + 1)
            .saturating_mul(self.thinned_every().unwrap_or(1))
            .saturating_sub(1)
    }

    pub(crate) fn check_thinned_draw(&self, values: &[f32]) -> Result<()> {
        let found = values.len();
        let width = self.thinned_width();
        if found == 0 || found != width {
            return Err(Error::Mismatch(format!(
                "a thinned draw has {found} numbers, and the thinned variables declare {width}"
            )));
        }
        Ok(())
    }
}
