//! A model with its settings, for a response that is censored or not Gaussian.

use std::sync::Arc;

use super::field::Scheme;
use super::forecast::{self, PREDICTED_TOGETHER};
use super::model::LatentModel;
use super::simulate::simulate;
use crate::core::error::Result;
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    Character, Demands, FieldModel, FieldSpec, ModelBuilder, Pace, PredictionLoad,
    PredictionMemory, SamplerKind, Simulator, TermColumns,
};
use crate::covariance::Scales;

/// A Gaussian model whose field can be sampled too.
pub(crate) trait LatentSource: ModelBuilder {
    /// Its field for some rows, with default priors on these `scales`.
    fn scheme(&self, spec: &FieldSpec, inputs: &Inputs, scales: Scales) -> Result<Arc<dyn Scheme>>;

    /// Whether that field takes in the inputs' varying coefficients.
    fn has_varying_coefficients(&self) -> bool {
        false
    }
}

pub(crate) struct LatentBuilder(pub(crate) Arc<dyn LatentSource>);

impl ModelBuilder for LatentBuilder {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(LatentModel::new(
            self.0.clone(),
            field,
            observations,
        )?))
    }

    fn character(&self) -> Character {
        Character {
            is_gaussian: false,
            samples_lattice: false,
            ..self.0.character()
        }
    }

    fn demands(&self) -> &dyn Demands {
        self
    }

    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        Ok(self)
    }

    fn takes_terms(&self, terms: &[TermColumns]) -> bool {
        self.0.has_varying_coefficients() || !terms.iter().any(TermColumns::is_varying)
    }

    fn simulator(&self) -> Result<&dyn Simulator> {
        Ok(self)
    }
}

impl Demands for LatentBuilder {
    fn pace(&self, sampler: SamplerKind, _: usize) -> Pace {
        forecast::pace(sampler)
    }

    fn memory_advice(&self, share: f64, observations: usize) -> String {
        self.0.demands().memory_advice(share, observations)
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        /// Bytes a point of its neighbours, and of the sample that stands for its distribution.
        const POINT: f64 = 36_000.0;
        let draws = load
            .posterior_draws
            .max(forecast::suited_draws(load.observations)) as f64;
        PredictionMemory {
            working: 4.0 * draws * load.observations as f64,
            per_point: POINT,
            components: 2.0 * draws,
            batch: PREDICTED_TOGETHER as f64,
            ..PredictionMemory::of_kriging(load)
        }
    }
}

impl Simulator for LatentBuilder {
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        simulate(&*self.0, field, inputs, seed)
    }

    fn point_bytes(&self, points: usize) -> f64 {
        self.0
            .simulator()
            .map_or(0.0, |own| own.point_bytes(points))
            + 100.0 * points as f64
    }

    fn memory_remedy(&self) -> &'static str {
        self.0.simulator().map_or("", Simulator::memory_remedy)
    }
}
