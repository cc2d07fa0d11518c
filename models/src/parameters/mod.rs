//! One table of parameters for every model: their names, their priors or fixed values, and their
//! coordinates.
//!
//! A *value vector* has one number for each parameter of a table, fixed ones too. A *position* has
//! one unconstrained coordinate for each free one.

mod assign;
mod assumption;
mod coefficients;
mod kind;
mod link;
mod parameter;
mod table;

pub use assumption::Assumption;
pub(crate) use assumption::split_name;
pub(crate) use coefficients::assume_coefficients;
pub use coefficients::coefficient_assumptions;
pub use kind::{Kind, Nature};
pub(crate) use link::{Link, softplus};
pub use parameter::Parameter;
pub use table::ParameterTable;
