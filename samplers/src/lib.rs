//! Markov chain updates, and a driver that runs them reproducibly. Nothing here knows about space.
//!
//! A [`Model`] has a state and a [`Sweep`] of [`Update`]s. [`Gibbs`] wraps an exact draw;
//! [`Metropolis`], [`Slice`], [`Hmc`] and [`SplitHmc`] wrap a [`Block`], one conditional or
//! collapsed density. [`Sample::sample`] runs the chains into any `fieldwalk_chains::Sink`.
//! `examples/eight_schools.rs` shows it all on one page.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod adapt;
mod block;
mod driver;
mod ellipsoid;
mod error;
mod gibbs;
mod hmc;
pub mod invariance;
mod mass;
mod metropolis;
mod model;
mod pilot;
mod slice;
mod split_hmc;
mod stream;
mod tape;
mod team;
mod update;

pub use block::{Block, Rejection};
pub use driver::{Ending, Length, Progress, Sample, Settings};
pub use error::{Error, Result};
pub use gibbs::Gibbs;
pub use hmc::{Differentiable, Hmc};
pub use metropolis::Metropolis;
pub use model::Model;
pub use pilot::Pilot;
pub use slice::Slice;
pub use split_hmc::{NearlyNormal, SplitHmc};
pub use stream::{Purpose, Stream, normals, stream};
pub use tape::Tape;
pub use team::{Helpers, Team, Wire};
pub use update::{Repeated, Step, Sweep, Update, WarmupStage};
