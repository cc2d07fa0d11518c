//! What a run is expected to take, in draws, time, memory and disk.

use std::fmt::{self, Display, Formatter};

use fieldwalk_models::Outline;
use fieldwalk_samplers::Length;

use super::prepared::{Buildable, Prepared};
use crate::messages::text::{bytes, duration};
use crate::messages::{Result, Topic};
use crate::spec::RunSpec;
use crate::task::memory::PROGRAM_BYTES;
use crate::task::{Session, Task};

/// What a fit is expected to take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Forecast {
    /// With every default written in.
    pub spec: RunSpec,
    /// The model and its priors, in words.
    pub introduction: String,
    /// In each chain.
    pub draws: usize,
    /// `None` if the model cannot be timed.
    pub seconds: Option<f64>,
    /// At its peak.
    pub memory_bytes: f64,
    /// Of the run file.
    pub disk_bytes: f64,
    /// Those that the time is for.
    pub threads: usize,
}

impl Display for Forecast {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "{}\n\n{}",
            self.introduction,
            self.spec.to_toml().map_err(|_| fmt::Error)?
        )?;
        writeln!(out, "For about {} draws a chain:", self.draws)?;
        writeln!(
            out,
            "  time    {}",
            self.seconds.map_or("unknown".to_owned(), duration)
        )?;
        writeln!(out, "  memory  {}", bytes(self.memory_bytes))?;
        writeln!(out, "  disk    {}", bytes(self.disk_bytes))?;
        writeln!(out, "  threads {}", self.threads)
    }
}

impl Session {
    /// Reads and checks the data of a fit, and times a miniature of its model. It takes seconds at
    /// any size.
    pub fn forecast(&self, spec: &RunSpec) -> Result<Forecast> {
        let spec = spec.clone();
        self.perform(move |task| {
            let prepared = Prepared::<dyn Outline>::planned(&spec, task)?;
            let chains = prepared.chain_count();
            let forecast = Forecast {
                introduction: prepared.introduction(task)?,
                draws: prepared.likely_draws(),
                seconds: prepared.seconds()?,
                memory_bytes: prepared.memory_bytes(chains),
                disk_bytes: prepared.disk_bytes(),
                threads: rayon::current_num_threads(),
                spec: prepared.spec.clone(),
            };
            prepared
                .require_memory(chains, 0.0, task)
                .unwrap_or_else(|error| task.warn(Topic::Model, error.text()));
            Ok(forecast)
        })
    }
}

impl<M: Buildable + ?Sized> Prepared<M> {
    /// Draws in each chain: as asked, or what a default run usually needs.
    pub fn likely_draws(&self) -> usize {
        let settings = self.driver_settings();
        match settings.length {
            Length::Draws(draws) => draws,
            Length::UntilConverged { criteria, cap } => {
                let needed = self.pace().draws_per_effective_draw * criteria.ess
                    / settings.chains.len() as f64;
                (needed as usize).clamp(100.min(cap), cap)
            }
        }
    }

    fn total_draws(&self) -> f64 {
        (self.likely_draws() * self.chain_count()) as f64
    }

    fn data_bytes(&self) -> f64 {
        self.header
            .constants
            .iter()
            .map(|array| 8.0 * array.values.len() as f64)
            .sum()
    }

    pub fn pointwise_bytes(&self) -> f64 {
        let options = self.spec.chains.sampler_options();
        let each = usize::from(options.log_likelihood) + usize::from(options.posterior_predictive);
        8.0 * (each * self.observations()) as f64 * self.total_draws()
    }

    pub fn disk_bytes(&self) -> f64 {
        let fields = self.model.forecast().map_or(0.0, |own| {
            own.field_bytes(self.spec.chains.sampler_options())
        });
        3e4 + self.data_bytes() + (150.0 + fields) * self.total_draws() + self.pointwise_bytes()
    }

    /// With no chains, that of a point estimate.
    pub fn memory_bytes(&self, chains: usize) -> f64 {
        let model = self
            .model
            .forecast()
            .map_or(0, |forecast| forecast.memory(chains));
        PROGRAM_BYTES + 2.0 * self.data_bytes() + model as f64
    }

    /// Times the model, which takes a few of its evaluations.
    fn seconds(&self) -> Result<Option<f64>> {
        let Some(forecast) = self.model.forecast() else {
            return Ok(None);
        };
        let cost = forecast.cost()?;
        let pace = self.pace();
        let settings = self.driver_settings();
        let warmup = (settings.warmup.unwrap_or(pace.warmup) * settings.chains.len()) as f64;
        let per_sweep = cost.factored_share * pace.evaluations;
        let per_draw = per_sweep * settings.thin as f64
            + if self.spec.chains.pointwise_setting().is_some() {
                2.0
            } else {
                0.0
            };
        let evaluations =
            cost.pilot_evaluations as f64 + per_sweep * warmup + self.total_draws() * per_draw;
        let whole = cost.setup_seconds + evaluations * cost.evaluation_seconds;
        Ok(Some(whole.min(self.spec.length.max_time.unwrap_or(whole))))
    }

    /// Refuses a run of this many chains that would not fit in memory beside so many
    /// `further_bytes`.
    pub fn require_memory(&self, chains: usize, further_bytes: f64, task: &Task) -> Result<()> {
        let advice = |share| {
            self.builder
                .demands()
                .memory_advice(share, self.observations())
        };
        task.require_memory(self.memory_bytes(chains) + further_bytes, advice)
    }
}
