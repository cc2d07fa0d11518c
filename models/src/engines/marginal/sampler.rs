//! The engine's sweep: the covariance's shape, then its scale, then the coefficients.

use std::sync::Arc;

use fieldwalk_chains::Variable;
use fieldwalk_samplers::{
    Block, Error, Metropolis, Model, Pilot, Rejection, Result, Slice, Step, Stream, Sweep, Tape,
    Update,
};
use rand::RngExt;

use super::MarginalModel;
use super::density::Evaluated;
use super::effects::Drawn;
use super::search::{Findings, SMALL};
use super::table::FactorTable;
use crate::core::{SamplerKind, SamplerOptions};
use crate::engines::pointwise::{MARGINAL, density_variables, report_normal};
use crate::engines::sampling::{
    field_interval, keyed, new_key, singular, start_from, start_reaches,
};
use crate::structures::{Factoring, Structure};

#[derive(Clone, Debug)]
pub(super) struct State {
    pub(super) at: Evaluated,
    /// The overall scale, as its quantile given the rest: see `scale.rs`.
    pub(super) quantile: f64,
    /// The coefficients, as g of `regression.rs`, and then the dense terms' effects.
    pub(super) rotated_beta: Vec<f64>,
    /// That of the sparse terms' effects. They are drawn only when they are wanted.
    pub(super) key: u64,
}

pub(super) struct Posterior<'a> {
    model: &'a MarginalModel,
    structure: Arc<dyn Factoring>,
    /// The field's part of it on one process, if pointwise densities or sparse effects are wanted.
    whole: Option<Arc<dyn Structure>>,
    pilot: Pilot,
    table: Option<FactorTable>,
    /// The values at the mode, near which angles are reported.
    reference: Vec<f64>,
    options: SamplerOptions,
}

impl<'a> Posterior<'a> {
    pub(super) fn new(
        model: &'a MarginalModel,
        findings: Findings,
        options: SamplerOptions,
    ) -> crate::core::error::Result<Self> {
        let (mut reference, _) = model
            .coordinates
            .decode(findings.pilot.mode())
            .ok_or(Error::BadCheckpoint)?;
        model.parameters().standardise(&mut reference, None);
        let structure = model.factoring(&findings.plan)?;
        Ok(Self {
            model,
            table: findings
                .table
                .and_then(|table| model.ready(table, &findings.plan, &*structure, &findings.pilot)),
            structure,
            whole: (options.log_likelihood || model.sparse.is_some())
                .then(|| model.structure(&findings.plan))
                .transpose()?,
            pilot: findings.pilot,
            reference,
            options,
        })
    }

    pub(super) fn evaluate(&self, position: &[f64]) -> std::result::Result<Evaluated, Rejection> {
        self.model
            .evaluate_with(&*self.structure, self.table.as_ref(), position)
    }

    /// Whether the posterior is likely to have arms that the surrogate missed, in which its jumps
    /// would stick. Little data gives such shapes, and also makes the slice steps that follow them
    /// affordable.
    fn is_awkward(&self) -> bool {
        let acceptance = self.pilot.acceptance();
        acceptance < 0.4
            || self.model.regression.count <= SMALL
                && (self.model.coordinates.size() > 2 || acceptance < 0.85)
    }

    fn log_scale(&self, state: &State) -> f64 {
        self.model.at_quantile(&state.at, state.quantile).0
    }

    /// All of a state's coefficients and effects.
    pub(super) fn drawn(&self, state: &State) -> Result<Drawn> {
        let mut sparse = Vec::new();
        if let Some((terms, whole)) = self.model.sparse.as_ref().zip(self.whole.as_ref()) {
            let coordinates = &self.model.coordinates;
            let values = coordinates.rescaled(&state.at.values, self.log_scale(state));
            let given = terms.eliminate(&**whole, self.model.parameters(), &values);
            sparse = given
                .ok_or_else(singular)?
                .draw(&state.rotated_beta, &mut keyed(state.key));
        }
        Ok(Drawn {
            coefficients: state.rotated_beta.clone(),
            sparse,
        })
    }

    /// log p(y_i | the other y, parameters) for each observation.
    fn leave_one_out(
        &self,
        whole: &dyn Structure,
        values: &[f64],
        state: &State,
        row: &mut Vec<f64>,
    ) -> Result<()> {
        let residuals = self.model.residuals(&self.drawn(state)?);
        let precision = whole
            .precision(&self.model.parameters().process(values), &residuals)
            .ok_or_else(singular)?;
        report_normal(&precision, &self.model.regression, self.options, row);
        Ok(())
    }
}

impl MarginalModel {
    /// The draws between stored effects. Sparse ones cost a factorization each time.
    pub(super) fn effects_interval(&self, options: SamplerOptions) -> usize {
        match self.sparse {
            Some(_) => field_interval(options, self.readings.row_count),
            None => options.field_thin.unwrap_or(1),
        }
    }
}

/// All coordinates that need a factorization.
struct Shape<'a>(&'a Posterior<'a>);

impl Block for Shape<'_> {
    type State = State;
    type Candidate = Evaluated;

    fn size(&self) -> usize {
        self.0.model.coordinates.size()
    }

    fn position(&self, state: &State) -> Vec<f64> {
        state.at.position.clone()
    }

    fn log_density(&self, state: &State) -> f64 {
        self.0.model.at_quantile(&state.at, state.quantile).1
    }

    fn evaluate(
        &self,
        state: &State,
        position: &[f64],
    ) -> std::result::Result<(f64, Evaluated), Rejection> {
        let at = self.0.evaluate(position)?;
        Ok((self.0.model.at_quantile(&at, state.quantile).1, at))
    }

    fn commit(&self, state: &mut State, at: Evaluated) {
        state.at = at;
    }
}

/// Proposes a fresh uniform quantile, which is nearly always accepted.
struct Scale<'a>(&'a MarginalModel);

impl Update<State> for Scale<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        let proposed = rng.random();
        let ratio = (self.0.at_quantile(&state.at, proposed).1
            - self.0.at_quantile(&state.at, state.quantile).1)
            .exp();
        if rng.random::<f64>() < ratio {
            state.quantile = proposed;
        }
        Ok(Step::new(
            if ratio.is_nan() { 0.0 } else { ratio.min(1.0) },
            0,
        ))
    }
}

/// Redraws what the other updates integrated out.
struct Coefficients<'a>(&'a Posterior<'a>);

impl Update<State> for Coefficients<'_> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        let conditional = self
            .0
            .model
            .regression
            .conditional(&state.at.collapsed, self.0.log_scale(state));
        state.rotated_beta = conditional.ok_or_else(singular)?.draw(rng);
        if self.0.model.sparse.is_some() {
            state.key = new_key(rng);
        }
        Ok(Step::new(1.0, 0))
    }
}

impl Model for Posterior<'_> {
    type State = State;

    fn variables(&self) -> Vec<Variable> {
        let mut variables = self.model.formulation().variables();
        variables.extend(density_variables(
            MARGINAL,
            self.model.rows().len(),
            self.options,
        ));
        if let every @ 1.. = self.model.effects_interval(self.options) {
            variables.extend(self.model.terms.variables(every));
        }
        variables
    }

    fn initial_state(&self, rng: &mut Stream) -> Result<State> {
        for reach in start_reaches() {
            if let Ok(at) = self.evaluate(&start_from(&self.pilot, reach, rng)) {
                let mut rotated_beta = at.collapsed.estimate.clone();
                rotated_beta.resize(self.model.width() - 1, 0.0);
                return Ok(State {
                    at,
                    quantile: if rng.random() { 0.01 } else { 0.99 },
                    rotated_beta,
                    key: 0,
                });
            }
        }
        Err(singular())
    }

    fn sweep(&self) -> Sweep<'_, State> {
        let sweep = Sweep::default();
        let block = Shape(self);
        let pilot = &self.pilot;
        let mut sweep = match self.options.kind {
            _ if block.size() == 0 => sweep,
            SamplerKind::Auto if self.is_awkward() => sweep
                .then("covariance", Metropolis::guided(block, pilot))
                .then(
                    "tails",
                    Slice::principal_axes(Shape(self))
                        .one_at_a_time()
                        .shaped_by(pilot),
                ),
            SamplerKind::Auto | SamplerKind::Gibbs | SamplerKind::Hmc => {
                sweep.then("covariance", Metropolis::guided(block, pilot))
            }
            SamplerKind::Metropolis => {
                sweep.then("covariance", Metropolis::fitted(block).shaped_by(pilot))
            }
            SamplerKind::Slice => {
                sweep.then("covariance", Slice::principal_axes(block).shaped_by(pilot))
            }
        };
        if self.model.coordinates.scale_free {
            sweep = sweep.then("scale", Scale(self.model));
        }
        if self.model.regression.size() + self.model.terms.size() > 0 {
            sweep.then("beta", Coefficients(self))
        } else {
            sweep
        }
    }

    fn warmup(&self) -> usize {
        match (self.options.kind, self.model.coordinates.size()) {
            (_, 0) => 10,
            // A good surrogate forgets the start within a few steps, and leaves little to tune.
            (SamplerKind::Auto, _) if self.pilot.acceptance() > 0.8 => 30,
            (SamplerKind::Auto, size) if self.pilot.acceptance() > 0.5 => 40 + 10 * size,
            (SamplerKind::Slice, _) => 100,
            (_, size) => 100 * (size + 1),
        }
    }

    fn report(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        let log_scale = self.log_scale(state);
        let mut values = self.model.coordinates.rescaled(&state.at.values, log_scale);
        self.model
            .parameters()
            .standardise(&mut values, Some(&self.reference));
        let log_prior = self
            .model
            .formulation()
            .report(&state.rotated_beta, &values, row);
        row.push(
            state
                .at
                .collapsed
                .log_likelihood(&state.rotated_beta, log_scale)
                + log_prior,
        );
        if let Some(whole) = self.whole.as_ref().filter(|_| self.options.log_likelihood) {
            self.leave_one_out(&**whole, &values, state, row)?;
        }
        Ok(())
    }

    fn report_thinned(&self, state: &State, row: &mut Vec<f64>) -> Result<()> {
        row.extend(self.model.stored_effects(&self.drawn(state)?));
        Ok(())
    }

    fn save(&self, state: &State, values: &mut Vec<f64>) {
        values.extend(
            state
                .at
                .position
                .iter()
                .chain([&state.quantile])
                .chain(&state.rotated_beta),
        );
        values.extend(self.model.sparse.as_ref().map(|_| state.key as f64));
    }

    fn restore(&self, tape: &mut Tape<'_>) -> Result<State> {
        let at = self.evaluate(tape.take(self.model.coordinates.size())?);
        let at = at.map_err(|_| Error::BadCheckpoint)?;
        Ok(State {
            at,
            quantile: tape.number()?,
            rotated_beta: tape.take(self.model.width() - 1)?.to_vec(),
            key: match self.model.sparse {
                Some(_) => tape.number()? as u64,
                None => 0,
            },
        })
    }
}
