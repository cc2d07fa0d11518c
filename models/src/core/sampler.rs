//! The choice of sampler.

use super::error::{Result, refuse};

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
    /// The sweep of Duan, Wang and Szczesniak, for a lattice model. It is cheap, but barely moves
    /// across a gap.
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
    /// Whether a draw from each of those distributions is reported too. It needs `log_likelihood`.
    pub posterior_predictive: bool,
    /// The draws between stored fields, of a model that stores them; zero stores none. By default
    /// it suits the model.
    pub field_thin: Option<usize>,
}

impl SamplerOptions {
    pub(crate) fn replicates(self) -> bool {
        self.log_likelihood && self.posterior_predictive
    }

    /// Refuses the samplers that only lattice models have.
    pub(crate) fn refuse_lattice_samplers(self) -> Result<()> {
        if matches!(self.kind, SamplerKind::Gibbs | SamplerKind::Hmc) {
            refuse!(
                "only the lattice models spectral and mixture have a Gibbs sweep or gradients; \
                 use the sampler auto, mh or slice"
            );
        }
        Ok(())
    }
}
