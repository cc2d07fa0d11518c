//! The description of a run.

use std::time::Duration;

use fieldwalk_models::Pace;
use fieldwalk_samplers::{Length, Settings};
use serde::{Serialize, Serializer};

use super::chains::{ChainSettings, LengthSettings, SamplerName};
use super::data::Data;
use super::model::ModelSettings;
use crate::messages::{Result, refuse};

/// What to fit. A config file is its TOML, and a run file holds it with its defaults written in.
///
/// Set its fields, or set anything by name with [`Self::with`].
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunSpec {
    /// The observations.
    #[serde(serialize_with = "serialize_path")]
    pub data: Option<Data>,
    /// The model, and how its data is read.
    #[serde(flatten)]
    pub model: ModelSettings,
    /// The chains.
    #[serde(flatten)]
    pub chains: ChainSettings,
    /// When they stop.
    #[serde(flatten)]
    pub length: LengthSettings,
}

fn serialize_path<S: Serializer>(
    data: &Option<Data>,
    out: S,
) -> std::result::Result<S::Ok, S::Error> {
    data.as_ref()
        .and_then(Data::path)
        .map(|path| path.to_string_lossy())
        .serialize(out)
}

impl RunSpec {
    /// A `formula` in R's notation on some `data`, with these coordinate columns. All else is left
    /// to the defaults.
    pub fn new(data: impl Into<Data>, formula: &str, coords: &[&str]) -> Self {
        let model = ModelSettings {
            formula: Some(formula.to_owned()),
            coords: coords.iter().map(|&name| name.to_owned()).collect(),
            ..ModelSettings::default()
        };
        Self {
            data: Some(data.into()),
            model,
            ..Self::default()
        }
    }

    pub(crate) fn data_path(&self) -> Option<&std::path::Path> {
        self.data.as_ref().and_then(Data::path)
    }

    /// The files that it reads, which no output may replace.
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &std::path::Path> {
        self.data_path()
            .into_iter()
            .chain(self.model.predict_at.as_deref().map(std::path::Path::new))
            .chain(self.model.reading.files())
    }

    /// Checks the chains' settings, and writes their defaults in, so that a stored run outlives a
    /// change of defaults.
    pub(crate) fn resolve_chains(&mut self) -> Result<()> {
        let Self { chains, length, .. } = self;
        if chains.chain_id.is_some() && (length.draws.is_none() || length.until_converged) {
            refuse!(
                "--chain-id needs --draws and no --until-converged, so that the jobs end with \
                 equally long chains"
            );
        }
        let count = *chains.chains.insert(chains.count());
        if length.until_converged && count == 1 {
            refuse!("--until-converged cannot judge one chain; use --chains 4");
        }
        if let (Some(size), None) = (chains.superchain_size, chains.chain_id)
            && (count % size != 0 || count < 2 * size)
        {
            refuse!(
                "--superchain-size {size} must divide --chains {count} into two groups or more"
            );
        }
        chains.seed = Some(chains.seed());
        chains.sampler.get_or_insert(SamplerName::Auto);
        chains.thin.get_or_insert(1);
        let criteria = length.criteria();
        length.ess = Some(criteria.ess);
        length.rhat = Some(criteria.rhat);
        Ok(())
    }

    /// What the driver takes, for a model with this `pace`.
    pub(crate) fn driver_settings(&self, pace: Pace) -> Settings {
        let Self { chains, length, .. } = self;
        let mut settings = Settings::new(chains.seed(), chains.count() as u64);
        settings
            .chains
            .iter_mut()
            .for_each(|chain| chain.id += chains.chain_id.unwrap_or(0));
        settings.length = match length.draws {
            Some(draws) if !length.until_converged => Length::Draws(draws),
            cap => Length::UntilConverged {
                criteria: length.criteria(),
                cap: cap.unwrap_or(pace.draw_cap),
            },
        };
        settings.gives_up = pace.alternative.is_some() && length.draws.is_none();
        settings.superchain_size = chains.superchain_size.unwrap_or(1) as u64;
        settings.warmup = chains.warmup;
        settings.thin = chains.thin.unwrap_or(1);
        settings.save_warmup = chains.save_warmup;
        settings.checkpoint_every = length
            .checkpoint_every
            .map_or(settings.checkpoint_every, Duration::from_secs_f64);
        settings
    }
}
