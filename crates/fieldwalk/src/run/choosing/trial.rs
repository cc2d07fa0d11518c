//! One candidate, fitted roughly without each fold and scored on it.

use fieldwalk_data::Table;
use fieldwalk_models::{
    Censoring, Estimator, GapFold, GapFolds, ModelUse, PredictionRequest, SettingValues, Sites,
    Target, TestSite,
};

use super::candidate::Candidate;
use crate::messages::Result;
use crate::run::point_estimate::as_run;
use crate::run::prepared::Prepared;
use crate::run::sampling::Sampling;
use crate::run::store::{METHOD, MemoryRun, Store};
use crate::run::stored::Run;
use crate::spec::{ChainSettings, LengthSettings, ReadingSettings, RunSpec};
use crate::task::Task;

/// Up to so many rows the fit will be exact, so trials take more neighbours than usual.
const FEW_ROWS: (usize, usize) = (1000, 30);
/// A local form has no point estimate. Its search ends in short chains, so one more of so many
/// sweeps of warm-up and draws is enough to predict from.
const SHORT_CHAIN: (usize, usize) = (10, 24);

/// A held-out site's prediction.
#[derive(Clone, Copy)]
pub(super) struct Tested {
    pub test: TestSite,
    pub crps: f64,
    /// In standard deviations.
    pub error: f64,
}

pub(super) struct Trials<'a> {
    pub spec: &'a RunSpec,
    pub table: &'a Table,
    /// That of the table, for each site.
    pub rows: &'a [usize],
    pub sites: &'a Sites,
    pub gaps: &'a GapFolds,
    pub task: &'a Task,
}

impl Trials<'_> {
    /// Whatever the model is, nngp stands in for it.
    fn spec_of(&self, candidate: &Candidate) -> Result<RunSpec> {
        let mut model = self.spec.model.clone();
        let is_nngp = model.name.as_deref().is_none_or(|name| name == "nngp");
        let asked = model.own.count("neighbors").filter(|_| is_nngp);
        let is_exact = self.rows.len() <= FEW_ROWS.0 && candidate.local.is_none();
        model.name = Some("nngp".to_owned());
        model.own = SettingValues::default();
        if let Some(neighbors) = asked.or(is_exact.then_some(FEW_ROWS.1)) {
            model.own.set("neighbors", neighbors);
        }
        candidate.apply_to(&mut model);
        let mut spec = RunSpec {
            data: self.spec.data.clone(),
            model,
            chains: ChainSettings {
                chains: Some(1),
                seed: self.spec.chains.seed,
                sampler: self
                    .spec
                    .chains
                    .sampler
                    .filter(|_| candidate.local.is_some()),
                warmup: Some(SHORT_CHAIN.0),
                field_thin: Some(1),
                ..ChainSettings::default()
            },
            length: LengthSettings::of_draws(SHORT_CHAIN.1),
        };
        spec.resolve_chains()?;
        Ok(spec)
    }

    /// `start` is carried from fold to fold.
    fn fit(&self, candidate: &Candidate, fold: &GapFold, start: &mut Vec<f64>) -> Result<Run> {
        let task = self.task;
        let spec = self.spec_of(candidate)?;
        let rows = fold.training.iter().map(|&site| self.rows[site]).collect();
        let purpose = match candidate.local {
            Some(_) => spec.fitting(),
            None => ModelUse::Estimate(Estimator::MaximumLikelihood),
        };
        let prepared: Prepared = Prepared::of_rows(spec, purpose, self.table, rows, task)?;
        if candidate.local.is_some() {
            let run = MemoryRun::new(prepared.header.clone());
            return Sampling::alone(prepared).in_memory(run, task);
        }
        prepared.require_memory(0, 0.0, task)?;
        let Prepared {
            model, mut header, ..
        } = prepared;
        let rough = (model.estimable()?).rough_estimate(start, &|| task.is_cancelled())?;
        *start = rough.start;
        header.attributes.insert(METHOD.into(), "mode".into());
        header.pilot = Some(rough.estimate.pilot.clone());
        let run = as_run(header, rough.estimate, self.spec.chains.seed(), 0.0)?;
        Ok(Run::new(Store::Memory(run), None, task).with_model(model))
    }

    /// Limits, and rows with a level that the `run` has not seen, are left out.
    fn score(&self, run: &Run, fold: &GapFold) -> Result<Vec<Tested>> {
        let fitted = run.fitted()?;
        let reader = fitted.reader(&ReadingSettings::default(), self.task)?;
        let held = Vec::from_iter(fold.tests.iter().map(|test| self.rows[test.site]));
        let rows = reader.rows_with_known_levels(self.table, &held)?;
        let predictor = fitted.predictor(PredictionRequest::new(None, 0), self.task)?;
        let mut tests = fold.tests.iter();
        let mut tested = Vec::new();
        for batch in rows.chunks(predictor.batch_size()) {
            self.task.check_cancelled()?;
            let points = reader.observations(self.table, batch.to_vec())?;
            let inputs = points.to_inputs(reader.settings);
            let predictions = predictor.predict(&inputs, Target::Observation)?;
            for (at, predicted) in predictions.iter().enumerate() {
                let test = tests.find(|test| self.rows[test.site] == batch[at]);
                let is_limit = points
                    .censoring
                    .get(at)
                    .is_some_and(|own| *own != Censoring::None);
                let observed = points.response[at];
                let (mean, sd) = predicted.moments();
                tested.extend(test.filter(|_| !is_limit).map(|&test| Tested {
                    test,
                    crps: predicted.crps(observed),
                    error: (observed - mean) / sd,
                }));
            }
        }
        Ok(tested)
    }

    /// Every candidate's sites are the same, in the same order. `begins` hears of each fold.
    pub fn run(&self, candidate: &Candidate, begins: impl Fn(usize)) -> Result<Vec<Tested>> {
        let mut start = Vec::new();
        let mut tested = Vec::new();
        for (number, fold) in self.gaps.folds.iter().enumerate() {
            begins(number);
            tested.extend(self.score(&self.fit(candidate, fold, &mut start)?, fold)?);
        }
        Ok(tested)
    }
}
