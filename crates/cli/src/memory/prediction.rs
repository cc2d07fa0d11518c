//! The memory that predicting takes. `benches/memory.py` sets these estimates against measured peaks.

use fieldwalk_chains::Phase;

use super::{PROGRAM_BYTES, basis_bytes, most_that_fit, require};
use crate::coordinates::span;
use crate::dataset::Dataset;
use crate::failure::Result;
use crate::flags::ModelName;
use crate::stored::Fitted;

/// The most output numbers in memory at once.
pub const FIGURES_HELD: usize = 1 << 23;

/// Bytes a point of a joint draw under a covariance function: a fresh field's neighbours and their weights.
const FRESH_FIELD: f64 = 720.0;
/// Bytes a new point of its neighbours among the observations, and their weights.
const KRIGING: f64 = 280.0;
/// The neighbours that those bytes are for.
const KRIGING_NEIGHBORS: usize = 47;
/// Bytes a point of its place on a lattice.
const STENCIL: f64 = 180.0;

/// Bytes a point, in a small batch, of what the reader, the writer and the allocator keep.
const BUFFERS: f64 = 700.0;

/// What is asked of a run, at any number of points.
pub struct Prediction<'a> {
    fitted: &'a Fitted,
    /// The data's span along each coordinate and in time.
    spans: Vec<(f64, f64)>,
    /// Whether a point lies outside those, where a lattice model predicts as nngp does.
    is_beyond: bool,
    pub posterior_draws: Option<usize>,
    pub joint_draws: usize,
    /// The output numbers of each point.
    pub figures: usize,
    /// The columns of the points' table, if it is held whole.
    pub held_columns: usize,
    /// Whether the output is a raster, which is held until it is complete.
    pub is_map: bool,
    /// How many regions the points are averaged over, if any.
    pub regions: usize,
}

fn axes(points: &Dataset) -> impl Iterator<Item = &Vec<f64>> {
    points.coordinates.iter().chain(&points.times)
}

impl<'a> Prediction<'a> {
    pub fn new(fitted: &'a Fitted, posterior_draws: Option<usize>) -> Self {
        Self {
            fitted,
            spans: axes(&fitted.dataset).map(|values| span(values)).collect(),
            is_beyond: false,
            posterior_draws,
            joint_draws: 0,
            figures: 0,
            held_columns: 0,
            is_map: false,
            regions: 0,
        }
    }

    /// Notes where some of the points lie.
    pub fn add(&mut self, points: &Dataset) {
        let leaves = |(values, &(low, high)): (&Vec<f64>, &(f64, f64))| {
            let rounding = 1e-6 * (high - low);
            values.iter().any(|value| !(low - rounding..=high + rounding).contains(value))
        };
        self.is_beyond |= axes(points).zip(&self.spans).any(leaves);
    }

    fn model(&self) -> ModelName {
        match self.fitted.description.model.model {
            Some(ModelName::Spectral | ModelName::Mixture) if self.is_beyond => ModelName::Nngp,
            model => model.unwrap_or(ModelName::Nngp),
        }
    }

    /// The run's data, and the model at work on it.
    fn run_bytes(&self) -> f64 {
        let Fitted { source, model, .. } = self.fitted;
        let numbers: usize = source.header().constants.iter().map(|array| array.values.len()).sum();
        PROGRAM_BYTES + 24.0 * numbers as f64 + model.memory(1) as f64 + self.block_bytes()
    }

    /// Each thread of sfsa predicts from a block with its neighbours on both sides, where fitting takes one side.
    fn block_bytes(&self) -> f64 {
        let flags = &self.fitted.description.model;
        let Some((blocks, neighbors)) = flags.blocks.zip(flags.neighbors) else { return 0.0 };
        let sites = self.fitted.dataset.count_sites(flags) as f64;
        let members = (sites / blocks as f64 * (2.0 * neighbors as f64 + 1.0)).min(sites);
        12.0 * members * members * rayon::current_num_threads() as f64
    }

    /// The posterior draws that each point's distribution is a mixture of.
    fn components(&self) -> f64 {
        let Fitted { source, dataset, .. } = self.fitted;
        let stored = source.chains().len() * source.common_count(Phase::Sampling);
        let suited = (200_000 / dataset.len().max(1)).clamp(12, 1000);
        self.posterior_draws.unwrap_or(suited).min(stored).max(1) as f64
    }

    /// Bytes a point of its coordinates, its covariates, and the model's terms for it.
    fn point_bytes(&self) -> f64 {
        let (flags, data) = (&self.fitted.description.model, &self.fitted.dataset);
        let further = flags.neighbors.unwrap_or(0).saturating_sub(KRIGING_NEIGHBORS) as f64;
        let terms = match self.model() {
            ModelName::Exact | ModelName::Sfsa => 0.0,
            ModelName::Nngp => KRIGING + 16.0 * further,
            ModelName::Spectral | ModelName::Mixture => STENCIL,
            ModelName::Fused | ModelName::Frk => basis_bytes(flags),
        };
        100.0 + 16.0 * self.spans.len() as f64 + 32.0 * data.design.names.len() as f64 + terms
    }

    /// Means and intervals are worked out a batch at a time.
    fn batch_bytes(&self, points: f64) -> f64 {
        let draws = self.components();
        let (components, batch) = match self.model() {
            ModelName::Spectral | ModelName::Mixture => (1.0, 16_384.0),
            ModelName::Fused | ModelName::Frk => (draws, (8_388_608.0 / draws).clamp(256.0, 524_288.0)),
            _ => (draws, (2_097_152.0 / draws).clamp(256.0, 65_536.0)),
        };
        let batch = points.min(batch).min((FIGURES_HELD / self.figures.max(1)).max(1) as f64);
        batch * (self.point_bytes() + 40.0 * components + 16.0 * self.figures as f64)
            + BUFFERS * batch.min(16_384.0)
    }

    /// A joint draw holds all the points at once.
    fn joint_bytes(&self, points: f64) -> f64 {
        if self.joint_draws == 0 {
            return 0.0;
        }
        let (draws, sites) = (self.joint_draws as f64, points + self.fitted.dataset.len() as f64);
        let fields = match self.model() {
            ModelName::Spectral | ModelName::Mixture => {
                8.0 * points * draws.min(2.0 * rayon::current_num_threads() as f64)
            }
            ModelName::Fused | ModelName::Frk => 0.0,
            _ => {
                // Those that share a posterior draw are made together.
                let together = (draws / self.components()).ceil().min(256.0);
                sites * FRESH_FIELD + 24.0 * (sites * together).min(4_194_304.0)
            }
        };
        points * self.point_bytes() + fields + 16.0 * draws * self.regions as f64
    }

    fn bytes(&self, points: usize) -> f64 {
        let map = if self.is_map { self.figures + self.spans.len() + 6 } else { 0 };
        let (points, held) = (points as f64, 8.0 * (map + self.held_columns) as f64);
        self.run_bytes() + points * held + self.batch_bytes(points).max(self.joint_bytes(points))
    }

    pub fn fits(&self, points: usize) -> bool {
        self.bytes(points) <= super::allowed()
    }

    /// Refuses so many points if they would not fit in memory.
    pub fn require(&self, points: usize) -> Result<()> {
        require(self.bytes(points), |_| {
            if self.run_bytes() > super::allowed() {
                return "the run's model alone takes more than that, so try fewer --threads".to_owned();
            }
            let most = most_that_fit(points, |points| self.bytes(points));
            let remedy = if self.regions > 0 {
                "give --over fewer regions, or lower --region-points or --region-draws"
            } else if self.run_bytes() + self.joint_bytes(points as f64) > super::allowed() {
                "--draws holds them all at once, so use a coarser --grid or fewer rows of --at, or leave --draws out"
            } else if !self.fits_in_batches(points) {
                "lower --posterior-draws, or take fewer points at a time"
            } else if self.is_map {
                "a raster is held whole, so use a coarser --grid or fewer rows of --at, or write CSV"
            } else {
                "the table is held whole, so split it into parts"
            };
            format!("about {most} of the {points} points would fit; {remedy}")
        })
    }

    fn fits_in_batches(&self, points: usize) -> bool {
        self.run_bytes() + self.batch_bytes(points as f64) <= super::allowed()
    }
}
