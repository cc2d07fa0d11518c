//! What every spatial model can do.

use std::sync::Arc;

use fieldwalk_chains::{Array, Draws, Source, Variable};
use fieldwalk_samplers::{Helpers, Sample};

use crate::caution::{ApproximationCheck, Caution};
use crate::checks::Inspector;
use crate::error::{Result, refuse};
use crate::observations::Inputs;
use crate::predictive::Predictive;

/// How the covariance parameters are updated. All give the same posterior.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SamplerKind {
    /// Whatever is fastest for the model.
    #[default]
    Auto,
    /// An adaptive random walk, mixed with a proposal fitted to the warm-up draws.
    Metropolis,
    /// Slice sampling along the warm-up's principal axes.
    Slice,
    /// The paper's own sweep, of a lattice model. It is cheap, but barely moves across a gap.
    Gibbs,
    /// Hamiltonian Monte Carlo, of a lattice model.
    Hmc,
}

/// How to sample, and what to report.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct SamplerOptions {
    /// The sampler.
    pub kind: SamplerKind,
    /// Whether each draw reports log p(y_i | the other y, parameters) for every observation.
    pub log_likelihood: bool,
    /// The draws between stored fields, of a model that stores them; zero stores none. By default it suits the model.
    pub field_thin: Option<usize>,
}

/// What is predicted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Target {
    /// A new observation, with its noise.
    #[default]
    Observation,
    /// The trend plus the field, without noise.
    Field,
}

impl Target {
    /// The variance that it has at a site beyond that of the trend and the field.
    pub(crate) fn noise(self, inputs: &Inputs, site: usize, nugget: f64) -> f64 {
        if self == Self::Field { 0.0 } else { inputs.noise(site).variance(nugget) }
    }
}

/// What a run is expected to take.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// Wall-clock seconds to lay the model out, as measured.
    pub setup_seconds: f64,
    /// Wall-clock seconds for each evaluation of the likelihood with all threads busy, as measured.
    pub evaluation_seconds: f64,
    /// Evaluations in the pilot search, roughly.
    pub pilot_evaluations: usize,
    /// The share of the chains' evaluations that take that time. The rest are interpolated.
    pub factored_share: f64,
    /// Bytes of memory.
    pub bytes: usize,
}

impl Cost {
    /// What [`Self::bytes`] is for.
    pub(crate) const CHAINS: usize = 4;
}

/// How a point estimate is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// [`SpatialModel::maximum_likelihood`].
    #[default]
    MaximumLikelihood,
    /// The EM algorithm, for an unstructured covariance of the basis functions' weights.
    Em,
    /// The binned method of moments for that covariance, in a model without a lattice.
    Moments {
        /// The bins in all, empty ones included. By default they suit the basis.
        bins: Option<usize>,
        /// Whether bins count for more if they are fuller and vary less.
        weighted: bool,
    },
}

/// A point estimate.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The full log density there.
    pub log_likelihood: f64,
    /// Whether the search ended at a maximum.
    pub converged: bool,
    /// The free parameters, as a posterior would name them.
    pub variables: Vec<Variable>,
    /// Their numbers, in order.
    pub values: Vec<f64>,
    /// From the observed information. `None` at the edge of a parameter's range, or where the likelihood is flat.
    pub standard_errors: Vec<Option<f64>>,
    /// What [`SpatialModel::predictor`] takes in place of a pilot.
    pub pilot: Vec<f64>,
    /// Whatever else the model has to store with it.
    pub arrays: Vec<Array>,
    /// Why it, or predictions from it, may mislead.
    pub warnings: Vec<String>,
}

/// A model with its data.
///
/// A *pilot* is what the search before sampling found, as plain numbers to store with the run. It depends
/// only on the data, the model and the seed.
pub trait SpatialModel: Sync {
    /// Each parameter's prior or fixed value, in the notation that specifies them.
    fn assumptions(&self) -> Vec<String>;

    /// Whatever about the specification is legal but likely to be regretted.
    fn warnings(&self) -> Vec<String>;

    /// Refuses data that says nothing about the parameters, such as a constant response.
    fn check_informative(&self) -> Result<()>;

    /// Refuses a sampler that the model does not have, or that cannot work on it.
    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if matches!(options.kind, SamplerKind::Gibbs | SamplerKind::Hmc) {
            refuse!(
                "only the lattice models spectral and mixture have a Gibbs sweep or gradients; use the sampler auto, mh or slice"
            );
        }
        Ok(())
    }

    /// The full log density, with every covariance parameter fixed. Coefficients that are not fixed take
    /// their generalised least-squares values.
    fn log_likelihood(&self) -> Result<f64>;

    /// Maximises the likelihood. Priors play no part, except that a uniform one bounds a range or a shape.
    fn maximum_likelihood(&self) -> Result<Estimate>;

    /// A point estimate by any method that the model has.
    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        if estimator != Estimator::MaximumLikelihood {
            refuse!("only fused and frk have EM or moments; use --method ml, or one of those models");
        }
        self.maximum_likelihood()
    }

    /// The bytes that sampling this many chains is expected to take on the current thread pool, or with none, a point
    /// estimate. It allocates next to nothing.
    fn memory(&self, _chains: usize) -> usize {
        0
    }

    /// Times the likelihood, on the current thread pool.
    fn cost(&self) -> Result<Cost>;

    /// [`Self::cost`] with no seconds, if the rest is known without timing anything.
    fn untimed_cost(&self) -> Option<Cost> {
        None
    }

    /// Searches the posterior. Gives up soon after `cancelled` returns true.
    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>>;

    /// Splits its likelihood with the same model in other processes, and changes no bit of it. From then on the team's
    /// leader can only search and sample, without pointwise densities, and the others can only [`Self::help`].
    fn share(&mut self, _helpers: Arc<Helpers>) -> Result<()> {
        refuse!(
            "only the likelihoods of nngp, sfsa and fused with --blocks can be split; use one of those, or one rank a chain"
        )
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

    /// How far the search found the model's approximation to shift the answer. `None` if it made no such check.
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

    /// The log prior density of a posterior variable's element, such as `range`, up to a constant. `None` if it has no
    /// prior of its own.
    fn log_prior(&self, _name: &str, _value: f64) -> Option<f64> {
        None
    }

    /// What [`crate::Checks`] needs under each of `count` evenly thinned draws, of which there must be so many.
    fn inspector(
        &self,
        _pilot: &[f64],
        _run: &dyn Source,
        _draws: &Draws,
        _count: usize,
    ) -> Result<Inspector<'_>> {
        refuse!("this model has no checks of its own; use cross-validation")
    }

    /// Predicts from `count` evenly thinned posterior draws, or by default from as many as suit the data's size.
    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>>;

    /// [`Self::predictor`], from what the chains of `run` kept of the field if that saves drawing it again. It can
    /// make as many joint draws as `simulations`.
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

pub(crate) fn check_whole(is_whole: bool, options: SamplerOptions) -> Result<()> {
    if options.log_likelihood && !is_whole {
        refuse!(
            "pointwise densities need every observation in one process; do without them, or do not share the model"
        );
    }
    Ok(())
}

/// Predicts at new sites. The distribution at one site does not depend on which others are asked for.
pub trait Predictor: Sync {
    /// How many sites to pass at a time, for bounded memory at little loss of speed.
    fn batch_size(&self) -> usize;

    /// The posterior predictive distribution at each site.
    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>>;

    /// How many of the sites lie where the model lacks part of its field, so that it is too sure of itself.
    fn count_unsupported(&self, _inputs: &Inputs) -> usize {
        0
    }

    /// The names of what [`Self::local`] gives; none if the covariance is the same everywhere.
    fn local_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// What the covariance is like at each site. NaN where the model does not say.
    fn local(&self, inputs: &Inputs) -> Vec<Vec<f64>> {
        vec![Vec::new(); inputs.len()]
    }

    /// Passes `count` joint draws at all the sites to `take`, one after another, until it returns false. After that the
    /// result may be [`crate::Error::Cancelled`].
    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()>;
}
