//! Maximum likelihood, with the coefficients and the overall scale profiled out.

use fieldwalk_numerics::dense::{moved, symmetric_eigen};
use fieldwalk_numerics::optimise::{Maximum, maximise};
use rayon::prelude::*;

use super::MarginalModel;
use super::structure::Factoring;
use crate::error::{Error, Result};
use crate::model::Estimate;
use crate::parameters::Kind;
use crate::regression::Collapsed;

const TOLERANCE: f64 = 1e-5;

/// The best coefficients and scale at one position.
struct Profile {
    values: Vec<f64>,
    log_scale: f64,
    collapsed: Collapsed,
}

impl Profile {
    fn log_likelihood(&self) -> f64 {
        self.collapsed.log_likelihood(&self.collapsed.estimate, self.log_scale)
    }
}

impl MarginalModel {
    fn profile(&self, structure: &dyn Factoring, position: &[f64]) -> Option<Profile> {
        let (values, _) = self.coordinates.decode(position)?;
        let collapsed = self.collapse(structure, &values)?;
        let log_scale = if self.coordinates.scale_free { collapsed.best_log_scale() } else { 0.0 };
        Some(Profile { values: self.coordinates.rescaled(&values, log_scale), log_scale, collapsed })
    }

    pub(super) fn maximise(&self) -> Result<Estimate> {
        let (plan, peak) = self.climb_and_lay_out(false, |structure, earlier: Option<&Maximum>| {
            let finite = |profile: Profile| Some(profile.log_likelihood()).filter(|value| value.is_finite());
            let density = |position: &[f64]| {
                self.profile(structure, position).and_then(finite).unwrap_or(f64::NEG_INFINITY)
            };
            let starts =
                earlier.map_or_else(|| self.best_starts(&density), |peak| vec![peak.position.clone()]);
            let peaks =
                starts.par_iter().map(|start| maximise(&density, start, TOLERANCE)).collect::<Vec<_>>();
            let peak = peaks.into_iter().max_by(|a, b| a.value.total_cmp(&b.value)).ok_or(Error::Singular)?;
            Ok((peak.clone(), peak.position))
        })?;
        let (structure, parameters) = (self.factoring(&plan)?, self.parameters());
        let mut best = self.profile(&*structure, &peak.position).ok_or(Error::Singular)?;
        parameters.standardise(&mut best.values, None);

        // The delta method, along the principal axes of the profile's curvature. Given those, the log scale has
        // variance 2 / n.
        let (spreads, axes) = symmetric_eigen(&peak.covariance).ok_or(Error::Singular)?;
        let shift = |axis: usize| {
            let position = moved(&peak.position, 1e-3 * spreads[axis].abs().sqrt(), axes.col_as_slice(axis));
            let mut values = self.profile(&*structure, &position)?.values;
            parameters.standardise(&mut values, Some(&best.values));
            Some(moved(&values, -1.0, &best.values))
        };
        let shifts: Option<Vec<Vec<f64>>> = (0..spreads.len()).into_par_iter().map(shift).collect();
        let error = |place: usize| {
            let (kind, value) = (parameters.list[place].kind, best.values[place]);
            let of_scale = if self.coordinates.scale_free && kind.is_amplitude() {
                2.0 / self.rows().len() as f64
            } else {
                0.0
            };
            let error = (shifts.as_ref()?.iter().map(|shift| (1e3 * shift[place]).powi(2)).sum::<f64>()
                + of_scale * value * value)
                .sqrt();
            // At the edge of its range, or where the likelihood is flat, curvature says nothing.
            (kind == Kind::Angle || error < 3.0 * value.min(kind.largest() - value)).then_some(error)
        };
        let mut values = self.regression.coefficients(&best.collapsed.estimate);
        values.extend(parameters.reported_places().map(|place| best.values[place]));
        let mut standard_errors: Vec<_> =
            self.regression.standard_errors(&best.collapsed, best.log_scale).map(Some).collect();
        standard_errors.extend(parameters.reported_places().map(error));
        Ok(Estimate {
            log_likelihood: best.log_likelihood(),
            converged: peak.converged,
            variables: self.formulation().variables(),
            values,
            standard_errors,
            pilot: plan.to_numbers(),
            arrays: Vec::new(),
            warnings: Vec::new(),
        })
    }
}
