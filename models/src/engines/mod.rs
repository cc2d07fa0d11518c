//! What turns a covariance structure and a trend into a posterior, and the parts that all such
//! engines share.

pub(crate) mod formulation;
pub(crate) mod latent;
pub(crate) mod lattice;
pub(crate) mod local;
pub(crate) mod marginal;
pub(crate) mod pointwise;
pub(crate) mod quadrature;
pub(crate) mod regression;
pub(crate) mod sampling;
pub(crate) mod scoring;
pub(crate) mod subsample;
pub(crate) mod thinning;
