//! What a family needs of a table beside the trend: its response, and a hurdle's second formula.

use fieldwalk_data::{Design, Formula, NamedColumns, Side, Table};
use fieldwalk_models::{Censoring, FamilySpec, TermColumns};

use super::reader::Reader;
use crate::messages::{Result, refuse};

/// The terms of a hurdle's presence, where they are not the amount's.
#[derive(Clone, Debug, Default)]
pub struct PresenceTerms {
    pub design: NamedColumns,
    pub offsets: Option<Vec<f64>>,
    pub terms: Vec<TermColumns>,
}

impl Reader<'_> {
    pub fn family(&self) -> FamilySpec {
        self.settings.parsed_family().unwrap_or_default()
    }

    /// The formula, and any of a hurdle's presence.
    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        std::iter::once(&self.formula).chain(&self.presence_formula)
    }

    pub(super) fn offset_columns(&self) -> Vec<String> {
        self.formulas().flat_map(Formula::offset_columns).collect()
    }

    /// Those that an observation cannot do without.
    pub fn observed_columns(&self) -> Vec<String> {
        let marks = Vec::from_iter(self.settings.censored.clone());
        [
            self.formula.response_columns(),
            marks,
            self.input_columns(),
            self.offset_columns(),
        ]
        .concat()
    }

    pub(super) fn learn_response(
        &mut self,
        table: &Table,
        rows: &[usize],
        incomplete: &[usize],
    ) -> Result<()> {
        let has_response = self
            .formula
            .response_columns()
            .iter()
            .all(|name| table.column(name).is_ok());
        if self.family().is_binomial() && has_response {
            self.encoding.outcomes = self.formula.outcomes(table, rows)?;
        }
        let learn =
            |formula: &Formula| Design::learn_with_incomplete(formula, table, rows, incomplete);
        self.encoding.presence_terms = self.presence_formula.as_ref().map(learn).transpose()?;
        Ok(())
    }

    pub(super) fn presence_terms(
        &self,
        table: &Table,
        rows: &[usize],
    ) -> Result<Option<PresenceTerms>> {
        let Some((formula, design)) = self
            .presence_formula
            .as_ref()
            .zip(self.encoding.presence_terms.as_ref())
        else {
            return Ok(None);
        };
        Ok(Some(PresenceTerms {
            design: design.matrix(formula, table, rows)?,
            offsets: formula.offsets(table, rows)?,
            terms: self.terms_of_presence(table, rows)?,
        }))
    }

    /// The values, and what each says of the true one unless none is censored.
    pub(super) fn response(
        &self,
        table: &Table,
        rows: &[usize],
    ) -> Result<(Vec<f64>, Vec<Censoring>)> {
        if let Some(outcomes) = &self.encoding.outcomes {
            return Ok((self.formula.successes(outcomes, table, rows)?, Vec::new()));
        }
        let response =
            self.formula
                .limited_response(self.settings.censored.as_deref(), table, rows)?;
        let family = self.family();
        if let Some(at) = response
            .sides
            .iter()
            .position(Option::is_some)
            .filter(|_| !family.is_additive())
        {
            refuse!(
                "{}: the response is a limit, which --family {family} does not take; use gaussian \
                 or student, on a logarithm if need be",
                table.locate(rows[at])
            );
        }
        let censoring = |side: &Option<Side>| match side {
            None => Censoring::None,
            Some(Side::Below) => Censoring::Left,
            Some(Side::Above) => Censoring::Right,
        };
        Ok((
            response.values,
            response.sides.iter().map(censoring).collect(),
        ))
    }
}
