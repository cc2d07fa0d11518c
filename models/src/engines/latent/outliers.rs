//! The update that decides which of Student's rows are outliers.
//!
//! Such a row has two explanations, the field or the noise, and no normal stand-in suits both. So
//! the chains carry a precision for each row, given which its likelihood is exactly normal.

use fieldwalk_samplers::{Block, Rejection, Slice, Step, Stream, Update};

use super::moves::{State, Whitened};
use super::part::Part;
use crate::core::Censoring;
use crate::families::PrecisionPrior;

/// The degrees of freedom given the etas, with the precisions integrated out.
struct Freedom<'a> {
    part: &'a Part,
    etas: &'a [f64],
}

impl Freedom<'_> {
    fn density_at(&self, position: &[f64]) -> Option<f64> {
        let (values, log_prior) = self.part.parameters.decode(position)?;
        let responses = &self.part.responses;
        Some(log_prior + responses.log_kernel(self.etas, &values) + responses.log_constant(&values))
    }
}

/// Its state is the parameters' position, of which it has those coordinates that are the family's.
impl Block for Freedom<'_> {
    type State = Vec<f64>;
    type Candidate = Vec<f64>;

    fn size(&self) -> usize {
        let [_, of_family] = self.part.parameters.tables();
        of_family.free_count()
    }

    fn position(&self, position: &Vec<f64>) -> Vec<f64> {
        position[position.len() - self.size()..].to_vec()
    }

    fn log_density(&self, position: &Vec<f64>) -> f64 {
        self.density_at(position).unwrap_or(f64::NEG_INFINITY)
    }

    fn evaluate(&self, position: &Vec<f64>, own: &[f64]) -> Result<(f64, Vec<f64>), Rejection> {
        let moved = [&position[..position.len() - own.len()], own].concat();
        let density = self.density_at(&moved).ok_or(Rejection::OutsideSupport)?;
        Ok((density, moved))
    }

    fn commit(&self, position: &mut Vec<f64>, moved: Vec<f64>) {
        *position = moved;
    }
}

/// The degrees of freedom and the precisions, of the part with this place in a chain's state. The
/// effects are held, so their whitened coordinates change.
pub(super) struct Outliers<'a>(pub(super) &'a Whitened<'a>, pub(super) usize);

impl Outliers<'_> {
    /// `None` if the result cannot be factored. The `state` need have no precisions yet.
    pub(super) fn redrawn(&self, state: &State, rng: &mut Stream) -> Option<State> {
        let problem = &self.0.problem;
        let part = problem.part;
        let point = problem.point(&state.place.whitening, &state.whitened);
        let mut position = state.place.position.clone();
        let etas = &point.etas;
        let freedom = Freedom { part, etas };
        if freedom.size() > 0 {
            Slice::coordinates(freedom).step(&mut position, rng).ok()?;
        }

        let (values, _) = part.parameters.decode(&position)?;
        let prior = PrecisionPrior::new(&values.family);
        let draw = |(row, &eta): (usize, &f64)| {
            let observed = part.responses.observed(row, &values);
            match observed.censoring {
                Censoring::None => {
                    prior.draw_given(observed.value, observed.condition.at(eta), rng)
                }
                _ => 0.0,
            }
        };
        let row_coordinates = Vec::from_iter(etas.iter().enumerate().map(draw));
        let place = self.0.place(&position, &row_coordinates).ok()?;
        let whitened = problem.whitened(&place.whitening, &point);
        self.0.state_at(place, whitened)
    }
}

impl Update<Vec<State>> for Outliers<'_> {
    fn step(&self, states: &mut Vec<State>, rng: &mut Stream) -> fieldwalk_samplers::Result<Step> {
        let Some(state) = self.redrawn(&states[self.1], rng) else {
            let mut failed = Step::new(0.0, 1);
            failed.failures = 1;
            return Ok(failed);
        };
        states[self.1] = state;
        Ok(Step::new(1.0, 1))
    }
}
