//! What a caller hears while work goes on.

use super::message::Message;

/// Hears of an operation's progress, and may cancel it.
pub trait Observer: Send + Sync {
    /// Called on the threads that do the work.
    fn observe(&self, _event: Event) {}

    /// Called about fifty times a second, on the caller's own thread. After it returns true, the
    /// operation ends within two seconds.
    fn is_cancelled(&self) -> bool {
        false
    }

    /// Whether a cancelled operation should take as long as it needs to reach a checkpoint, and not
    /// end within two seconds.
    fn is_patient(&self) -> bool {
        false
    }
}

/// Something that happened.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Event {
    /// What is being done, or has been.
    Status(Notice),
    /// A choice that was made for the user.
    Note(Notice),
    /// Something that may be wrong.
    Warning(Notice),
    /// A long step starts.
    Began(Stage),
    /// It has got further.
    Progress(Progress),
    /// It is over.
    Ended(Stage),
}

/// What a status, a note or a warning says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// What it is about.
    pub topic: Topic,
    /// Its words.
    pub message: Message,
}

impl Notice {
    pub(crate) fn new(topic: Topic, text: impl ToString) -> Self {
        Self {
            topic,
            message: Message::new(text),
        }
    }
}

/// What a [`Notice`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Topic {
    /// How a table was read.
    Reading,
    /// What the data shows before any fit.
    Data,
    /// The model and its settings.
    Model,
    /// Whether the chains agree, and what to do next.
    Convergence,
    /// A doubt that the model suits the data.
    Caution,
    /// A doubt that the draws are from the model's posterior.
    GraveCaution,
    /// New points, and what is made of them.
    Prediction,
    /// What scores show.
    Scores,
    /// Files and journals.
    Storage,
    /// Ranks, and jobs that run side by side.
    Jobs,
}

/// A long step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The search before sampling.
    Searching,
    /// Warm-up and draws.
    Sampling,
    /// The search for a point estimate.
    Estimating,
    /// Making ready to predict.
    Preparing,
    /// Means and intervals at points.
    Predicting,
    /// Joint draws at points.
    Simulating,
    /// Joint draws over regions.
    Averaging,
    /// The checks of a report.
    Checking,
    /// The fits of a study or a cross-validation.
    Fitting,
    /// One log likelihood.
    Evaluating,
    /// Leave-one-out scores, run by run.
    Comparing,
    /// Draws of the terms' effects.
    DrawingEffects,
    /// Joining runs in one file.
    Merging,
    /// The cross-validations of `--cov auto`.
    Choosing,
}

impl Stage {
    /// In a few words.
    pub fn label(self) -> &'static str {
        match self {
            Self::Searching => "searching the posterior",
            Self::Sampling => "sampling",
            Self::Estimating => "estimating",
            Self::Preparing => "preparing",
            Self::Predicting => "predicting",
            Self::Simulating => "simulating",
            Self::Averaging => "averaging",
            Self::Checking => "checking the fit",
            Self::Fitting => "fitting",
            Self::Evaluating => "evaluating the likelihood",
            Self::Comparing => "comparing",
            Self::DrawingEffects => "drawing the effects",
            Self::Merging => "merging",
            Self::Choosing => "choosing the covariance",
        }
    }
}

/// How far a stage has come.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// Sweeps, points, draws, fits or runs.
    pub done: usize,
    /// As now expected.
    pub total: usize,
    /// The same in words, with any R-hat so far.
    pub detail: String,
}
