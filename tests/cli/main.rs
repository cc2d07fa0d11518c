//! End-to-end tests of the binary.

mod awkward;
mod back_transforms;
mod bad_input;
mod cautions;
mod checks;
mod covariances;
mod cross_validation;
mod durability;
mod families;
mod family_input;
mod files;
mod fitting;
mod fixtures;
mod fused;
mod lattices;
mod memory;
mod mixtures;
mod notations;
mod reading;
mod reference;
mod released;
mod released_types;
mod same_draws;
mod studies;
mod support;
mod totals;
