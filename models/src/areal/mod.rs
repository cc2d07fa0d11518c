//! Areal models: an effect for each region, tied to those of its neighbours.
//!
//! Their precisions are sparse, so every family samples them through the latent engine with an
//! exact root. A row belongs to the region whose site it has.

mod borders;
#[cfg(test)]
pub(crate) mod cases;
mod field;
mod kind;
mod root;
mod scheme;
mod structure;
#[cfg(test)]
mod tests;

pub use borders::Borders;
pub(crate) use kind::ArealKind;
