//! The posterior predictive distribution at one site, and its scores.

mod distribution;
mod normal_mixture;
mod probability_scores;
mod scores;
mod site;

pub use distribution::PredictiveDistribution;
pub(crate) use normal_mixture::{log_mean, log_normal_below, normal_below};
pub use probability_scores::ProbabilityScores;
pub use scores::Scores;
pub use site::Predictive;
