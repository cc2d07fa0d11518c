//! The marginal-likelihood engine.
//!
//! A [`Structure`] turns covariance parameters into log |C| and [X y]' C^-1 [X y]. The field and the
//! coefficients are integrated out, and the overall scale nearly so. That leaves a few coordinates, at one
//! factorization for each proposal. The scale and the coefficients are then drawn at no further cost.

mod density;
mod estimate;
#[cfg(test)]
mod invariance;
mod joint;
mod patches;
mod predict;
mod sampler;
mod scale;
mod search;
pub(crate) mod shared;
mod structure;
mod table;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use fieldwalk_chains::{Draws, Source};
use fieldwalk_numerics::dense::moved;
use fieldwalk_samplers::{Helpers, Sample, Tape};
use fieldwalk_spatial::Metric;
pub(crate) use predict::MarginalPredictor;
use rayon::prelude::*;
pub(crate) use search::rough_mode;
use shared::Shared;
use structure::Factoring;
pub(crate) use structure::{Approximation, Kriged, Kriging, Rows, Sharing, Structure};

use crate::checks::{Inspection, Inspector};
use crate::error::{Error, Result, refuse};
use crate::formulation::Formulation;
use crate::model::{Cost, Estimate, Predictor, SamplerOptions, SpatialModel};
use crate::observations::{Inputs, Observations};
use crate::parameters::{Coordinates, Parameters, Scales, coefficient_assumptions};
use crate::regression::{Collapsed, Regression, fixed_trend};
use crate::spec::ModelSpec;
use crate::streams;
use crate::thinning::{thinned, thinned_places};

pub(crate) struct MarginalModel {
    approximation: Box<dyn Approximation>,
    rows: Arc<Rows>,
    regression: Regression,
    coordinates: Coordinates,
    always_factor: bool,
    /// The last layout, with the metric that it was made for.
    layout: Mutex<Option<(Metric, Arc<dyn Structure>)>>,
    /// If the likelihood is shared: with whom, and the last of its own terms.
    helpers: Option<Arc<Helpers>>,
    shared: Mutex<Option<Arc<Shared>>>,
}

impl MarginalModel {
    pub(crate) fn new(
        spec: &ModelSpec,
        approximation: Box<dyn Approximation>,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) =
            Regression::new(observations, coefficient_assumptions(spec, &inputs.covariate_names)?)?;
        let parameters = Parameters::new(spec, inputs, Scales::new(inputs, &columns[regression.size()]))?;
        let rows = Rows::new(inputs, &columns);
        check_repeats(&parameters, &rows)?;
        Ok(Self {
            coordinates: Coordinates::new(parameters, rows.noise.iter().any(|noise| noise.known > 0.0)),
            rows: Arc::new(rows),
            approximation,
            regression,
            always_factor: spec.always_factor,
            layout: Mutex::new(None),
            helpers: None,
            shared: Mutex::new(None),
        })
    }

    fn parameters(&self) -> &Parameters {
        &self.coordinates.parameters
    }

    fn formulation(&self) -> Formulation<'_> {
        Formulation { regression: &self.regression, parameters: self.parameters() }
    }

    fn structure(&self, metric: &Metric) -> Arc<dyn Structure> {
        let cache = || self.layout.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|(known, _)| known == metric);
        let layout =
            kept.unwrap_or_else(|| (metric.clone(), self.approximation.lay_out(self.rows.clone(), metric)));
        cache().insert(layout).1.clone()
    }

    fn shared(&self, metric: &Metric) -> Option<Arc<Shared>> {
        let (helpers, sharing) = (self.helpers.clone()?, self.approximation.sharing()?);
        let cache = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|known| known.metric == *metric);
        let lay_out = || {
            Arc::new(Shared {
                terms: sharing.own_terms(self.rows.clone(), metric, &helpers),
                helpers,
                metric: metric.clone(),
            })
        };
        let shared = kept.unwrap_or_else(lay_out);
        Some(cache().insert(shared).clone())
    }

    fn factoring(&self, metric: &Metric) -> Arc<dyn Factoring> {
        match self.shared(metric) {
            Some(shared) => shared,
            None => self.structure(metric),
        }
    }

    fn collapse(&self, factoring: &dyn Factoring, values: &[f64]) -> Option<Collapsed> {
        self.regression.collapse(factoring.factor_at(self.parameters(), values)?)
    }
}

/// Without noise, two observations at one site make the covariance matrix singular.
fn check_repeats(parameters: &Parameters, rows: &Rows) -> Result<()> {
    if parameters.nugget().assumption.fixed() == Some(0.0) {
        let mut seen = HashMap::new();
        for row in (0..rows.len()).filter(|&row| rows.noise[row].known == 0.0) {
            if let Some(first) = seen.insert(rows.points[row].map(|x| (x + 0.0).to_bits()), row) {
                return Err(Error::RepeatedSite(first, row));
            }
        }
    }
    Ok(())
}

impl SpatialModel for MarginalModel {
    fn assumptions(&self) -> Vec<String> {
        self.formulation().assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.formulation().warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.formulation().check_informative()
    }

    fn log_likelihood(&self) -> Result<f64> {
        let values = self.parameters().fixed_values()?;
        let structure = self.structure(&self.parameters().search_metric(&values));
        let collapsed = self.collapse(&*structure, &values).ok_or(Error::Singular)?;
        Ok(collapsed.log_likelihood(&collapsed.estimate, 0.0))
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        self.check_informative()?;
        self.maximise()
    }

    fn cost(&self) -> Result<Cost> {
        let (values, threads, began) = (self.first_values()?, rayon::current_num_threads(), Instant::now());
        let structure = self.structure(&self.parameters().search_metric(&values));
        let (setup, began, mut evaluations) = (began.elapsed(), Instant::now(), 0);
        while evaluations == 0 || began.elapsed().as_secs_f64() < 0.1 {
            (0..threads.min(4)).into_par_iter().for_each(|_| drop(self.collapse(&*structure, &values)));
            evaluations += threads.min(4);
        }
        let evaluation_seconds = began.elapsed().as_secs_f64() / evaluations as f64;
        let untimed = self.untimed_cost().expect("this model counts its evaluations");
        Ok(Cost { setup_seconds: setup.as_secs_f64(), evaluation_seconds, ..untimed })
    }

    fn untimed_cost(&self) -> Option<Cost> {
        let size = self.coordinates.size();
        let search = self.coordinates.starts(false).len() * 7 * size * (size + 3) + 40 * size;
        let search = if self.has_patches() { search / 3 } else { search };
        // With four coordinates a table seldom succeeds.
        let table = self.table_budget().filter(|_| size < 4);
        Some(Cost {
            setup_seconds: 0.0,
            evaluation_seconds: 0.0,
            pilot_evaluations: search + table.map_or(0, |budget| budget / 4),
            factored_share: if table.is_some() { 0.02 } else { 1.0 },
            bytes: self.memory(Cost::CHAINS),
        })
    }

    fn memory(&self, chains: usize) -> usize {
        let threads = if chains == 0 { 1 } else { rayon::current_num_threads() };
        self.rows.len() * 8 * (7 + self.rows.width) + self.approximation.bytes(&self.rows, threads)
    }

    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        self.check_informative()?;
        Ok(self.search(seed, cancelled)?.to_numbers())
    }

    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        if self.approximation.sharing().is_none() {
            refuse!(
                "an exact likelihood cannot be split, and on few points nngp and sfsa are exact too; use one rank a chain"
            );
        }
        self.helpers = Some(helpers);
        Ok(())
    }

    fn settle(&mut self, pilot: &[f64]) -> Result<()> {
        if self.shared(&search::read_metric(&mut Tape::new(pilot))?).is_some() {
            self.rows = Arc::default();
            self.approximation.forget_sites();
        }
        Ok(())
    }

    fn help(&self) {
        let answer = |request: &[f64]| {
            let mut tape = Tape::new(request);
            let shared = self.shared(&search::read_metric(&mut tape).ok()?)?;
            let process = self.parameters().process(tape.take(self.parameters().list.len()).ok()?);
            Some(crate::shared_sum::answer(&shared.helpers, shared.terms.total(), |subtrees| {
                shared.terms.sums(&process, subtrees)
            }))
        };
        self.helpers.iter().for_each(|helpers| helpers.serve(|request| answer(request).unwrap_or_default()));
    }

    fn notes(&self, pilot: &[f64]) -> Result<Vec<String>> {
        let mut tape = Tape::new(pilot);
        search::read_metric(&mut tape)?;
        // An estimate has only the metric.
        let table = if tape.is_empty() { None } else { self.read_findings(pilot)?.table };
        Ok(Vec::from_iter(table.map(|table| self.describe_table(&table))))
    }

    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        self.check_sampler(options)?;
        crate::model::check_whole(self.helpers.is_none(), options)?;
        Ok(Box::new(sampler::Posterior::new(self, self.read_findings(pilot)?, options)?))
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.formulation().log_prior(name, value)
    }

    fn inspector(
        &self,
        pilot: &[f64],
        _run: &dyn Source,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        let (structure, (chosen, _)) = (
            self.structure(&search::read_metric(&mut Tape::new(pilot))?),
            thinned(self.parameters(), draws, count)?,
        );
        let offsets = self.regression.read_offsets(draws, thinned_places(draws, count)?)?;
        Ok(Box::new(move |index, replicates, rng| {
            let process = self.parameters().process(&chosen[index]);
            let residuals =
                Vec::from_iter((0..self.rows.len()).map(|row| self.rows.residual(row, &offsets[index])));
            let both =
                structure.precision(&process, &residuals).zip(structure.simulate(&process, replicates, rng));
            both.map(|(precision, replicates)| Inspection { precision, replicates }).ok_or(Error::Singular)
        }))
    }

    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(MarginalPredictor::new(self, search::read_metric(&mut Tape::new(pilot))?, draws, count)?))
    }
}

pub(crate) fn simulate(
    spec: &ModelSpec,
    approximation: &dyn Approximation,
    inputs: &Inputs,
    seed: u64,
) -> Result<Vec<f64>> {
    let trend = fixed_trend(&coefficient_assumptions(spec, &inputs.covariate_names)?, inputs);
    let (parameters, rows) =
        (Parameters::new(spec, inputs, Scales::new(inputs, &[]))?, Rows::new(inputs, &[]));
    let values = parameters.fixed_values()?;
    check_repeats(&parameters, &rows)?;
    let structure = approximation.lay_out(Arc::new(rows), &parameters.search_metric(&values));
    let rng = &mut streams::data(seed);
    Ok(moved(
        &trend,
        1.0,
        &structure.simulate(&parameters.process(&values), 1, rng).ok_or(Error::Singular)?[0],
    ))
}
