//! The memory that predicting takes. `benches/memory.py` sets these estimates against measured
//! peaks.

use std::cell::OnceCell;

use fieldwalk_chains::Phase;
use fieldwalk_models::{PredictionLoad, PredictionMemory};

use crate::dataset::{Dataset, span};
use crate::messages::Result;
use crate::run::Fitted;
use crate::task::Task;
use crate::task::memory::{PROGRAM_BYTES, most_that_fit};

/// The most output numbers in memory at once, unless the whole output is.
pub(super) const FIGURES_HELD: usize = 1 << 23;

/// Bytes a point, in a small batch, of what the reader, the writer and the allocator keep.
const BUFFERS: f64 = 700.0;

/// What is asked of a run, at any number of points.
pub struct Need<'a> {
    fitted: &'a Fitted<'a>,
    task: &'a Task,
    /// The data's span along each coordinate and in time.
    spans: Vec<(f64, f64)>,
    /// Whether a point lies outside those.
    is_beyond: bool,
    sites: OnceCell<usize>,
    posterior_draws: Option<usize>,
    pub joint_draws: usize,
    /// The output numbers of each point.
    pub figures: usize,
    /// The columns of the points' table, if it is held whole.
    pub held_columns: usize,
    /// Whether the output is held until it is complete, as one in memory is.
    pub is_output_held: bool,
    /// How many regions or groups the points are added up in, if any.
    pub groups: usize,
    pub has_regions: bool,
}

fn axes(points: &Dataset) -> impl Iterator<Item = &Vec<f64>> {
    points.coordinates.iter().chain(&points.times)
}

impl<'a> Need<'a> {
    pub fn new(fitted: &'a Fitted<'a>, posterior_draws: Option<usize>, task: &'a Task) -> Self {
        Self {
            fitted,
            task,
            spans: axes(fitted.dataset).map(|values| span(values)).collect(),
            is_beyond: false,
            sites: OnceCell::new(),
            posterior_draws,
            joint_draws: 0,
            figures: 0,
            held_columns: 0,
            is_output_held: false,
            groups: 0,
            has_regions: false,
        }
    }

    /// Notes where some of the points lie.
    pub fn add(&mut self, points: &Dataset) {
        let leaves = |(values, &(low, high)): (&Vec<f64>, &(f64, f64))| {
            let rounding = 1e-6 * (high - low);
            values
                .iter()
                .any(|value| !(low - rounding..=high + rounding).contains(value))
        };
        self.is_beyond |= axes(points).zip(&self.spans).any(leaves);
    }

    /// What the model itself takes for so many points.
    pub(super) fn of_model(&self, points: usize) -> PredictionMemory {
        let Fitted {
            source,
            dataset,
            spec,
            builder,
            ..
        } = self.fitted;
        let stored = source.chains().len() * source.common_count(Phase::Sampling);
        let suited = (200_000 / dataset.len().max(1)).clamp(12, 1000);
        builder.demands().prediction_memory(&PredictionLoad {
            observations: dataset.len(),
            count_sites: &|| *self.sites.get_or_init(|| dataset.count_sites(&spec.model)),
            points,
            is_beyond_data: self.is_beyond,
            posterior_draws: self.posterior_draws.unwrap_or(suited).min(stored).max(1),
            joint_draws: self.joint_draws,
        })
    }

    /// The run's data, and the model at work on it.
    fn run_bytes(&self) -> f64 {
        let Fitted { source, model, .. } = self.fitted;
        let numbers: usize = source
            .header()
            .constants
            .iter()
            .map(|array| array.values.len())
            .sum();
        let of_model = model.forecast().map_or(0, |forecast| forecast.memory(1));
        PROGRAM_BYTES + 24.0 * numbers as f64 + of_model as f64 + self.of_model(0).working
    }

    /// Bytes a point of its coordinates, its covariates, and the model's terms for it.
    fn point_bytes(&self) -> f64 {
        let covariates = self.fitted.dataset.design.names.len();
        100.0
            + 16.0 * self.spans.len() as f64
            + 32.0 * covariates as f64
            + self.of_model(0).per_point
    }

    /// Means and intervals are worked out a batch at a time.
    fn batch_bytes(&self, points: usize) -> f64 {
        let PredictionMemory {
            components, batch, ..
        } = self.of_model(points);
        let batch = batch.min(points.min((FIGURES_HELD / self.figures.max(1)).max(1)) as f64);
        batch * (self.point_bytes() + 40.0 * components + 16.0 * self.figures as f64)
            + BUFFERS * batch.min(16_384.0)
    }

    /// A joint draw holds all the points at once.
    fn joint_bytes(&self, points: usize) -> f64 {
        if self.joint_draws == 0 {
            return 0.0;
        }
        let averages = 16.0 * self.joint_draws as f64 * self.groups as f64;
        points as f64 * self.point_bytes() + self.of_model(points).joint + averages
    }

    fn bytes(&self, points: usize) -> f64 {
        let output = if self.is_output_held {
            self.figures + self.spans.len() + 6
        } else {
            0
        };
        let held = 8.0 * (output + self.held_columns) as f64;
        self.run_bytes()
            + points as f64 * held
            + self.batch_bytes(points).max(self.joint_bytes(points))
    }

    pub fn fits(&self, points: usize) -> bool {
        self.bytes(points) <= self.task.memory()
    }

    /// Refuses so many points if they would not fit in memory.
    pub fn require(&self, points: usize) -> Result<()> {
        let allowed = self.task.memory();
        self.task.require_memory(self.bytes(points), |_| {
            if self.run_bytes() > allowed {
                return "the run's model alone takes more than that, so try fewer --threads"
                    .to_owned();
            }
            let most = most_that_fit(points, allowed, |points| self.bytes(points));
            let remedy = if self.has_regions {
                "give --over fewer regions, or lower --region-points or --region-draws"
            } else if self.groups > 0 {
                "--total and --by hold them all at once, so take fewer times or groups in a call, \
                 or use coarser cells"
            } else if self.run_bytes() + self.joint_bytes(points) > allowed {
                "--draws holds them all at once, so use a coarser --grid or fewer rows of --at, \
                 or leave --draws out"
            } else if self.run_bytes() + self.batch_bytes(points) > allowed {
                "lower --posterior-draws, or take fewer points at a time"
            } else if self.is_output_held {
                "a raster of a table's rows is held whole, as a result in memory is, so take fewer \
                 points, or write CSV"
            } else {
                "the table is held whole, so split it into parts"
            };
            format!("about {most} of the {points} points would fit; {remedy}")
        })
    }
}
