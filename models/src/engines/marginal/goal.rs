//! What a search climbs: the posterior, or the likelihood.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_samplers::Pilot;

use super::MarginalModel;
use super::table::FactorTable;
use crate::core::error::{Error, Result, refuse};
use crate::structures::Factoring;

pub(super) trait Goal: Sync {
    /// The modes that a climb found.
    type Found;

    /// Whether the first climb may be on patches of the data.
    const STARTS_ON_PATCHES: bool;

    /// Minus infinity outside the support.
    fn log_density(&self, structure: &dyn Factoring, position: &[f64]) -> f64;

    fn climb(&self, structure: &dyn Factoring, starts: &[Vec<f64>]) -> Result<Self::Found>;

    /// The best first.
    fn modes(found: &Self::Found) -> Vec<Vec<f64>>;

    /// What the curvature at the best mode implies.
    fn covariance(found: &Self::Found) -> Mat<f64>;

    fn check_cancelled(&self) -> Result<()> {
        Ok(())
    }
}

/// The density of the position, with the scale and the coefficients integrated out.
pub(super) struct MarginalPosterior<'a> {
    pub(super) model: &'a MarginalModel,
    pub(super) table: Option<&'a FactorTable>,
    pub(super) cancelled: &'a (dyn Fn() -> bool + Sync),
}

impl MarginalPosterior<'_> {
    /// With the true curvature at each mode, which the proposals start from.
    pub(super) fn sharpened(&self, structure: &dyn Factoring, pilot: Pilot) -> Pilot {
        let model = self.model;
        let density = &|structure: &dyn Factoring, at: &[f64]| self.log_density(structure, at);
        let has_scores =
            model.suits_scoring() && model.score(density, structure, pilot.mode()).is_some();
        let climb = |start: &[f64], tolerance| {
            let peak = model.climb_from(density, structure, start, tolerance);
            model.sharpened(density, structure, peak)
        };
        let again = || Pilot::search_by(&climb, &pilot.modes());
        has_scores.then(again).flatten().unwrap_or(pilot)
    }
}

impl Goal for MarginalPosterior<'_> {
    type Found = Pilot;

    const STARTS_ON_PATCHES: bool = true;

    fn log_density(&self, structure: &dyn Factoring, position: &[f64]) -> f64 {
        if (self.cancelled)() {
            return f64::NEG_INFINITY;
        }
        let at = self
            .model
            .evaluate_with(structure, self.table, position)
            .ok();
        at.map(|at| self.model.log_integral(&at))
            .filter(|value| value.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }

    fn climb(&self, structure: &dyn Factoring, starts: &[Vec<f64>]) -> Result<Pilot> {
        let density = &|structure: &dyn Factoring, at: &[f64]| self.log_density(structure, at);
        let climb =
            |start: &[f64], tolerance| self.model.climb_from(density, structure, start, tolerance);
        let found = Pilot::search_by(&climb, starts);
        self.check_cancelled()?;
        let Some(pilot) = found else {
            refuse!(
                "the priors and fixed values exclude every start, or make the covariance matrix \
                 singular at each; widen the priors, or free the nugget"
            )
        };
        Ok(pilot)
    }

    fn modes(pilot: &Pilot) -> Vec<Vec<f64>> {
        pilot.modes()
    }

    fn covariance(pilot: &Pilot) -> Mat<f64> {
        pilot.covariance_at_mode()
    }

    fn check_cancelled(&self) -> Result<()> {
        if (self.cancelled)() {
            Err(Error::Cancelled)
        } else {
            Ok(())
        }
    }
}
