//! The description of a model.

use fieldwalk_spatial::{Point, Sites};

use crate::covariance_spec::{CovarianceSpec, SpaceTime};
use crate::error::{Result, refuse};
use crate::fused::{self, Fused, FusedSettings};
use crate::marginal::{Approximation, MarginalModel};
use crate::mixture::{self, Mixture, MixtureSettings};
use crate::model::SpatialModel;
use crate::nngp::Choice;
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

    /// Up to this many sites, an approximation that may refine itself may become exact.
    pub const LARGEST_REFINED_EXACT: usize = 3000;

    /// Whether `rows` lie at so few `sites` that the exact model costs no more than nngp would on them all.
    pub(crate) fn pools_to_exact(rows: usize, sites: usize) -> bool {
        /// The exact model on s sites costs about as much as nngp on s^3 / this many rows.
        const ROWS_PER_CUBED_SITE: usize = 3375;
        sites < rows && sites <= Self::LARGEST_DEFAULT_EXACT && sites.pow(3) <= ROWS_PER_CUBED_SITE * rows
    }

    /// Refuses settings that make no sense for `count` rows.
    pub(crate) fn check(&self, count: usize) -> Result<()> {
        match *self {
            Self::Nngp { neighbors: 0 } => {
                refuse!("nngp needs at least one neighbour; the usual number is 15")
            }
            Self::Nngp { neighbors } if neighbors < count - 1 => nngp::check_neighbors(neighbors),
            Self::Sfsa(ref settings) => settings.check_counts(count),
            _ => Ok(()),
        }
    }

    /// The same with its neighbours doubled so many `times`, for this many `sites`.
    pub(crate) fn doubled(&self, times: usize, sites: usize) -> Self {
        match self {
            Self::Nngp { neighbors } => Self::Nngp { neighbors: neighbors.saturating_mul(1 << times) },
            Self::Sfsa(settings) => Self::Sfsa(settings.doubled(times, sites)),
            other => other.clone(),
        }
    }

    /// Of a point under nngp, or of a block under sfsa.
    pub(crate) fn neighbors(&self) -> usize {
        match self {
            Self::Nngp { neighbors } => *neighbors,
            Self::Sfsa(settings) => settings.neighbors,
            _ => 0,
        }
    }

    /// Of exact, nngp or sfsa.
    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Nngp { neighbors } => format!("nngp with {neighbors} neighbours"),
            Self::Sfsa(settings) => format!("sfsa with {} neighbouring blocks", settings.neighbors),
            _ => "the exact model".to_owned(),
        }
    }

    /// For these `points`, in the `space` of some sites.
    pub(crate) fn approximation(
        &self,
        space: &Sites,
        points: &[Point],
        choice: Choice,
    ) -> Result<Box<dyn Approximation>> {
        let exact = || Ok(Box::new(exact::Exact::new(points.len())?) as Box<dyn Approximation>);
        match *self {
            Self::Exact => exact(),
            Self::Spectral(_) | Self::Mixture(_) | Self::Fused(_) => {
                refuse!("only exact, nngp and sfsa factor a covariance function's matrix")
            }
            // Conditioning on all earlier points is the chain rule, which one dense factorization does faster.
            Self::Nngp { neighbors } if neighbors >= points.len() - 1 => exact(),
            Self::Nngp { neighbors } => Ok(Box::new(nngp::Nngp { neighbors, choice })),
            Self::Sfsa(ref settings) => {
                let sites = space.with_points(points.to_vec());
                match settings.check(&sites)? {
                    true => exact(),
                    false if settings.is_nngp(&sites) => {
                        nngp::check_neighbors(settings.neighbors)?;
                        Self::Nngp { neighbors: settings.neighbors }.approximation(space, points, choice)
                    }
                    false => Ok(Box::new(Sfsa { settings: settings.clone(), space: space.clone() })),
                }
            }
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
    /// Whether nngp and sfsa may take more neighbours, or become exact, where their approximation shifts a posterior mean
    /// by more than [`crate::ApproximationCheck::TOLERATED`].
    pub refine: bool,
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
            method => Box::new(MarginalModel::new(self, method, observations)?),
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
            _ => crate::marginal::simulate(self, inputs, seed),
        }
    }
}
