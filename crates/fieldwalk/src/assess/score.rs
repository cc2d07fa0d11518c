//! A model's scores on held-out observations, beside those of plain least squares.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use fieldwalk_data::Table;
use fieldwalk_models::{
    Censoring, Inputs, LeastSquares, PredictionRequest, Predictive, ProbabilityScores, Scores,
    Target,
};
use serde_json::{Map, Value, json};

use super::compare::have_like_densities;
use crate::dataset::{Dataset, Reader, complete_rows};
use crate::messages::text::{aligned, rounded};
use crate::messages::{Result, Stage, Topic, refuse};
use crate::predict::{Member, Need, Predictors, Reaches, Shape, WeightedRun, some_common_rows};
use crate::run::{Fitted, Run};
use crate::spec::{Data, MOST_SWEEPS, ReadingSettings, check_count};
use crate::task::{Session, Task};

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
    /// The model's log score and the like. Only these count rows that are censored.
    pub probabilities: ProbabilityScores,
    /// The same for least squares.
    pub least_squares_probabilities: ProbabilityScores,
    /// Whether the same family's regression with no field stands in for least squares.
    pub is_latent: bool,
    /// Each run's weight, in their order, if there are several.
    pub stack_weights: Vec<f64>,
}

/// Each score with its name.
pub(super) type Figures = Vec<(&'static str, f64)>;

fn figures(scores: &Scores, probabilities: &ProbabilityScores) -> Figures {
    let mut figures = Vec::from_iter(Scores::NAMES.into_iter().zip(scores.means()));
    figures.push(("log_score", probabilities.log_score()));
    figures.extend(probabilities.brier().map(|brier| ("brier", brier)));
    figures.extend(probabilities.auc().map(|auc| ("auc", auc)));
    figures
}

pub(super) fn named(figures: impl IntoIterator<Item = (&'static str, f64)>) -> Map<String, Value> {
    figures
        .into_iter()
        .map(|(name, value)| (name.to_owned(), value.into()))
        .collect()
}

/// Scores more `points`. A limit has no error, so only its probability counts.
fn add(
    scores: (&mut Scores, &mut ProbabilityScores),
    predictions: &[Predictive],
    points: &Dataset,
    is_binary: bool,
) {
    let censoring = |at: usize| points.censoring.get(at).copied().unwrap_or_default();
    let observed = Vec::from_iter((0..points.len()).map(|at| (points.response[at], censoring(at))));
    scores.1.add(predictions, &observed, is_binary);
    if points.censoring.is_empty() {
        return scores.0.add(predictions, &points.response);
    }
    let measured = (0..points.len()).filter(|&at| censoring(at) == Censoring::None);
    let (predictions, values): (Vec<_>, Vec<_>) = measured
        .map(|at| (predictions[at].clone(), points.response[at]))
        .unzip();
    scores.0.add(&predictions, &values);
}

/// Predicts new observations without a field.
type Baseline<'a> = &'a dyn Fn(&Inputs) -> fieldwalk_models::Result<Vec<Predictive>>;

/// Complete rows of a table, to score a run on.
pub(super) struct TestRows<'a> {
    pub reader: &'a Reader<'a>,
    pub table: &'a Table,
    pub rows: &'a [usize],
}

/// Refuses runs whose mixture has no log score.
fn check_like_densities(runs: &[WeightedRun]) -> Result<()> {
    let first = &runs[0].run;
    match runs
        .iter()
        .find(|own| !have_like_densities(first, &own.run))
    {
        Some(other) => refuse!(
            "the family of one of {} and {} gives a probability where the other's gives a density, \
             so their mixture has no log score; score each alone",
            first.name(),
            other.run.name()
        ),
        None => Ok(()),
    }
}

impl Scored {
    /// `visit` sees each row with its observation and prediction.
    pub(super) fn new(
        fitted: &Fitted<'_>,
        test: TestRows<'_>,
        posterior_draws: Option<usize>,
        task: &Task,
        visit: impl FnMut(usize, f64, &Predictive),
    ) -> Result<Self> {
        let prepare = || {
            let predictor = fitted.predictor(PredictionRequest::new(posterior_draws, 0), task)?;
            let batch_size = predictor.batch_size();
            let predict = move |_: &[usize], inputs: &Inputs| {
                Ok(predictor.predict(inputs, Target::Observation)?)
            };
            Ok((batch_size, predict))
        };
        Self::of_predictions(fitted, test, prepare, task, visit)
    }

    /// `prepare` gives a batch's size, and what predicts some rows from their inputs under `fitted`,
    /// whose terms the baseline has.
    fn of_predictions<P: Fn(&[usize], &Inputs) -> Result<Vec<Predictive>>>(
        fitted: &Fitted<'_>,
        TestRows {
            reader,
            table,
            rows,
        }: TestRows<'_>,
        prepare: impl FnOnce() -> Result<(usize, P)>,
        task: &Task,
        mut visit: impl FnMut(usize, f64, &Predictive),
    ) -> Result<Self> {
        let meter = task.meter(Stage::Preparing);
        let (batch_size, predict) = prepare()?;
        let observations = fitted.dataset.to_observations(reader.settings);
        let is_latent = !fitted.builder.character().is_gaussian;
        let score = |baseline: Option<Baseline<'_>>| {
            drop(meter);
            let meter = task.meter(Stage::Predicting);
            let mut scored = Self {
                is_latent,
                ..Self::default()
            };
            for batch in rows.chunks(batch_size) {
                task.check_cancelled()?;
                meter.count(scored.count(), rows.len(), "points");
                let points = reader.observations(table, batch.to_vec())?;
                let inputs = points.to_inputs(reader.settings);
                let is_binary =
                    points.is_binary(reader.family()) && fitted.dataset.is_binary(reader.family());
                let predictions = predict(batch, &inputs)?;
                add(
                    (&mut scored.model, &mut scored.probabilities),
                    &predictions,
                    &points,
                    is_binary,
                );
                for ((&row, &observed), predicted) in
                    batch.iter().zip(&points.response).zip(predictions)
                {
                    visit(row, observed, &predicted);
                }
                if let Some(baseline) = baseline {
                    let scores = (
                        &mut scored.least_squares,
                        &mut scored.least_squares_probabilities,
                    );
                    add(scores, &baseline(&inputs)?, &points, is_binary);
                }
            }
            Ok(scored)
        };
        if !is_latent {
            return match LeastSquares::new(&observations) {
                Ok(plain) => score(Some(&|inputs| plain.predict(inputs))),
                Err(_) => score(None),
            };
        }
        let specification = fitted
            .dataset
            .specification(reader.settings, task.catalogue())?;
        specification.without_field(&observations, |plain| match plain {
            Some(plain) => score(Some(&|inputs| plain.predict(inputs, Target::Observation))),
            None => score(None),
        })
    }

    /// The rows scored.
    pub fn count(&self) -> usize {
        self.probabilities.count()
    }

    pub(super) fn include(&mut self, other: &Self) {
        self.model.include(&other.model);
        self.least_squares.include(&other.least_squares);
        self.probabilities.include(&other.probabilities);
        self.least_squares_probabilities
            .include(&other.least_squares_probabilities);
        self.is_latent |= other.is_latent;
    }

    /// The model's, and the baseline's of the same names.
    pub(super) fn figures(&self) -> [Figures; 2] {
        let own = figures(&self.model, &self.probabilities);
        let mut plain = figures(&self.least_squares, &self.least_squares_probabilities);
        plain.truncate(own.len());
        plain.extend(own[plain.len()..].iter().map(|(name, _)| (*name, f64::NAN)));
        [own, plain]
    }

    pub(super) fn baseline_name(&self) -> &'static str {
        if self.is_latent {
            "no field"
        } else {
            "least squares"
        }
    }

    /// Scores the complete rows of some `test` data.
    pub(crate) fn of_data(
        run: &Run,
        test: &Data,
        settings: &ScoreSettings,
        task: &Task,
    ) -> Result<Self> {
        Self::of_runs(&WeightedRun::alone(run), test, settings, task)
    }

    /// The same for a mixture, on the rows that are complete for every run.
    fn of_runs(
        runs: &[WeightedRun],
        test: &Data,
        settings: &ScoreSettings,
        task: &Task,
    ) -> Result<Self> {
        check_like_densities(runs)?;
        let task = &Member::task_for(runs, task);
        let mut members = Member::all(runs, &settings.reading, task)?;
        // The heaviest leads, since the baseline takes its terms.
        members.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        let members = &members;
        let read = |own: &Member<'_>| own.reader.read(test, own.reader.all_columns(), task);
        let tables = &members.iter().map(read).collect::<Result<Vec<_>>>()?;
        let each = || members.iter().map(|own| &own.reader).zip(tables);
        let lists = each().map(|(own, table)| complete_rows(table, &own.observed_columns(), task));
        let rows = &some_common_rows(lists, tables[0].source())?;
        let mut reaches = Reaches::new(members);
        let mut need = Need::new(members, settings.posterior_draws, task);
        need.hold_columns(|reader| reader.all_columns().len() + 1);
        for batch in rows.chunks(1 << 16) {
            let points = each().map(|(own, table)| own.observations(table, batch.to_vec()));
            let points = points.collect::<Result<Vec<_>>>()?;
            reaches.add(&points);
            need.add(&points);
        }
        need.require(rows.len())?;
        reaches.warn(task);
        each().for_each(|(own, table)| own.note_stand_ins(table, true, task));
        let prepare = || {
            let predictors = Predictors::new(members, settings.posterior_draws, 0, 0, task)?;
            let batch_size = predictors.batch_size();
            let predict = move |batch: &[usize], leading: &Inputs| {
                predictors.mix(Shape::Any, |own| {
                    if own.member == 0 {
                        return Ok(own.predictor.predict(leading, Target::Observation)?);
                    }
                    let reader = &members[own.member].reader;
                    let points = reader.observations(&tables[own.member], batch.to_vec())?;
                    let inputs = points.to_inputs(reader.settings);
                    Ok(own.predictor.predict(&inputs, Target::Observation)?)
                })
            };
            Ok((batch_size, predict))
        };
        let test = TestRows {
            reader: &members[0].reader,
            table: &tables[0],
            rows,
        };
        let weights = runs.iter().map(|own| own.weight).filter(|_| runs.len() > 1);
        Ok(Self {
            stack_weights: weights.collect(),
            ..Self::of_predictions(&members[0].fitted, test, prepare, task, |_, _, _| ())?
        })
    }

    /// That as an operation of its own.
    pub(super) fn in_session(
        session: &Session,
        runs: Arc<[WeightedRun]>,
        test: Data,
        settings: &ScoreSettings,
    ) -> Result<Self> {
        check_count(
            "posterior-draws",
            settings.posterior_draws,
            1..=MOST_SWEEPS as usize,
        )?;
        let settings = settings.clone();
        session.perform(move |task| {
            let scored = Self::of_runs(&runs, &test, &settings, task)?;
            scored.warn_if_beaten(task);
            Ok(scored)
        })
    }

    /// What `score --json` prints.
    pub fn to_json(&self) -> Value {
        let [own, plain] = self.figures();
        let mut keys = named(own);
        keys.insert("n".into(), json!(self.count()));
        let has_baseline = self.least_squares_probabilities.count() > 0;
        keys.insert(
            "least_squares".into(),
            json!(has_baseline.then(|| named(plain))),
        );
        if !self.stack_weights.is_empty() {
            keys.insert("stack_weights".into(), json!(self.stack_weights));
        }
        keys.into()
    }

    pub(super) fn warn_if_beaten(&self, task: &Task) {
        if let limits @ 1.. = self.count() - self.model.count() {
            task.note(
                Topic::Scores,
                format_args!("{limits} rows are limits, and count only in log_score"),
            );
        }
        let [_, rmse, crps, ..] = self.model.means();
        let [_, plain_rmse, plain_crps, ..] = self.least_squares.means();
        // A few large counts or amounts would decide the others.
        let (baseline, compared) = if self.is_latent {
            let scores = [&self.probabilities, &self.least_squares_probabilities]
                .map(ProbabilityScores::log_score);
            (
                "the same regression with no field",
                vec![("log score", scores[0], scores[1])],
            )
        } else {
            (
                "plain least squares",
                vec![("RMSE", rmse, plain_rmse), ("CRPS", crps, plain_crps)],
            )
        };
        let losses = compared.into_iter().filter(|(_, own, plain)| own > plain);
        let losses = Vec::from_iter(
            losses.map(|(name, own, plain)| format!("{name} {own:.4} against {plain:.4}")),
        );
        if !losses.is_empty() {
            task.warn(
                Topic::Scores,
                format_args!(
                    "the model loses to {baseline} on these points ({}). They may lie beyond \
                 the field's range, or the field may have absorbed a covariate's effect, which \
                 `fieldwalk report` checks",
                    losses.join("; ")
                ),
            );
        }
    }
}

impl Display for Scored {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let shown = |value: f64| rounded(Some(value), Some(0.1 * value));
        let [own, plain] = self.figures();
        let row = |((name, own), (_, plain)): ((&str, f64), (&str, f64))| {
            vec![
                name.to_owned(),
                shown(own),
                format!("({} {})", self.baseline_name(), shown(plain)),
            ]
        };
        let count = vec!["n".into(), self.count().to_string(), String::new()];
        out.write_str(&aligned(
            &Vec::from_iter(own.into_iter().zip(plain).map(row).chain([count])),
            3,
        ))
    }
}

impl Run {
    /// Scores its predictions of a table with the response, the coordinates and the covariates.
    pub fn score(&self, on: impl Into<Data>, settings: &ScoreSettings) -> Result<Scored> {
        let runs = WeightedRun::alone(self).into();
        Scored::in_session(self.session(), runs, on.into(), settings)
    }
}
