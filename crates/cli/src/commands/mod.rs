//! One file for each subcommand.

pub mod compare;
pub mod cv;
pub mod effects;
pub mod estimate;
pub mod export;
pub mod fit;
pub mod loglik;
pub mod manual;
pub mod merge;
pub mod predict;
pub mod report;
pub mod resume;
pub mod score;
pub mod simulate;
pub mod study;
pub mod summary;
