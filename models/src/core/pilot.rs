//! What a search leaves for the chains, and what the chains leave for prediction.

use fieldwalk_chains::{Draws, Source};
use fieldwalk_samplers::Tape;

use super::error::{Result, refuse};

/// Says whether the caller has asked to stop.
pub type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// What a model's search found before sampling, as the numbers that are stored with the run. Only
/// the model that made it knows their layout. It depends on the data, the model and the seed alone.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PilotRecord(Vec<f64>);

impl PilotRecord {
    /// From a model's numbers, or a stored run's.
    pub fn new(numbers: Vec<f64>) -> Self {
        Self(numbers)
    }

    /// That of a run, unless its search has yet to end.
    pub fn of_run(run: &dyn Source) -> Option<Self> {
        run.header().pilot.clone().map(Self)
    }

    /// For storing.
    pub fn numbers(&self) -> &[f64] {
        &self.0
    }

    /// For reading the numbers back in order.
    pub fn tape(&self) -> Tape<'_> {
        Tape::new(&self.0)
    }
}

/// A posterior, as far as it has been sampled.
#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    /// What the search found.
    pub pilot: &'a PilotRecord,
    /// The variables of the group `posterior`.
    pub draws: &'a Draws,
    /// All that the chains stored, if it is at hand.
    pub run: Option<&'a dyn Source>,
}

impl<'a> Sampled<'a> {
    /// [`Self::run`], for a model that cannot do without it.
    pub fn required_run(&self) -> Result<&'a dyn Source> {
        match self.run {
            Some(run) => Ok(run),
            None => refuse!(
                "this model predicts from the fields that its chains keep; use predictor_of_run"
            ),
        }
    }
}
