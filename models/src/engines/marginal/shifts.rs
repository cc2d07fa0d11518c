//! How far an approximation shifts each posterior mean, against a finer one.
//!
//! An error in the log likelihood matters only as far as it varies over the posterior. If it has
//! the slope b along a principal axis, per standard deviation, the mean moves by b standard
//! deviations along that axis. The scale and the coefficients also move directly, by the difference
//! between the two least-squares fits.

use fieldwalk_numerics::dense::{moved, symmetric_eigen};
use rayon::prelude::*;

use super::MarginalModel;
use super::goal::Goal;
use super::plan::Plan;
use crate::core::error::Result;
use crate::core::factor::Factor;
use crate::structures::{Factoring, Known};

/// The two likelihoods are compared this many standard deviations from the mode,
const REACH: f64 = 1.5;
/// but no farther than this in the coordinates, since a flat posterior is far from normal.
const LONGEST_ARM: f64 = 1.5;

/// The posterior at one position. Its variables are in the order of the draws, and positive ones
/// are logs.
struct Section {
    log_density: f64,
    means: Vec<f64>,
    variances: Vec<f64>,
}

/// Two positions on opposite sides of the mode.
struct Arms {
    /// Each one's distance from it, in standard deviations.
    length: f64,
    positions: [Vec<f64>; 2],
    sections: [Section; 2],
}

/// The approximation under test, around its mode.
pub(super) struct Probe<'a, G> {
    model: &'a MarginalModel,
    goal: &'a G,
    /// The values at the mode, near which angles are kept.
    centre: Vec<f64>,
    axes: Vec<Arms>,
}

impl<'a, G: Goal> Probe<'a, G> {
    /// `None` if the likelihood fails all around the mode.
    pub(super) fn new(
        model: &'a MarginalModel,
        goal: &'a G,
        structure: &dyn Factoring,
        found: &G::Found,
    ) -> Option<Self> {
        let mode = G::modes(found).swap_remove(0);
        let (mut centre, _) = model.coordinates.decode(&mode)?;
        model.parameters().standardise(&mut centre, None);
        let mut probe = Self {
            model,
            goal,
            centre,
            axes: Vec::new(),
        };
        probe.axes = if mode.is_empty() {
            vec![probe.arms(structure, &mode, &mode, 1.0)?]
        } else {
            let (variances, axes) = symmetric_eigen(&G::covariance(found))?;
            let along = |axis: usize| {
                let spread = variances[axis].abs().sqrt();
                let step = Vec::from_iter(axes.col_as_slice(axis).iter().map(|x| x * spread));
                let longest = REACH.min(LONGEST_ARM / spread);
                // Next to the edge of the support, shorter arms may still fit.
                [1.0, 0.25, 0.05]
                    .into_iter()
                    .find_map(|share| probe.arms(structure, &mode, &step, share * longest))
            };
            (0..mode.len()).into_par_iter().filter_map(along).collect()
        };
        (!probe.axes.is_empty()).then_some(probe)
    }

    fn arms(
        &self,
        structure: &dyn Factoring,
        mode: &[f64],
        step: &[f64],
        length: f64,
    ) -> Option<Arms> {
        let positions = [-length, length].map(|length| moved(mode, length, step));
        let section = |position: &[f64]| {
            let (values, _) = self.model.coordinates.decode(position)?;
            self.section(
                &structure.factor_at(self.model.parameters(), &values)?,
                position,
            )
        };
        let (before, after) = rayon::join(|| section(&positions[0]), || section(&positions[1]));
        Some(Arms {
            length,
            sections: [before?, after?],
            positions,
        })
    }

    fn section(&self, factor: &Factor, position: &[f64]) -> Option<Section> {
        let MarginalModel {
            regression,
            coordinates,
            ..
        } = self.model;
        let parameters = self.model.parameters();
        let unscaled = coordinates.decode(position)?.0;
        let collapsed = self.model.collapse_factor(factor.clone(), &unscaled)?;
        let (log_scale, scale_sd) = if coordinates.scale_free {
            collapsed.likely_log_scale()
        } else {
            (0.0, 0.0)
        };
        let mut values = coordinates.rescaled(&unscaled, log_scale);
        parameters.standardise(&mut values, Some(&self.centre));

        let given = regression.conditional(&collapsed, log_scale)?;
        let mut means = regression.coefficients(&given.mean);
        let mut variances = Vec::from_iter(
            (0..means.len()).map(|at| given.variance_along(&regression.coefficient_row(at))),
        );
        for place in parameters.reported_places() {
            let kind = parameters.table.list[place].kind;
            means.push(if kind.is_signed() {
                values[place]
            } else {
                values[place].ln()
            });
            variances.push(if kind.is_amplitude() {
                scale_sd * scale_sd
            } else {
                0.0
            });
        }
        let log_density = self.goal.log_density(&Known(factor), position);
        log_density.is_finite().then_some(Section {
            log_density,
            means,
            variances,
        })
    }

    /// Each variable's mean under the approximation less that under the `finer` plan, in standard
    /// deviations. `None` if that plan's covariance matrix is singular.
    pub(super) fn shifts(&self, finer: &Plan) -> Result<Option<Vec<f64>>> {
        let positions = Vec::from_iter(self.axes.iter().flat_map(|arms| &arms.positions));
        let values = positions
            .iter()
            .filter_map(|position| Some(self.model.coordinates.decode(position)?.0));
        let factors = self.model.factor_each(finer, &Vec::from_iter(values))?;
        self.goal.check_cancelled()?;
        let sections: Option<Vec<Section>> = factors.and_then(|factors| {
            factors
                .iter()
                .zip(positions)
                .map(|(factor, position)| self.section(factor, position))
                .collect()
        });
        Ok(sections.map(|finer| {
            (0..finer[0].means.len())
                .map(|variable| self.shift(variable, &finer))
                .collect()
        }))
    }

    fn shift(&self, variable: usize, finer: &[Section]) -> f64 {
        let mut shift = 0.0;
        let mut variance = 0.0;
        for (
            Arms {
                length,
                sections: own,
                ..
            },
            finer,
        ) in self.axes.iter().zip(finer.chunks(2))
        {
            let slope = |of: &dyn Fn(usize) -> f64| (of(1) - of(0)) / (2.0 * length);
            let error_slope = slope(&|side| own[side].log_density - finer[side].log_density);
            let own_slope = slope(&|side| own[side].means[variable]);
            shift += own_slope * error_slope;
            variance += own_slope * own_slope;
        }
        for (own, other) in self.axes.iter().flat_map(|arms| &arms.sections).zip(finer) {
            shift += (own.means[variable] - other.means[variable]) / finer.len() as f64;
            variance += other.variances[variable] / finer.len() as f64;
        }
        if variance > 0.0 {
            shift / variance.sqrt()
        } else {
            0.0
        }
    }
}
