//! The pilot search: the posterior's modes, the metric for neighbours, and the surrogate.

use fieldwalk_chains::ChainKey;
use fieldwalk_numerics::dense::{Cholesky, Mat, symmetric_eigen};
use fieldwalk_samplers::{Pilot, Purpose, Tape, stream};
use fieldwalk_spatial::Metric;
use rayon::prelude::*;

use super::MarginalModel;
use super::plan::Plan;
use super::structure::Factoring;
use super::table::FactorTable;
use crate::error::{Error, Result, refuse};
use crate::observations::Observations;
use crate::parameters::{Coordinates, Parameters};
use crate::spec::{Method, ModelSpec};

/// Up to this many observations, a posterior may well have several modes, and looking for them is cheap.
pub(super) const SMALL: usize = 500;
/// Neighbours are chosen again while that would stretch some direction by more than this, against another.
const TOLERABLE_STRETCH: f64 = 1.25;
const MOST_LAYOUTS: usize = 4;
/// A standard deviation of the coordinates, which are logs.
const NARROW: f64 = 0.15;
const ROUGH_NEIGHBORS: usize = 15;

pub(super) struct Findings {
    pub(super) plan: Plan,
    pub(super) pilot: Pilot,
    pub(super) table: Option<FactorTable>,
}

impl Findings {
    pub(super) fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = self.plan.to_numbers();
        self.pilot.save(&mut numbers);
        self.table.iter().for_each(|table| table.save(&mut numbers));
        numbers
    }
}

impl MarginalModel {
    pub(super) fn read_findings(&self, numbers: &[f64]) -> Result<Findings> {
        let mut tape = Tape::new(numbers);
        let plan = self.read_plan(&mut tape)?;
        let pilot = Pilot::restore(self.coordinates.size(), &mut tape)?;
        let (size, width) = (self.coordinates.size(), self.regression.size() + 1);
        let table = (!tape.is_empty()).then(|| FactorTable::restore(size, width, &mut tape)).transpose()?;
        tape.finish()?;
        Ok(Findings { plan, pilot, table })
    }

    /// Plausible values, before any likelihood has been seen.
    pub(super) fn first_values(&self) -> Result<Vec<f64>> {
        match self.coordinates.starts(false)[0].iter().rev().find_map(|start| self.coordinates.decode(start))
        {
            Some((values, _)) => Ok(values),
            None => refuse!("the priors exclude every start; widen them, and check their units"),
        }
    }

    /// Climbs `density` from each group of starts, and chooses neighbours in the metric of the best mode until
    /// that settles. Returns the plan and the modes, as `climb` gives them, with the best one's position.
    /// Only a posterior may start `from_patches`: a likelihood that they lead to a parameter's edge is too flat to climb back.
    pub(super) fn climb_and_lay_out<T>(
        &self,
        from_patches: bool,
        mut climb: impl FnMut(&dyn Factoring, Option<&T>) -> Result<(T, Vec<f64>)>,
    ) -> Result<(Plan, T)> {
        let mut plan = self.plan_at(&self.first_values()?);
        let is_exact = self.follow(&plan)?.1.is_exact();
        // The first guide is a guess, so it is always replaced.
        let better_plan = |plan: &Plan, position: &[f64], is_first: bool| {
            let better = self.plan_at(&self.coordinates.decode(position)?.0);
            let is_stale = is_first && plan.guide.is_some();
            (!is_exact && (is_stale || stretch(&plan.metric, &better.metric)? >= TOLERABLE_STRETCH))
                .then_some(better)
        };
        let patches = from_patches.then(|| self.patches(&plan)).flatten();
        let rough = patches.and_then(|patches| climb(&patches, None).ok());
        plan = rough.as_ref().and_then(|(_, best)| better_plan(&plan, best, true)).unwrap_or(plan);
        let (mut found, mut best) = {
            let structure = self.factoring(&plan)?;
            // What suits the patches may be singular on the whole.
            let sound = rough.as_ref().filter(|(_, best)| self.evaluate(&*structure, best).is_ok());
            climb(&*structure, sound.map(|(found, _)| found))?
        };
        for layout in 1..MOST_LAYOUTS {
            let Some(better) = better_plan(&plan, &best, layout == 1 && rough.is_none()) else { break };
            plan = better;
            (found, best) = climb(&*self.factoring(&plan)?, Some(&found))?;
        }
        Ok((plan, found))
    }

    /// The most promising few of each group of starts.
    pub(super) fn best_starts(&self, density: &(impl Fn(&[f64]) -> f64 + Sync)) -> Vec<Vec<f64>> {
        let best_of = |group: Vec<Vec<f64>>| {
            let mut ranked: Vec<(f64, Vec<f64>)> =
                group.into_par_iter().map(|start| (density(&start), start)).collect();
            ranked.retain(|(value, _)| value.is_finite());
            ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
            ranked.into_iter().take(if self.site_count() <= SMALL { 3 } else { 1 }).map(|(_, start)| start)
        };
        self.coordinates.starts(self.site_count() <= SMALL).into_iter().flat_map(best_of).collect()
    }

    /// What the search climbs, until it is cancelled.
    fn objective<'a>(
        &'a self,
        structure: &'a dyn Factoring,
        table: Option<&'a FactorTable>,
        cancelled: &'a (dyn Fn() -> bool + Sync),
    ) -> impl Fn(&[f64]) -> f64 + Sync {
        move |position| {
            let at = (!cancelled()).then(|| self.evaluate_with(structure, table, position).ok()).flatten();
            at.map(|at| self.log_integral(&at)).filter(|value| value.is_finite()).unwrap_or(f64::NEG_INFINITY)
        }
    }

    fn find_modes(&self, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<(Plan, Pilot)> {
        self.climb_and_lay_out(true, |structure, earlier: Option<&Pilot>| {
            let density = self.objective(structure, None, cancelled);
            let starts = earlier.map_or_else(|| self.best_starts(&density), Pilot::modes);
            match Pilot::search(&density, &starts) {
                _ if cancelled() => Err(Error::Cancelled),
                Some(pilot) => Ok((pilot.clone(), pilot.mode().to_vec())),
                None => refuse!(
                    "the priors and fixed values exclude every start, or make the covariance matrix singular at each; \
                     widen the priors, or free the nugget"
                ),
            }
        })
    }

    pub(super) fn search(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Findings> {
        let (plan, mut pilot) = self.find_modes(cancelled)?;
        let structure = self.factoring(&plan)?;
        let [rng, own_rng] = &mut [0, 1].map(|id| stream(ChainKey { seed, id }, 0, Purpose::Pilot));
        // A narrow posterior is nearly normal, so its curvature can place the table, which then serves the surrogate.
        let is_narrow = pilot.spreads().iter().all(|spread| *spread < NARROW);
        let early = is_narrow.then(|| self.tabulate(&*structure, &pilot, cancelled, own_rng)).flatten();
        pilot.refine(&self.objective(&*structure, early.as_ref(), cancelled), rng);
        let table = if is_narrow { early } else { self.tabulate(&*structure, &pilot, cancelled, own_rng) };
        if cancelled() { Err(Error::Cancelled) } else { Ok(Findings { plan, pilot, table }) }
    }
}

/// The posterior mode under nngp, as a start for other models: in their `parameters`' coordinates, scale included.
pub(crate) fn rough_mode(
    spec: &ModelSpec,
    observations: &Observations,
    parameters: &Parameters,
    cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<f64>> {
    let plain = ModelSpec {
        covariance: spec.covariance.clone(),
        space_time: spec.space_time,
        ..ModelSpec::default()
    };
    let model = MarginalModel {
        coordinates: Coordinates::new(parameters.clone(), true),
        ..MarginalModel::new(&plain, &Method::Nngp { neighbors: ROUGH_NEIGHBORS }, observations)?
    };
    Ok(model.find_modes(cancelled)?.1.mode().to_vec())
}

/// The largest factor by which going from one metric to the other lengthens one direction against another.
fn stretch(from: &Metric, to: &Metric) -> Option<f64> {
    let size = from.rows().len();
    let square = Mat::from_fn(size, size, |i, j| from.rows().iter().map(|row| row[i] * row[j]).sum());
    let factor = Cholesky::new(square)?;
    let images: Vec<Vec<f64>> = to.rows().iter().map(|row| factor.whiten(&row[..size])).collect();
    let (squares, _) =
        symmetric_eigen(&Mat::from_fn(size, size, |i, j| images.iter().map(|row| row[i] * row[j]).sum()))?;
    Some((squares[size - 1] / squares[0]).sqrt())
}
