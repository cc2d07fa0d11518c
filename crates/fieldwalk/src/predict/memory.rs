//! The memory that predicting takes. `benches/memory.py` sets these estimates against measured
//! peaks.

use std::cell::OnceCell;

use fieldwalk_chains::Phase;
use fieldwalk_models::{PredictionLoad, PredictionMemory};

use super::members::Member;
use crate::dataset::{Dataset, Reader, span};
use crate::messages::Result;
use crate::run::Fitted;
use crate::task::Task;
use crate::task::memory::{PROGRAM_BYTES, most_that_fit};

/// The most output numbers in memory at once, unless the whole output is.
pub(super) const FIGURES_HELD: usize = 1 << 23;

/// Bytes a point, in a small batch, of what the reader, the writer and the allocator keep.
const BUFFERS: f64 = 700.0;

/// What is known of one member and the points.
struct Load<'a> {
    member: &'a Member<'a>,
    /// The data's span along each coordinate and in time.
    spans: Vec<(f64, f64)>,
    /// Whether a point lies outside those.
    is_beyond: bool,
    sites: OnceCell<usize>,
}

/// What is asked of some runs, at any number of points.
pub struct Need<'a> {
    loads: Vec<Load<'a>>,
    task: &'a Task,
    posterior_draws: Option<usize>,
    pub joint_draws: usize,
    /// The output numbers of each point.
    pub figures: usize,
    /// The columns of the points' tables, if they are held whole.
    held_columns: usize,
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
    pub fn new(members: &'a [Member<'a>], posterior_draws: Option<usize>, task: &'a Task) -> Self {
        let load = |member: &'a Member<'a>| Load {
            member,
            spans: axes(member.fitted.dataset)
                .map(|values| span(values))
                .collect(),
            is_beyond: false,
            sites: OnceCell::new(),
        };
        Self {
            loads: members.iter().map(load).collect(),
            task,
            posterior_draws,
            joint_draws: 0,
            figures: 0,
            held_columns: 0,
            is_output_held: false,
            groups: 0,
            has_regions: false,
        }
    }

    /// Notes that each member holds a whole table, with so many columns.
    pub fn hold_columns(&mut self, count: impl Fn(&Reader<'_>) -> usize) {
        self.held_columns = self.loads.iter().map(|own| count(&own.member.reader)).sum();
    }

    /// Notes where some of the points lie, as each member has them.
    pub fn add(&mut self, points: &[Dataset]) {
        let leaves = |(values, &(low, high)): (&Vec<f64>, &(f64, f64))| {
            let rounding = 1e-6 * (high - low);
            values
                .iter()
                .any(|value| !(low - rounding..=high + rounding).contains(value))
        };
        for (load, own) in self.loads.iter_mut().zip(points) {
            load.is_beyond |= axes(own).zip(&load.spans).any(leaves);
        }
    }

    /// Those of `--local`.
    pub(super) fn local_figures(&self) -> usize {
        self.of_model(&self.loads[0], 0).local_figures
    }

    /// What a model itself takes for so many points.
    fn of_model(&self, load: &Load<'_>, points: usize) -> PredictionMemory {
        let Fitted {
            source,
            dataset,
            spec,
            builder,
            ..
        } = &load.member.fitted;
        let stored = source.chains().len() * source.common_count(Phase::Sampling);
        let suited = (200_000 / dataset.len().max(1)).clamp(12, 1000);
        builder.demands().prediction_memory(&PredictionLoad {
            observations: dataset.len(),
            count_sites: &|| *load.sites.get_or_init(|| dataset.count_sites(&spec.model)),
            points,
            is_beyond_data: load.is_beyond,
            posterior_draws: self.posterior_draws.unwrap_or(suited).min(stored).max(1),
            joint_draws: self.joint_draws,
        })
    }

    /// The sum over the members of a figure of each one's memory for so many points.
    fn of_models(&self, points: usize, figure: fn(PredictionMemory) -> f64) -> f64 {
        let figures = self.loads.iter().map(|own| self.of_model(own, points));
        figures.map(figure).sum()
    }

    /// The runs' data, and the models at work on it.
    fn run_bytes(&self) -> f64 {
        let of_run = |load: &Load<'_>| {
            let Fitted { source, model, .. } = &load.member.fitted;
            let constants = source.header().constants.iter();
            let numbers: usize = constants.map(|array| array.values.len()).sum();
            let of_model = model.forecast().map_or(0, |forecast| forecast.memory(1));
            24.0 * numbers as f64 + of_model as f64
        };
        let runs: f64 = self.loads.iter().map(of_run).sum();
        PROGRAM_BYTES + runs + self.of_models(0, |own| own.working)
    }

    /// Bytes a point of its coordinates, its covariates, and the models' terms for it.
    fn point_bytes(&self) -> f64 {
        let of_run = |load: &Load<'_>| {
            let covariates = load.member.fitted.dataset.design.names.len();
            100.0 + 16.0 * load.spans.len() as f64 + 32.0 * covariates as f64
        };
        self.loads.iter().map(of_run).sum::<f64>() + self.of_models(0, |own| own.per_point)
    }

    /// Means and intervals are worked out a batch at a time.
    fn batch_bytes(&self, points: usize) -> f64 {
        let components = self.of_models(points, |own| own.components);
        let most = points.min((FIGURES_HELD / self.figures.max(1)).max(1));
        let batches = self
            .loads
            .iter()
            .map(|own| self.of_model(own, points).batch);
        let batch = batches.fold(most as f64, f64::min);
        batch * (self.point_bytes() + 40.0 * components + 16.0 * self.figures as f64)
            + BUFFERS * batch.min(16_384.0)
    }

    /// A joint draw holds all the points at once.
    fn joint_bytes(&self, points: usize) -> f64 {
        if self.joint_draws == 0 {
            return 0.0;
        }
        let averages = 16.0 * self.joint_draws as f64 * self.groups as f64;
        points as f64 * self.point_bytes() + self.of_models(points, |own| own.joint) + averages
    }

    fn bytes(&self, points: usize) -> f64 {
        let output = if self.is_output_held {
            self.figures + self.loads[0].spans.len() + 6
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
