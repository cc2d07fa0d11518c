//! The latent engine, for a response that is censored or not Gaussian, whose field cannot be
//! integrated out.
//!
//! Normal stand-ins for the rows' likelihoods give an approximate posterior of all the effects at
//! any parameters. That serves as a change of variables, never as the answer: the chains sample the
//! true likelihood and priors, times its exact Jacobian. The new variables are nearly standard
//! normal and nearly independent of the parameters, so both move fast.

mod anchor;
#[cfg(test)]
mod areal_invariance;
mod baseline;
mod block_root;
mod builder;
mod capabilities;
#[cfg(test)]
mod cases;
mod check;
mod correction;
mod determinant;
mod draws;
mod estimate;
mod field;
mod findings;
mod forecast;
mod frame;
mod gaussian;
mod incomplete;
#[cfg(test)]
mod invariance;
mod left_out;
mod level_root;
mod model;
mod moves;
mod outcome;
mod outliers;
mod parameters;
mod part;
mod placement;
mod predict;
mod proposals;
mod replicates;
mod responses;
mod sampler;
mod search;
mod simulate;
mod sites;
mod small;
mod stand_ins;
#[cfg(test)]
mod term_tests;
#[cfg(test)]
mod tests;
mod trend;
mod triangle;
mod whitening;
mod with_terms;

pub(crate) use baseline::regression_without_field;
pub(crate) use builder::{LatentBuilder, LatentSource};
pub(crate) use field::{
    Accuracy, Demand, Field, FieldParameters, FieldPrior, JITTER, NewPoints, OwnPart, Plan, Root,
    Scheme,
};
pub(crate) use incomplete::Pattern;
pub(crate) use placement::Placement;
pub(crate) use sites::{SiteKriging, SiteScheme, with_jitter};
pub(crate) use triangle::Triangle;
