//! The marginal-likelihood engine.
//!
//! A structure turns covariance parameters into log |C| and [X y]' C^-1 [X y]. The field and the
//! coefficients are integrated out, and the overall scale nearly so. That leaves a few coordinates,
//! at one factorization for each proposal. The scale and the coefficients are then drawn at no
//! further cost.

mod builder;
mod capabilities;
mod climb;
#[cfg(test)]
mod climb_tests;
mod condensing;
mod density;
mod effects;
mod estimate;
mod forecast;
mod form;
mod fresh;
mod goal;
mod grouped;
#[cfg(test)]
mod invariance;
mod joint;
mod miniature;
mod model;
mod patches;
mod plan;
mod pooled;
mod pooling;
mod predict;
mod refinement;
mod review;
mod rough;
mod sampler;
mod scale;
mod scheme;
mod search;
mod shared;
mod shifts;
mod stationary;
mod survey;
mod table;
#[cfg(test)]
mod term_tests;

pub(crate) use builder::Marginal;
pub(crate) use estimate::rough_maximum;
pub(crate) use form::{
    DenseForm, Form, LARGEST_DEFAULT_EXACT, LARGEST_REFINED_EXACT, NeighborForm, Workload,
};
pub(crate) use fresh::FreshField;
pub(crate) use grouped::can_integrate;
pub(crate) use model::MarginalModel;
pub(crate) use plan::Plan;
pub(crate) use pooling::Pooling;
pub(crate) use predict::MarginalPredictor;
pub(crate) use search::rough_mode;
