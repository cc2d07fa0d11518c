//! Flags resolved into the description of a run, and what the libraries take from it.

use std::path::PathBuf;
use std::time::Duration;

use clap::Parser;
use fieldwalk_chains::ChainKey;
use fieldwalk_chains::diagnostics::Criteria;
use fieldwalk_data::Formula;
use fieldwalk_models::{
    CovarianceSpec, Geometry, Method, ModelSpec, Prior, SamplerKind, SamplerOptions, SpaceTime,
};
use fieldwalk_samplers::{Length, Settings};
use serde::Serialize;

use crate::console::Console;
use crate::failure::{Failure, Result, refuse};
use crate::flags::{
    ChainFlags, CriteriaFlags, GeometryName, LengthFlags, ModelFlags, ModelName, SamplerName, SpaceTimeName,
    spelling,
};

pub const DEFAULT_SEED: u64 = 1;

#[derive(Parser, Clone, Debug, Default, PartialEq, Serialize)]
pub struct Description {
    /// A table of observations: CSV, gzipped or not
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

    pub fn settings(&self) -> Settings {
        let (chains, length) = (&self.chains, &self.length);
        let mut settings = Settings::new(self.seed(), chains.chains.unwrap_or(4) as u64);
        settings.chains.iter_mut().for_each(|ChainKey { id, .. }| *id += chains.chain_id.unwrap_or(0));
        settings.length = match length.draws {
            Some(draws) if !length.until_converged => Length::Draws(draws),
            cap => {
                Length::UntilConverged { criteria: self.criteria(), cap: cap.unwrap_or(Settings::DRAW_CAP) }
            }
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
        options.kind = match self.chains.sampler {
            None | Some(SamplerName::Auto) => SamplerKind::Auto,
            Some(SamplerName::Mh) => SamplerKind::Metropolis,
            Some(SamplerName::Slice) => SamplerKind::Slice,
        };
        options
    }
}

impl CriteriaFlags {
    pub fn or(&self, otherwise: Criteria) -> Criteria {
        Criteria { ess: self.ess.unwrap_or(otherwise.ess), rhat: self.rhat.unwrap_or(otherwise.rhat) }
    }
}

fn assignment<'a>(flag: &str, text: &'a str, example: &str) -> Result<(&'a str, &'a str)> {
    match text.rsplit_once('=') {
        Some((name, value)) => Ok((name.trim(), value.trim())),
        None => refuse!("--{flag} \"{text}\" needs a name and `=`, as in --{flag} \"{example}\""),
    }
}

impl ModelFlags {
    pub fn parsed_formula(&self) -> Result<Formula> {
        match &self.formula {
            Some(text) => Ok(Formula::parse(text)?),
            None => {
                refuse!("--formula is missing; name the response and its trend, as in --formula \"y ~ 1\"")
            }
        }
    }

    pub fn parsed_geometry(&self) -> Geometry {
        if self.geometry == Some(GeometryName::Sphere) { Geometry::Sphere } else { Geometry::Plane }
    }

    /// Refuses what is wrong whatever the data.
    pub fn check(&mut self) -> Result<()> {
        self.coords.iter_mut().for_each(|name| *name = name.trim().to_owned());
        if !(1..=3).contains(&self.coords.len()) {
            refuse!("--coords needs one to three columns, as in --coords x,y; it has {}", self.coords.len());
        }
        if self.geometry == Some(GeometryName::Sphere) && self.coords.len() != 2 {
            refuse!("--geometry sphere needs two --coords: longitude, then latitude");
        }
        let axes: Vec<&String> = self.coords.iter().chain(&self.time).collect();
        if let Some(at) = (1..axes.len()).find(|&at| axes[..at].contains(&axes[at])) {
            refuse!("`{}` is given twice among --coords and --time; name each column once", axes[at]);
        }
        if self.space_time.is_some() && self.time.is_none() {
            refuse!("--space-time needs a time column; name it with --time");
        }
        self.spec().map(drop)
    }

    /// Writes in the defaults for `count` points, with the exact model up to `largest_exact`.
    pub fn resolve(&mut self, count: usize, largest_exact: usize, console: Console) -> Result<()> {
        let by_size = if count <= largest_exact && self.neighbors.is_none() {
            ModelName::Exact
        } else {
            ModelName::Nngp
        };
        match *self.model.get_or_insert(by_size) {
            ModelName::Nngp => drop(self.neighbors.get_or_insert(Method::DEFAULT_NEIGHBORS)),
            ModelName::Exact if self.neighbors.take().is_some() => {
                console.note("--model exact has no use for --neighbors")
            }
            ModelName::Exact => {}
        }
        self.geometry.get_or_insert(GeometryName::Plane);
        if self.time.is_some() {
            self.space_time.get_or_insert(SpaceTimeName::Metric);
        }
        self.cov = Some(self.spec()?.covariance.to_string());
        Ok(())
    }

    pub fn spec(&self) -> Result<ModelSpec> {
        let mut spec = ModelSpec::default();
        spec.method = match self.model {
            None | Some(ModelName::Exact) => Method::Exact,
            Some(ModelName::Nngp) => {
                Method::Nngp { neighbors: self.neighbors.unwrap_or(Method::DEFAULT_NEIGHBORS) }
            }
        };
        if let Some(text) = &self.cov {
            spec.covariance =
                text.parse::<CovarianceSpec>().map_err(|error| Failure::from(error).about("--cov"))?;
        }
        spec.space_time = match self.space_time {
            None | Some(SpaceTimeName::Metric) => SpaceTime::Metric,
            Some(SpaceTimeName::Separable) => SpaceTime::Separable,
            Some(SpaceTimeName::Gneiting) => SpaceTime::Gneiting,
        };
        for text in &self.prior {
            let (name, prior) = assignment("prior", text, "range=uniform(1,5)")?;
            let prior = prior
                .parse::<Prior>()
                .map_err(|error| Failure::from(error).about(format_args!("--prior {name}")))?;
            spec.priors.push((name.to_owned(), prior));
        }
        for text in &self.fix {
            let (name, values) = assignment("fix", text, "nugget=0.1")?;
            let Ok(values) = values.split(',').map(|value| value.trim().parse()).collect() else {
                refuse!("--fix {name}: \"{values}\" is not a number, or numbers with commas between");
            };
            spec.fixed.push((name.to_owned(), values));
        }
        Ok(spec)
    }

    /// The resolved model in a few words.
    pub fn headline(&self) -> String {
        let mut words = self.model.map(spelling).unwrap_or_default();
        words.extend(self.neighbors.map(|count| format!(" with {count} neighbours")));
        words += &format!(", {} covariance", self.cov.as_deref().unwrap_or_default());
        words.extend(self.space_time.map(|form| format!(", {} in time", spelling(form))));
        words + if self.geometry == Some(GeometryName::Sphere) { ", on the sphere (km)" } else { "" }
    }
}
