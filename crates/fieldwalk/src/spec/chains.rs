//! The chains, and how long they go on.

use fieldwalk_chains::diagnostics::Criteria;
use fieldwalk_models::{SamplerKind, SamplerOptions};
use serde::{Deserialize, Serialize};

const DEFAULT_SEED: u64 = 1;

/// How the parameters are updated. All give the same posterior.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SamplerName {
    /// Whatever is fastest for the model.
    Auto,
    /// Metropolis-Hastings.
    Mh,
    /// Slice sampling.
    Slice,
    /// The Gibbs sweep of a lattice model.
    Gibbs,
    /// Hamiltonian Monte Carlo, of a lattice model.
    Hmc,
}

/// What decides the draws, beside the model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ChainSettings {
    /// By default 4, or 1 with a `chain_id`.
    pub chains: Option<usize>,
    /// Runs only this chain, counted from 0, to merge with others later.
    pub chain_id: Option<u64>,
    /// By default 1. The same seed gives the same draws at any thread count.
    pub seed: Option<u64>,
    /// By default the fastest.
    pub sampler: Option<SamplerName>,
    /// Sweeps in each chain. By default, what the sampler needs.
    pub warmup: Option<usize>,
    /// Sweeps for each draw kept.
    pub thin: Option<usize>,
    /// Starts each group of this many chains from one point, for nested R-hat.
    pub superchain_size: Option<usize>,
    /// Whether to store log p(y_i | the other y) for each draw and observation.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub log_likelihood: bool,
    /// Whether to store a draw from each of those distributions, and the densities with them.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub posterior_predictive: bool,
    /// The draws between stored fields, of a model that stores them; zero stores none.
    pub field_thin: Option<usize>,
    /// Whether to store the warm-up's draws too.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub save_warmup: bool,
}

impl ChainSettings {
    pub(crate) fn seed(&self) -> u64 {
        self.seed.unwrap_or(DEFAULT_SEED)
    }

    pub(crate) fn count(&self) -> usize {
        self.chains
            .unwrap_or(if self.chain_id.is_some() { 1 } else { 4 })
    }

    /// The one that asks for figures of each observation in each draw, if any does.
    pub(crate) fn pointwise_setting(&self) -> Option<&'static str> {
        let replicates = self.posterior_predictive.then_some("posterior-predictive");
        replicates.or(self.log_likelihood.then_some("log-likelihood"))
    }

    pub(crate) fn sampler_options(&self) -> SamplerOptions {
        let mut options = SamplerOptions::default();
        options.log_likelihood = self.pointwise_setting().is_some();
        options.posterior_predictive = self.posterior_predictive;
        options.field_thin = self.field_thin;
        options.kind = match self.sampler {
            None | Some(SamplerName::Auto) => SamplerKind::Auto,
            Some(SamplerName::Mh) => SamplerKind::Metropolis,
            Some(SamplerName::Slice) => SamplerKind::Slice,
            Some(SamplerName::Gibbs) => SamplerKind::Gibbs,
            Some(SamplerName::Hmc) => SamplerKind::Hmc,
        };
        options
    }
}

/// When to stop. No draw depends on it, so resuming may change it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LengthSettings {
    /// In each chain. By default the chains go on until they converge, or reach a cap.
    pub draws: Option<usize>,
    /// Makes `draws` the cap.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub until_converged: bool,
    /// The smallest bulk and tail effective sample size that counts as converged. By default 400.
    pub ess: Option<f64>,
    /// The largest R-hat that counts as converged. By default 1.01.
    pub rhat: Option<f64>,
    /// Seconds, after which sampling stops.
    pub max_time: Option<f64>,
    /// Seconds between checkpoints. By default 2.
    pub checkpoint_every: Option<f64>,
}

impl LengthSettings {
    /// So many draws in each chain.
    pub fn of_draws(draws: usize) -> Self {
        Self {
            draws: Some(draws),
            ..Self::default()
        }
    }

    pub(crate) fn criteria(&self) -> Criteria {
        let usual = Criteria::default();
        Criteria {
            ess: self.ess.unwrap_or(usual.ess),
            rhat: self.rhat.unwrap_or(usual.rhat),
        }
    }

    pub(crate) fn fix_draws(&mut self, draws: usize) {
        self.draws = Some(draws);
        self.until_converged = false;
    }
}
