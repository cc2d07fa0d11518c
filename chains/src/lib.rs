//! MCMC draws: their schema, where they are kept, and what they say about convergence.
//!
//! A sampler writes to a [`Sink`], and anything that holds a run is a [`Source`]. A [`Trace`] is
//! both, in memory, and a [`Journal`] is both, on disk and safe against a kill. [`write_run_file`]
//! turns any source into an ArviZ InferenceData file, which [`RunFile`] reads back. This crate
//! knows no model.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

pub mod diagnostics;
mod draws;
mod error;
mod fingerprint;
mod journal;
mod merge;
mod replace;
mod run;
mod run_file;
mod schema;
mod sync;
mod thinned;
mod trace;

pub use draws::Draws;
pub use error::{Error, Result};
pub use journal::{Journal, JournalReader, JournalWriter};
pub use merge::Merged;
pub use replace::replace_file;
pub use run::{Chain, ChainKey, Checkpoint, Header, Phase, Saved, Sink, Source, ThinnedVisitor};
pub use run_file::{RunFile, read_draws, write_run_file, write_run_file_with};
pub use schema::{
    Array, Dimension, LOG_LIKELIHOOD, Labels, POSTERIOR, POSTERIOR_PREDICTIVE, SAMPLE_STATS,
    Schema, Variable,
};
pub use trace::Trace;

/// The version of the run file and journal formats that this library writes, and the newest it
/// reads.
pub const FORMAT: u32 = 2;
