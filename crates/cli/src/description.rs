//! Flags resolved into the description of a run, and what the libraries take from it.

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use fieldwalk_chains::ChainKey;
use fieldwalk_chains::diagnostics::Criteria;
use fieldwalk_models::{SamplerKind, SamplerOptions};
use fieldwalk_samplers::{Length, Settings};
use serde::Serialize;

use crate::failure::{Failure, Result, refuse};
use crate::flags::{ChainFlags, CriteriaFlags, LengthFlags, MixingName, ModelFlags, SamplerName};

pub const DEFAULT_SEED: u64 = 1;
/// A mixture's sweeps are dear, and chains in different modes would never meet the criteria. So its cap is this many
/// draws over the number of observations, within these bounds.
const MIXTURE_CAP: (usize, usize, usize) = (3_000_000, 200, 5000);

#[derive(Parser, Clone, Debug, Default, PartialEq, Serialize)]
pub struct Description {
    /// The observations: CSV, Parquet, Excel, GeoJSON points, NetCDF or GeoTIFF; - is the standard input
    #[serde(serialize_with = "lossy_path")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    #[serde(flatten)]
    pub chains: ChainFlags,
    #[command(flatten)]
    #[serde(flatten)]
    pub length: LengthFlags,
}

fn lossy_path<S: serde::Serializer>(path: &Option<PathBuf>, out: S) -> std::result::Result<S::Ok, S::Error> {
    path.as_ref().map(|path| path.to_string_lossy()).serialize(out)
}

impl Description {
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("flags are valid TOML")
    }

    pub fn from_toml(text: &str) -> Result<Self> {
        crate::config::parse_table(&text.parse().map_err(Failure::input)?)
    }

    /// Checks the run flags, and writes their defaults in, so that a stored run outlives a change of defaults.
    pub fn resolve_run(&mut self) -> Result<()> {
        let (chains, length) = (&mut self.chains, &mut self.length);
        if chains.chain_id.is_some() && (length.draws.is_none() || length.until_converged) {
            refuse!(
                "--chain-id needs --draws and no --until-converged, so that the jobs end with equally long chains"
            );
        }
        let count = *chains.chains.get_or_insert(if chains.chain_id.is_some() { 1 } else { 4 });
        if length.until_converged && count == 1 {
            refuse!("--until-converged cannot judge one chain; use --chains 4");
        }
        if let (Some(size), None) = (chains.superchain_size, chains.chain_id)
            && (count % size != 0 || count < 2 * size)
        {
            refuse!("--superchain-size {size} must divide --chains {count} into two groups or more");
        }
        chains.seed.get_or_insert(DEFAULT_SEED);
        chains.sampler.get_or_insert(SamplerName::Auto);
        if self.model.is_mixture() && chains.sampler == Some(SamplerName::Gibbs) {
            self.model.mixing.get_or_insert(MixingName::Labels);
        }
        chains.thin.get_or_insert(1);
        let Criteria { ess, rhat } = length.criteria.or(Criteria::default());
        length.criteria = CriteriaFlags { ess: Some(ess), rhat: Some(rhat) };
        Ok(())
    }

    pub fn criteria(&self) -> Criteria {
        self.length.criteria.or(Criteria::default())
    }

    pub fn seed(&self) -> u64 {
        self.chains.seed.unwrap_or(DEFAULT_SEED)
    }

    pub fn settings(&self, observations: usize) -> Settings {
        let (chains, length) = (&self.chains, &self.length);
        let mut settings = Settings::new(self.seed(), chains.chains.unwrap_or(4) as u64);
        settings.chains.iter_mut().for_each(|ChainKey { id, .. }| *id += chains.chain_id.unwrap_or(0));
        let is_dear = self.model.is_mixture() && chains.sampler != Some(SamplerName::Gibbs);
        let (work, least, most) = MIXTURE_CAP;
        let usual_cap =
            if is_dear { (work / observations.max(1)).clamp(least, most) } else { Settings::DRAW_CAP };
        settings.length = match length.draws {
            Some(draws) if !length.until_converged => Length::Draws(draws),
            cap => Length::UntilConverged { criteria: self.criteria(), cap: cap.unwrap_or(usual_cap) },
        };
        settings.superchain_size = chains.superchain_size.unwrap_or(1) as u64;
        settings.warmup = chains.warmup;
        settings.thin = chains.thin.unwrap_or(1);
        settings.save_warmup = chains.save_warmup;
        settings.checkpoint_every =
            length.checkpoint_every.map_or(settings.checkpoint_every, Duration::from_secs_f64);
        settings
    }

    pub fn sampler_options(&self) -> SamplerOptions {
        let mut options = SamplerOptions::default();
        options.log_likelihood = self.chains.log_likelihood;
        options.field_thin = self.chains.field_thin;
        options.kind = match self.chains.sampler {
            None | Some(SamplerName::Auto) => SamplerKind::Auto,
            Some(SamplerName::Mh) => SamplerKind::Metropolis,
            Some(SamplerName::Slice) => SamplerKind::Slice,
            Some(SamplerName::Gibbs) => SamplerKind::Gibbs,
            Some(SamplerName::Hmc) => SamplerKind::Hmc,
        };
        options
    }
}

impl CriteriaFlags {
    pub fn or(&self, otherwise: Criteria) -> Criteria {
        Criteria { ess: self.ess.unwrap_or(otherwise.ess), rhat: self.rhat.unwrap_or(otherwise.rhat) }
    }
}
