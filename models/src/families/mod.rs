//! Likelihoods of one observation given its linear predictor, one file each.

mod beta;
mod binomial;
mod family;
mod gamma;
mod gaussian;
mod lognormal;
mod mixture;
mod named;
mod negative_binomial;
mod observed;
mod poisson;
mod precision;
mod special;
mod student;
#[cfg(test)]
mod tests;
mod truncated_negative_binomial;
mod tweedie;

pub use family::{Condition, Derivatives, Family};
pub use gaussian::Gaussian;
pub use mixture::{FamilyMixture, LatentDraw};
pub(crate) use named::presence;
pub(crate) use observed::Observed;
pub(crate) use precision::PrecisionPrior;
pub(crate) use special::{normal_mean, normal_quantile};
