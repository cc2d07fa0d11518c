//! A surface's variance and ranges, with its heights carried along.
//!
//! Under the stand-in for the likelihood, the heights are m + V⁻¹ z with z standard normal. Holding
//! z keeps them where the data decides them, and rescales them where the prior does. The density is
//! the true one, times that change's Jacobian.
//!
//! The stand-in is rough where the weights are near 0 or 1, so a second move holds the surface itself.

use fieldwalk_numerics::dense::moved;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};
use fieldwalk_samplers::{Block, Step, Stream, Tape, Update, WarmupStage};

use super::layout::Layout;
use super::stand_in::StandIn;
use super::state::State;
use crate::engines::latent::{Root, Triangle};
use crate::engines::sampling::singular;

#[derive(Clone, Copy)]
pub(super) struct SurfaceMove<'a> {
    pub(super) layout: &'a Layout<'a>,
    pub(super) surface: usize,
    /// Without one, the surface stays as it is.
    pub(super) stand_in: Option<&'a StandIn>,
}

pub(super) struct Carried {
    state: State,
    /// z.
    whitened: Vec<f64>,
    log_density: f64,
}

/// The map from z to the heights.
enum Frame {
    /// V, and V m.
    Whitened(Box<dyn Root>, Vec<f64>),
    /// z is the surface, which has this standard deviation.
    Centred(f64),
}

impl Frame {
    fn whiten(&self, heights: &[f64]) -> Vec<f64> {
        match self {
            Self::Whitened(root, centre) => {
                moved(&root.times(heights, &<[f64]>::to_vec), -1.0, centre)
            }
            Self::Centred(sd) => heights.iter().map(|own| own * sd).collect(),
        }
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        match self {
            Self::Whitened(root, centre) => root.colour(&moved(centre, 1.0, whitened)),
            Self::Centred(sd) => whitened.iter().map(|own| own / sd).collect(),
        }
    }

    fn log_jacobian(&self, knots: usize) -> f64 {
        match self {
            Self::Whitened(root, _) => -0.5 * root.log_determinant(),
            Self::Centred(sd) => -(knots as f64) * sd.ln(),
        }
    }
}

impl SurfaceMove<'_> {
    fn span(&self) -> std::ops::Range<usize> {
        self.layout.model.surfaces[self.surface].spans[0].clone()
    }

    fn frame(&self, prior: &Triangle, variance: f64) -> Option<Frame> {
        let Some(stand_in) = self.stand_in else {
            return Some(Frame::Centred(variance.sqrt()));
        };
        let root = stand_in.root(prior, variance)?;
        let pulls = stand_in.pulls.iter().map(|own| variance.sqrt() * own);
        let centre = root.whiten(pulls.collect());
        Some(Frame::Whitened(root, centre))
    }

    pub(super) fn carry(&self, state: &State) -> Option<Carried> {
        let variance = state.values.surfaces[self.surface][0];
        let frame = self.frame(&state.priors[self.surface], variance)?;
        Some(Carried {
            state: state.clone(),
            whitened: frame.whiten(&state.point.heights[self.surface]),
            log_density: state.log_density + frame.log_jacobian(self.layout.knots.len()),
        })
    }

    fn apply(
        &self,
        state: &mut State,
        work: impl FnOnce(&mut Carried) -> fieldwalk_samplers::Result<Step>,
    ) -> fieldwalk_samplers::Result<Step> {
        let mut carried = self.carry(state).ok_or_else(singular)?;
        let step = work(&mut carried)?;
        *state = carried.state;
        Ok(step)
    }
}

/// Any update of that block, as one of the state.
pub(super) struct Carrying<'a, U>(pub(super) SurfaceMove<'a>, pub(super) U);

impl<U: Update<Carried>> Update<State> for Carrying<'_, U> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> fieldwalk_samplers::Result<Step> {
        self.0.apply(state, |carried| self.1.step(carried, rng))
    }

    fn warm_up(
        &mut self,
        state: &mut State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> fieldwalk_samplers::Result<Step> {
        (self.0).apply(state, |carried| self.1.warm_up(carried, rng, stage))
    }

    fn save(&self, values: &mut Vec<f64>) {
        self.1.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<()> {
        self.1.restore(tape)
    }
}

impl Block for SurfaceMove<'_> {
    type State = Carried;
    type Candidate = (State, f64);

    fn size(&self) -> usize {
        self.span().len()
    }

    fn position(&self, carried: &Carried) -> Vec<f64> {
        carried.state.point.position[self.span()].to_vec()
    }

    fn log_density(&self, carried: &Carried) -> f64 {
        carried.log_density
    }

    fn evaluate(&self, carried: &Carried, own: &[f64]) -> Result<(f64, (State, f64)), Rejection> {
        let coordinates = &self.layout.model.surfaces[self.surface].each[0];
        let (values, _) = coordinates.decode(own).ok_or(OutsideSupport)?;
        let prior = self.layout.surface_prior(self.surface, &values);
        let prior = prior.ok_or(Failed)?;
        let frame = self.frame(&prior, values[0]).ok_or(Failed)?;
        let mut point = carried.state.point.clone();
        point.position[self.span()].copy_from_slice(own);
        point.heights[self.surface] = frame.colour(&carried.whitened);
        let mut priors = carried.state.priors.clone();
        priors[self.surface] = prior.into();
        let state = self
            .layout
            .state_under(priors, point, Some(&carried.state))?;
        let log_density = state.log_density + frame.log_jacobian(self.layout.knots.len());
        Ok((log_density, (state, log_density)))
    }

    fn commit(&self, carried: &mut Carried, candidate: (State, f64)) {
        (carried.state, carried.log_density) = candidate;
    }
}
