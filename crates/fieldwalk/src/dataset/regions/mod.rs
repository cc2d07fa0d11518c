//! The regions of an areal model: finding them, placing rows in them, and keeping them in a run.

mod adjacency;
mod listing;
mod rows;
mod stored;
mod typical;

pub(super) use listing::find_regions;
pub(crate) use stored::restore_regions;
pub(super) use stored::store_regions;
pub(super) use typical::typical_covariates;
pub(crate) use typical::{every_region, note_typical_covariates};
