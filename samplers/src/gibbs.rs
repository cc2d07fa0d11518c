//! Exact draws from a conditional distribution.

use crate::error::Result;
use crate::stream::Stream;
use crate::update::{Step, Update};

/// Wraps a function that redraws part of the state from its full conditional.
pub struct Gibbs<F>(pub F);

impl<State, F: Fn(&mut State, &mut Stream) + Send> Update<State> for Gibbs<F> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        (self.0)(state, rng);
        Ok(Step::new(1.0, 0))
    }
}
