//! One trait for all that a model can be asked.

use std::sync::Arc;

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_samplers::{Helpers, Sample};

#[cfg(doc)]
use crate::core::FieldModel;
use crate::core::caution::{ApproximationCheck, Caution};
use crate::core::error::{Error, Result};
use crate::core::{Cost, Estimate, Estimator, Inspector, Predictor, SamplerOptions};

/// All that any model with its data can be asked, in one trait. A model refuses what it cannot do.
///
/// To write a model, implement [`FieldModel`] instead.
///
/// A *pilot* is what the search before sampling found, as plain numbers to store with the run. It
/// depends only on the data, the model and the seed.
pub trait SpatialModel: Sync {
    /// Each parameter's prior or fixed value, in the notation that specifies them.
    fn assumptions(&self) -> Vec<String>;

    /// Whatever about the specification is legal but likely to be regretted.
    fn warnings(&self) -> Vec<String>;

    /// Refuses data that says nothing about the parameters, such as a constant response.
    fn check_informative(&self) -> Result<()>;

    /// Refuses a sampler that the model does not have, or that cannot work on it.
    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        options.refuse_lattice_samplers()
    }

    /// The full log density, with every covariance parameter fixed. Coefficients that are not fixed
    /// take their generalised least-squares values.
    fn log_likelihood(&self) -> Result<f64>;

    /// Maximises the likelihood. Priors play no part, except that a uniform one bounds a range or a
    /// shape.
    fn maximum_likelihood(&self) -> Result<Estimate>;

    /// A point estimate by any method that the model has.
    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        estimator.require_maximum_likelihood()?;
        self.maximum_likelihood()
    }

    /// The bytes that sampling this many chains is expected to take on the current thread pool, or
    /// with none, a point estimate. It allocates next to nothing.
    fn memory(&self, _chains: usize) -> usize {
        0
    }

    /// Times the likelihood, on the current thread pool.
    fn cost(&self) -> Result<Cost>;

    /// Searches the posterior. Gives up soon after `cancelled` returns true.
    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>>;

    /// Splits its likelihood with the same model in other processes, and changes no bit of it. From
    /// then on the team's leader can only search and sample, without pointwise densities, and the
    /// others can only [`Self::help`].
    fn share(&mut self, _helpers: Arc<Helpers>) -> Result<()> {
        Err(Error::unshareable())
    }

    /// Frees whatever a shared model no longer needs, now that the search is over.
    fn settle(&mut self, _pilot: &[f64]) -> Result<()> {
        Ok(())
    }

    /// Works out its share of the likelihood for the leader, until that dismisses it.
    fn help(&self) {}

    /// What the search chose on the user's behalf.
    fn notes(&self, _pilot: &[f64]) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// The rules that made the pilot's likelihood, by name, where the model has a choice of them.
    fn rules(&self, _pilot: &[f64]) -> Result<Vec<(String, String)>> {
        Ok(Vec::new())
    }

    /// How far the search found the model's approximation to shift the answer. `None` if it made no
    /// such check.
    fn approximation_check(&self, _pilot: &[f64]) -> Result<Option<ApproximationCheck>> {
        Ok(None)
    }

    /// Doubts that the search left, about a run's `draws` or, without any, about an estimate.
    fn cautions(&self, _pilot: &[f64], _draws: Option<&Draws>) -> Result<Vec<Caution>> {
        Ok(Vec::new())
    }

    /// The posterior's sampler.
    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>>;

    /// Warnings about choices that the posterior draws have proved wrong.
    fn review(&self, _pilot: &[f64], _draws: &Draws) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// Maps of the field from all of a run's chains, to store beside it.
    fn summaries(&self, _pilot: &[f64], _run: &dyn Source) -> Result<Vec<Array>> {
        Ok(Vec::new())
    }

    /// The log prior density of a posterior variable's element, such as `range`, up to a constant.
    /// `None` if it has no prior of its own.
    fn log_prior(&self, _name: &str, _value: f64) -> Option<f64> {
        None
    }

    /// What [`crate::Checks`] needs under each of `count` evenly thinned draws, of which there must
    /// be so many.
    fn inspector(
        &self,
        _pilot: &[f64],
        _run: &dyn Source,
        _draws: &Draws,
        _count: usize,
    ) -> Result<Inspector<'_>> {
        Err(Error::uninspectable())
    }

    /// Predicts from `count` evenly thinned posterior draws, or by default from as many as suit the
    /// data's size.
    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>>;

    /// [`Self::predictor`], from what the chains of `run` kept of the field if that saves drawing
    /// it again. It can make as many joint draws as `simulations`.
    fn predictor_of_run(
        &self,
        pilot: &[f64],
        _run: &dyn Source,
        draws: &Draws,
        count: Option<usize>,
        _simulations: usize,
    ) -> Result<Box<dyn Predictor + '_>> {
        self.predictor(pilot, draws, count)
    }
}
