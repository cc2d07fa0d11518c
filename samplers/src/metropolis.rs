//! Metropolis-Hastings: an adaptive random walk, mixed with long jumps from a fitted proposal.
//!
//! Which kind of move is tried never depends on the state, so the mixture is invariant, and a
//! poorly fitted proposal costs speed but not correctness.

use rand::RngExt;

use crate::adapt::CovarianceAdaptation;
use crate::block::Block;
use crate::ellipsoid::StudentMixture;
use crate::error::Result;
use crate::pilot::Pilot;
use crate::stream::{Stream, accepts};
use crate::tape::Tape;
use crate::update::{Step, Update, WarmupStage};

/// Heavy tails keep an independence sampler from sticking where the fit is too narrow.
const JUMP_DEGREES_OF_FREEDOM: f64 = 5.0;

enum Jump<'a> {
    None,
    /// Independent draws from a t distribution with the learnt shape.
    Fitted(StudentMixture),
    /// Many cheap steps on a pilot's surrogate density, accepted or rejected as one.
    Surrogate(&'a Pilot),
}

/// What is tuned, apart from the shape.
struct Tuning {
    /// The log of the walk's step, relative to the best for a normal density.
    log_step: f64,
    jump_share: f64,
    /// Moves since the shape last changed.
    walks: f64,
    jumps: f64,
    jumps_accepted: f64,
}

impl Tuning {
    fn fresh(jump_share: f64) -> Self {
        Self {
            log_step: 0.0,
            jump_share,
            walks: 0.0,
            jumps: 0.0,
            jumps_accepted: 0.0,
        }
    }
}

/// A Metropolis-Hastings update of a block, at one evaluation a step.
pub struct Metropolis<'a, B> {
    block: B,
    jump: Jump<'a>,
    adaptation: CovarianceAdaptation,
    tuning: Tuning,
}

impl<'a, B: Block> Metropolis<'a, B> {
    /// A normal random walk whose covariance and step are learnt in warm-up.
    pub fn random_walk(block: B) -> Self {
        Self {
            adaptation: CovarianceAdaptation::uninformed(block.size()),
            block,
            jump: Jump::None,
            tuning: Tuning::fresh(0.0),
        }
    }

    /// The random walk, mixed with independent proposals from a t distribution fitted to the
    /// warm-up draws.
    pub fn fitted(block: B) -> Self {
        let walk = Self::random_walk(block);
        Self {
            jump: fit(&walk.adaptation),
            tuning: Tuning::fresh(0.5),
            ..walk
        }
    }

    /// The random walk, mixed with proposals from the pilot's surrogate of this block's density.
    pub fn guided(block: B, pilot: &'a Pilot) -> Self {
        Self {
            jump: Jump::Surrogate(pilot),
            tuning: Tuning::fresh(0.8),
            ..Self::random_walk(block)
        }
        .shaped_by(pilot)
    }

    /// Starts the warm-up from the shape that a pilot found.
    pub fn shaped_by(mut self, pilot: &Pilot) -> Self {
        self.adaptation = CovarianceAdaptation::informed(pilot.shape().clone());
        self.refit();
        self
    }

    fn refit(&mut self) {
        if let Jump::Fitted(_) = self.jump {
            self.jump = fit(&self.adaptation);
        }
    }

    /// Makes a move, and says whether it was a jump.
    fn make_move(&self, state: &mut B::State, rng: &mut Stream) -> (Step, bool) {
        let current = self.block.position(state);
        let jumps = rng.random::<f64>() < self.tuning.jump_share;
        // The second number is log q(current | proposed) - log q(proposed | current).
        let (proposed, correction) = match &self.jump {
            Jump::Fitted(proposal) if jumps => {
                let proposed = proposal.draw(rng);
                let correction = proposal.log_density(&current) - proposal.log_density(&proposed);
                (proposed, correction)
            }
            Jump::Surrogate(pilot) if jumps => pilot.propose(&current, rng),
            _ => {
                let spread = self.tuning.log_step.exp() * 2.38 / (current.len() as f64).sqrt();
                (
                    self.adaptation.shape.draw_around(&current, spread, rng),
                    0.0,
                )
            }
        };
        let mut step = Step::default();
        if let Some((density, candidate)) = step.evaluate(&self.block, state, &proposed) {
            let log_ratio = density - self.block.log_density(state) + correction;
            step.acceptance = if log_ratio.is_nan() {
                0.0
            } else {
                log_ratio.exp().min(1.0)
            };
            if accepts(log_ratio, rng) {
                self.block.commit(state, candidate);
            }
        }
        (step, jumps)
    }
}

fn fit<'a>(adaptation: &CovarianceAdaptation) -> Jump<'a> {
    Jump::Fitted(StudentMixture::new(
        vec![(1.0, adaptation.shape.clone())],
        JUMP_DEGREES_OF_FREEDOM,
    ))
}

impl<B: Block> Update<B::State> for Metropolis<'_, B> {
    fn step(&self, state: &mut B::State, rng: &mut Stream) -> Result<Step> {
        Ok(self.make_move(state, rng).0)
    }

    fn warm_up(
        &mut self,
        state: &mut B::State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> Result<Step> {
        let (step, jumped) = self.make_move(state, rng);
        let tuning = &mut self.tuning;
        if jumped {
            tuning.jumps += 1.0;
            tuning.jumps_accepted += step.acceptance;
        } else {
            // The best rate falls from 0.44 in one dimension to 0.234 in many.
            let target = 0.234 + 0.206 / self.block.size() as f64;
            tuning.walks += 1.0;
            tuning.log_step += 2.0 * (step.acceptance - target) / (tuning.walks + 10.0).powf(0.6);
        }
        if stage.done + 1 == stage.total && tuning.jumps > 0.0 {
            // The worse the jumps fit, the likelier a region that only the walk can leave.
            tuning.jump_share = (0.3 + 0.7 * tuning.jumps_accepted / tuning.jumps).min(0.95);
        }
        if self.adaptation.learn(&self.block.position(state), stage) {
            self.tuning = Tuning::fresh(self.tuning.jump_share);
            self.refit();
        }
        Ok(step)
    }

    fn save(&self, values: &mut Vec<f64>) {
        let Tuning {
            log_step,
            jump_share,
            walks,
            jumps,
            jumps_accepted,
        } = self.tuning;
        values.extend([log_step, jump_share, walks, jumps, jumps_accepted]);
        self.adaptation.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        let Tuning {
            log_step,
            jump_share,
            walks,
            jumps,
            jumps_accepted,
        } = &mut self.tuning;
        for value in [log_step, jump_share, walks, jumps, jumps_accepted] {
            *value = tape.number()?;
        }
        self.adaptation.restore(tape)?;
        self.refit();
        Ok(())
    }
}
