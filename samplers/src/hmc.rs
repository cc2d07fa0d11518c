//! Hamiltonian Monte Carlo, with a step size and a mass matrix that are tuned in warm-up.
//!
//! The mass is the covariance of the gradient. That is the block's mean curvature given the rest of the state,
//! which the covariance of the draws is not.

use std::f64::consts::{FRAC_PI_2, PI};

use fieldwalk_numerics::dense::{Cholesky, add_scaled, dot};
use rand::RngExt;

use crate::adapt::ShapeLearner;
use crate::block::{Block, Rejection};
use crate::ellipsoid::Ellipsoid;
use crate::error::Result;
use crate::pilot::Pilot;
use crate::stream::{Stream, accepts, normals};
use crate::tape::Tape;
use crate::update::{Step, Update, WarmupStage};

const TARGET_ACCEPTANCE: f64 = 0.88;
const MOST_LEAPS: f64 = 48.0;
/// A trajectory's time is this share of the longest, or more.
const SHORTEST_SHARE: f64 = 0.7;

/// A block with a gradient. An inexact gradient costs speed and never correctness, if it depends on the position alone.
pub trait Differentiable: Block {
    /// The gradient of the log density at `candidate`, or at the current position if there is none.
    fn gradient(
        &self,
        state: &Self::State,
        candidate: Option<&Self::Candidate>,
    ) -> std::result::Result<Vec<f64>, Rejection>;
}

/// A Hamiltonian update of a block, at one evaluation and one gradient for each leapfrog step.
pub struct Hmc<B> {
    block: B,
    /// Its shape is the mass matrix.
    learner: ShapeLearner,
    /// The longest trajectory. A normal density takes the time pi / 2 to be forgotten.
    time: f64,
    log_step: f64,
    /// Moves since the mass last changed.
    moves: f64,
}

impl<B: Differentiable> Hmc<B> {
    /// Starts the warm-up from a unit mass.
    pub fn new(block: B) -> Self {
        let time = FRAC_PI_2 / (0.5 + 0.5 * SHORTEST_SHARE);
        Self {
            learner: ShapeLearner::uninformed(block.size()),
            block,
            time,
            log_step: 0.7f64.ln(),
            moves: 0.0,
        }
    }

    /// Starts the warm-up from the shape that a pilot found.
    pub fn shaped_by(mut self, pilot: &Pilot) -> Self {
        let mass = Ellipsoid::new(vec![0.0; self.block.size()], pilot.shape().factor.inverse());
        self.learner = mass.map_or(self.learner, ShapeLearner::informed);
        self
    }

    /// For a block whose exact draws would have this autocorrelation, because the rest of the state follows it.
    /// Longer trajectories swing to the far side of the conditional mode, which cancels that.
    pub fn overrelaxed(self, autocorrelation: f64) -> Self {
        let cancelling = (-autocorrelation / (1.0 - autocorrelation)).max(-1.0).acos();
        Self { time: (cancelling / (0.5 + 0.5 * SHORTEST_SHARE)).min(PI), ..self }
    }

    fn mass(&self) -> &Cholesky {
        &self.learner.shape.factor
    }

    /// The gradient where the mass is one. It is capped, so that a start far up a steep wall comes down it, where the
    /// full force would throw every trajectory away.
    fn force(&self, state: &B::State, candidate: Option<&B::Candidate>) -> Option<Vec<f64>> {
        let force = self.mass().whiten(&self.block.gradient(state, candidate).ok()?);
        let (size, cap) = (dot(&force, &force).sqrt(), 6.0 + 2.0 * (force.len() as f64).sqrt());
        size.is_finite().then(|| force.iter().map(|part| part * (cap / size).min(1.0)).collect())
    }

    /// Makes a move, and returns the force where it began.
    fn make_move(&self, state: &mut B::State, rng: &mut Stream) -> (Step, Option<Vec<f64>>) {
        let mut step = Step::default();
        let Some(first_force) = self.force(state, None) else {
            step.failures += 1;
            return (step, None);
        };
        let time = self.time * rng.random_range(SHORTEST_SHARE..1.0);
        // An occasional short step gets out of places that are narrower than the rest.
        let longest = self.log_step.exp() * if rng.random::<f64>() < 0.1 { 0.4 } else { 1.0 };
        let leaps = (time / longest).ceil().min(MOST_LEAPS);
        let length = (time / leaps).min(longest);

        let (mut position, mut momentum) = (self.block.position(state), normals(first_force.len(), rng));
        let before = self.block.log_density(state) - 0.5 * dot(&momentum, &momentum);
        let (mut force, mut end) = (first_force.clone(), None);
        for _ in 0..leaps as usize {
            add_scaled(&mut momentum, 0.5 * length, &force);
            add_scaled(&mut position, length, &self.mass().solve_upper(&momentum));
            drop(end.take());
            end = step.evaluate(&self.block, state, &position);
            let Some(next) = end.as_ref().and_then(|(_, candidate)| self.force(state, Some(candidate)))
            else {
                return (step, Some(first_force));
            };
            force = next;
            add_scaled(&mut momentum, 0.5 * length, &force);
        }
        if let Some((density, candidate)) = end {
            let log_ratio = density - 0.5 * dot(&momentum, &momentum) - before;
            step.acceptance = if log_ratio.is_nan() { 0.0 } else { log_ratio.exp().min(1.0) };
            if accepts(log_ratio, rng) {
                self.block.commit(state, candidate);
            }
        }
        (step, Some(first_force))
    }
}

impl<B: Differentiable> Update<B::State> for Hmc<B> {
    fn step(&self, state: &mut B::State, rng: &mut Stream) -> Result<Step> {
        Ok(self.make_move(state, rng).0)
    }

    fn warm_up(&mut self, state: &mut B::State, rng: &mut Stream, stage: WarmupStage) -> Result<Step> {
        let (step, force) = self.make_move(state, rng);
        self.moves += 1.0;
        self.log_step += 2.0 * (step.acceptance - TARGET_ACCEPTANCE) / (self.moves + 10.0).powf(0.6);
        // Beyond this a leapfrog is inaccurate even on a normal density.
        self.log_step = self.log_step.min(0.0);
        let gradient = force.map(|force| self.mass().colour(&force));
        if gradient.is_some_and(|gradient| self.learner.learn(&gradient, stage)) {
            self.moves = self.moves.min(30.0);
        }
        Ok(step)
    }

    fn save(&self, values: &mut Vec<f64>) {
        values.extend([self.log_step, self.moves]);
        self.learner.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        (self.log_step, self.moves) = (tape.number()?, tape.number()?);
        self.learner.restore(tape)
    }
}
