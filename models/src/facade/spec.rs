//! The description of a model.

use std::sync::Arc;

use super::adapter::Adapter;
use super::spatial_model::SpatialModel;
use crate::core::caution::Caution;
use crate::core::covariance_spec::{CovarianceSpec, SpaceTime};
use crate::core::error::Result;
use crate::core::observations::{Inputs, Observations};
use crate::core::prior::Prior;
use crate::core::{FieldSpec, ModelBuilder};
use crate::engines::local::LocalSettings;
use crate::engines::marginal::{self, DenseForm, Form, Marginal, NeighborForm};
use crate::fused::FusedSettings;
use crate::mixture::MixtureSettings;
use crate::screening::Repeat;
use crate::sfsa::SfsaSettings;
use crate::specification::Specification;
use crate::spectral::SpectralSettings;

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
    /// Basis functions, with or without a conditional autoregressive lattice. It has no use for a
    /// covariance function.
    Fused(FusedSettings),
    /// The nearest-neighbour process with a covariance that varies from place to place.
    Local(LocalSettings),
}

impl Method {
    /// Up to this many observations a converged exact run takes seconds.
    pub const LARGEST_DEFAULT_EXACT: usize = marginal::LARGEST_DEFAULT_EXACT;

    /// Up to this many sites, an approximation that may refine itself may become exact.
    pub const LARGEST_REFINED_EXACT: usize = marginal::LARGEST_REFINED_EXACT;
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
    /// Priors by name: `range`, `decay`, `beta[dist]`, `variance[2]`. Later entries win. The rest
    /// get defaults that are scaled to the data.
    pub priors: Vec<(String, Prior)>,
    /// Fixed values by name: one for each element, or one for all.
    pub fixed: Vec<(String, Vec<f64>)>,
    /// Whether exact, nngp and sfsa factor the covariance matrix for every proposal, even where
    /// they could interpolate the log likelihood to 10⁻⁶.
    pub always_factor: bool,
    /// Whether nngp and sfsa may take more neighbours, or become exact, where their approximation
    /// shifts a posterior mean by more than [`crate::ApproximationCheck::TOLERATED`].
    pub refine: bool,
}

impl ModelSpec {
    /// The same model, as any other is given.
    pub fn specification(&self) -> Specification {
        let marginal = |form: Arc<dyn Form>| -> Arc<dyn ModelBuilder> {
            Arc::new(Marginal {
                form,
                always_factor: self.always_factor,
                refines: self.refine,
            })
        };
        let builder = match self.method.clone() {
            Method::Exact => marginal(Arc::new(DenseForm)),
            Method::Nngp { neighbors } => marginal(Arc::new(NeighborForm(neighbors))),
            Method::Sfsa(settings) => marginal(Arc::new(settings)),
            Method::Spectral(settings) => Arc::new(settings),
            Method::Mixture(settings) => Arc::new(settings),
            Method::Fused(settings) => Arc::new(settings),
            Method::Local(settings) if settings.is_stationary() => {
                marginal(Arc::new(NeighborForm(settings.neighbors)))
            }
            Method::Local(settings) => Arc::new(settings),
        };
        let field = FieldSpec {
            areal_covariance: None,
            family: crate::core::FamilySpec::Gaussian,
            covariance: self.covariance.clone(),
            space_time: self.space_time,
            priors: self.priors.clone(),
            fixed: self.fixed.clone(),
        };
        Specification { builder, field }
    }

    /// Checks the model against its data. This is quick: neighbours and the like are found on first
    /// use.
    pub fn build(&self, observations: &Observations) -> Result<Box<dyn SpatialModel>> {
        Ok(Box::new(Adapter::Whole(
            self.specification().build(observations)?,
        )))
    }

    /// [`Self::build`] for planning: the model's [`SpatialModel::cost`] takes seconds and little
    /// memory at any size, and it refuses to be fitted.
    pub fn outline(&self, observations: &Observations) -> Result<Box<dyn SpatialModel>> {
        Ok(Box::new(Adapter::Outlined(
            self.specification().outline(observations)?,
        )))
    }

    /// See [`Specification::simulated_cells`].
    pub fn simulated_cells(&self, inputs: &Inputs) -> Result<usize> {
        self.specification().simulated_cells(inputs)
    }

    /// Draws a response at each site. Every covariance parameter must be fixed; coefficients that
    /// are not are zero.
    pub fn simulate(&self, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        self.specification().simulate(inputs, seed)
    }

    /// See [`Specification::improper_repeats`].
    pub fn improper_repeats(&self, observations: &Observations) -> Vec<Repeat> {
        self.specification().improper_repeats(observations)
    }

    /// See [`Specification::screen`].
    pub fn screen(
        &self,
        observations: &Observations,
        row_number: &dyn Fn(usize) -> usize,
    ) -> Vec<Caution> {
        self.specification().screen(observations, row_number)
    }
}
