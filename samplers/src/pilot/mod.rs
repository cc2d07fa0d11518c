//! A search before sampling, for a density that is expensive to evaluate and has few coordinates.
//!
//! [`Pilot::search`] finds the modes and their curvature. [`Pilot::refine`] then fits a surrogate
//! to the log density itself, which tells far more per evaluation than draws do. A proposal is a
//! run of cheap reversible steps on the surrogate, and one exact accept step corrects it (Liu's
//! surrogate transition method).

mod emulator;
mod modes;
mod refine;
mod yeo_johnson;

use fieldwalk_numerics::dense::{Mat, dot};
use rand::RngExt;

use crate::ellipsoid::{Ellipsoid, StudentMixture, log_add_exp};
use crate::error::Result;
use crate::stream::{Stream, accepts};
use crate::tape::Tape;
use emulator::Emulator;
use yeo_johnson::YeoJohnson;

const DEFENSIVE_DEGREES_OF_FREEDOM: f64 = 6.0;
/// Chains start this many times wider than the posterior.
const DISPERSION: f64 = 2.5;

/// What a search found out about a density. Chains may share it: it only shapes their starts and
/// proposals.
#[derive(Clone, Debug)]
pub struct Pilot {
    /// The normal approximation at each mode, largest first.
    modes: StudentMixture,
    /// The log of the mass that those approximations hold.
    log_mass: f64,
    /// The moments of the whole density.
    shape: Ellipsoid,
    /// `defensive` and `emulator` describe the density's image under this. It is the identity if
    /// there are several modes.
    warp: YeoJohnson,
    /// The defensive mixture: a heavy-tailed fit to the moments around each mode.
    defensive: StudentMixture,
    emulator: Emulator,
    /// Cheap steps in one proposal.
    steps: usize,
    acceptance: f64,
}

impl Pilot {
    /// The mode with the most mass.
    pub fn mode(&self) -> &[f64] {
        &self.modes.components[0].1.centre
    }

    /// Every mode that has a share of the mass worth sampling.
    pub fn modes(&self) -> Vec<Vec<f64>> {
        self.modes
            .components
            .iter()
            .map(|(_, mode)| mode.centre.clone())
            .collect()
    }

    /// Each of [`Self::modes`]' share of the mass, by Laplace's approximation.
    pub fn shares(&self) -> Vec<f64> {
        self.modes
            .components
            .iter()
            .map(|(share, _)| *share)
            .collect()
    }

    /// The covariance that the curvature at [`Self::mode`] implies.
    pub fn covariance_at_mode(&self) -> Mat<f64> {
        self.modes.components[0].1.covariance()
    }

    /// Each coordinate's standard deviation, as far as it is known.
    pub fn spreads(&self) -> Vec<f64> {
        let covariance = self.shape.covariance();
        (0..self.shape.size())
            .map(|at| covariance[(at, at)].sqrt())
            .collect()
    }

    /// The share of the surrogate's proposals that [`Self::refine`] expects to be accepted; zero
    /// before it.
    pub fn acceptance(&self) -> f64 {
        self.acceptance
    }

    /// A draw that is much wider than the density, around any of its modes with equal chance.
    pub fn dispersed_start(&self, rng: &mut Stream) -> Vec<f64> {
        let shape = match &self.defensive.components[..] {
            [_] => &self.shape,
            components => &components[rng.random_range(0..components.len())].1,
        };
        shape.draw_around(&shape.centre, DISPERSION, rng)
    }

    /// The squared length of a gradient of the log density, in standard deviations. Near the mode
    /// it averages one for each coordinate.
    pub fn steepness(&self, gradient: &[f64]) -> f64 {
        let covariance = self.shape.covariance();
        gradient
            .iter()
            .enumerate()
            .map(|(at, slope)| slope * dot(covariance.col_as_slice(at), gradient))
            .sum()
    }

    pub(crate) fn shape(&self) -> &Ellipsoid {
        &self.shape
    }

    /// The surrogate's heavy tails, which cover what the search did not see. A worse fit gets more
    /// of them.
    fn log_defensive(&self, position: &[f64]) -> f64 {
        (0.4 * (0.97 - self.acceptance)).clamp(0.02, 0.2).ln()
            + self.defensive.log_density(position)
    }

    /// The surrogate at a warped position, on the scale of the log density less `log_mass`.
    fn log_surrogate(&self, position: &[f64]) -> f64 {
        log_add_exp(
            self.emulator.log_density(position),
            self.log_defensive(position),
        )
    }

    /// One step that is reversible for the surrogate, from a warped position with its surrogate
    /// density.
    fn surrogate_step(&self, (position, density): &mut (Vec<f64>, f64), rng: &mut Stream) {
        let (proposed, correction) = if rng.random() {
            let proposed = self.defensive.draw(rng);
            let correction =
                self.defensive.log_density(position) - self.defensive.log_density(&proposed);
            (proposed, correction)
        } else {
            let shape =
                &self.defensive.components[rng.random_range(0..self.defensive.components.len())].1;
            let spread = if rng.random() { 2.4 } else { 0.8 } / (position.len() as f64).sqrt();
            (shape.draw_around(position, spread, rng), 0.0)
        };
        let proposed_density = self.log_surrogate(&proposed);
        if accepts(proposed_density - *density + correction, rng) {
            *position = proposed;
            *density = proposed_density;
        }
    }

    /// A proposal, with log q(current | proposed) - log q(proposed | current).
    pub(crate) fn propose(&self, current: &[f64], rng: &mut Stream) -> (Vec<f64>, f64) {
        let (image, log_jacobian) = self.warp.forward(current);
        let before = self.log_surrogate(&image);
        let mut walker = (image, before);
        for _ in 0..self.steps {
            self.surrogate_step(&mut walker, rng);
        }
        let proposed = self.warp.inverse(&walker.0);
        let after = walker.1 + self.warp.forward(&proposed).1;
        (proposed, before + log_jacobian - after)
    }

    /// Pushes all that it holds.
    pub fn save(&self, values: &mut Vec<f64>) {
        values.extend([self.log_mass, self.steps as f64, self.acceptance]);
        self.modes.save(values);
        self.defensive.save(values);
        self.shape.save(values);
        self.warp.save(values);
        self.emulator.save(values);
    }

    /// Takes back what `save` pushed, for a density of `size` coordinates.
    pub fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        Ok(Self {
            log_mass: tape.number()?,
            steps: tape.number()? as usize,
            acceptance: tape.number()?,
            modes: StudentMixture::restore(size, tape)?,
            defensive: StudentMixture::restore(size, tape)?,
            shape: Ellipsoid::restore(size, tape)?,
            warp: YeoJohnson::restore(size, tape)?,
            emulator: Emulator::restore(size, tape)?,
        })
    }
}
