//! A part's state, and its two blocks: the whitened coordinates, and the parameters.

use std::sync::Arc;

use fieldwalk_samplers::{Block, NearlyNormal, Rejection, SplitHmc};

use super::anchor::Anchor;
use super::field::Accuracy;
use super::whitening::{Problem, Whitening};

pub(super) struct State {
    pub(super) place: Place,
    pub(super) whitened: Vec<f64>,
    /// Of the data and the whitened coordinates, given the parameters.
    pub(super) log_density: f64,
}

/// A position of the parameters, with all that was worked out there.
pub(super) struct Place {
    pub(super) position: Vec<f64>,
    /// Those of the rows' precisions under Student's t, or none.
    pub(super) row_coordinates: Vec<f64>,
    pub(super) whitening: Whitening,
    pub(super) log_prior: f64,
}

/// A part's posterior, in whitened coordinates.
#[derive(Clone)]
pub(super) struct Whitened<'a> {
    pub(super) problem: Problem<'a>,
    pub(super) anchor: Arc<Anchor>,
}

impl Whitened<'_> {
    pub(super) fn place(
        &self,
        position: &[f64],
        row_coordinates: &[f64],
    ) -> Result<Place, Rejection> {
        let (whitening, log_prior) =
            self.anchor
                .whitening(&self.problem, position, row_coordinates)?;
        Ok(Place {
            position: position.to_vec(),
            row_coordinates: row_coordinates.to_vec(),
            whitening,
            log_prior,
        })
    }

    /// With any precisions integrated out. `None` where it has no density.
    pub(super) fn state(&self, position: &[f64], whitened: Vec<f64>) -> Option<State> {
        self.state_at(self.place(position, &[]).ok()?, whitened)
    }

    pub(super) fn state_at(&self, place: Place, whitened: Vec<f64>) -> Option<State> {
        let log_density = self.problem.log_density(&place.whitening, &whitened);
        log_density.is_finite().then_some(State {
            place,
            whitened,
            log_density,
        })
    }
}

/// The effects and the coefficients, of the part with this place in a chain's state.
pub(super) struct Effects<'a>(pub(super) &'a Whitened<'a>, pub(super) usize);

impl Effects<'_> {
    /// Their update, from a `step` between kicks.
    pub(super) fn trajectories(self, step: f64) -> SplitHmc<Self> {
        // Beside an exact root, kicks cost little.
        let longest = if self.0.problem.field.accuracy() == Accuracy::Exact {
            0.25
        } else {
            0.5
        };
        SplitHmc::new(self, step, longest)
    }
}

impl Block for Effects<'_> {
    type State = Vec<State>;
    type Candidate = (Vec<f64>, f64);

    fn size(&self) -> usize {
        self.0.problem.size()
    }

    fn position(&self, states: &Vec<State>) -> Vec<f64> {
        states[self.1].whitened.clone()
    }

    fn log_density(&self, states: &Vec<State>) -> f64 {
        states[self.1].log_density
    }

    fn evaluate(
        &self,
        states: &Vec<State>,
        whitened: &[f64],
    ) -> Result<(f64, Self::Candidate), Rejection> {
        let density = self
            .0
            .problem
            .log_density(&states[self.1].place.whitening, whitened);
        Ok((density, (whitened.to_vec(), density)))
    }

    fn commit(&self, states: &mut Vec<State>, (whitened, density): Self::Candidate) {
        states[self.1].whitened = whitened;
        states[self.1].log_density = density;
    }
}

impl NearlyNormal for Effects<'_> {
    fn gradient_at(&self, states: &Vec<State>, whitened: &[f64]) -> Vec<f64> {
        self.0
            .problem
            .gradient(&states[self.1].place.whitening, whitened)
    }
}

/// The parameters with the whitened coordinates held, so that the effects follow them.
pub(super) struct Hyperparameters<'a>(pub(super) &'a Whitened<'a>, pub(super) usize);

impl Block for Hyperparameters<'_> {
    type State = Vec<State>;
    type Candidate = (Place, f64);

    fn size(&self) -> usize {
        self.0.problem.part.parameters.size()
    }

    fn position(&self, states: &Vec<State>) -> Vec<f64> {
        states[self.1].place.position.clone()
    }

    fn log_density(&self, states: &Vec<State>) -> f64 {
        states[self.1].log_density + states[self.1].place.log_prior
    }

    fn evaluate(
        &self,
        states: &Vec<State>,
        position: &[f64],
    ) -> Result<(f64, Self::Candidate), Rejection> {
        let place = self
            .0
            .place(position, &states[self.1].place.row_coordinates)?;
        let density = self
            .0
            .problem
            .log_density(&place.whitening, &states[self.1].whitened);
        // Only an overflow far out in a tail gives no number.
        if density.is_nan() {
            return Err(Rejection::OutsideSupport);
        }
        Ok((density + place.log_prior, (place, density)))
    }

    fn commit(&self, states: &mut Vec<State>, (place, density): Self::Candidate) {
        states[self.1].place = place;
        states[self.1].log_density = density;
    }
}
