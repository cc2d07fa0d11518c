//! The marginal-likelihood engine.
//!
//! A [`Structure`] turns covariance parameters into log |C| and [X y]' C^-1 [X y]. The field and the
//! coefficients are integrated out, and the overall scale nearly so. That leaves a few coordinates, at one
//! factorization for each proposal. The scale and the coefficients are then drawn at no further cost.

mod density;
mod estimate;
mod goal;
#[cfg(test)]
mod invariance;
mod joint;
mod patches;
mod plan;
mod pooled;
mod pooling;
mod predict;
mod refinement;
mod review;
mod sampler;
mod scale;
mod scheme;
mod search;
pub(crate) mod shared;
mod shifts;
mod structure;
mod survey;
mod table;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

pub(crate) use estimate::rough_maximum;
use fieldwalk_chains::{Draws, Source};
use fieldwalk_numerics::dense::moved;
use fieldwalk_samplers::{Helpers, Sample, Tape};
pub(crate) use plan::Plan;
use plan::{Detail, Rules};
pub(crate) use predict::MarginalPredictor;
use rayon::prelude::*;
use scheme::{Readings, Scheme};
pub(crate) use search::rough_mode;
use shared::Shared;
use structure::Factoring;
pub(crate) use structure::{
    Approximation, Arrangement, Case, Kriged, Kriging, KrigingFromRows, Rows, Sharing, Structure,
};

use crate::caution::{ApproximationCheck, Caution};
use crate::checks::{Inspection, Inspector};
use crate::error::{Error, Result, refuse};
use crate::factor::Factor;
use crate::formulation::Formulation;
use crate::model::{Cost, Estimate, Predictor, SamplerOptions, SpatialModel};
use crate::observations::{Inputs, Observations};
use crate::parameters::{Coordinates, Parameters, Scales, coefficient_assumptions};
use crate::regression::{Collapsed, Regression, fixed_trend};
use crate::spec::{Method, ModelSpec};
use crate::streams;
use crate::thinning::{thinned, thinned_places};

/// Evaluations in the survey of one ladder, and as many as it takes to lay out the check's reference.
const SURVEY: usize = 30;
const CHECK: usize = 15;
/// For each site, of the check's own tree and order.
const CHECK_BYTES: usize = 90;

pub(crate) struct MarginalModel {
    scheme: Scheme,
    readings: Readings,
    regression: Regression,
    coordinates: Coordinates,
    always_factor: bool,
    refines: bool,
    has_known_errors: bool,
    /// The last layout, with the plan that it was made for.
    layout: Mutex<Option<(Plan, Arc<dyn Structure>)>>,
    /// If the likelihood is shared: with whom, and the last of its own terms.
    helpers: Option<Arc<Helpers>>,
    shared: Mutex<Option<Arc<Shared>>>,
}

impl MarginalModel {
    pub(crate) fn new(spec: &ModelSpec, method: &Method, observations: &Observations) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) =
            Regression::new(observations, coefficient_assumptions(spec, &inputs.covariate_names)?)?;
        let parameters = Parameters::new(spec, inputs, Scales::new(inputs, &columns[regression.size()]))?;
        let rows = Rows::new(inputs, &columns);
        check_repeats(&parameters, &rows)?;
        let has_known_errors = rows.noise.iter().any(|noise| noise.known > 0.0);
        let readings = Readings::new(rows, &parameters);
        Ok(Self {
            scheme: Scheme::new(method, &inputs.sites, &readings)?,
            coordinates: Coordinates::new(parameters, has_known_errors),
            readings,
            regression,
            always_factor: spec.always_factor,
            refines: spec.refine,
            has_known_errors,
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

    fn rows(&self) -> &Rows {
        &self.readings.rows
    }

    fn site_count(&self) -> usize {
        self.readings.site_count
    }

    fn approximates(&self) -> bool {
        self.scheme.method(&self.readings, Detail::Doubled(0)) != Method::Exact
    }

    fn values_at(&self, position: &[f64]) -> Option<Vec<f64>> {
        self.coordinates.decode(position).map(|(values, _)| values)
    }

    fn plan_at(&self, values: &[f64]) -> Plan {
        self.scheme.plan_at(self.parameters(), values)
    }

    fn read_plan(&self, tape: &mut Tape<'_>) -> Result<Plan> {
        Plan::read(tape, self.parameters().list.len())
    }

    fn follow(&self, plan: &Plan) -> Result<(Readings, Box<dyn Approximation>)> {
        self.scheme.follow(plan, &self.readings, self.parameters())
    }

    fn structure(&self, plan: &Plan) -> Result<Arc<dyn Structure>> {
        let cache = || self.layout.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|(known, _)| known == plan);
        let structure = match kept {
            Some((_, structure)) => structure,
            None => {
                let (readings, approximation) = self.follow(plan)?;
                readings.lay_out(&*approximation, &plan.metric)
            }
        };
        *cache() = Some((plan.clone(), structure.clone()));
        Ok(structure)
    }

    /// `None` without helpers, or where the plan is exact, which leaves them idle.
    fn shared(&self, plan: &Plan) -> Option<Arc<Shared>> {
        let helpers = self.helpers.clone()?;
        let cache = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|known| known.plan == *plan);
        let lay_out = || {
            let (readings, approximation) = self.follow(plan).ok()?;
            let terms = readings.own_terms(&*approximation, &plan.metric, &helpers)?;
            Some(Arc::new(Shared { terms, helpers, plan: plan.clone() }))
        };
        let shared = kept.or_else(lay_out)?;
        Some(cache().insert(shared).clone())
    }

    fn factoring(&self, plan: &Plan) -> Result<Arc<dyn Factoring>> {
        Ok(match self.shared(plan) {
            Some(shared) => shared,
            None => self.structure(plan)?,
        })
    }

    /// The factor at each of some `values`, under a plan that is needed for nothing else. `None` if one is singular.
    fn factor_each(&self, plan: &Plan, values: &[Vec<f64>]) -> Result<Option<Vec<Factor>>> {
        if let Some(shared) = self.shared(plan) {
            return Ok(values.iter().map(|values| shared.factor_at(self.parameters(), values)).collect());
        }
        let (readings, approximation) = self.follow(plan)?;
        let processes = values.iter().map(|values| self.parameters().process(values)).collect();
        Ok(readings.factor_each(&*approximation, &plan.metric, processes))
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
        let structure = self.structure(&self.plan_at(&values))?;
        let collapsed = self.collapse(&*structure, &values).ok_or(Error::Singular)?;
        Ok(collapsed.log_likelihood(&collapsed.estimate, 0.0))
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        self.check_informative()?;
        self.maximise()
    }

    fn cost(&self) -> Result<Cost> {
        let (values, threads, began) = (self.first_values()?, rayon::current_num_threads(), Instant::now());
        let structure = self.structure(&self.plan_at(&values))?;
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
        let search = search + SURVEY * self.parameters().ladder_count();
        let search = if self.has_patches() { search / 3 } else { search };
        let search = search + if self.approximates() { CHECK + 8 * size } else { 0 };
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
        let approximation = self.scheme.approximation(&self.readings, Detail::Doubled(0), None);
        let check = if self.approximates() { CHECK_BYTES * self.site_count() } else { 0 };
        self.readings.bytes()
            + check
            + approximation.map_or(0, |model| model.bytes(self.readings.sites(), threads))
    }

    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        self.check_informative()?;
        Ok(self.search(seed, cancelled)?.to_numbers())
    }

    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        let on_every_row =
            self.scheme.approximation(&self.readings.under(Rules::First), Detail::Doubled(0), None);
        if !on_every_row.is_ok_and(|approximation| approximation.sharing().is_some()) {
            refuse!(
                "an exact likelihood cannot be split, and on few points nngp and sfsa are exact too; use one rank a chain"
            );
        }
        self.helpers = Some(helpers);
        Ok(())
    }

    fn settle(&mut self, pilot: &[f64]) -> Result<()> {
        if self.shared(&self.read_plan(&mut Tape::new(pilot))?).is_some() {
            self.readings.forget_rows();
        }
        Ok(())
    }

    fn help(&self) {
        let answer = |request: &[f64]| {
            let mut tape = Tape::new(request);
            let shared = self.shared(&self.read_plan(&mut tape).ok()?)?;
            let process = self.parameters().process(tape.take(self.parameters().list.len()).ok()?);
            Some(crate::shared_sum::answer(&shared.helpers, shared.terms.total(), |subtrees| {
                shared.terms.sums(&process, subtrees)
            }))
        };
        self.helpers.iter().for_each(|helpers| helpers.serve(|request| answer(request).unwrap_or_default()));
    }

    fn notes(&self, pilot: &[f64]) -> Result<Vec<String>> {
        let (plan, assessment, rest) = self.read_head(pilot)?;
        let table = if rest.is_empty() { None } else { self.read_findings(pilot)?.table };
        let mut notes = self.describe_plan(&plan, &assessment);
        notes.extend(table.map(|table| self.describe_table(&table)));
        Ok(notes)
    }

    fn rules(&self, pilot: &[f64]) -> Result<Vec<(String, String)>> {
        Ok(self.rules_of(&self.read_head(pilot)?.0))
    }

    fn approximation_check(&self, pilot: &[f64]) -> Result<Option<ApproximationCheck>> {
        let (plan, assessment, _) = self.read_head(pilot)?;
        Ok(self.check_of(&plan, &assessment))
    }

    fn cautions(&self, pilot: &[f64], draws: Option<&Draws>) -> Result<Vec<Caution>> {
        let (plan, assessment, rest) = self.read_head(pilot)?;
        let mut cautions = Vec::from_iter(self.doubt_approximation(&plan, &assessment));
        if let Some(draws) = draws.filter(|draws| draws.total() > 0 && !rest.is_empty()) {
            cautions.extend(self.doubt_vanishing_nugget(draws)?);
            cautions.extend(self.doubt_modes(&self.read_findings(pilot)?.pilot, draws)?);
        }
        Ok(cautions)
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
            self.structure(&self.read_plan(&mut Tape::new(pilot))?)?,
            thinned(self.parameters(), draws, count)?,
        );
        let offsets = self.regression.read_offsets(draws, thinned_places(draws, count)?)?;
        Ok(Box::new(move |index, replicates, rng| {
            let process = self.parameters().process(&chosen[index]);
            let residuals =
                Vec::from_iter((0..self.rows().len()).map(|row| self.rows().residual(row, &offsets[index])));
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
        Ok(Box::new(MarginalPredictor::new(self, self.read_plan(&mut Tape::new(pilot))?, draws, count)?))
    }
}

pub(crate) fn simulate(spec: &ModelSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
    let trend = fixed_trend(&coefficient_assumptions(spec, &inputs.covariate_names)?, inputs);
    let (parameters, rows) =
        (Parameters::new(spec, inputs, Scales::new(inputs, &[]))?, Rows::new(inputs, &[]));
    let values = parameters.fixed_values()?;
    check_repeats(&parameters, &rows)?;
    let readings = Readings::new(rows, &parameters);
    let scheme = Scheme::new(&spec.method, &inputs.sites, &readings)?;
    let plan = scheme.plan_at(&parameters, &values);
    let structure = readings.lay_out(&*scheme.follow(&plan, &readings, &parameters)?.1, &plan.metric);
    let rng = &mut streams::data(seed);
    Ok(moved(
        &trend,
        1.0,
        &structure.simulate(&parameters.process(&values), 1, rng).ok_or(Error::Singular)?[0],
    ))
}
