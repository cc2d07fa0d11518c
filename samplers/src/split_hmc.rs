//! Hamiltonian Monte Carlo for a block that is nearly standard normal (Shahbaba and others 2014).
//!
//! The normal part's motion is a rotation, which is exact. Only the rest of the density kicks, so
//! the closer the block is to normal, the fewer gradients a trajectory takes, at any size.

use std::f64::consts::FRAC_PI_2;

use fieldwalk_numerics::reduce::long_dot;
use rand::RngExt;

use crate::block::Block;
use crate::error::Result;
use crate::stream::{Stream, accepts, normals};
use crate::tape::Tape;
use crate::update::{Step, Update, WarmupStage};

const TARGET_ACCEPTANCE: f64 = 0.88;
const MOST_KICKS: f64 = 200.0;
/// A trajectory has diverged if its energy has risen by this much.
const DIVERGENT: f64 = 1000.0;

/// A block whose coordinates have been chosen to make it nearly standard normal.
pub trait NearlyNormal: Block {
    /// The gradient of the whole log density at `position`. An inexact one costs speed alone.
    fn gradient_at(&self, state: &Self::State, position: &[f64]) -> Vec<f64>;
}

/// A trajectory of about a quarter turn, which forgets a normal block's position.
pub struct SplitHmc<B> {
    block: B,
    log_step: f64,
    longest_log_step: f64,
}

impl<B: NearlyNormal> SplitHmc<B> {
    /// Starts the warm-up from this angle between kicks, which it keeps within the `longest`. Where
    /// gradients are cheap, a short one guards against stiff places that the warm-up never saw.
    pub fn new(block: B, step: f64, longest: f64) -> Self {
        Self {
            block,
            log_step: step.min(longest).ln(),
            longest_log_step: longest.ln(),
        }
    }

    /// That angle, as it has been tuned.
    pub fn step_size(&self) -> f64 {
        self.log_step.exp()
    }
}

fn rotate(position: &mut [f64], momentum: &mut [f64], angle: f64) {
    let (sine, cosine) = angle.sin_cos();
    for (x, p) in position.iter_mut().zip(momentum) {
        (*x, *p) = (cosine * *x + sine * *p, cosine * *p - sine * *x);
    }
}

impl<B: NearlyNormal> Update<B::State> for SplitHmc<B> {
    fn step(&self, state: &mut B::State, rng: &mut Stream) -> Result<Step> {
        let time = FRAC_PI_2 * rng.random_range(0.85..1.15);
        // An occasional short step gets out of places that are narrower than the rest.
        let share = if rng.random::<f64>() < 0.05 { 0.3 } else { 1.0 };
        let longest = share * self.step_size();
        let kicks = (time / longest).ceil().min(MOST_KICKS);
        let angle = (time / kicks).min(longest);

        let mut position = self.block.position(state);
        let mut momentum = normals(position.len(), rng);
        let before = self.block.log_density(state) - 0.5 * long_dot(&momentum, &momentum);
        let mut step = Step::default();
        for kick in 0..kicks as usize {
            rotate(
                &mut position,
                &mut momentum,
                if kick == 0 { 0.5 * angle } else { angle },
            );
            let gradient = self.block.gradient_at(state, &position);
            for ((p, x), slope) in momentum.iter_mut().zip(&position).zip(gradient) {
                *p += angle * (slope + x);
            }
            step.evaluations += 1;
        }
        rotate(&mut position, &mut momentum, 0.5 * angle);
        let end = self.block.evaluate(state, &position).ok();
        let kinetic = 0.5 * long_dot(&momentum, &momentum);
        let end = end.map(|(density, candidate)| (density - kinetic - before, candidate));
        match end.filter(|(log_ratio, _)| log_ratio.is_finite()) {
            Some((log_ratio, candidate)) => {
                step.divergences = u32::from(log_ratio < -DIVERGENT);
                step.acceptance = log_ratio.exp().min(1.0);
                if accepts(log_ratio, rng) {
                    self.block.commit(state, candidate);
                }
            }
            None => step.divergences = 1,
        }
        Ok(step)
    }

    fn warm_up(
        &mut self,
        state: &mut B::State,
        rng: &mut Stream,
        stage: WarmupStage,
    ) -> Result<Step> {
        let step = self.step(state, rng)?;
        // A divergence counts double: it marks a place that this step cannot enter.
        let surplus = step.acceptance - TARGET_ACCEPTANCE - f64::from(step.divergences);
        self.log_step += 1.5 * surplus / (stage.done as f64 + 8.0).powf(0.6);
        self.log_step = self.log_step.min(self.longest_log_step);
        Ok(step)
    }

    fn can_diverge(&self) -> bool {
        true
    }

    fn save(&self, values: &mut Vec<f64>) {
        values.push(self.log_step);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        self.log_step = tape.number()?;
        Ok(())
    }
}
