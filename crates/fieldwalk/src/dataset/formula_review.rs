//! Doubts about what a formula and its settings take from the training table.

use fieldwalk_data::{Table, is_censored};

use super::reader::Reader;
use crate::messages::{Result, Topic, refuse};
use crate::task::Task;

impl Reader<'_> {
    /// Refuses a raster's axis as the response, and warns of the other slips.
    pub fn review_formula(&self, table: &Table, task: &Task) -> Result<()> {
        let columns = self.formula.response_columns();
        let name = self.formula.response_name().unwrap_or_default();
        let is_among = |others: Vec<String>| {
            !columns.is_empty() && columns.iter().all(|own| others.contains(own))
        };
        if is_among(self.place_columns()) {
            if table.raster().is_some() || table.crs().is_some() {
                refuse!(
                    "{}: the response {name} is one of its coordinates; name a measured value, \
                     among: {}",
                    table.source(),
                    table.header().join(", ")
                );
            }
            task.warn(
                Topic::Data,
                format_args!("the response {name} is also in --coords or --time; check both names"),
            );
        }
        if self
            .settings
            .parsed_formula()?
            .without_response_term()
            .is_some()
        {
            task.warn(
                Topic::Data,
                format_args!(
                    "the response {name} is also on the right of the formula, and is dropped from \
                     there"
                ),
            );
        }
        if is_among(self.formula.covariate_columns()) {
            task.warn(Topic::Data, format_args!(
                "a term on the right of the formula is computed from the response {name}, so the \
                 fit will look better than it is; remove that term"
            ));
        }
        let namesake = table
            .header()
            .iter()
            .find(|heading| heading.trim().eq_ignore_ascii_case("pi"));
        if let Some(heading) = namesake.filter(|_| self.formula.with_column_pi().is_some()) {
            task.warn(
                Topic::Data,
                format_args!(
                    "`pi` is the constant 3.14159; for the column of {}, write `{heading}`",
                    table.source()
                ),
            );
        }
        for text in self.reading.na.iter().filter(|text| is_censored(text)) {
            task.warn(
                Topic::Data,
                format_args!(
                    "--na \"{text}\" looks like a censored value, and leaving such rows out biases \
                 the fit; if it is one, leave this --na out, and write each limit as in <0.5"
                ),
            );
        }
        Ok(())
    }
}
