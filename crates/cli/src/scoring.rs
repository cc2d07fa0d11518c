//! A model's scores on held-out observations, beside those of plain least squares.

use std::path::Path;

use fieldwalk_data::Table;
use fieldwalk_models::{LeastSquares, Predictive, Scores, Target};
use serde_json::{Map, Value, json};

use crate::console::Console;
use crate::failure::Result;
use crate::memory::Prediction;
use crate::reach::Reach;
use crate::reader::{Reader, complete_rows};
use crate::stored::Fitted;
use crate::table_flags::TableFlags;

#[derive(Clone, Default)]
pub struct Scored {
    pub model: Scores,
    /// Empty if least squares cannot be fitted, as when only fixed coefficients keep the terms apart.
    pub least_squares: Scores,
}

/// By the names of [`Scores::NAMES`].
pub fn named(values: [f64; 5]) -> Map<String, Value> {
    Scores::NAMES.into_iter().map(String::from).zip(values.map(Value::from)).collect()
}

impl Scored {
    /// Scores `rows`, which are complete. `visit` sees each batch's rows, observations and predictions.
    pub fn new(
        (fitted, reader): (&Fitted, &Reader<'_>),
        (table, rows): (&Table, &[usize]),
        posterior_draws: Option<usize>,
        console: Console,
        mut visit: impl FnMut(&[usize], &[f64], &[Predictive]),
    ) -> Result<Self> {
        let mut meter = console.meter("preparing");
        let (predictor, mut scored) = (fitted.predictor(posterior_draws, 0, console)?, Self::default());
        let baseline = LeastSquares::new(&fitted.dataset.to_observations(reader.flags)).ok();
        for batch in rows.chunks(predictor.batch_size()) {
            meter.update(
                scored.model.count(),
                rows.len(),
                &format!("{} of {} points", scored.model.count(), rows.len()),
            );
            let points = reader.observations(table, batch.to_vec())?;
            let inputs = points.to_inputs(reader.flags);
            let predictions = predictor.predict(&inputs, Target::Observation)?;
            scored.model.add(&predictions, &points.response);
            visit(batch, &points.response, &predictions);
            if let Some(baseline) = &baseline {
                scored.least_squares.add(&baseline.predict(&inputs)?, &points.response);
            }
        }
        Ok(scored)
    }

    /// Scores the complete rows of a file.
    pub fn of_file(
        fitted: &Fitted,
        (test, flags): (&Path, &TableFlags),
        posterior_draws: Option<usize>,
        console: Console,
    ) -> Result<Self> {
        let reader = Reader::of_run(&fitted.description.model, fitted.source.header(), flags)?;
        let table = reader.read(test, reader.all_columns(), console)?;
        let rows = complete_rows(
            &table,
            &[reader.formula.response_columns(), reader.input_columns()].concat(),
            console,
        )?;
        let (mut reach, mut need) =
            (Reach::new(reader.flags, &fitted.dataset), Prediction::new(fitted, posterior_draws));
        need.held_columns = reader.all_columns().len() + 1;
        for batch in rows.chunks(1 << 16) {
            let points = reader.observations(&table, batch.to_vec())?;
            reach.add(&points);
            need.add(&points);
        }
        need.require(rows.len())?;
        reach.warn(console);
        reader.note_stand_ins(&table, true, console);
        Self::new((fitted, &reader), (&table, &rows), posterior_draws, console, |_, _, _| ())
    }

    pub fn to_json(&self) -> Value {
        let mut keys = named(self.model.means());
        keys.insert("n".into(), json!(self.model.count()));
        keys.insert(
            "least_squares".into(),
            json!((self.least_squares.count() > 0).then(|| named(self.least_squares.means()))),
        );
        keys.into()
    }

    pub fn warn_if_beaten(&self, console: Console) {
        let ([_, rmse, crps, ..], [_, plain_rmse, plain_crps, ..]) =
            (self.model.means(), self.least_squares.means());
        let losses = [("RMSE", rmse, plain_rmse), ("CRPS", crps, plain_crps)]
            .into_iter()
            .filter(|(_, own, plain)| own > plain);
        let losses =
            Vec::from_iter(losses.map(|(name, own, plain)| format!("{name} {own:.4} against {plain:.4}")));
        if !losses.is_empty() {
            console.warn(format_args!(
                "the model loses to plain least squares on these points ({}). They may lie beyond the field's range, or the \
                 field may have absorbed a covariate's effect, which `fieldwalk report` checks",
                losses.join("; ")
            ));
        }
    }
}
