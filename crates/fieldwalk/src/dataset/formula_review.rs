//! What a formula and its settings take from the training table, and doubts about it.

use fieldwalk_data::{Formula, Table, is_censored};

use super::opened::Opened;
use super::reader::Reader;
use crate::messages::{Result, Topic, refuse};
use crate::spec::ModelSettings;
use crate::task::Task;

/// Replaces any `.` in the formulas by the data's other columns, so that a run stores their names.
pub(super) fn spell_out_dots(
    settings: &mut ModelSettings,
    data: &Opened,
    task: &Task,
) -> Result<()> {
    let reader = Reader::new(settings, task)?;
    let has_dots = Vec::from_iter(reader.formulas().map(Formula::has_dot));
    if !has_dots.contains(&true) {
        return Ok(());
    }
    let mut table = reader.table_of(data, &reader.training_request())?;
    for name in reader.looked_up_columns() {
        if !table.has_heading(&name) {
            table = table.with_constant(&name, "");
        }
    }
    let used = [
        reader.formula.response_columns(),
        reader.place_columns(),
        reader.noise_columns(),
        Vec::from_iter(settings.censored.clone()),
        settings.area.clone(),
    ]
    .concat();
    let formulas = [
        ("--formula", &mut settings.formula),
        ("--presence-formula", &mut settings.presence_formula),
    ];
    for ((flag, formula), has_dot) in formulas.into_iter().zip(has_dots) {
        let Some(text) = formula.as_mut().filter(|_| has_dot) else {
            continue;
        };
        let tilde = if text.contains('~') { "" } else { "~ " };
        *text = Formula::spell_out_dot(&format!("{tilde}{text}"), &table, &used)?;
        task.note(
            Topic::Reading,
            format_args!("with `.` spelt out, {flag} is {text}"),
        );
    }
    Ok(())
}

impl Reader<'_> {
    /// Freezes the scaling of the response, and notes which covariates are dates.
    pub(super) fn learn_formula(
        &mut self,
        table: &Table,
        rows: &[usize],
        incomplete: &[usize],
    ) -> Result<()> {
        let response = self.formula.response_columns();
        if response.iter().all(|name| table.column(name).is_ok()) {
            let scaling = self
                .formula
                .learn_response_scaling(table, rows, incomplete)?;
            self.encoding.response_scaling = scaling;
            self.formula = self.formula.clone().with_response_scaling(scaling);
        }
        let dated = |name: String| {
            let calendar = table.calendar_of_dates(&name, rows)?;
            Some((name, calendar))
        };
        let covariates = self.formulas().flat_map(Formula::covariate_columns);
        self.encoding.dated_columns = covariates.filter_map(dated).collect();
        Ok(())
    }

    /// Warns where new data counts days otherwise than the training data did.
    pub(super) fn review_dates(&self, table: &Table, task: &Task) {
        for (name, fitted) in &self.encoding.dated_columns {
            let rows = table.complete_rows(std::slice::from_ref(name));
            let rows = rows.unwrap_or_default();
            if !rows.is_empty() && table.calendar_of_dates(name, &rows) != Some(*fitted) {
                task.warn(
                    Topic::Reading,
                    format_args!(
                        "{}: `{name}` held dates of the {} calendar in the data, and does not \
                         here; the formula counts days since 1970, so check that it is meant",
                        table.source(),
                        fitted.name()
                    ),
                );
            }
        }
    }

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
