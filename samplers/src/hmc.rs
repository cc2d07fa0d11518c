//! Hamiltonian Monte Carlo, with a step size and a mass matrix that are tuned in warm-up.

use std::f64::consts::{FRAC_PI_2, PI};

use fieldwalk_numerics::dense::{add_scaled, dot};
use rand::RngExt;

use crate::block::{Block, Rejection};
use crate::error::Result;
use crate::mass::MassMatrix;
use crate::pilot::Pilot;
use crate::stream::{Stream, accepts, normals};
use crate::tape::Tape;
use crate::update::{Step, Update, WarmupStage};

/// A trajectory's time is this share of the longest, or more.
const SHORTEST_SHARE: f64 = 0.7;
/// A trajectory has diverged if its energy has risen by this much.
const DIVERGENT: f64 = 100.0;
/// Up to this many coordinates, a dense mass can be learnt in a short warm-up.
const MOST_DENSE: usize = 50;

/// A block with a gradient. An inexact gradient costs speed and never correctness, if it depends on
/// the position alone.
pub trait Differentiable: Block {
    /// The gradient of the log density at `candidate`, or at the current position if there is none.
    fn gradient(
        &self,
        state: &Self::State,
        candidate: Option<&Self::Candidate>,
    ) -> std::result::Result<Vec<f64>, Rejection>;

    /// [`Block::evaluate`] at the next point of a trajectory. An iterative method may start from
    /// the `last`.
    fn evaluate_next(
        &self,
        state: &Self::State,
        position: &[f64],
        _last: Option<Self::Candidate>,
    ) -> std::result::Result<(f64, Self::Candidate), Rejection> {
        self.evaluate(state, position)
    }
}

/// A Hamiltonian update of a block, at one evaluation and one gradient for each leapfrog step.
pub struct Hmc<B> {
    block: B,
    mass: MassMatrix,
    /// The longest trajectory.
    time: f64,
    most_leapfrog_steps: usize,
    log_step: f64,
    learns_mass: bool,
}

impl<B: Differentiable> Hmc<B> {
    /// Starts the warm-up from a unit mass, which is dense for up to 50 coordinates and otherwise
    /// diagonal.
    pub fn new(block: B) -> Self {
        let size = block.size();
        let mass = MassMatrix::guessed(&vec![1.0; size], if size <= MOST_DENSE { size } else { 0 });
        Self {
            block,
            mass: mass.expect("ones are positive"),
            time: 0.0,
            most_leapfrog_steps: 0,
            log_step: 0.7f64.ln(),
            learns_mass: true,
        }
        .lasting(FRAC_PI_2, 48)
    }

    /// Starts the warm-up from the shape that a pilot found.
    pub fn shaped_by(self, pilot: &Pilot) -> Self {
        Self {
            mass: MassMatrix::measured(pilot.shape().factor.inverse()).unwrap_or(self.mass),
            ..self
        }
    }

    /// Starts the warm-up from a guess at each coordinate's curvature, or one where the list ends.
    /// The mass of the first `dense` is dense, and that of the rest diagonal.
    pub fn with_curvatures(self, curvatures: &[f64], dense: usize) -> Self {
        let mut masses = curvatures.to_vec();
        masses.resize(self.block.size(), 1.0);
        let mass = MassMatrix::guessed(&masses, dense.min(masses.len())).unwrap_or(self.mass);
        Self {
            mass,
            log_step: -0.25 * (masses.len() as f64).ln_1p(),
            ..self
        }
    }

    /// Tunes the step alone, for a block whose coordinates are better scaled than a short warm-up
    /// could make them.
    pub fn keeping_its_mass(self) -> Self {
        Self {
            learns_mass: false,
            ..self
        }
    }

    /// Sets a trajectory's mean time, and caps its steps. A normal density is forgotten in the
    /// default time, pi / 2.
    pub fn lasting(self, time: f64, most_leapfrog_steps: usize) -> Self {
        Self {
            time: time / (0.5 + 0.5 * SHORTEST_SHARE),
            most_leapfrog_steps: most_leapfrog_steps.max(1),
            ..self
        }
    }

    /// For a block whose exact draws would have this autocorrelation, because the rest of the state
    /// follows it. Longer trajectories swing to the far side of the conditional mode, which cancels
    /// that.
    pub fn overrelaxed(self, autocorrelation: f64) -> Self {
        let cancelling = (-autocorrelation / (1.0 - autocorrelation))
            .max(-1.0)
            .acos();
        Self {
            time: (cancelling / (0.5 + 0.5 * SHORTEST_SHARE)).min(PI),
            ..self
        }
    }

    /// The gradient where the mass is one. It is capped, so that a start far up a steep wall comes
    /// down it, where the full force would throw every trajectory away.
    fn force(&self, state: &B::State, candidate: Option<&B::Candidate>) -> Option<Vec<f64>> {
        let force = self
            .mass
            .whiten(&self.block.gradient(state, candidate).ok()?);
        let size = dot(&force, &force).sqrt();
        let cap = 6.0 + 2.0 * (force.len() as f64).sqrt();
        size.is_finite().then(|| {
            force
                .iter()
                .map(|part| part * (cap / size).min(1.0))
                .collect()
        })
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
        let leapfrog_steps = (time / longest).ceil().min(self.most_leapfrog_steps as f64);
        let length = (time / leapfrog_steps).min(longest);

        let mut position = self.block.position(state);
        let mut momentum = normals(first_force.len(), rng);
        let before = self.block.log_density(state) - 0.5 * dot(&momentum, &momentum);
        let mut force = first_force.clone();
        let mut end = None::<(f64, B::Candidate)>;
        for _ in 0..leapfrog_steps as usize {
            add_scaled(&mut momentum, 0.5 * length, &force);
            add_scaled(&mut position, length, &self.mass.velocity(&momentum));
            end = step.count(
                self.block
                    .evaluate_next(state, &position, end.map(|(_, last)| last)),
            );
            let Some(next) = end
                .as_ref()
                .and_then(|(_, candidate)| self.force(state, Some(candidate)))
            else {
                step.divergences += 1;
                return (step, Some(first_force));
            };
            force = next;
            add_scaled(&mut momentum, 0.5 * length, &force);
        }
        if let Some((density, candidate)) = end {
            let log_ratio = density - 0.5 * dot(&momentum, &momentum) - before;
            step.divergences += u32::from(log_ratio.is_nan() || log_ratio < -DIVERGENT);
            step.acceptance = if log_ratio.is_nan() {
                0.0
            } else {
                log_ratio.exp().min(1.0)
            };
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

    fn warm_up(
        &mut self,
        state: &mut B::State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> Result<Step> {
        let (step, force) = self.make_move(state, rng);
        // A small block's steps are cheap beside the rest of a sweep, so it can afford to be
        // accepted more often.
        let target = if self.mass.has_diagonal() { 0.8 } else { 0.88 };
        self.log_step += 2.0 * (step.acceptance - target) / (stage.done as f64 + 10.0).powf(0.6);
        // Beyond this a leapfrog is inaccurate even on a normal density.
        self.log_step = self.log_step.min(0.0);
        if let Some(force) = force.filter(|_| self.learns_mass) {
            self.mass.learn(&force, stage);
        }
        Ok(step)
    }

    fn can_diverge(&self) -> bool {
        true
    }

    fn save(&self, values: &mut Vec<f64>) {
        values.push(self.log_step);
        self.mass.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        self.log_step = tape.number()?;
        self.mass.restore(tape)
    }
}
