//! What only some models can do.

use std::sync::Arc;

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_samplers::Helpers;

use super::caution::{ApproximationCheck, Caution};
use super::demands::Cost;
use super::effects::EffectDraws;
use super::error::Result;
use super::estimate::{Estimate, Estimator, RoughEstimate};
use super::inspection::{Inspector, Replicated};
use super::pilot::{Cancelled, PilotRecord, Sampled};
use super::sampler::SamplerOptions;

/// A model that knows what it will take.
pub trait Forecast {
    /// The bytes that sampling this many chains is expected to take on the current thread pool, or
    /// with none, a point estimate. It allocates next to nothing.
    fn memory(&self, chains: usize) -> usize;

    /// Times the likelihood, on the current thread pool.
    fn cost(&self) -> Result<Cost>;

    /// The bytes of stored fields for each draw.
    fn field_bytes(&self, _options: SamplerOptions) -> f64 {
        0.0
    }
}

/// A model whose likelihood can be evaluated.
pub trait Likelihood {
    /// The full log density, with every covariance parameter fixed. Coefficients that are not fixed
    /// take their generalised least-squares values.
    fn log_likelihood(&self) -> Result<f64>;
}

/// A model with point estimates.
pub trait Estimable {
    /// It refuses an estimator that it does not have.
    fn estimate(&self, estimator: Estimator) -> Result<Estimate>;

    /// The quickest that predicts about as a fit would. A `start` is an earlier one's, or empty.
    fn rough_estimate(&self, _start: &[f64], _cancelled: Cancelled<'_>) -> Result<RoughEstimate> {
        Ok(RoughEstimate {
            estimate: self.estimate(Estimator::MaximumLikelihood)?,
            start: Vec::new(),
        })
    }
}

/// A model whose fit can be checked against its own data.
pub trait Inspectable {
    /// What [`crate::Checks`] needs under each of `count` evenly thinned draws, of which there must
    /// be so many.
    fn inspector(&self, sampled: Sampled<'_>, count: usize) -> Result<Inspector<'_>>;
}

/// The same for a model that is not Gaussian.
pub trait Replicable {
    /// Each observation, predicted from all the others.
    fn replicate(&self, sampled: Sampled<'_>) -> Result<Vec<Replicated>>;
}

/// A model that can draw its coefficients together with its terms' effects.
pub trait Effects {
    /// As many draws as suit its size, for each linear predictor.
    fn effects(&self, sampled: Sampled<'_>) -> Result<Vec<EffectDraws>>;
}

/// A model whose likelihood can be split between processes, which changes no bit of it.
pub trait Shareable {
    /// From now on the team's leader can only search and sample, without pointwise densities, and
    /// the others can only [`Self::help`].
    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()>;

    /// Frees whatever it no longer needs, now that the search is over.
    fn settle(&mut self, _pilot: &PilotRecord) -> Result<()> {
        Ok(())
    }

    /// Works out its share of the likelihood for the leader, until that dismisses it.
    fn help(&self);
}

/// A model that makes choices for its user, or has doubts of its own.
pub trait Reviewable {
    /// What the search chose on the user's behalf.
    fn notes(&self, pilot: &PilotRecord) -> Result<Vec<String>>;

    /// The rules that made the pilot's likelihood, by name, where the model has a choice of them.
    fn rules(&self, _pilot: &PilotRecord) -> Result<Vec<(String, String)>> {
        Ok(Vec::new())
    }

    /// How far the search found the model's approximation to shift the answer. `None` if it made no
    /// such check.
    fn approximation_check(&self, _pilot: &PilotRecord) -> Result<Option<ApproximationCheck>> {
        Ok(None)
    }

    /// Doubts that the search left, about a run's `draws` or, without any, about an estimate.
    fn cautions(&self, _pilot: &PilotRecord, _draws: Option<&Draws>) -> Result<Vec<Caution>> {
        Ok(Vec::new())
    }

    /// Warnings about choices that the posterior draws have proved wrong.
    fn hindsight(&self, _pilot: &PilotRecord, _draws: &Draws) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

/// A model that stores maps of its field.
pub trait FieldMaps {
    /// The maps from all of a run's chains.
    fn maps(&self, pilot: &PilotRecord, run: &dyn Source) -> Result<Vec<Array>>;
}
