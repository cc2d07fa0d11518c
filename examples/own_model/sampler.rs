//! The sweep: Hamiltonian Monte Carlo on the effects, then slice sampling of the field's
//! parameters.

use fieldwalk::chains::{Dimension, Variable};
use fieldwalk::models::{Condition, PrecisionRoot, Prior, Term};
use fieldwalk::samplers::{
    Block, Differentiable, Error, Hmc, Model, Rejection, Result, Slice, Stream, Sweep, Tape,
    normals,
};

use crate::parts::TransectModel;

/// The group of the run file that holds the field.
pub const FIELD: &str = "transect";

#[derive(Clone)]
pub struct State {
    pub effects: Vec<f64>,
    pub position: Vec<f64>,
    /// What follows from the position.
    pub values: Vec<f64>,
    log_prior: f64,
    precision: PrecisionRoot,
}

#[derive(Clone, Copy)]
pub struct Posterior<'a>(pub &'a TransectModel);

impl Posterior<'_> {
    /// `None` outside the priors' support.
    pub fn state(self, effects: Vec<f64>, position: &[f64]) -> Option<State> {
        let (values, log_prior) = self.0.table.decode(position)?;
        let precision = self.0.term.precision(&values)?;
        Some(State {
            effects,
            position: position.to_vec(),
            values,
            log_prior,
            precision,
        })
    }

    fn effect_count(self) -> usize {
        self.0.term.size() + self.0.priors.len()
    }

    pub fn log_likelihood(self, effects: &[f64]) -> f64 {
        let etas = self.0.design.times(effects);
        let density = |(&count, eta)| self.0.family.log_density(count, Condition::new(eta, &[]));
        self.0.counts.iter().zip(etas).map(density).sum()
    }

    /// Each coefficient's place among the effects, with the mean and the precision of its prior.
    fn coefficient_priors(self) -> impl Iterator<Item = (usize, f64, f64)> {
        (self.0.term.size()..)
            .zip(&self.0.priors)
            .map(|(place, prior)| match *prior {
                Prior::Normal(mean, sd) => (place, mean, sd.powi(-2)),
                _ => (place, 0.0, 0.0),
            })
    }
}

struct Effects<'a>(Posterior<'a>);

impl Effects<'_> {
    fn density(&self, state: &State, effects: &[f64]) -> f64 {
        let square = |(place, mean, precision): (usize, f64, f64)| {
            precision * (effects[place] - mean).powi(2)
        };
        let of_beta = -0.5 * self.0.coefficient_priors().map(square).sum::<f64>();
        self.0.log_likelihood(effects) + state.precision.log_density(effects) + of_beta
    }
}

impl Block for Effects<'_> {
    type State = State;
    type Candidate = Vec<f64>;

    fn size(&self) -> usize {
        self.0.effect_count()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.effects.clone()
    }

    fn log_density(&self, state: &State) -> f64 {
        self.density(state, &state.effects)
    }

    fn evaluate(
        &self,
        state: &State,
        effects: &[f64],
    ) -> std::result::Result<(f64, Vec<f64>), Rejection> {
        let density = Some(self.density(state, effects)).filter(|density| density.is_finite());
        Ok((density.ok_or(Rejection::OutsideSupport)?, effects.to_vec()))
    }

    fn commit(&self, state: &mut State, effects: Vec<f64>) {
        state.effects = effects;
    }
}

impl Differentiable for Effects<'_> {
    fn gradient(
        &self,
        state: &State,
        candidate: Option<&Vec<f64>>,
    ) -> std::result::Result<Vec<f64>, Rejection> {
        let Posterior(model) = self.0;
        let effects = candidate.unwrap_or(&state.effects);
        let slope = |(&count, eta)| {
            model
                .family
                .derivatives(count, Condition::new(eta, &[]))
                .first
        };
        let slopes = Vec::from_iter(
            model
                .counts
                .iter()
                .zip(model.design.times(effects))
                .map(slope),
        );
        let mut gradient = vec![0.0; effects.len()];
        model.design.add_transposed_times(&slopes, &mut gradient);
        state.precision.add_gradient(effects, &mut gradient);
        for (place, mean, precision) in self.0.coefficient_priors() {
            gradient[place] -= precision * (effects[place] - mean);
        }
        Ok(gradient)
    }
}

struct Parameters<'a>(Posterior<'a>);

impl Block for Parameters<'_> {
    type State = State;
    type Candidate = State;

    fn size(&self) -> usize {
        self.0.0.table.free_count()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.position.clone()
    }

    fn log_density(&self, state: &State) -> f64 {
        state.log_prior + state.precision.log_density(&state.effects)
    }

    fn evaluate(
        &self,
        state: &State,
        position: &[f64],
    ) -> std::result::Result<(f64, State), Rejection> {
        let moved = self
            .0
            .state(state.effects.clone(), position)
            .ok_or(Rejection::OutsideSupport)?;
        Ok((self.log_density(&moved), moved))
    }

    fn commit(&self, state: &mut State, moved: State) {
        *state = moved;
    }
}

impl Model for Posterior<'_> {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let field = Variable::new("field")
            .over(Dimension::indexed("knot", self.0.term.size()))
            .in_group(FIELD);
        let beta = Variable::new("beta").over(Dimension::named("coef", &self.0.coefficients));
        [vec![field, beta], self.0.table.variables()].concat()
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        let start = self.state(
            normals(self.effect_count(), rng),
            &normals(self.0.table.free_count(), rng),
        );
        start.ok_or(Error::Model(
            "the priors exclude the start; widen them".into(),
        ))
    }

    fn sweep(&self) -> Sweep<'_, State> {
        Sweep::default()
            .then("effects", Hmc::new(Effects(*self)))
            .then("parameters", Slice::coordinates(Parameters(*self)))
    }

    fn warmup(&self) -> usize {
        300
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        row.extend(&state.effects);
        self.0.table.report(&state.values, row);
        Ok(())
    }

    fn save(&self, state: &State, values: &mut Vec<f64>) {
        values.extend(state.effects.iter().chain(&state.position));
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        let effects = tape.take(self.effect_count())?.to_vec();
        self.state(effects, tape.take(self.0.table.free_count())?)
            .ok_or(Error::BadCheckpoint)
    }
}
