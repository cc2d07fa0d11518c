//! The model as users name and set it, and what it takes.

use std::sync::Arc;

use fieldwalk_numerics::dense::moved;
use fieldwalk_numerics::fft::Shape;

use super::ladder::Ladder;
use super::mixed::Mixed;
use super::settings::{Arrangement, Mixing, MixtureSettings};
use super::stage::Stage;
use super::{Mixture, labels};
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    Attachments, Character, Demands, FieldModel, FieldSpec, ModelBuilder, ModelKind, ModelUse,
    Occasion, Pace, PredictionLoad, PredictionMemory, SamplerKind, Setting, SettingKind,
    SettingValues, Simulator, streams,
};
use crate::engines::regression::fixed_trend;
use crate::parameters::coefficient_assumptions;
use crate::spectral::gradient::Chart;
use crate::spectral::{SpectralKind, SpectralSettings, padding};

/// Sweeps are slow, so the cap on a chain's draws is this many over the number of observations,
/// within the bounds that follow.
const DRAWS_TIMES_OBSERVATIONS: usize = 12_000_000;
const DRAW_CAPS: (usize, usize) = (500, 5000);
const ALTERNATIVE: &str = "--model nngp --local-components 3, which mixes the same covariances, or \
     --model nngp --local-scale";

pub(crate) struct MixtureKind;

impl ModelKind for MixtureKind {
    fn name(&self) -> &'static str {
        "mixture"
    }

    fn settings(&self) -> Vec<Setting> {
        let components = SettingKind::Count(1, MixtureSettings::MOST_COMPONENTS as u64);
        let mixing = "each cell takes one component, or their weighted mean [default: blend, or \
             labels under --sampler gibbs]";
        let mut settings = SpectralKind.settings();
        settings.push(Setting::new(
            "components",
            "K",
            components,
            "the most components that it may use [default: 3]",
        ));
        settings.push(Setting::new(
            "mixing",
            "MIXING",
            SettingKind::one_of(&["labels", "blend"]),
            mixing,
        ));
        settings.push(Setting::new(
            "arrangement",
            "HOW",
            SettingKind::one_of(&["ladder", "free"]),
            "the components share all but their ranges, which rise by equal ratios, or each has \
             its own parameters and stick [default: ladder]",
        ));
        settings
    }

    fn resolve(&self, values: &mut SettingValues, occasion: &Occasion<'_>) {
        let is_gibbs = occasion.purpose == ModelUse::Fit(SamplerKind::Gibbs);
        values.set_default("components", MixtureSettings::default().components);
        values.set_default("mixing", if is_gibbs { "labels" } else { "blend" });
        values.set_default("arrangement", "ladder");
    }

    fn headline(&self, values: &SettingValues) -> String {
        let settings = MixtureSettings::of(values);
        format!(
            "mixture of up to {} components, mixed by {}{}",
            settings.components,
            values.text("mixing").unwrap_or("blend"),
            settings.spectral.truncation()
        )
    }

    fn builder(&self, values: &SettingValues, _: &Attachments) -> Result<Arc<dyn ModelBuilder>> {
        Ok(Arc::new(MixtureSettings::of(values)))
    }
}

impl MixtureSettings {
    fn of(values: &SettingValues) -> Self {
        Self {
            spectral: SpectralSettings::of(values),
            components: values
                .count("components")
                .unwrap_or(Self::default().components),
            mixing: if values.text("mixing") == Some("labels") {
                Mixing::Labels
            } else {
                Mixing::Blend
            },
            arrangement: match values.text("arrangement") {
                Some("ladder") => Arrangement::Ladder,
                _ => Arrangement::Free,
            },
        }
    }

    /// The model without a trend, and the torus that its fixed parameters need.
    fn without_data(&self, field: &FieldSpec, inputs: &Inputs) -> Result<(Mixture, Shape)> {
        let nothing =
            Observations::new(inputs.clone().without_covariates(), vec![0.0; inputs.len()]);
        let model = Mixture::new(&field.without_trend(), self, &nothing)?;
        let nugget = model
            .base
            .parameters()
            .nugget()
            .is_free()
            .then(|| "nugget".to_owned());
        let free = [
            (model.ladder.as_ref())
                .map_or_else(|| model.components.free_names(), Ladder::free_names),
            model.sticks.free_names(),
            Vec::from_iter(nugget),
        ]
        .concat();
        if !free.is_empty() {
            refuse!(
                "every covariance parameter needs a value here; fix {} too",
                free.join(", ")
            );
        }
        let mut torus = [1; 3];
        for (index, part) in model.components.each.iter().enumerate() {
            let values = match &model.ladder {
                Some(ladder) => ladder.rung(index).decode(&[]).ok_or(Error::Singular)?.0,
                None => part.parameters.table.fixed_values()?,
            };
            let own = model.torus(&values, padding::FOR_KNOWN_RANGE)?;
            torus = std::array::from_fn(|axis| torus[axis].max(own[axis]));
        }
        Ok((model, torus))
    }
}

impl ModelBuilder for MixtureSettings {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(Mixture::new(field, self, observations)?))
    }

    fn character(&self) -> Character {
        Character {
            is_stationary: self.components == 1,
            ..self.spectral.character()
        }
    }

    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        Err(Error::Input(
            "the mixture takes only a Gaussian response with no censoring; use --model spectral"
                .into(),
        ))
    }

    fn demands(&self) -> &dyn Demands {
        self
    }

    fn simulator(&self) -> Result<&dyn Simulator> {
        Ok(self)
    }
}

impl Demands for MixtureSettings {
    fn pace(&self, sampler: SamplerKind, observations: usize) -> Pace {
        let usual = Pace::of(sampler);
        let own_cap =
            (DRAWS_TIMES_OBSERVATIONS / observations.max(1)).clamp(DRAW_CAPS.0, DRAW_CAPS.1);
        let draw_cap = if sampler == SamplerKind::Gibbs {
            usual.draw_cap
        } else {
            own_cap
        };
        let is_quick = self.arrangement == Arrangement::Ladder && self.mixing == Mixing::Blend;
        Pace {
            draw_cap,
            draws_per_effective_draw: if is_quick { 4.0 } else { f64::INFINITY },
            alternative: Some(ALTERNATIVE),
            warmup: 150,
            ..usual
        }
    }

    fn memory_advice(&self, share: f64, observations: usize) -> String {
        self.spectral.memory_advice(share, observations)
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        PredictionMemory {
            local_figures: self.components + 4,
            ..self.spectral.prediction_memory(load)
        }
    }
}

impl Simulator for MixtureSettings {
    /// The weights are drawn from their prior.
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        let trend = fixed_trend(
            &coefficient_assumptions(field, &inputs.covariate_names)?,
            inputs,
        );
        let (model, torus) = self.without_data(field, inputs)?;
        let stage = Stage::new(&model, model.base.lattice, torus);
        let rng = &mut streams::data(seed);
        let start = stage.dispersed_start(&model.base.parameters().table.fixed_values()?, rng);
        let scene = start
            .and_then(|position| stage.scene(&position, &[]).ok())
            .ok_or(Error::Singular)?;
        let weights = match self.mixing {
            Mixing::Blend => scene.gains().to_vec(),
            Mixing::Labels => labels::indicators(
                &labels::draw_from_prior(&scene.weights, rng),
                self.components,
            ),
        };
        let mixed = Mixed {
            embedding: &stage.embedding,
            components: &scene.components,
            weights: &weights,
        };
        Ok(moved(&trend, 1.0, &mixed.draw_from_prior(rng).1))
    }

    fn cells(&self, field: &FieldSpec, inputs: &Inputs) -> Result<usize> {
        Ok(self.without_data(field, inputs)?.1.iter().product())
    }

    fn point_bytes(&self, points: usize) -> f64 {
        80.0 * points as f64
    }

    fn cell_bytes(&self, cells: usize) -> f64 {
        cells as f64 * (30.0 + 19.0 * self.components as f64)
    }
}
