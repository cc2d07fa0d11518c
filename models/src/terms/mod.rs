//! Parts of the linear predictor beside the trend.

mod identification;
mod levels;
mod set;
mod simulation;
mod sparse;
mod term;

pub(crate) use levels::{mean_square, values_in, variance_of};
pub(crate) use set::{Member, TermSet, Terms};
pub(crate) use simulation::drawn_as_offsets;
pub use sparse::{PrecisionRoot, SparseRows};
pub use term::Term;
