//! The description of a model.

use crate::covariance_spec::{CovarianceSpec, SpaceTime};
use crate::error::{Result, refuse};
use crate::fused::{self, Fused, FusedSettings};
use crate::marginal::{Approximation, MarginalModel};
use crate::mixture::{self, Mixture, MixtureSettings};
use crate::model::SpatialModel;
use crate::observations::{Inputs, Observations};
use crate::prior::Prior;
use crate::sfsa::{Sfsa, SfsaSettings};
use crate::spectral::{self, Spectral, SpectralSettings};
use crate::{exact, nngp};

/// Which model, with its own settings.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// The dense Gaussian process.
    #[default]
    Exact,
    /// The nearest-neighbour Gaussian process, in max-min order.
    Nngp {
        /// Earlier points that each point conditions on.
        neighbors: usize,
    },
    /// The smoothed full-scale approximation.
    Sfsa(SfsaSettings),
    /// The functional Gaussian process: a stationary field on a lattice, by FFT.
    Spectral(SpectralSettings),
    /// Its non-stationary form: spectral components with weights that vary in space.
    Mixture(MixtureSettings),
    /// Basis functions, with or without a conditional autoregressive lattice. It has no use for a covariance function.
    Fused(FusedSettings),
}

impl Method {
    /// Up to this many observations a converged exact run takes seconds.
    pub const LARGEST_DEFAULT_EXACT: usize = 1000;

    pub(crate) fn approximation(&self, inputs: &Inputs) -> Result<Box<dyn Approximation>> {
        match *self {
            Self::Exact => Ok(Box::new(exact::Exact::new(inputs.len())?)),
            Self::Spectral(_) | Self::Mixture(_) | Self::Fused(_) => {
                refuse!("only exact, nngp and sfsa factor a covariance function's matrix")
            }
            Self::Nngp { neighbors: 0 } => {
                refuse!("nngp needs at least one neighbour; the usual number is 15")
            }
            // Conditioning on all earlier points is the chain rule, which one dense factorization does faster.
            Self::Nngp { neighbors } if neighbors >= inputs.len() - 1 => Self::Exact.approximation(inputs),
            Self::Nngp { neighbors } => Ok(Box::new(nngp::Nngp::new(neighbors)?)),
            Self::Sfsa(ref settings) => match settings.check(&inputs.sites)? {
                true => Self::Exact.approximation(inputs),
                false if settings.is_nngp(&inputs.sites) => {
                    Self::Nngp { neighbors: settings.neighbors }.approximation(inputs)
                }
                false => Ok(Box::new(Sfsa { settings: settings.clone(), sites: inputs.sites.clone() })),
            },
        }
    }
}

/// A model, apart from its data. Start from the default and set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ModelSpec {
    /// The model.
    pub method: Method,
    /// The field's covariance.
    pub covariance: CovarianceSpec,
    /// How time enters, if the sites have times.
    pub space_time: SpaceTime,
    /// Priors by name: `range`, `decay`, `beta[dist]`, `variance[2]`. Later entries win. The rest get defaults
    /// that are scaled to the data.
    pub priors: Vec<(String, Prior)>,
    /// Fixed values by name: one for each element, or one for all.
    pub fixed: Vec<(String, Vec<f64>)>,
    /// Whether exact, nngp and sfsa factor the covariance matrix for every proposal, even where they could interpolate
    /// the log likelihood to 10⁻⁶.
    pub always_factor: bool,
}

impl ModelSpec {
    fn check_support(&self, inputs: &Inputs) -> Result<()> {
        if inputs.footprints.is_some() && !matches!(self.method, Method::Fused(_)) {
            refuse!("only fused and frk take footprints; use one of those models, or leave --area out");
        }
        Ok(())
    }

    /// Checks the model against its data. This is quick: neighbours and the like are found on first use.
    pub fn build(&self, observations: &Observations) -> Result<Box<dyn SpatialModel>> {
        observations.check()?;
        self.check_support(&observations.inputs)?;
        Ok(match &self.method {
            Method::Spectral(settings) => Box::new(Spectral::new(self, settings, observations)?),
            Method::Mixture(settings) => Box::new(Mixture::new(self, settings, observations)?),
            Method::Fused(settings) => Box::new(Fused::new(self, settings, observations)?),
            method => {
                Box::new(MarginalModel::new(self, method.approximation(&observations.inputs)?, observations)?)
            }
        })
    }

    /// The cells, padding included, of the lattice that [`Self::simulate`] would draw on, or none if the model has no
    /// lattice. It lays nothing out.
    pub fn simulated_cells(&self, inputs: &Inputs) -> Result<usize> {
        inputs.check()?;
        match &self.method {
            Method::Spectral(settings) => spectral::simulated_cells(self, settings, inputs),
            Method::Mixture(settings) => mixture::simulated_cells(self, settings, inputs),
            Method::Fused(settings) => fused::rough_cells(settings, inputs),
            _ => Ok(0),
        }
    }

    /// Draws a response at each site. Every covariance parameter must be fixed; coefficients that are not are zero.
    pub fn simulate(&self, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        inputs.check()?;
        self.check_support(inputs)?;
        match &self.method {
            Method::Spectral(settings) => spectral::simulate(self, settings, inputs, seed),
            Method::Mixture(settings) => mixture::simulate(self, settings, inputs, seed),
            Method::Fused(settings) => fused::simulate(self, settings, inputs, seed),
            method => crate::marginal::simulate(self, method.approximation(inputs)?.as_ref(), inputs, seed),
        }
    }
}
