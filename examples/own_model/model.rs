//! The three steps from a name to a model with its data.

use std::sync::Arc;

use fieldwalk::models::{
    Attachments, Character, Error, FieldModel, FieldSpec, ModelBuilder, ModelKind, Observations,
    Occasion, Outline, PilotRecord, PredictionRequest, Predictor, Result, Sampled, SamplerOptions,
    Setting, SettingKind, SettingValues,
};
use fieldwalk::samplers::Sample;

use crate::parts::TransectModel;
use crate::predictor::TransectPredictor;
use crate::sampler::Posterior;

const SEGMENTS: usize = 20;

/// The name and the settings, as users give them.
pub struct Transect;

impl ModelKind for Transect {
    fn name(&self) -> &'static str {
        "transect"
    }

    fn settings(&self) -> Vec<Setting> {
        vec![Setting::new(
            "segments",
            "N",
            SettingKind::Count(1, 1000),
            "the field's straight pieces [default: 20]",
        )]
    }

    fn resolve(&self, values: &mut SettingValues, _: &Occasion<'_>) {
        values.set_default("segments", SEGMENTS);
    }

    fn builder(&self, values: &SettingValues, _: &Attachments) -> Result<Arc<dyn ModelBuilder>> {
        Ok(Arc::new(Builder {
            segments: values.count("segments").unwrap_or(SEGMENTS),
        }))
    }
}

/// The model with its settings.
struct Builder {
    segments: usize,
}

impl ModelBuilder for Builder {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(TransectModel::new(
            self.segments,
            field,
            observations,
        )?))
    }

    fn character(&self) -> Character {
        let mut character = Character::default();
        character.is_gaussian = false;
        character.has_covariance_function = false;
        character
    }
}

impl Outline for TransectModel {
    fn assumptions(&self) -> Vec<String> {
        let of_beta = self
            .coefficients
            .iter()
            .zip(&self.priors)
            .map(|(name, prior)| format!("beta[{name}] ~ {prior}"));
        of_beta.chain(self.table.assumptions()).collect()
    }

    fn check_informative(&self) -> Result<()> {
        self.table.check_identified()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        if options.log_likelihood {
            return Err(Error::Input(
                "this model has no pointwise densities; leave --log-likelihood out".into(),
            ));
        }
        Ok(())
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.table.log_prior_of(name, value)
    }
}

impl FieldModel for TransectModel {
    fn sampler(&self, _: &PilotRecord, _: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        Ok(Box::new(Posterior(self)))
    }

    fn predictor(
        &self,
        sampled: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Box<dyn Predictor + '_>> {
        Ok(Box::new(TransectPredictor::new(self, sampled, request)?))
    }
}
