//! Parts of the linear predictor beside the trend.

mod sparse;
mod term;

pub use sparse::{PrecisionRoot, SparseRows};
pub use term::Term;
