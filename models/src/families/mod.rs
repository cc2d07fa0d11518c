//! Likelihoods of one observation given its linear predictor, one file each.

mod family;
mod gaussian;
mod mixture;

pub use family::{Condition, Derivatives, Family};
pub use gaussian::Gaussian;
pub use mixture::{FamilyMixture, LatentDraw};
