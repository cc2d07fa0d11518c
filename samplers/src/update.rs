//! Moves that leave the posterior invariant, and sweeps of them.

use crate::block::{Block, Rejection};
use crate::error::Result;
use crate::stream::Stream;
use crate::tape::Tape;

/// What one update did.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The probability with which its move was accepted.
    pub acceptance: f64,
    /// Densities evaluated.
    pub evaluations: u32,
    /// Evaluations that ended in [`Rejection::Failed`].
    pub failures: u32,
    /// Hamiltonian trajectories that broke down, and were rejected.
    pub divergences: u32,
}

impl Step {
    /// A move that was accepted with this probability, after so many evaluations.
    pub fn new(acceptance: f64, evaluations: u32) -> Self {
        Self {
            acceptance,
            evaluations,
            ..Self::default()
        }
    }

    /// Evaluates a block, and counts it.
    pub(crate) fn evaluate<B: Block>(
        &mut self,
        block: &B,
        state: &B::State,
        position: &[f64],
    ) -> Option<(f64, B::Candidate)> {
        self.count(block.evaluate(state, position))
    }

    /// Counts an evaluation.
    pub(crate) fn count<C>(
        &mut self,
        outcome: std::result::Result<(f64, C), Rejection>,
    ) -> Option<(f64, C)> {
        self.evaluations += 1;
        match outcome {
            Ok((density, candidate)) if density < f64::INFINITY => Some((density, candidate)),
            Err(Rejection::OutsideSupport) => None,
            Ok(_) | Err(Rejection::Failed) => {
                self.failures += 1;
                None
            }
        }
    }
}

/// A place in the warm-up.
#[derive(Clone, Copy, Debug)]
pub struct WarmupStage {
    /// Sweeps before this one.
    pub done: usize,
    /// Sweeps in the whole warm-up.
    pub total: usize,
}

/// A move that leaves the posterior invariant. Only `warm_up` can change the tuning, so it is
/// frozen afterwards.
pub trait Update<State>: Send {
    /// Moves the state.
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step>;

    /// Moves the state, and may tune.
    fn warm_up(
        &mut self,
        state: &mut State,
        rng: &mut Stream,
        _stage: WarmupStage,
    ) -> Result<Step> {
        self.step(state, rng)
    }

    /// Whether its [`Step::divergences`] are worth storing.
    fn can_diverge(&self) -> bool {
        false
    }

    /// Pushes all that `warm_up` changes.
    fn save(&self, _values: &mut Vec<f64>) {}

    /// Takes back what `save` pushed.
    fn restore(&mut self, _tape: &mut Tape<'_>) -> Result<()> {
        Ok(())
    }
}

/// Named updates, applied in order.
pub struct Sweep<'a, State> {
    pub(crate) updates: Vec<(String, Box<dyn Update<State> + 'a>)>,
}

impl<State> Default for Sweep<'_, State> {
    fn default() -> Self {
        Self {
            updates: Vec::new(),
        }
    }
}

impl<'a, State> Sweep<'a, State> {
    /// Adds an update. Its statistics are stored under `name`.
    pub fn then(mut self, name: &str, update: impl Update<State> + 'a) -> Self {
        self.updates.push((name.to_owned(), Box::new(update)));
        self
    }
}

/// A sweep is an update too, so sweeps nest, and can be run without the driver.
impl<State> Update<State> for Sweep<'_, State> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        combine(
            self.updates
                .iter()
                .map(|(_, update)| update.step(state, rng)),
        )
    }

    fn warm_up(&mut self, state: &mut State, rng: &mut Stream, stage: WarmupStage) -> Result<Step> {
        combine(
            self.updates
                .iter_mut()
                .map(|(_, update)| update.warm_up(state, rng, stage)),
        )
    }

    fn can_diverge(&self) -> bool {
        self.updates.iter().any(|(_, update)| update.can_diverge())
    }

    fn save(&self, values: &mut Vec<f64>) {
        self.updates
            .iter()
            .for_each(|(_, update)| update.save(values));
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        self.updates
            .iter_mut()
            .try_for_each(|(_, update)| update.restore(tape))
    }
}

/// An update, so many times in a row. It is tuned as one, by all of them.
pub struct Repeated<U>(pub U, pub usize);

impl<State, U: Update<State>> Update<State> for Repeated<U> {
    fn step(&self, state: &mut State, rng: &mut Stream) -> Result<Step> {
        combine((0..self.1).map(|_| self.0.step(state, rng)))
    }

    fn warm_up(&mut self, state: &mut State, rng: &mut Stream, stage: WarmupStage) -> Result<Step> {
        let Self(update, times) = self;
        let stage = |time: usize| WarmupStage {
            done: stage.done * *times + time,
            total: stage.total * *times,
        };
        combine((0..*times).map(|time| update.warm_up(state, rng, stage(time))))
    }

    fn can_diverge(&self) -> bool {
        self.0.can_diverge()
    }

    fn save(&self, values: &mut Vec<f64>) {
        self.0.save(values);
    }

    fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        self.0.restore(tape)
    }
}

fn combine(steps: impl ExactSizeIterator<Item = Result<Step>>) -> Result<Step> {
    let count = steps.len() as f64;
    let mut total = Step::default();
    for step in steps {
        let step = step?;
        total.acceptance += step.acceptance / count;
        total.evaluations += step.evaluations;
        total.failures += step.failures;
        total.divergences += step.divergences;
    }
    Ok(total)
}
