//! The model as users name and set it, and what it takes.

use std::sync::Arc;

use fieldwalk_numerics::dense::moved;
use fieldwalk_numerics::fft::Shape;
use fieldwalk_spatial::Lattice;

use super::embedding::Embedding;
use super::settings::SpectralSettings;
use super::{Spectral, padding};
use crate::core::error::{Error, Result};
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    Attachments, Character, Demands, FieldModel, FieldSpec, ModelBuilder, ModelKind, NumberRule,
    PredictionLoad, PredictionMemory, Setting, SettingKind, SettingValues, Simulator, streams,
};
use crate::covariance::{CovarianceParameters, Process, Scales};
use crate::engines::latent::LatentBuilder;
use crate::engines::lattice;
use crate::engines::marginal::{Form, NeighborForm};
use crate::engines::regression::fixed_trend;
use crate::parameters::coefficient_assumptions;

pub(crate) struct SpectralKind;

impl ModelKind for SpectralKind {
    fn name(&self) -> &'static str {
        "spectral"
    }

    fn settings(&self) -> Vec<Setting> {
        let padding = "the share of each axis's length added to keep opposite edges apart; 0 for \
             periodic data [default: enough for the range]";
        let truncate = "drop frequencies whose density is below F times the nugget [default: 0, \
             which keeps all]";
        vec![
            lattice::lattice_setting(),
            lattice::padding_setting(padding),
            Setting::new(
                "truncate",
                "F",
                SettingKind::Number(NumberRule::FromZero),
                truncate,
            ),
        ]
    }

    fn headline(&self, values: &SettingValues) -> String {
        format!("spectral{}", SpectralSettings::of(values).truncation())
    }

    fn builder(&self, values: &SettingValues, _: &Attachments) -> Result<Arc<dyn ModelBuilder>> {
        Ok(Arc::new(SpectralSettings::of(values)))
    }
}

impl SpectralSettings {
    pub(crate) fn of(values: &SettingValues) -> Self {
        Self {
            lattice: values.counts("lattice"),
            padding: values.number("padding"),
            truncate: values.number("truncate").unwrap_or(0.0),
        }
    }

    /// Its part of a headline.
    pub(crate) fn truncation(&self) -> String {
        if self.truncate > 0.0 {
            format!(", truncated at {} nuggets", self.truncate)
        } else {
            String::new()
        }
    }

    /// The fixed parameters' process, with the lattice and the torus that it needs.
    fn without_data(
        &self,
        field: &FieldSpec,
        inputs: &Inputs,
    ) -> Result<(Process, Lattice, Shape)> {
        let parameters = CovarianceParameters::new(field, inputs, Scales::new(inputs, &[]))?;
        let process = parameters.process(&parameters.table.fixed_values()?);
        let lattice = self.lattice_for(field, &inputs.sites)?;
        let torus = padding::choose(
            &lattice,
            self.padding,
            &process.covariance,
            inputs,
            padding::FOR_KNOWN_RANGE,
        )?;
        Ok((process, lattice, torus))
    }
}

impl ModelBuilder for SpectralSettings {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(Spectral::new(field, self, observations)?))
    }

    fn character(&self) -> Character {
        Character {
            samples_lattice: true,
            ..Character::built_in()
        }
    }

    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        Ok(Arc::new(LatentBuilder(self)))
    }

    fn demands(&self) -> &dyn Demands {
        self
    }

    fn simulator(&self) -> Result<&dyn Simulator> {
        Ok(self)
    }
}

impl Demands for SpectralSettings {
    fn memory_advice(&self, share: f64, _: usize) -> String {
        lattice::memory_advice(share)
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        /// Bytes a point of its place on the lattice.
        const STENCIL: f64 = 180.0;
        // Beyond the lattice, nngp predicts.
        if load.is_beyond_data {
            return NeighborForm(0).prediction_memory(load);
        }
        let fields_held = load.joint_draws.min(2 * rayon::current_num_threads());
        PredictionMemory {
            per_point: STENCIL,
            components: 1.0,
            batch: 16_384.0,
            joint: 8.0 * load.points as f64 * fields_held as f64,
            ..PredictionMemory::of_kriging(load)
        }
    }
}

impl Simulator for SpectralSettings {
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        let trend = fixed_trend(
            &coefficient_assumptions(field, &inputs.covariate_names)?,
            inputs,
        );
        let (process, lattice, torus) = self.without_data(field, inputs)?;
        let embedding = Embedding::new(field, inputs, (lattice, torus), self.truncate);
        let spectrum = embedding.spectrum(process, None).ok_or(Error::Singular)?;
        Ok(moved(
            &trend,
            1.0,
            &embedding
                .draw_from_prior(&spectrum, &mut streams::data(seed))
                .1,
        ))
    }

    fn cells(&self, field: &FieldSpec, inputs: &Inputs) -> Result<usize> {
        Ok(self.without_data(field, inputs)?.2.iter().product())
    }

    fn cell_bytes(&self, cells: usize) -> f64 {
        30.0 * cells as f64
    }
}
