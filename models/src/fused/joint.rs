//! The mode of all parameters at once, and the box about it that a table must cover.
//!
//! Newton's differences are taken along the axes of the shape, the scale and K. Only the first few
//! need a sparse factorization, so a step in nine coordinates takes about eight.

use std::sync::{Arc, Mutex, PoisonError};

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, moved, product};
use fieldwalk_numerics::optimise::{Maximum, maximise_along_axes};

use super::search::{Goal, Point, STEEPEST, Space};
use super::shape::Shapes;
use super::system::System;
use super::table::Extent;
use crate::core::Cancelled;
use crate::core::factor::Factor;

/// The pilots take care of the rest.
const TOLERANCE: f64 = 0.2;
const DIFFERENCE: f64 = 0.005;
/// Shapes are rounded to this, so that those which differ only by rounding are one.
const GRAIN: f64 = 1.0 / (1u64 << 40) as f64;
/// Enough for one step's differences in three axes.
pub(super) const REMEMBERED: usize = 12;
/// The box ends where the log posterior has fallen by about this, as a normal one has at 4.7
/// standard deviations.
const DEPTH: f64 = 11.0;
/// The reaches at which that fall is measured, in standard deviations, until it is a third of that.
const REACHES: [f64; 3] = [3.0, 6.0, 12.0];

/// The Schur complements of the latest shapes, oldest first.
#[derive(Default)]
struct Recent(Mutex<Vec<(Vec<f64>, Arc<Factor>)>>);

impl Recent {
    /// What it returns depends on `values` alone, whatever it remembers.
    fn at(&self, system: &System<'_>, shapes: &Shapes, values: &[f64]) -> Option<Factor> {
        let shape = Vec::from_iter(
            shapes
                .of(values)
                .iter()
                .map(|x| (x / GRAIN).round() * GRAIN),
        );
        let list = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let known = list().iter().find(|one| one.0 == shape).cloned();
        let factor = match known {
            Some((_, factor)) => factor,
            None => Arc::new(system.smooth_part(&shapes.values(&shape))?),
        };
        let rescaled = shapes.rescaled(&factor, values);
        let mut list = list();
        list.retain(|one| one.0 != shape);
        list.push((shape, factor));
        if list.len() > REMEMBERED {
            list.remove(0);
        }
        Some(rescaled)
    }
}

impl Space<'_> {
    /// The mode in the parameters' own coordinates, if Newton's method settles.
    fn joint_maximum(
        &self,
        shapes: &Shapes,
        start: &[f64],
        cancelled: Cancelled<'_>,
    ) -> Option<Maximum> {
        let parameters = &self.system.model.parameters;
        // The nugget's coordinate is counted from the variance's, which then moves only the scale.
        let has_ratio = shapes.is_scale_free && parameters.coordinates_of(0..2).len() == 2;
        let own = |position: &[f64], sign: f64| {
            let mut own = position.to_vec();
            if has_ratio {
                own[0] += sign * own[1];
            }
            own
        };
        let recent = Recent::default();
        let height = |position: &[f64]| {
            (!cancelled()).then_some(())?;
            let (values, log_prior) = parameters.table.decode(&own(position, 1.0))?;
            let smooth = recent.at(&self.system, shapes, &values)?;
            let at = self.system.evaluate_from(values, smooth)?;
            Some(log_prior + at.collapsed.log_marginal(0.0)).filter(|height| height.is_finite())
        };
        let density = |position: &[f64]| height(position).unwrap_or(f64::NEG_INFINITY);
        let found = maximise_along_axes(&density, &own(start, -1.0), TOLERANCE, DIFFERENCE);
        let size = start.len();
        let change = Mat::from_fn(size, size, |i, j| {
            f64::from(i == j || has_ratio && (i, j) == (0, 1))
        });
        let half = product(change.as_ref(), found.covariance.as_ref());
        found.converged.then(|| Maximum {
            position: own(&found.position, 1.0),
            covariance: product(half.as_ref(), change.transpose()),
            ..found
        })
    }

    /// Finds the mode and the shear, and returns the mode with its table's extent.
    pub(super) fn climb_jointly(
        &mut self,
        shapes: &Shapes,
        (goal, cancelled): (Goal<'_>, Cancelled<'_>),
    ) -> Option<(Point, Extent)> {
        let start = self.best_start(goal).ok()?;
        let found = self.joint_maximum(shapes, &start.position, cancelled)?;
        let mode = self.point(found.position.clone(), None).ok()?;
        let ends = (0..shapes.size())
            .map(|axis| self.ends(shapes, goal, (&mode, &found.covariance), axis))
            .collect::<Option<_>>()?;

        // The slopes of a normal distribution's conditional means.
        let leading = self.groups[0].len();
        let of_leader = found.covariance.submatrix(0, 0, leading, leading);
        let of_leader = Cholesky::new(of_leader.to_owned())?;
        for other in leading..found.position.len() {
            let own = of_leader.solve(&found.covariance.col_as_slice(other)[..leading]);
            for (slopes, slope) in self.slopes.iter_mut().zip(own) {
                slopes[other] = slope.clamp(-STEEPEST, STEEPEST);
            }
        }
        let extent = Extent {
            ends,
            mode: mode.at.values.clone(),
        };
        let mut point = mode;
        point.position = self.unsheared(&found.position, -1.0);
        Some((point, extent))
    }

    /// How far the posterior reaches along one axis of the shape, with all else following.
    fn ends(
        &self,
        shapes: &Shapes,
        goal: Goal<'_>,
        (mode, covariance): (&Point, &Mat<f64>),
        axis: usize,
    ) -> Option<[f64; 2]> {
        let table = &self.system.model.parameters.table;
        let along = |position: &[f64]| Some(shapes.of(&table.decode(position)?.0)[axis]);
        let centre = along(&mode.position)?;
        let size = mode.position.len();
        let slope = |at: usize| {
            let mut position = mode.position.clone();
            position[at] += DIFFERENCE;
            Some((along(&position)? - centre) / DIFFERENCE)
        };
        let gradient: Vec<f64> = (0..size).map(slope).collect::<Option<_>>()?;
        let direction =
            Vec::from_iter((0..size).map(|at| dot(covariance.col_as_slice(at), &gradient)));
        let spread = dot(&direction, &gradient).sqrt();
        let end = |side: f64| {
            let position = |reach: f64| moved(&mode.position, side * reach / spread, &direction);
            let far_enough = |reach: f64| {
                let there = self.point(position(reach), None);
                let fall = there.map_or(DEPTH, |there| goal(mode) - goal(&there));
                (fall > DEPTH / 3.0).then(|| reach * (DEPTH / fall).max(1.0).sqrt())
            };
            let reach = REACHES.into_iter().find_map(far_enough);
            along(&position(reach.unwrap_or(REACHES[REACHES.len() - 1])))
        };
        Some([end(-1.0)?, end(1.0)?]).filter(|[low, high]| low < high)
    }
}
