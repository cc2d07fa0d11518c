//! One climb: by Fisher scoring where the structure has derivatives, and else by differences.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::optimise::{Maximum, maximise};

use super::MarginalModel;
use super::search::SMALL;
use crate::core::factor::Factor;
use crate::engines::scoring::{Score, maximise_by_scoring, observed_covariance};
use crate::structures::{Factoring, Known};

/// With fewer, a Hessian by differences costs about as little.
const FEWEST_COORDINATES: usize = 3;
/// The steps for the covariance function's derivative, for the density's given the factor's, and
/// for the curvature of the priors.
const COVARIANCE_STEP: f64 = 1e-6;
const DENSITY_STEP: f64 = 1e-4;
const PRIOR_STEP: f64 = 0.02;

/// A log density of the position, which depends on the data only through a factor.
pub(super) type Density<'a> = &'a (dyn Fn(&dyn Factoring, &[f64]) -> f64 + Sync);

fn stepped(position: &[f64], coordinate: usize, length: f64) -> Vec<f64> {
    let mut moved = position.to_vec();
    moved[coordinate] += length;
    moved
}

/// Minus the Hessian with the factor held: that of the priors, and of the dense terms' variances.
/// It is left out next to the edge of the support.
fn curvature_given(factor: &Factor, density: Density<'_>, position: &[f64]) -> Mat<f64> {
    let size = position.len();
    let at = |position: &[f64]| density(&Known(factor), position);
    let centre = at(position);
    let ahead = Vec::from_iter((0..size).map(|i| stepped(position, i, PRIOR_STEP)));
    let rises = Vec::from_iter(ahead.iter().map(|own| at(own) - centre));
    let bend = |i: usize, j: usize| {
        let both = at(&stepped(&ahead[i], j, PRIOR_STEP)) - centre;
        let bend = (rises[i] + rises[j] - both) / (PRIOR_STEP * PRIOR_STEP);
        if bend.is_finite() { bend } else { 0.0 }
    };
    let lower = Mat::from_fn(size, size, |i, j| if j > i { 0.0 } else { bend(i, j) });
    Mat::from_fn(size, size, |i, j| lower[(i.max(j), i.min(j))])
}

impl MarginalModel {
    /// Little data is quick to climb anyway, and its information says little of its curvature.
    pub(super) fn suits_scoring(&self) -> bool {
        self.coordinates.size() >= FEWEST_COORDINATES && self.site_count() > SMALL
    }

    /// From one pass over the data.
    pub(super) fn score(
        &self,
        density: Density<'_>,
        structure: &dyn Factoring,
        position: &[f64],
    ) -> Option<Score> {
        let size = position.len();
        let around = (0..size).map(|at| self.values_at(&stepped(position, at, COVARIANCE_STEP)));
        let values: Option<Vec<_>> = [self.values_at(position)]
            .into_iter()
            .chain(around)
            .collect();
        let slopes = structure.slopes_at(self.parameters(), &values?)?;
        let slope = |at: usize| {
            let side = |length: f64| {
                let change = slopes.derivatives[at].times(length / COVARIANCE_STEP);
                let factor = slopes.factor.clone().add(change);
                density(&Known(&factor), &stepped(position, at, length))
            };
            let slope = (side(DENSITY_STEP) - side(-DENSITY_STEP)) / (2.0 * DENSITY_STEP);
            slope.is_finite().then_some(slope)
        };
        // A free scale takes its share. Its own information is n / 2, and with a coordinate it is
        // half the slope of log |C|.
        let shared = |i: usize, j: usize| {
            let [a, b] = [i, j].map(|at| slopes.derivatives[at].log_determinant);
            f64::from(self.coordinates.scale_free) * 0.5 * a * b / self.readings.row_count as f64
        };
        let information = Mat::from_fn(size, size, |i, j| {
            let whole = slopes.information[(i.max(j), i.min(j))];
            (whole - shared(i, j)) / (COVARIANCE_STEP * COVARIANCE_STEP)
        });
        Some(Score {
            gradient: (0..size).map(slope).collect::<Option<_>>()?,
            information: information + curvature_given(&slopes.factor, density, position),
        })
    }

    /// The peak above a `start`. After scoring, its covariance is only roughly the curvature's.
    pub(super) fn climb_from(
        &self,
        density: Density<'_>,
        structure: &dyn Factoring,
        start: &[f64],
        tolerance: f64,
    ) -> Maximum {
        let at = |position: &[f64]| density(structure, position);
        let scorer = |position: &[f64]| self.score(density, structure, position);
        let by_scoring = || maximise_by_scoring(&at, &scorer, start, tolerance);
        let found = self.suits_scoring().then(by_scoring).flatten();
        match found {
            Some(peak) if peak.converged => peak,
            // Differences cope better with kinks, and with the edge of the support.
            stalled => maximise(
                &at,
                stalled.as_ref().map_or(start, |own| &own.position),
                tolerance,
            ),
        }
    }

    /// A peak with the covariance of its true curvature.
    pub(super) fn sharpened(
        &self,
        density: Density<'_>,
        structure: &dyn Factoring,
        peak: Maximum,
    ) -> Maximum {
        let scorer = |position: &[f64]| self.score(density, structure, position);
        let observed = || observed_covariance(&scorer, &peak);
        match self.suits_scoring().then(observed).flatten() {
            Some(covariance) => Maximum { covariance, ..peak },
            None => peak,
        }
    }
}
