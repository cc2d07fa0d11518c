//! What the covariance is like at one place. None of it depends on how the components are labelled.
//!
//! Under labels a cell is one component, so its log range and its variance are means by weight. A
//! blend is a field of its own. Its range is that at which the heaviest component would correlate
//! between neighbouring cells as it does.

use std::f64::consts::TAU;

use fieldwalk_numerics::fft::cells_of;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_spatial::Point;

use super::Mixing;
use super::stage::{Component, Scene, Stage};

/// A component's roughness is tabulated at ranges that rise by this log ratio, this many either
/// side of its own.
const RUNG: f64 = 0.25;
const RUNGS: usize = 24;

/// What all draws share.
pub(super) struct Gauge {
    /// One step along each axis of space.
    steps: Vec<Point>,
    /// What turns eigenvalues into the variance, and into the mean semivariance at those steps.
    folds: [Vec<f64>; 2],
}

/// The components of one draw.
pub(super) struct Local<'a> {
    weights: &'a [Vec<f64>],
    log_ranges: Vec<f64>,
    variances: Vec<f64>,
    /// For a blend: the variance and the semivariance between each pair of components, and each
    /// one's table.
    pairs: Vec<[f64; 2]>,
    tables: Vec<Vec<f64>>,
}

/// It is linear in the log range for the exponential and the Gaussian, and nearly so for the rest.
fn roughness(semivariance: f64) -> f64 {
    (-(-semivariance.clamp(1e-15, 1.0 - 1e-15)).ln_1p()).ln()
}

impl Gauge {
    pub(super) fn new(stage: &Stage<'_>) -> Self {
        let embedding = &stage.embedding;
        let space = stage.model.base.inputs().sites.space_axes();
        let torus = embedding.fft().shape();
        let cells = embedding.fft().cells() as f64;
        let axes = Vec::from_iter((0..space).filter(|&axis| torus[axis] > 1));
        let drops = torus.map(|size| {
            Vec::from_iter((0..size).map(|k| 1.0 - (TAU * k as f64 / size as f64).cos()))
        });
        let drop = |place: [usize; 3]| {
            axes.iter()
                .map(|&axis| drops[axis][place[axis]] / (cells * axes.len() as f64))
                .sum()
        };
        let each: Vec<f64> = cells_of([embedding.fft().width(), torus[1], torus[2]])
            .map(drop)
            .collect();
        let step = |&axis: &usize| {
            std::array::from_fn(|other| {
                f64::from(other == axis) * embedding.lattice.axes[axis].step
            })
        };
        Self {
            steps: axes.iter().map(step).collect(),
            folds: [
                embedding.frequencies.fold(|_| cells.recip()),
                embedding.frequencies.fold(|at| each[at]),
            ],
        }
    }

    fn table(&self, component: &Component) -> Vec<f64> {
        let covariance = &component.spectrum.process.covariance;
        let rung = |rung: usize| {
            let shrink = (RUNG * (RUNGS as f64 - rung as f64)).exp();
            let shared: f64 = self
                .steps
                .iter()
                .map(|step| covariance.between(&step.map(|x| x * shrink), &[0.0; 4]))
                .sum();
            roughness(1.0 - shared / (covariance.variance() * self.steps.len() as f64))
        };
        (0..=2 * RUNGS).map(rung).collect()
    }

    pub(super) fn of<'a>(&self, stage: &Stage<'_>, scene: &'a Scene) -> Local<'a> {
        let components = &scene.components;
        let is_blend = stage.model.settings.mixing == Mixing::Blend && !self.steps.is_empty();
        let pair = |(a, b): (&Component, &Component)| {
            let products =
                Vec::from_iter(a.amplitudes.iter().zip(&b.amplitudes).map(|(a, b)| a * b));
            self.folds.each_ref().map(|fold| long_dot(fold, &products))
        };
        let blended = || components.iter().filter(move |_| is_blend);
        // A long range wraps around the torus, which makes it smoother than its covariance says.
        let table = |one: &Component| {
            let mut table = self.table(one);
            if stage.model.ladder.is_some() {
                let [variance, semivariance] = pair((one, one));
                let shift = roughness(semivariance / variance) - table[RUNGS];
                table.iter_mut().for_each(|entry| *entry += shift);
            }
            table
        };
        Local {
            weights: scene.gains(),
            log_ranges: components
                .iter()
                .map(|one| {
                    stage
                        .model
                        .base
                        .parameters()
                        .typical_range(&one.values)
                        .ln()
                })
                .collect(),
            variances: components
                .iter()
                .map(|one| one.spectrum.process.covariance.variance())
                .collect(),
            pairs: blended()
                .flat_map(|a| components.iter().map(move |b| (a, b)))
                .map(pair)
                .collect(),
            tables: blended().map(table).collect(),
        }
    }
}

impl Local<'_> {
    /// The components, from the shortest range to the longest.
    pub(super) fn by_range(&self) -> Vec<usize> {
        let mut order = Vec::from_iter(0..self.weights.len());
        order.sort_by(|&a, &b| self.log_ranges[a].total_cmp(&self.log_ranges[b]));
        order
    }

    /// The log range and the variance at a cell.
    pub(super) fn at(&self, cell: usize) -> (f64, f64) {
        let weights = || self.weights.iter().map(|weights| weights[cell]);
        if self.tables.is_empty() {
            let mean = |values: &[f64]| {
                weights()
                    .zip(values)
                    .map(|(weight, value)| weight * value)
                    .sum()
            };
            return (mean(&self.log_ranges), mean(&self.variances));
        }
        let mut variance = 0.0;
        let mut semivariance = 0.0;
        for (product, pair) in weights()
            .flat_map(|a| weights().map(move |b| a * b))
            .zip(&self.pairs)
        {
            variance += product * pair[0];
            semivariance += product * pair[1];
        }
        let heaviest = weights()
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |found| found.0);
        let table = &self.tables[heaviest];
        let wanted = roughness(semivariance / variance.max(f64::MIN_POSITIVE));
        let rung = table
            .partition_point(|entry| *entry > wanted)
            .clamp(1, 2 * RUNGS)
            - 1;
        let between =
            ((table[rung] - wanted) / (table[rung] - table[rung + 1]).max(1e-12)).clamp(0.0, 1.0);
        (
            self.log_ranges[heaviest] + RUNG * (rung as f64 + between - RUNGS as f64),
            variance,
        )
    }
}
