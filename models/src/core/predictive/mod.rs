//! The posterior predictive distribution at one site, and its scores.

mod distribution;
mod normal_mixture;
mod scores;
mod site;

pub use distribution::PredictiveDistribution;
pub(crate) use normal_mixture::normal_below;
pub use scores::Scores;
pub use site::Predictive;
