//! Terms that the data cannot tell from another part of the model.

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_samplers::normals;

use super::levels::LevelTerm;
use super::set::Terms;
use crate::core::error::{Result, refuse};
use crate::core::{TermColumns, TermKind, streams};

impl LevelTerm {
    fn has_intercept(&self) -> bool {
        matches!(self.data.kind, TermKind::Group { .. })
            && self
                .data
                .names
                .iter()
                .any(|name| name == TermColumns::INTERCEPT)
    }

    /// The levels that have rows.
    fn filled_levels(&self) -> usize {
        let mut is_filled = vec![false; self.data.levels.len()];
        for &level in &self.data.level_of_row {
            is_filled[level as usize] = true;
        }
        is_filled.iter().filter(|is_filled| **is_filled).count()
    }

    fn has_one_row_a_level(&self) -> bool {
        self.has_intercept() && self.filled_levels() == self.data.level_of_row.len()
    }

    /// Whether both deal the rows into the same groups.
    fn is_twin_of(&self, other: &Self) -> bool {
        let mut partners = vec![None; self.data.levels.len()];
        let mut rows = self.data.level_of_row.iter().zip(&other.data.level_of_row);
        self.filled_levels() == other.filled_levels()
            && rows.all(|(&own, &theirs)| *partners[own as usize].get_or_insert(theirs) == theirs)
    }

    /// Whether an orthonormal `basis` spans a random combination of a column's levels, and so all.
    fn is_spanned(&self, column: &[f64], basis: &[Vec<f64>]) -> bool {
        if self.filled_levels() > basis.len() {
            return false;
        }
        let effects = normals(self.data.levels.len(), &mut streams::terms(0, 0));
        let levels = self.data.level_of_row.iter();
        let value = |(&level, x): (&u32, &f64)| effects[level as usize] * x;
        let mut left = Vec::from_iter(levels.zip(column).map(value));
        let whole = dot(&left, &left);
        for direction in basis {
            let along = dot(&left, direction);
            add_scaled(&mut left, -along, direction);
        }
        dot(&left, &left) <= 1e-16 * whole
    }
}

impl Terms {
    /// Refuses an intercept for each row, where a free nugget is one already.
    pub(crate) fn check_apart_from_nugget(&self) -> Result<()> {
        let mut terms = self.members().map(|member| &member.term);
        match terms.find(|term| term.has_one_row_a_level()) {
            Some(term) => refuse!(
                "each level of {} has one row, so nothing tells its variance from the nugget; \
                 remove the term, or group the rows more coarsely",
                term.data.name
            ),
            None => Ok(()),
        }
    }

    /// Doubts about variances that rest on their priors, beside the trend's orthonormal `basis`.
    /// A response that `is_binary` shows no spread of its own.
    pub(crate) fn warnings(&self, basis: &[Vec<f64>], is_binary: bool) -> Vec<String> {
        let terms = Vec::from_iter(self.members().map(|member| &member.term));
        let mut warnings = Vec::new();
        for (at, term) in terms.iter().enumerate() {
            let TermColumns { name, columns, .. } = &term.data;
            let is_group = term.data.kind != TermKind::Smooth;
            if is_group && columns.iter().any(|column| term.is_spanned(column, basis)) {
                warnings.push(format!(
                    "the fixed terms already give each level of {name} a coefficient, so its \
                     variance is only its prior; remove the group term or the fixed one"
                ));
            } else if !is_group && columns.iter().all(|column| term.is_spanned(column, basis)) {
                warnings.push(format!(
                    "the fixed terms already give every curve that {name} could, so its variance \
                     is only its prior; remove the smooth or those terms"
                ));
            }
            if is_binary && term.has_one_row_a_level() {
                warnings.push(format!(
                    "each level of {name} has one row of 0 or 1, which cannot show how the levels \
                     vary, so its variance rests on its prior; remove the term"
                ));
            }
            let is_twin = |other: &&&LevelTerm| {
                term.has_intercept() && other.has_intercept() && term.is_twin_of(other)
            };
            warnings.extend(terms[..at].iter().find(is_twin).map(|other| {
                format!(
                    "{} and {name} group the rows alike, so only the sum of their variances is \
                     known; remove one",
                    other.data.name
                )
            }));
        }
        warnings
    }
}
