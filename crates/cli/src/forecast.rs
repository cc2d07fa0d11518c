//! What a run is expected to take, in draws, time, memory and disk.

use fieldwalk_samplers::Length;

use crate::console::Console;
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::Result;
use crate::flags::{ModelFlags, ModelName, SamplerName};
use crate::memory;
use crate::session::Session;

impl Session {
    /// Reads and checks the data of a run that is only to be forecast, and lays no model out at its full size.
    pub fn outline(mut description: Description, console: Console) -> Result<Self> {
        let outline = |dataset: &Dataset, flags: &ModelFlags| {
            dataset
                .spec(flags)?
                .outline(&dataset.to_observations(flags))
                .map_err(|error| dataset.explain(error))
        };
        description.resolve_run()?;
        let (table, rows) = description.model.read_data(description.data.as_deref(), console)?;
        Self::built_by(outline, description, table, rows, console, |_, _| ())
    }

    /// Draws in each chain: as asked, or what a default run usually needs.
    pub fn likely_draws(&self) -> usize {
        let (description, settings) = (&self.description, self.settings());
        let per_effective_draw = match (description.chains.sampler, description.model.model) {
            (_, Some(ModelName::Mixture)) | (Some(SamplerName::Gibbs), _) => f64::INFINITY,
            (Some(SamplerName::Mh), _) => 8.0,
            _ => 2.0,
        };
        match settings.length {
            Length::Draws(draws) => draws,
            Length::UntilConverged { criteria, cap } => {
                ((per_effective_draw * criteria.ess / settings.chains.len() as f64) as usize)
                    .clamp(100.min(cap), cap)
            }
        }
    }

    fn total_draws(&self) -> f64 {
        (self.likely_draws() * self.settings().chains.len()) as f64
    }

    fn data_bytes(&self) -> f64 {
        self.header.constants.iter().map(|array| 8.0 * array.values.len() as f64).sum()
    }

    pub fn pointwise_bytes(&self) -> f64 {
        let stored = if self.description.chains.log_likelihood { self.observations() } else { 0 };
        8.0 * stored as f64 * self.total_draws()
    }

    pub fn disk_bytes(&self) -> f64 {
        3e4 + self.data_bytes() + 150.0 * self.total_draws() + self.pointwise_bytes()
    }

    /// With no chains, that of a point estimate.
    pub fn memory_bytes(&self, chains: usize) -> f64 {
        memory::PROGRAM_BYTES + 2.0 * self.data_bytes() + self.model.memory(chains) as f64
    }

    /// Times the model, which takes a few of its evaluations.
    pub fn seconds(&self) -> Result<f64> {
        let (chains, settings, cost) = (&self.description.chains, self.settings(), self.model.cost()?);
        let usual_warmup = match (chains.sampler, self.description.model.model) {
            (Some(SamplerName::Mh), _) => 300,
            (_, Some(ModelName::Mixture)) | (Some(SamplerName::Slice), _) => 150,
            _ => 50,
        };
        let warmup = (settings.warmup.unwrap_or(usual_warmup) * settings.chains.len()) as f64;
        let per_sweep =
            cost.factored_share * if chains.sampler == Some(SamplerName::Slice) { 10.0 } else { 1.0 };
        let per_draw = per_sweep * settings.thin as f64 + if chains.log_likelihood { 2.0 } else { 0.0 };
        let evaluations = cost.pilot_evaluations as f64 + per_sweep * warmup + self.total_draws() * per_draw;
        let whole = cost.setup_seconds + evaluations * cost.evaluation_seconds;
        Ok(whole.min(self.description.length.max_time.unwrap_or(whole)))
    }

    /// Refuses a run of this many chains that would not fit in memory.
    pub fn require_memory(&self, chains: usize) -> Result<()> {
        memory::require(self.memory_bytes(chains), |share| {
            let count = self.observations() as f64;
            match self.description.model.model {
                Some(ModelName::Exact) => format!(
                    "about {:.0} observations would fit; for more, use --model nngp",
                    share.sqrt() * count
                ),
                Some(ModelName::Nngp | ModelName::Sfsa) => {
                    format!("about {:.0} observations would fit", share * count)
                }
                _ => format!(
                    "about {:.0}% of the observations and cells would fit; try a coarser --lattice, fewer --threads or --chains, or \
                     --model nngp",
                    100.0 * share
                ),
            }
        })
    }
}
