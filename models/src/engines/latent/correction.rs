//! The parameters' true marginal density near an anchor, from draws of the whitened coordinates.
//!
//! Draws are made at each of the anchor's places, and taken together as a sample from the mixture
//! of those conditionals (Vardi 1985; Geyer 1994). Their importance weights give the density at any
//! other position, for the price of one whitening.

use fieldwalk_samplers::{Stream, Update, WarmupStage, normals};

use super::moves::{Effects, Place, Whitened};
use crate::core::Cancelled;
use crate::core::error::{Error, Result};
use crate::core::predictive::log_mean;

/// Trajectories that are not kept: at first, and after each change of place.
const SETTLING: [usize; 2] = [10, 1];
const ROUNDS: usize = 100;

pub(super) struct Sample<'a> {
    whitened: &'a Whitened<'a>,
    draws: Vec<Vec<f64>>,
    /// Of each draw under the mixture, up to a constant.
    log_densities: Vec<f64>,
}

impl<'a> Sample<'a> {
    /// It tunes the trajectories' `step` on the way.
    pub(super) fn draw(
        whitened: &'a Whitened<'a>,
        step: &mut f64,
        rng: &mut Stream,
        cancelled: Cancelled<'_>,
    ) -> Result<Self> {
        let size = whitened.problem.size();
        let frame = &whitened.anchor.frame;
        let mut positions = [vec![frame.centre.clone()], frame.sides()].concat();
        let each = (100_000 / whitened.problem.breadth())
            .clamp(20, 150)
            .div_ceil(positions.len());
        let mut update = Effects(whitened, 0).trajectories(*step);
        let mut stage = WarmupStage {
            done: 0,
            total: usize::MAX,
        };
        let mut last = normals(size, rng);
        let mut draws = Vec::new();
        let mut visited = Vec::new();
        for position in positions.drain(..).take_while(|_| !cancelled()) {
            let start = whitened
                .state(&position, last.clone())
                .or_else(|| whitened.state(&position, vec![0.0; size]));
            let Some(start) = start else { continue };
            let states = &mut vec![start];
            let settling = SETTLING[usize::from(stage.done > 0)];
            for made in 0..settling + each {
                update.warm_up(states, rng, stage)?;
                stage.done += 1;
                draws.extend((made >= settling).then(|| states[0].whitened.clone()));
            }
            last = states.remove(0).whitened;
            visited.push(position);
        }
        *step = update.step_size();
        let mut sample = Self {
            whitened,
            draws,
            log_densities: Vec::new(),
        };
        let under = |position: &Vec<f64>| Some(sample.under(&whitened.place(position, &[]).ok()?));
        let by_place = Vec::from_iter(visited.iter().filter_map(under));
        if by_place.is_empty() {
            return Err(if cancelled() {
                Error::Cancelled
            } else {
                Error::Singular
            });
        }
        sample.mix(&by_place);
        Ok(sample)
    }

    /// Each draw's log density at a place, with none for an overflow.
    fn under(&self, place: &Place) -> Vec<f64> {
        let density = |draw: &Vec<f64>| self.whitened.problem.log_density(&place.whitening, draw);
        self.draws
            .iter()
            .map(|draw| density(draw).max(f64::NEG_INFINITY))
            .collect()
    }

    /// The log of the integral of a density, from its values at the draws.
    fn log_mass(&self, log_densities: &[f64]) -> f64 {
        let weights = log_densities.iter().zip(&self.log_densities);
        log_mean(&Vec::from_iter(weights.map(|(own, mixture)| own - mixture)))
    }

    /// The mixture needs each place's mass, which needs the mixture; so it iterates.
    fn mix(&mut self, by_place: &[Vec<f64>]) {
        self.log_densities.clone_from(&by_place[0]);
        for _ in 0..ROUNDS {
            let masses = Vec::from_iter(by_place.iter().map(|own| self.log_mass(own)));
            let mixed = |draw: usize| {
                log_mean(&Vec::from_iter(
                    by_place
                        .iter()
                        .zip(&masses)
                        .map(|(own, mass)| own[draw] - mass),
                ))
            };
            self.log_densities = (0..self.draws.len()).map(mixed).collect();
        }
    }

    /// Up to a constant.
    pub(super) fn log_marginal(&self, position: &[f64]) -> f64 {
        let density = |place: Place| place.log_prior + self.log_mass(&self.under(&place));
        self.whitened
            .place(position, &[])
            .map_or(f64::NEG_INFINITY, density)
            .max(f64::NEG_INFINITY)
    }
}
