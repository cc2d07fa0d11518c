//! From the stationary model's mode to the neighbourhood of the local model's.
//!
//! Fisher scoring moves the components, the levels and the heights. In between, each surface's own
//! parameters maximise Laplace's approximation to their marginal density, since the joint density
//! has its peak at a surface with no variance.

use fieldwalk_numerics::dense::{Mat, add_scaled, dot};
use fieldwalk_numerics::optimise::maximise;
use fieldwalk_samplers::{Block, Stream};

use super::information::Information;
use super::layout::Layout;
use super::stand_in::StandIn;
use super::state::{Point, State};
use super::sticks::LevelPrior;
use super::surface_move::SurfaceMove;
use crate::core::Cancelled;
use crate::parameters::Kind;

const MOST_ROUNDS: usize = 30;
/// A round that gains less in log density is the last.
const LEAST_GAIN: f64 = 0.5;
/// Of any coordinate, in one round.
const LONGEST_STEP: f64 = 1.0;
/// The first and the last component start this factor either side of the stationary model.
const SPREAD: f64 = 2.0;

/// Where a climb ended.
pub(super) struct Summit {
    pub(super) state: State,
    /// Its log density with the heights integrated out, roughly.
    pub(super) height: f64,
}

impl Layout<'_> {
    /// Flat surfaces, and components that differ from the stationary model's `values` in their
    /// amplitudes or else in their ranges.
    pub(super) fn starts(&self, values: &[f64]) -> Vec<Point> {
        let model = self.model;
        let count = model.settings.components;
        let start = |kinds: [Kind; 2], power: f64| {
            let mut position = Vec::new();
            for (at, part) in model.components.each.iter().enumerate() {
                let rung = (2 * at + 1) as f64 - count as f64;
                let factor = SPREAD.powf(power * rung / (count - 1).max(1) as f64);
                let scale = |own: Vec<f64>, kind| part.parameters.scaled(&own, kind, factor);
                position.extend(part.encode(&kinds.into_iter().fold(values.to_vec(), scale)));
            }
            position.extend(LevelPrior::new(count - 1, &[], 1).centres());
            position.extend(model.surfaces.iter().flat_map(|own| own.each[0].favoured()));
            Point {
                position,
                heights: vec![vec![0.0; self.knots.len()]; model.surfaces.len()],
                rotated_beta: vec![0.0; model.stationary.regression.size()],
            }
        };
        let mut starts = vec![start([Kind::VARIANCE, Kind::NUGGET], -1.5)];
        starts.extend((count > 1).then(|| start([Kind::RANGE, Kind::TIME_RANGE], 1.0)));
        starts
    }

    /// `None` if the start has no density.
    pub(super) fn climb(
        &self,
        start: Point,
        cancelled: Cancelled<'_>,
        rng: &mut Stream,
    ) -> Option<Summit> {
        let mut state = self.redraw_trend(&self.state(start, None).ok()?, rng)?;
        let mut height = state.log_density;
        for _ in (0..MOST_ROUNDS).take_while(|_| !cancelled()) {
            let mut information = Information::new(self);
            if information.add(self, &state).is_none() {
                break;
            }
            let mut gain = 0.0;
            let mut log_determinant = 0.0;
            if let Some(higher) = self.score(&state, &information) {
                gain += higher.log_density - state.log_density;
                state = higher;
            }
            for (surface, stand_in) in information.stand_ins().iter().enumerate() {
                let (own_gain, _) = self.fit_surface(&mut state, surface, stand_in)?;
                let variance = state.values.surfaces[surface][0];
                gain += own_gain;
                log_determinant +=
                    (stand_in.root(&state.priors[surface], variance)?).log_determinant();
            }
            height = state.log_density - 0.5 * log_determinant;
            state = self.redraw_trend(&state, rng)?;
            if gain < LEAST_GAIN {
                break;
            }
        }
        Some(Summit { state, height })
    }

    /// One step of Fisher scoring, shortened until it gains.
    fn score(&self, state: &State, information: &Information) -> Option<State> {
        let size = self.model.levels.end;
        let gradient = self.gradient(&state.point, &state.priors, &[]).ok()?;
        let of_heights = gradient.of_heights.concat();
        let heights = &mut information.of_heights(self, state)?;
        let (responses, curvature) = information.eliminate(heights, size)?;
        let slope = |at: usize| gradient.of_moving[at] - dot(&responses[at], &of_heights);
        let mut shifts = curvature.solve(&Vec::from_iter((0..size).map(slope)));
        let longest = shifts
            .iter()
            .fold(LONGEST_STEP, |most, own| own.abs().max(most));
        shifts
            .iter_mut()
            .for_each(|own| *own *= LONGEST_STEP / longest);
        let mut rises = heights.solve(&of_heights);
        (responses.iter().zip(&shifts))
            .for_each(|(own, shift)| add_scaled(&mut rises, -shift, own));
        (0..8).find_map(|halvings| {
            let length = 0.5f64.powi(halvings);
            let mut point = state.point.clone();
            add_scaled(&mut point.position[..size], length, &shifts);
            let pairs = point.heights.iter_mut().zip(rises.chunks(self.knots.len()));
            pairs.for_each(|(heights, own)| add_scaled(heights, length, own));
            let moved = self.state(point, Some(state)).ok();
            moved.filter(|moved| moved.log_density > state.log_density)
        })
    }

    /// Moves a surface's parameters to their peak. Returns the gain, and their covariance there.
    pub(super) fn fit_surface(
        &self,
        state: &mut State,
        surface: usize,
        stand_in: &StandIn,
    ) -> Option<(f64, Mat<f64>)> {
        let block = SurfaceMove {
            layout: self,
            surface,
            stand_in: Some(stand_in),
        };
        let carried = block.carry(state)?;
        let density = |own: &[f64]| {
            let evaluated = block.evaluate(&carried, own);
            evaluated.map_or(f64::NEG_INFINITY, |(density, _)| density)
        };
        let peak = maximise(&density, &block.position(&carried), 0.2 * LEAST_GAIN);
        let (_, (fitted, _)) = block.evaluate(&carried, &peak.position).ok()?;
        *state = fitted;
        Some((peak.value - block.log_density(&carried), peak.covariance))
    }
}
