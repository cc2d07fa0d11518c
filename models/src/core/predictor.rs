//! Predicting at new sites.

use super::error::Result;
use super::observations::Inputs;
use super::predictive::Predictive;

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
        if self == Self::Field {
            0.0
        } else {
            inputs.noise(site).variance(nugget)
        }
    }
}

/// What is predicted: a [`Target`], or the expected response.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quantity {
    /// A new observation.
    Observation,
    /// The linear predictor, without noise.
    Field,
    /// The expected response on its own scale, averaged over any nugget. For a binomial, that of
    /// one trial.
    Mean,
}

impl From<Target> for Quantity {
    fn from(target: Target) -> Self {
        match target {
            Target::Observation => Self::Observation,
            Target::Field => Self::Field,
        }
    }
}

impl Quantity {
    /// What it comes to where the response is the linear predictor plus noise.
    fn if_additive(self) -> Target {
        match self {
            Self::Observation => Target::Observation,
            Self::Field | Self::Mean => Target::Field,
        }
    }
}

/// What a [`Predictor`] is made for.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PredictionRequest {
    /// The evenly thinned posterior draws to average over. By default, as many as suit the data's
    /// size.
    pub posterior_draws: Option<usize>,
    /// The most joint draws that it will be asked for.
    pub simulations: usize,
    /// Whether a model may take shortcuts of a small, stated error, unless `posterior_draws` is
    /// set. A few weighted draws may then stand for all, so read a mixture by
    /// [`Predictive::weighted_normals`].
    pub allows_shortcuts: bool,
}

impl PredictionRequest {
    /// For so many posterior draws and joint draws.
    pub fn new(posterior_draws: Option<usize>, simulations: usize) -> Self {
        Self {
            posterior_draws,
            simulations,
            allows_shortcuts: false,
        }
    }

    /// With [`Self::allows_shortcuts`].
    pub fn with_shortcuts(self) -> Self {
        Self {
            allows_shortcuts: true,
            ..self
        }
    }
}

/// Predicts at new sites. The distribution at one site does not depend on which others are asked
/// for.
pub trait Predictor: Sync {
    /// How many sites to pass at a time, for bounded memory at little loss of speed.
    fn batch_size(&self) -> usize;

    /// The posterior predictive distribution at each site.
    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>>;

    /// How many of the sites lie where the model lacks part of its field, so that it is too sure of
    /// itself.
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

    /// Passes `count` joint draws at all the sites to `take`, one after another, until it returns
    /// false. After that the result may be [`crate::Error::Cancelled`].
    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()>;

    /// [`Self::predict`] for any quantity. A model whose mean is not its linear predictor must
    /// supply this and the next.
    fn predict_quantity(&self, inputs: &Inputs, quantity: Quantity) -> Result<Vec<Predictive>> {
        self.predict(inputs, quantity.if_additive())
    }

    /// [`Self::simulate`] for any quantity.
    fn simulate_quantity(
        &self,
        inputs: &Inputs,
        quantity: Quantity,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        self.simulate(inputs, quantity.if_additive(), count, seed, take)
    }
}
