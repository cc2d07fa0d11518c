//! Bringing points and polygons into a run's coordinates, and looking covariates up there.
//!
//! Up to three systems are in play: a file's *own*, the *data's*, in which the formula sees the
//! coordinates, and the *run's*, in which the field lies. The last two differ only by `--project`.

mod around;
mod covariates;
mod locate;
mod outlines;
mod settle;
mod systems;
mod tally;

pub(crate) use locate::{Locating, given_column, is_masked};
pub(crate) use outlines::{Mask, Outlines};
pub(crate) use tally::Tally;
