//! A model's scores on held-out observations, beside those of plain least squares.

use std::fmt::{self, Display, Formatter};

use fieldwalk_data::Table;
use fieldwalk_models::{LeastSquares, PredictionRequest, Predictive, Scores, Target};
use serde_json::{Map, Value, json};

use crate::dataset::{Reader, complete_rows};
use crate::messages::text::{aligned, rounded};
use crate::messages::{Result, Stage, Topic};
use crate::predict::{Need, Reach};
use crate::run::{Fitted, Run};
use crate::spec::{Data, MOST_SWEEPS, ReadingSettings, check_count};
use crate::task::Task;

/// How to score.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ScoreSettings {
    /// The evenly thinned draws to average over. By default, as in predicting.
    pub posterior_draws: Option<usize>,
    /// How the held-out table is read.
    pub reading: ReadingSettings,
}

/// Scores on the modelled scale.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Scored {
    /// The model's.
    pub model: Scores,
    /// Empty if least squares cannot be fitted, as when only fixed coefficients keep the terms
    /// apart.
    pub least_squares: Scores,
}

/// By the names of [`Scores::NAMES`].
pub(super) fn named(values: [f64; 5]) -> Map<String, Value> {
    Scores::NAMES
        .into_iter()
        .map(String::from)
        .zip(values.map(Value::from))
        .collect()
}

/// Complete rows of a table, to score a run on.
pub(super) struct TestRows<'a> {
    pub reader: &'a Reader<'a>,
    pub table: &'a Table,
    pub rows: &'a [usize],
}

impl Scored {
    /// `visit` sees each row with its observation and prediction.
    pub(super) fn new(
        fitted: &Fitted<'_>,
        TestRows {
            reader,
            table,
            rows,
        }: TestRows<'_>,
        posterior_draws: Option<usize>,
        task: &Task,
        mut visit: impl FnMut(usize, f64, &Predictive),
    ) -> Result<Self> {
        let meter = task.meter(Stage::Preparing);
        let predictor = fitted.predictor(PredictionRequest::new(posterior_draws, 0), task)?;
        let baseline = LeastSquares::new(&fitted.dataset.to_observations(reader.settings)).ok();
        drop(meter);
        let meter = task.meter(Stage::Predicting);
        let mut scored = Self::default();
        for batch in rows.chunks(predictor.batch_size()) {
            task.check_cancelled()?;
            meter.count(scored.model.count(), rows.len(), "points");
            let points = reader.observations(table, batch.to_vec())?;
            let inputs = points.to_inputs(reader.settings);
            let predictions = predictor.predict(&inputs, Target::Observation)?;
            scored.model.add(&predictions, &points.response);
            for ((&row, &observed), predicted) in
                batch.iter().zip(&points.response).zip(&predictions)
            {
                visit(row, observed, predicted);
            }
            if let Some(baseline) = &baseline {
                scored
                    .least_squares
                    .add(&baseline.predict(&inputs)?, &points.response);
            }
        }
        Ok(scored)
    }

    /// Scores the complete rows of some `test` data.
    pub(crate) fn of_data(
        run: &Run,
        test: &Data,
        settings: &ScoreSettings,
        task: &Task,
    ) -> Result<Self> {
        let fitted = &run.fitted()?;
        let reader = &fitted.reader(&settings.reading, task)?;
        let table = &reader.read(test, reader.all_columns(), task)?;
        let rows = &complete_rows(
            table,
            &[reader.formula.response_columns(), reader.input_columns()].concat(),
            task,
        )?;
        let mut reach = Reach::new(reader.settings, fitted.dataset);
        let mut need = Need::new(fitted, settings.posterior_draws, task);
        need.held_columns = reader.all_columns().len() + 1;
        for batch in rows.chunks(1 << 16) {
            let points = reader.observations(table, batch.to_vec())?;
            reach.add(&points);
            need.add(&points);
        }
        need.require(rows.len())?;
        reach.warn(task);
        reader.note_stand_ins(table, true, task);
        Self::new(
            fitted,
            TestRows {
                reader,
                table,
                rows,
            },
            settings.posterior_draws,
            task,
            |_, _, _| (),
        )
    }

    /// What `score --json` prints.
    pub fn to_json(&self) -> Value {
        let mut keys = named(self.model.means());
        keys.insert("n".into(), json!(self.model.count()));
        keys.insert(
            "least_squares".into(),
            json!((self.least_squares.count() > 0).then(|| named(self.least_squares.means()))),
        );
        keys.into()
    }

    pub(super) fn warn_if_beaten(&self, task: &Task) {
        let [_, rmse, crps, ..] = self.model.means();
        let [_, plain_rmse, plain_crps, ..] = self.least_squares.means();
        let losses = [("RMSE", rmse, plain_rmse), ("CRPS", crps, plain_crps)]
            .into_iter()
            .filter(|(_, own, plain)| own > plain);
        let losses = Vec::from_iter(
            losses.map(|(name, own, plain)| format!("{name} {own:.4} against {plain:.4}")),
        );
        if !losses.is_empty() {
            task.warn(Topic::Scores, format_args!(
                "the model loses to plain least squares on these points ({}). They may lie beyond \
                 the field's range, or the field may have absorbed a covariate's effect, which \
                 `fieldwalk report` checks",
                losses.join("; ")
            ));
        }
    }
}

impl Display for Scored {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let shown = |value: f64| rounded(Some(value), Some(0.1 * value));
        let row = |at: usize| {
            let plain = format!("(least squares {})", shown(self.least_squares.means()[at]));
            vec![
                Scores::NAMES[at].to_owned(),
                shown(self.model.means()[at]),
                plain,
            ]
        };
        let count = vec!["n".into(), self.model.count().to_string(), String::new()];
        out.write_str(&aligned(
            &Vec::from_iter((0..Scores::NAMES.len()).map(row).chain([count])),
            3,
        ))
    }
}

impl Run {
    /// Scores its predictions of a table with the response, the coordinates and the covariates.
    pub fn score(&self, on: impl Into<Data>, settings: &ScoreSettings) -> Result<Scored> {
        check_count(
            "posterior-draws",
            settings.posterior_draws,
            1..=MOST_SWEEPS as usize,
        )?;
        let test = on.into();
        let settings = settings.clone();
        self.perform(move |run, task| {
            let scored = Scored::of_data(run, &test, &settings, task)?;
            scored.warn_if_beaten(task);
            Ok(scored)
        })
    }
}
