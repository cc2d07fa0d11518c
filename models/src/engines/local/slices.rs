//! The components' parameters as a block of their own.
//!
//! Little data gives them long tails and steep walls, which no one mass suits. It also makes the
//! slice steps that follow such shapes affordable.

use fieldwalk_samplers::{Block, Rejection};

use super::layout::Layout;
use super::state::State;

pub(super) struct Components<'a>(pub(super) &'a Layout<'a>);

impl Block for Components<'_> {
    type State = State;
    type Candidate = State;

    fn size(&self) -> usize {
        self.0.model.components.end()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.point.position[..self.size()].to_vec()
    }

    fn log_density(&self, state: &State) -> f64 {
        state.log_density
    }

    fn evaluate(&self, state: &State, own: &[f64]) -> Result<(f64, State), Rejection> {
        let mut point = state.point.clone();
        point.position[..own.len()].copy_from_slice(own);
        let moved = self.0.state(point, Some(state))?;
        Ok((moved.log_density, moved))
    }

    fn commit(&self, state: &mut State, moved: State) {
        *state = moved;
    }
}
