//! Finding a density's modes.

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::optimise::{Maximum, maximise};
use rayon::prelude::*;

use super::emulator::{Emulator, NEARLY_NORMAL};
use super::yeo_johnson::YeoJohnson;
use super::{DEFENSIVE_DEGREES_OF_FREEDOM, Pilot};
use crate::ellipsoid::{Ellipsoid, StudentMixture, log_add_exp};

/// A mode is dropped if its log mass is this far below the largest.
const NEGLIGIBLE: f64 = 9.0;
/// The surrogate takes care of the rest.
const TOLERANCE: f64 = 0.02;

impl Pilot {
    /// Climbs `density` from each of `starts`. It is a log density, minus infinity outside its
    /// support. `None` if it is finite at no start.
    pub fn search(density: &(impl Fn(&[f64]) -> f64 + Sync), starts: &[Vec<f64>]) -> Option<Self> {
        Self::search_by(
            &|start, tolerance| maximise(density, start, tolerance),
            starts,
        )
    }

    /// The same with another way to `climb`, from a start to within a tolerance of its peak.
    pub fn search_by(
        climb: &(impl Fn(&[f64], f64) -> Maximum + Sync),
        starts: &[Vec<f64>],
    ) -> Option<Self> {
        let mut peaks: Vec<_> = starts
            .par_iter()
            .map(|start| climb(start, TOLERANCE))
            .collect();
        peaks.retain(|peak| peak.value.is_finite());
        peaks.sort_by(|a, b| b.value.total_cmp(&a.value));

        let mut modes: Vec<(f64, Ellipsoid)> = Vec::new();
        for peak in peaks {
            let size = peak.position.len();
            let fallback = Ellipsoid {
                centre: peak.position.clone(),
                ..Ellipsoid::unit(size)
            };
            let shape = Ellipsoid::new(peak.position, peak.covariance).unwrap_or(fallback);
            let apart = |other: &Ellipsoid| {
                other
                    .squared_mahalanobis(&shape.centre)
                    .min(shape.squared_mahalanobis(&other.centre))
            };
            if modes.iter().all(|(_, other)| apart(other) > 4.0) {
                modes.push((
                    peak.value + 0.5 * (size as f64 * TAU.ln() + shape.factor.log_determinant()),
                    shape,
                ));
            }
        }
        modes.sort_by(|a, b| b.0.total_cmp(&a.0));
        let largest = modes.first()?.0;
        modes.retain(|(log_mass, _)| *log_mass >= largest - NEGLIGIBLE);
        let log_mass = modes.iter().map(|mode| mode.0).reduce(log_add_exp)?;
        let components: Vec<_> = modes
            .into_iter()
            .map(|(mass, shape)| ((mass - log_mass).exp(), shape))
            .collect();
        Some(Self::of_modes(components, log_mass))
    }

    /// A pilot that knows only a normal approximation, found some other way. `None` unless the
    /// covariance is positive definite.
    pub fn normal(centre: Vec<f64>, covariance: Mat<f64>) -> Option<Self> {
        Some(Self::of_modes(
            vec![(1.0, Ellipsoid::new(centre, covariance)?)],
            0.0,
        ))
    }

    fn of_modes(components: Vec<(f64, Ellipsoid)>, log_mass: f64) -> Self {
        let modes = StudentMixture::new(components.clone(), NEARLY_NORMAL);
        Self {
            shape: components[0].1.clone(),
            warp: YeoJohnson::identity(&components[0].1),
            defensive: StudentMixture::new(components, DEFENSIVE_DEGREES_OF_FREEDOM),
            emulator: Emulator::none(modes.clone()),
            modes,
            log_mass,
            steps: 10,
            acceptance: 0.0,
        }
    }
}
