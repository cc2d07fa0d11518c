//! What a model takes, in time, draws and memory. `benches/memory.py` sets the bytes against
//! measured peaks.

use fieldwalk_samplers::Settings;

use super::sampler::SamplerKind;

/// What a run is expected to take.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Cost {
    /// Wall-clock seconds to lay the model out, as measured.
    pub setup_seconds: f64,
    /// Wall-clock seconds for each evaluation of the likelihood with all threads busy, as measured.
    pub evaluation_seconds: f64,
    /// Evaluations in the pilot search, roughly.
    pub pilot_evaluations: usize,
    /// The share of the chains' evaluations that take that time. The rest are interpolated.
    pub factored_share: f64,
    /// Bytes of memory.
    pub bytes: usize,
}

impl Cost {
    /// What [`Self::bytes`] is for.
    pub(crate) const CHAINS: usize = 4;

    /// Of a model with no set-up and no search, each of whose sweeps takes so long.
    pub fn new(evaluation_seconds: f64, bytes: usize) -> Self {
        Self {
            setup_seconds: 0.0,
            evaluation_seconds,
            pilot_evaluations: 0,
            factored_share: 1.0,
            bytes,
        }
    }
}

/// How long a sampler's chains usually are.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pace {
    /// The most draws in each chain of a run that goes on until it converges.
    pub draw_cap: usize,
    /// Infinite if the chains seldom converge.
    pub draws_per_effective_draw: f64,
    /// Sweeps.
    pub warmup: usize,
    /// Evaluations in a sweep.
    pub evaluations: f64,
    /// What to fit in its place, if its chains may never agree. A run that goes on until it
    /// converges then stops as soon as it is sure to miss its cap.
    pub alternative: Option<&'static str>,
}

impl Pace {
    /// That of a sampler on a few parameters.
    pub fn of(sampler: SamplerKind) -> Self {
        let usual = Self {
            draw_cap: Settings::DRAW_CAP,
            draws_per_effective_draw: 2.0,
            warmup: 50,
            evaluations: 1.0,
            alternative: None,
        };
        match sampler {
            SamplerKind::Metropolis => Self {
                draws_per_effective_draw: 8.0,
                warmup: 300,
                ..usual
            },
            SamplerKind::Slice => Self {
                warmup: 150,
                evaluations: 10.0,
                ..usual
            },
            SamplerKind::Gibbs => Self {
                draws_per_effective_draw: f64::INFINITY,
                ..usual
            },
            SamplerKind::Auto | SamplerKind::Hmc => usual,
        }
    }
}

/// What is asked of a fitted model.
#[derive(Clone, Copy)]
pub struct PredictionLoad<'a> {
    /// The rows that it was fitted to.
    pub observations: usize,
    /// Counts their distinct sites.
    pub count_sites: &'a dyn Fn() -> usize,
    /// The new points.
    pub points: usize,
    /// Whether any of those lies outside the data's bounding box.
    pub is_beyond_data: bool,
    /// Those that are averaged over.
    pub posterior_draws: usize,
    /// Each is of all the points at once.
    pub joint_draws: usize,
}

/// The memory that answers a [`PredictionLoad`], beyond the model's own.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PredictionMemory {
    /// Bytes at any number of points.
    pub working: f64,
    /// Bytes for each point at hand.
    pub per_point: f64,
    /// The components of each point's distribution.
    pub components: f64,
    /// The points at hand at once.
    pub batch: f64,
    /// Bytes of the fields that joint draws hold.
    pub joint: f64,
    /// The figures of [`crate::Predictor::local`].
    pub local_figures: usize,
}

impl PredictionMemory {
    /// Of kriging under each posterior draw, with joint draws from a fresh nearest-neighbour field.
    pub fn of_kriging(load: &PredictionLoad<'_>) -> Self {
        /// Bytes a site of the fresh field's neighbours and their weights.
        const FRESH_FIELD: f64 = 720.0;
        let draws = load.posterior_draws as f64;
        let sites = (load.points + load.observations) as f64;
        // Those that share a posterior draw are made together.
        let together = (load.joint_draws as f64 / draws).ceil().min(256.0);
        Self {
            working: 0.0,
            per_point: 0.0,
            components: draws,
            batch: (2_097_152.0 / draws).clamp(256.0, 65_536.0),
            joint: sites * FRESH_FIELD + 24.0 * (sites * together).min(4_194_304.0),
            local_figures: 0,
        }
    }
}

/// What a model is expected to take, for planning a run and for refusing one that cannot fit.
pub trait Demands {
    /// Its chains' length under a `sampler`.
    fn pace(&self, sampler: SamplerKind, _observations: usize) -> Pace {
        Pace::of(sampler)
    }

    /// What to do if there is only a `share` of the memory that sampling needs.
    fn memory_advice(&self, share: f64, observations: usize) -> String {
        format!(
            "about {:.0} observations would fit",
            share * observations as f64
        )
    }

    /// What predicting takes.
    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        PredictionMemory::of_kriging(load)
    }
}

/// A model that says nothing of its own.
pub(super) struct Usual;

impl Demands for Usual {}
