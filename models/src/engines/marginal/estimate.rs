//! Maximum likelihood, with the coefficients and the overall scale profiled out. REML integrates
//! the coefficients out instead.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Mat, moved, symmetric_eigen};
use fieldwalk_numerics::optimise::Maximum;
use rayon::prelude::*;

use super::MarginalModel;
use super::form::NeighborForm;
use super::goal::Goal;
use super::review::TRY_A_SUM;
use crate::core::Estimate;
use crate::core::FieldSpec;
use crate::core::error::{Error, Result};
use crate::core::observations::Observations;
use crate::engines::regression::Collapsed;
use crate::parameters::Kind;
use crate::structures::Factoring;

const TOLERANCE: f64 = 1e-5;
const ROUGH_TOLERANCE: f64 = 0.2;
const ROUGH_NEIGHBORS: usize = 8;
/// In log likelihood: about the edge of a 95% confidence region.
const CLOSE_RIVAL: f64 = 3.0;
/// Climbs that end at ranges within this ratio found the same peak, or the same plateau.
const SAME_PEAK: f64 = 1.5;

/// The best coefficients and scale at one position.
struct Profile {
    values: Vec<f64>,
    log_scale: f64,
    collapsed: Collapsed,
    log_likelihood: f64,
}

struct ProfileLikelihood<'a> {
    model: &'a MarginalModel,
    tolerance: f64,
    is_restricted: bool,
}

impl ProfileLikelihood<'_> {
    fn profile(&self, structure: &dyn Factoring, position: &[f64]) -> Option<Profile> {
        let model = self.model;
        let (values, _) = model.coordinates.decode(position)?;
        let collapsed = model.collapse(structure, &values)?;
        let log_scale = match (model.coordinates.scale_free, self.is_restricted) {
            (false, _) => 0.0,
            (true, false) => collapsed.best_log_scale(),
            (true, true) => collapsed.likely_log_scale().0,
        };
        let log_likelihood = if self.is_restricted {
            collapsed.log_restricted(log_scale) - 0.5 * model.regression.log_determinant()
        } else {
            collapsed.log_likelihood(&collapsed.estimate, log_scale)
        };
        Some(Profile {
            values: model.coordinates.rescaled(&values, log_scale),
            log_scale,
            collapsed,
            log_likelihood,
        })
    }

    /// Whether the likelihood dips between two peaks of different ranges.
    fn are_apart(&self, structure: &dyn Factoring, higher: &Maximum, lower: &Maximum) -> bool {
        let range = |peak: &Maximum| {
            let values = self.model.values_at(&peak.position);
            values.map_or(f64::NAN, |values| {
                self.model.parameters().typical_range(&values)
            })
        };
        let between = moved(
            &higher.position,
            0.5,
            &moved(&lower.position, -1.0, &higher.position),
        );
        (range(higher) / range(lower)).ln().abs() > SAME_PEAK.ln()
            && self.log_density(structure, &between) < lower.value - 0.5
    }
}

impl Goal for ProfileLikelihood<'_> {
    type Found = Vec<Maximum>;

    /// A likelihood that the patches lead to a parameter's edge is too flat to climb back.
    const STARTS_ON_PATCHES: bool = false;

    fn log_density(&self, structure: &dyn Factoring, position: &[f64]) -> f64 {
        let value = self
            .profile(structure, position)
            .map(|profile| profile.log_likelihood);
        value
            .filter(|value| value.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// The highest peak, and any that come close to it.
    fn climb(&self, structure: &dyn Factoring, starts: &[Vec<f64>]) -> Result<Vec<Maximum>> {
        let density = &|structure: &dyn Factoring, at: &[f64]| self.log_density(structure, at);
        let mut peaks: Vec<Maximum> = starts
            .par_iter()
            .map(|start| {
                self.model
                    .climb_from(density, structure, start, self.tolerance)
            })
            .collect();
        peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
        let best = peaks
            .first()
            .filter(|best| best.value.is_finite())
            .ok_or(Error::Singular)?
            .clone();
        peaks.retain(|peak| {
            peak.value > best.value - 3.0 * CLOSE_RIVAL && self.are_apart(structure, &best, peak)
        });
        peaks.insert(0, best);
        Ok(peaks)
    }

    fn modes(peaks: &Vec<Maximum>) -> Vec<Vec<f64>> {
        peaks.iter().map(|peak| peak.position.clone()).collect()
    }

    fn covariance(peaks: &Vec<Maximum>) -> Mat<f64> {
        peaks[0].covariance.clone()
    }
}

impl MarginalModel {
    /// The warning for a second peak that the data can hardly tell from the first.
    fn warn_of_rival(&self, peaks: &[Maximum]) -> Option<String> {
        let [best, rival, ..] = peaks else {
            return None;
        };
        let at = self.describe_ranges(&rival.position);
        let gap = best.value - rival.value;
        (gap < CLOSE_RIVAL && !self.parameters().is_sum()).then(|| {
            format!("the likelihood has a second peak at {at}, only {gap:.1} lower. {TRY_A_SUM}")
        })
    }

    pub(super) fn maximise(&self, is_restricted: bool) -> Result<Estimate> {
        let goal = ProfileLikelihood {
            model: self,
            tolerance: TOLERANCE,
            is_restricted,
        };
        let (plan, peaks, assessment) = self.check_and_refine(&goal, self.find_modes(&goal)?)?;
        let mut pilot = plan.to_numbers();
        assessment.save(&mut pilot);
        let structure = self.factoring(&plan)?;
        let density = &|structure: &dyn Factoring, at: &[f64]| goal.log_density(structure, at);
        let peak = self.sharpened(density, &*structure, peaks[0].clone());
        let parameters = self.parameters();
        let mut best = goal
            .profile(&*structure, &peak.position)
            .ok_or(Error::Singular)?;
        parameters.standardise(&mut best.values, None);

        // The delta method, along the principal axes of the profile's curvature. Given those, the
        // log scale has variance 2 / n.
        let (spreads, axes) = symmetric_eigen(&peak.covariance).ok_or(Error::Singular)?;
        let shift = |axis: usize| {
            let position = moved(
                &peak.position,
                1e-3 * spreads[axis].abs().sqrt(),
                axes.col_as_slice(axis),
            );
            let mut values = goal.profile(&*structure, &position)?.values;
            parameters.standardise(&mut values, Some(&best.values));
            Some(moved(&values, -1.0, &best.values))
        };
        let shifts: Option<Vec<Vec<f64>>> = (0..spreads.len()).into_par_iter().map(shift).collect();
        let error = |place: usize| {
            let kind = parameters.table.list[place].kind;
            let value = best.values[place];
            let of_scale = if self.coordinates.scale_free && kind.is_amplitude() {
                2.0 / self.rows().len() as f64
            } else {
                0.0
            };
            let error = (shifts
                .as_ref()?
                .iter()
                .map(|shift| (1e3 * shift[place]).powi(2))
                .sum::<f64>()
                + of_scale * value * value)
                .sqrt();
            // At the edge of its range, or where the likelihood is flat, curvature says nothing.
            (kind == Kind::ANGLE
                || error < 3.0 * (value - kind.smallest()).min(kind.largest() - value))
            .then_some(error)
        };
        let mut values = self.regression.coefficients(&best.collapsed.estimate);
        values.extend(parameters.reported_places().map(|place| best.values[place]));
        let mut standard_errors: Vec<_> = self
            .regression
            .standard_errors(&best.collapsed, best.log_scale)
            .map(Some)
            .collect();
        standard_errors.extend(parameters.reported_places().map(error));
        Ok(Estimate {
            is_laplace: false,
            log_likelihood: best.log_likelihood,
            converged: peak.converged,
            variables: self.formulation().variables(),
            values,
            standard_errors,
            pilot,
            arrays: Vec::new(),
            warnings: Vec::from_iter(self.warn_of_rival(&peaks)),
        })
    }
}

/// Roughly, the largest log likelihood that one climb reaches, and the ranges in space there.
pub(crate) fn rough_maximum(
    spec: &FieldSpec,
    observations: &Observations,
) -> Option<(f64, Vec<f64>)> {
    let model =
        MarginalModel::new(spec, Arc::new(NeighborForm(ROUGH_NEIGHBORS)), observations).ok()?;
    model.formulation().check_informative().ok()?;
    let (_, peaks) = model
        .first_climb(&ProfileLikelihood {
            model: &model,
            tolerance: ROUGH_TOLERANCE,
            is_restricted: false,
        })
        .ok()?;
    let (values, _) = model.coordinates.decode(&peaks[0].position)?;
    let ranges = model
        .parameters()
        .table
        .list
        .iter()
        .zip(values)
        .filter(|(one, _)| one.kind == Kind::RANGE);
    Some((peaks[0].value, ranges.map(|(_, range)| range).collect()))
}
