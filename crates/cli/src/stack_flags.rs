//! The runs that `predict` and `score` take.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Result, Session, Stack};

#[derive(Args)]
pub struct StackFlags {
    /// A run file, or several on one response for the weighted mixture of their predictions
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// Each run's weight, as in 0.3,0.7 [default: the stacking weights of `compare`, for which the
    /// runs must have been fitted with --log-likelihood]
    #[arg(
        long,
        value_name = "W,W",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    stack_weights: Option<Vec<f64>>,
}

impl StackFlags {
    pub fn open(&self, session: &Session) -> Result<Stack> {
        let runs = self.runs.iter().map(|path| session.open(path));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        session.stack(&runs, self.stack_weights.as_deref())
    }
}
