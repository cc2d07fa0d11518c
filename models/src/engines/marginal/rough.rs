//! The posterior's mode, roughly: with no survey of other modes, no check of the approximation and
//! no curvature. It serves to try many covariances, each on several folds.

use fieldwalk_numerics::optimise::{Maximum, maximise};
use rayon::prelude::*;

use super::MarginalModel;
use super::goal::{Goal, MarginalPosterior};
use super::refinement::Assessment;
use crate::core::error::{Error, Result};
use crate::core::{Cancelled, Estimate, RoughEstimate};
use crate::engines::scoring::maximise_by_scoring;
use crate::structures::Factoring;

/// A posterior draw lies half a unit of log density below the mode for each coordinate. So a tenth
/// is near enough, and on large data, where no draw predicts much unlike another, this much more
/// for each site.
const TOLERANCE: (f64, f64) = (0.1, 5e-5);

impl MarginalPosterior<'_> {
    fn climb_roughly(&self, structure: &dyn Factoring, start: &[f64]) -> Maximum {
        let tolerance = TOLERANCE.0 + TOLERANCE.1 * self.model.site_count() as f64;
        let density = &|structure: &dyn Factoring, at: &[f64]| self.log_density(structure, at);
        let at = |position: &[f64]| density(structure, position);
        let scorer = |position: &[f64]| self.model.score(density, structure, position);
        let by_scoring = || maximise_by_scoring(&at, &scorer, start, tolerance);
        let found = (!start.is_empty()).then(by_scoring).flatten();
        found.unwrap_or_else(|| maximise(&at, start, tolerance))
    }

    /// The values at the best peak that the usual starts lead to, on patches of large data.
    fn first_peak(&self) -> Result<Vec<f64>> {
        let model = self.model;
        let plan = model.plan_at(&model.first_values()?);
        let best_on = |structure: &dyn Factoring| {
            let starts = model.best_starts(&|position| self.log_density(structure, position));
            let climb = |start: &Vec<f64>| self.climb_roughly(structure, start);
            let peaks: Vec<Maximum> = starts.par_iter().map(climb).collect();
            peaks.into_iter().max_by(|a, b| a.value.total_cmp(&b.value))
        };
        let best = match model.patches(&plan) {
            Some(patches) => best_on(&patches),
            None => best_on(&*model.factoring(&plan)?),
        };
        self.check_cancelled()?;
        let values = best.and_then(|best| model.values_at(&best.position));
        values.ok_or(Error::Singular)
    }

    /// With neighbours that suit the values of a `start`.
    fn estimate_from(&self, start: &[f64]) -> Result<RoughEstimate> {
        let model = self.model;
        let plan = model.plan_at(start);
        let structure = model.factoring(&plan)?;
        let peak = self.climb_roughly(&*structure, &model.coordinates.encode(start));
        self.check_cancelled()?;
        let at = model.evaluate(&*structure, &peak.position);
        let at = at.map_err(|_| Error::Singular)?;
        let (log_scale, _) = model.at_quantile(&at, 0.5);
        let best = model.coordinates.rescaled(&at.values, log_scale);
        let mut reported = best.clone();
        let parameters = model.parameters();
        parameters.standardise(&mut reported, None);
        let coefficients = &at.collapsed.estimate;
        let mut values = model.regression.coefficients(coefficients);
        values.extend(parameters.reported_places().map(|place| reported[place]));
        let log_likelihood = at.collapsed.log_likelihood(coefficients, log_scale);
        let mut estimate = Estimate::new(model.formulation().variables(), values, log_likelihood);
        estimate.converged = peak.converged;
        estimate.pilot = plan.to_numbers();
        Assessment::default().save(&mut estimate.pilot);
        Ok(RoughEstimate {
            estimate,
            start: best,
        })
    }
}

impl MarginalModel {
    pub(super) fn estimate_roughly(
        &self,
        start: &[f64],
        cancelled: Cancelled<'_>,
    ) -> Result<RoughEstimate> {
        let goal = MarginalPosterior {
            model: self,
            table: None,
            cancelled,
        };
        let suits = start.len() == self.parameters().table.list.len();
        match suits.then(|| goal.estimate_from(start)) {
            // What suits other rows may be singular on these.
            None | Some(Err(Error::Singular)) => goal.estimate_from(&goal.first_peak()?),
            Some(found) => found,
        }
    }
}
