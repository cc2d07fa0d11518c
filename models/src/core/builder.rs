//! A model with its settings, before it has seen any data.

use std::sync::Arc;

use super::demands::{Demands, Usual};
use super::error::{Result, refuse};
use super::field_spec::FieldSpec;
use super::model::{FieldModel, Outline};
use super::observations::{Inputs, Observations};
use super::term_columns::TermColumns;

/// What callers may need to know of a model, so that they never ask which it is. Start from the
/// default.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Character {
    /// Whether the response is normal, given the field.
    pub is_gaussian: bool,
    /// Whether it uses [`FieldSpec::covariance`].
    pub has_covariance_function: bool,
    /// Whether an observation may be a mean over a footprint.
    pub takes_footprints: bool,
    /// Whether it adds [`Inputs::offsets`] to its trend.
    pub takes_offsets: bool,
    /// Whether its field has too few degrees of freedom to pass through every observation.
    pub is_low_rank: bool,
    /// Whether its chains draw the field on a lattice. Pointwise densities are then given that
    /// field, and predictions are looked up.
    pub samples_lattice: bool,
    /// Whether its rows lie in the regions of an [`crate::Attachment::Graph`], and not at
    /// coordinates. It uses [`FieldSpec::areal_covariance`].
    pub is_areal: bool,
    /// Whether its covariance is the same at every place.
    pub is_stationary: bool,
}

impl Character {
    /// The default, as far as all of this crate's models share it.
    pub(crate) fn built_in() -> Self {
        Self {
            takes_offsets: true,
            ..Self::default()
        }
    }
}

impl Default for Character {
    fn default() -> Self {
        Self {
            is_gaussian: true,
            has_covariance_function: true,
            takes_footprints: false,
            takes_offsets: false,
            is_low_rank: false,
            samples_lattice: false,
            is_areal: false,
            is_stationary: true,
        }
    }
}

/// A model with its settings. The data that it is given has passed the general checks.
pub trait ModelBuilder: Send + Sync {
    /// Checks the model against its data. This should be quick: find neighbours and the like on
    /// first use.
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>>;

    /// The same for planning, if a miniature can stand in for a model that is slow to build or to
    /// time.
    fn outline(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn Outline>> {
        Ok(self.build(field, observations)?)
    }

    /// What kind of model it is.
    fn character(&self) -> Character {
        Character::default()
    }

    /// What it takes.
    fn demands(&self) -> &dyn Demands {
        &Usual
    }

    /// The same model for a [`FieldSpec::family`] that is not Gaussian, or for censored data. Its
    /// error names the nearest model that has one.
    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        refuse!("this model takes only a Gaussian response with no censoring; use --model nngp")
    }

    /// Whether it takes these groups, smooths and varying coefficients as it is. Otherwise they need
    /// its [`Self::latent`] form.
    fn takes_terms(&self, terms: &[TermColumns]) -> bool {
        terms.is_empty()
    }

    /// Itself, if it can draw data.
    fn simulator(&self) -> Result<&dyn Simulator> {
        refuse!("this model cannot draw data; use another --model")
    }
}

/// A model that can draw data at fixed parameters.
pub trait Simulator {
    /// A response at each site. Every covariance parameter must be fixed; coefficients that are not
    /// are zero.
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>>;

    /// The cells, padding included, of the lattice that it would draw on. It lays nothing out.
    fn cells(&self, _field: &FieldSpec, _inputs: &Inputs) -> Result<usize> {
        Ok(0)
    }

    /// The bytes that so many points take.
    fn point_bytes(&self, _points: usize) -> f64 {
        0.0
    }

    /// The bytes that so many cells take.
    fn cell_bytes(&self, _cells: usize) -> f64 {
        0.0
    }

    /// What to do if the points do not fit in memory.
    fn memory_remedy(&self) -> &'static str {
        FEWER_POINTS
    }
}

pub(crate) const FEWER_POINTS: &str =
    "use a coarser --grid, a lower --random or fewer rows of --at";
