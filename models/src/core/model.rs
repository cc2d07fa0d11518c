//! What every model must do.

use fieldwalk_samplers::Sample;

use super::capabilities::{
    Effects, Estimable, FieldMaps, Forecast, Inspectable, Likelihood, Replicable, Reviewable,
    Shareable,
};
use super::error::{Error, Result, refuse};
use super::pilot::{Cancelled, PilotRecord, Sampled};
use super::predictor::{PredictionRequest, Predictor};
use super::sampler::SamplerOptions;

/// What can be said of a model and its data before any fit.
pub trait Outline: Send + Sync {
    /// Each parameter's prior or fixed value, in the notation that specifies them.
    fn assumptions(&self) -> Vec<String>;

    /// Whatever about the specification is legal but likely to be regretted.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }

    /// Refuses data that says nothing about the parameters, such as a constant response.
    fn check_informative(&self) -> Result<()> {
        Ok(())
    }

    /// Refuses a sampler that the model does not have, or that cannot work on it.
    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        options.refuse_lattice_samplers()
    }

    /// The log prior density of a posterior variable's element, such as `range`, up to a constant.
    /// `None` if it has no prior of its own.
    fn log_prior(&self, _name: &str, _value: f64) -> Option<f64> {
        None
    }

    /// Its time and memory, if it knows them.
    fn forecast(&self) -> Option<&dyn Forecast> {
        None
    }
}

/// A model with its data. It must sample and predict.
///
/// All else is optional, and has a trait of its own. A model that implements one returns itself
/// from the method of that name. Where a user can ask for the thing, the method's error says why
/// the model lacks it.
pub trait FieldModel: Outline {
    /// Searches the posterior before sampling. It gives up soon after it is `cancelled`.
    fn search(&self, _seed: u64, _cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        Ok(PilotRecord::default())
    }

    /// The posterior's sampler.
    fn sampler(&self, pilot: &PilotRecord, options: SamplerOptions)
    -> Result<Box<dyn Sample + '_>>;

    /// The posterior predictive distribution.
    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>>;

    /// Its likelihood at fixed parameters.
    fn likelihood(&self) -> Result<&dyn Likelihood> {
        refuse!("this model's likelihood has no closed form; compare fits with score")
    }

    /// Its point estimates.
    fn estimable(&self) -> Result<&dyn Estimable> {
        refuse!("this model has no point estimate; fit it")
    }

    /// Its part in the checks of a fit against its data.
    fn inspectable(&self) -> Result<&dyn Inspectable> {
        Err(Error::uninspectable())
    }

    /// What stands in for that where the response is not Gaussian.
    fn replicable(&self) -> Option<&dyn Replicable> {
        None
    }

    /// Its terms' effects. Without them, the run's draws of `beta` are all that there is.
    fn effects(&self) -> Option<&dyn Effects> {
        None
    }

    /// Its likelihood over several processes.
    fn shareable(&mut self) -> Result<&mut dyn Shareable> {
        Err(Error::unshareable())
    }

    /// The same, for a process that only helps.
    fn helper(&self) -> Option<&dyn Shareable> {
        None
    }

    /// Its account of what the search chose, and of the doubts that remain.
    fn reviewable(&self) -> Option<&dyn Reviewable> {
        None
    }

    /// What it stores of its field beside the draws.
    fn field_maps(&self) -> Option<&dyn FieldMaps> {
        None
    }
}
