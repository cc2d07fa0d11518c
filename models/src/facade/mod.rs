//! Our own models through one enum and one trait, for programs that only use them.

mod adapter;
mod fit;
mod spatial_model;
mod spec;
#[cfg(test)]
mod tests;

pub use fit::Fit;
pub use spatial_model::SpatialModel;
pub use spec::{Method, ModelSpec};
