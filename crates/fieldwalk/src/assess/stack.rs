//! Several runs that predict as one.

use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use super::compare::leave_one_out_weights;
use super::score::{ScoreSettings, Scored};
use crate::messages::{Result, Topic, refuse};
use crate::predict::{self, Member, PredictSettings, Predictions, WeightedRun};
use crate::run::Run;
use crate::spec::{Data, ReadingSettings};
use crate::task::{Output, Session, Task};

/// Runs on one response, whose predictive distribution is the weighted mixture of theirs. Clones are
/// cheap.
#[derive(Clone)]
pub struct Stack {
    session: Session,
    runs: Arc<[WeightedRun]>,
}

impl Debug for Stack {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Stack").field(&self.runs).finish()
    }
}

/// As shares of their sum.
fn given_weights(weights: &[f64], runs: usize) -> Result<Vec<f64>> {
    if weights.len() != runs {
        refuse!(
            "--stack-weights needs one number for each run, in their order; it has {}, and there \
             are {runs}",
            weights.len()
        );
    }
    let total: f64 = weights.iter().sum();
    if weights.iter().any(|weight| *weight < 0.0) || !total.is_normal() {
        refuse!("--stack-weights must be finite, not negative and not all 0; give shares of 1");
    }
    // Shares that were printed come back bit for bit.
    let total = if (total - 1.0).abs() < 1e-14 {
        1.0
    } else {
        total
    };
    Ok(weights.iter().map(|weight| weight / total).collect())
}

fn with_weights(runs: &[Run], weights: Vec<f64>) -> Arc<[WeightedRun]> {
    let pairs = runs.iter().cloned().zip(weights);
    pairs
        .map(|(run, weight)| WeightedRun { run, weight })
        .collect()
}

/// Refuses runs whose predictions cannot be mixed, whatever the weights.
fn check_alike(runs: &[Run], task: &Task) -> Result<()> {
    let even = with_weights(runs, vec![1.0; runs.len()]);
    let members = Member::all(&even, &ReadingSettings::default(), task)?;
    for (place, member) in members.iter().enumerate() {
        for earlier in &members[..place] {
            earlier.check_same_response(member)?;
            earlier.check_same_places(member)?;
        }
    }
    Ok(())
}

impl Session {
    /// Mixes runs by their stacking weights, which are those of [`Self::compare`] and need the
    /// pointwise log-likelihoods; or by given `weights`, which are taken as shares of their sum.
    pub fn stack(&self, runs: &[Run], weights: Option<&[f64]>) -> Result<Stack> {
        if runs.is_empty() {
            refuse!("there are no runs to stack; give at least one");
        }
        let given = weights
            .map(|own| given_weights(own, runs.len()))
            .transpose()?;
        let stack = |runs| Stack {
            session: self.clone(),
            runs,
        };
        if let [run] = runs {
            return Ok(stack(WeightedRun::alone(run).into()));
        }
        let runs = runs.to_vec();
        let weighted = self.perform(move |task| {
            check_alike(&runs, task)?;
            let weights = given.map_or_else(|| leave_one_out_weights(&runs, task), Ok)?;
            let spelt = |(run, weight): (&Run, &f64)| format!("{weight:.3} for {}", run.name());
            let spelt = Vec::from_iter(runs.iter().zip(&weights).map(spelt)).join(", ");
            task.note(Topic::Prediction, format_args!("the weights are {spelt}"));
            Ok(with_weights(&runs, weights))
        });
        weighted.map(stack)
    }
}

impl Stack {
    /// In the order that they were given.
    pub fn runs(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter().map(|own| &own.run)
    }

    /// One for each run. They add up to one.
    pub fn weights(&self) -> Vec<f64> {
        self.runs.iter().map(|own| own.weight).collect()
    }

    /// As [`Run::in_session`].
    pub fn in_session(&self, session: &Session) -> Self {
        Self {
            session: session.clone(),
            runs: self.runs.clone(),
        }
    }

    /// As [`Run::predict`]. Each joint draw comes whole from one run, which is chosen by the weights.
    pub fn predict(&self, settings: &PredictSettings) -> Result<Predictions> {
        predict::in_memory(&self.session, self.runs.clone(), settings)
    }

    /// As [`Run::predict_to`].
    pub fn predict_to(&self, settings: &PredictSettings, output: impl Into<Output>) -> Result<()> {
        predict::to_output(&self.session, self.runs.clone(), settings, output.into())
    }

    /// As [`Run::score`], on the rows that every run can predict. The baseline has the terms of the
    /// run with the largest weight.
    pub fn score(&self, on: impl Into<Data>, settings: &ScoreSettings) -> Result<Scored> {
        Scored::in_session(&self.session, self.runs.clone(), on.into(), settings)
    }
}
