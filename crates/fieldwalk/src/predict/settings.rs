//! What to predict.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use fieldwalk_data::Crs;
use fieldwalk_models::{FamilySpec, Quantity};

use super::members::Member;
use crate::messages::{Result, refuse};
use crate::spec::{Data, MOST_SWEEPS, ReadingSettings, check_count};

/// The probabilities at the ends of the default interval.
pub const CENTRAL_95: [f64; 2] = [0.025, 0.975];

/// Where to predict, and which figures to give. Start from [`Self::at`], [`Self::grid`] or
/// [`Self::over`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PredictSettings {
    /// A table with the coordinates and covariates of each point, or a raster for all its cells.
    pub at: Option<Data>,
    /// An even grid with this many points along each coordinate, the first running fastest.
    pub grid: Option<Vec<usize>>,
    /// A grid of square cells with this side, in the units of the run's coordinates.
    pub cell_size: Option<f64>,
    /// Polygons, outside which nothing is predicted.
    pub mask: Option<PathBuf>,
    /// The grid's lowest and highest value of each coordinate. By default the mask's, or the data's.
    pub bounds: Vec<f64>,
    /// A file of polygons, for each one's average. With `at`, it is the plain mean over that table's
    /// points inside.
    pub over: Option<PathBuf>,
    /// The property that names a region.
    pub region_name: Option<String>,
    /// The points that stand for each region. By default 400.
    pub region_points: Option<usize>,
    /// The joint draws behind the sd and quantiles of a region, a group or a total. By default 400.
    pub region_draws: Option<usize>,
    /// The time of every point, for a space-time model: a number, a date, or `FROM..TO:STEP`.
    pub at_time: Option<String>,
    /// More such times. All the points are predicted at the first time, then at the next.
    pub at_times: Vec<String>,
    /// Whether to add up the points, each times its area, within each region and group.
    pub total: bool,
    /// A column or a number: each point's area in a total, or its weight in a mean. By default 1.
    pub cell_area: Option<String>,
    /// Columns whose values make groups, for the mean or the total of each.
    pub by: Vec<String>,
    /// The probability of the central interval. By default 0.95.
    pub level: Option<f64>,
    /// Adds the quantiles at these probabilities.
    pub quantiles: Vec<f64>,
    /// Copies these columns of `at` to the output.
    pub keep_columns: Vec<String>,
    /// By default the mean. Under the Gaussian family, a new observation, or over regions the
    /// field, unless there is a `total` or `by`.
    pub target: Option<Quantity>,
    /// Whether to undo the response's outer monotone steps, such as a log or a logit.
    pub back_transform: bool,
    /// Adds the probability of exceeding each of these, on the output's scale.
    pub exceed: Vec<f64>,
    /// Whether to add what a non-stationary covariance is like at each point.
    pub local: bool,
    /// Adds this many conditional simulations, which keep the dependence between points.
    pub draws: Option<usize>,
    /// That of the simulations. By default the run's.
    pub seed: Option<u64>,
    /// The evenly thinned draws to average over, with no shortcuts. By default 200,000 /
    /// observations, from 12 to 1,000, or a few weighted ones that stand for them.
    pub posterior_draws: Option<usize>,
    /// How `at` is read.
    pub reading: ReadingSettings,
    /// Labels a raster or a vector file with this coordinate system.
    pub crs: Option<Crs>,
    /// The units that a raster states for the response. By default those of the data, if it had any.
    pub units: Option<String>,
    /// Whether a raster holds 32-bit floats.
    pub float32: bool,
    /// Whether NetCDF has the simulations as one variable, along `draw`.
    pub draw_dimension: bool,
    /// Whether a raster's figures have names such as `pred_mean` and `pred_q2_5`.
    pub plain_names: bool,
}

impl PredictSettings {
    /// At the points of a table.
    pub fn at(points: impl Into<Data>) -> Self {
        Self {
            at: Some(points.into()),
            ..Self::default()
        }
    }

    /// On a grid over the data.
    pub fn grid(sizes: &[usize]) -> Self {
        Self {
            grid: Some(sizes.to_vec()),
            ..Self::default()
        }
    }

    /// Over the polygons of a vector file.
    pub fn over(regions: impl Into<PathBuf>) -> Self {
        Self {
            over: Some(regions.into()),
            ..Self::default()
        }
    }

    pub(super) fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.at
            .as_ref()
            .and_then(Data::path)
            .into_iter()
            .chain(self.over.as_deref())
            .chain(self.mask.as_deref())
            .chain(self.reading.files())
    }

    /// What is predicted. Student's family has the defaults of a Gaussian run that it is stacked with.
    pub(super) fn quantity(&self, members: &[Member<'_>]) -> Quantity {
        let families = || members.iter().map(|own| own.reader.family());
        let is_gaussian = families().any(|own| own == FamilySpec::Gaussian)
            && families().all(FamilySpec::is_additive);
        self.target.unwrap_or(match is_gaussian {
            _ if self.total || !self.by.is_empty() => Quantity::Mean,
            true if self.over.is_some() => Quantity::Field,
            true => Quantity::Observation,
            false => Quantity::Mean,
        })
    }

    /// Whether the points are made, on a grid.
    pub(super) fn has_grid(&self) -> bool {
        self.grid.is_some() || self.cell_size.is_some()
    }

    /// The first that is given of those that only a raster can heed.
    pub(super) fn raster_setting(&self) -> Option<&'static str> {
        let all = [
            ("units", self.units.is_some()),
            ("float32", self.float32),
            ("draw-dimension", self.draw_dimension),
            ("plain-names", self.plain_names),
        ];
        all.into_iter().find(|own| own.1).map(|own| own.0)
    }

    /// Whether a row of the output stands for many points.
    pub(super) fn is_aggregated(&self) -> bool {
        self.over.is_some() || self.total || !self.by.is_empty()
    }

    /// Whether regions are covered evenly, and not by the points of a table.
    pub(super) fn has_whole_regions(&self) -> bool {
        self.over.is_some() && self.at.is_none()
    }

    pub(super) fn fixed_area(&self) -> Option<f64> {
        self.cell_area.as_ref()?.parse().ok()
    }

    pub(super) fn area_column(&self) -> Option<&String> {
        self.cell_area
            .as_ref()
            .filter(|_| self.fixed_area().is_none())
    }

    /// Those to read beside the model's.
    pub(super) fn further_columns(&self) -> Vec<String> {
        let names = self.by.iter().chain(&self.keep_columns);
        names.chain(self.area_column()).cloned().collect()
    }

    /// Those of the interval's ends and of the other quantiles, rising.
    pub(super) fn probabilities(&self) -> Vec<f64> {
        let ends = |level: f64| [0.5 - 0.5 * level, 0.5 + 0.5 * level];
        let ends = self.level.map_or(CENTRAL_95, ends);
        // Otherwise (1 - 0.9) / 2 would not be 0.05.
        let rounded = |probability: &f64| (probability * 1e12).round() / 1e12;
        let mut all = Vec::from_iter(ends.iter().chain(&self.quantiles).map(rounded));
        all.sort_by(f64::total_cmp);
        all.dedup();
        all
    }

    fn check_figures(&self) -> Result<()> {
        let is_outside = |probability: &f64| !(1e-9..=1.0 - 1e-9).contains(probability);
        if let Some(level) = self.level.filter(is_outside) {
            refuse!("--level {level} is not between 0 and 1; for a 90% interval, give 0.9");
        }
        if let Some(probability) = self.quantiles.iter().copied().find(is_outside) {
            refuse!("--quantiles {probability} is not between 0 and 1; for the median, give 0.5");
        }
        if let Some(area) = self
            .fixed_area()
            .filter(|area| *area <= 0.0 || !area.is_finite())
        {
            refuse!("--cell-area {area} is not an area; give a column, or a number above 0");
        }
        if let Some(side) = self
            .cell_size
            .filter(|side| *side <= 0.0 || !side.is_finite())
        {
            refuse!("--cell-size {side} is not a length; give a number above 0");
        }
        if self.draw_dimension && self.draws.is_none() {
            refuse!("--draw-dimension is for simulations; give --draws too");
        }
        Ok(())
    }

    /// A copy, unless any setting is out of range or would be ignored.
    pub(super) fn checked(&self) -> Result<Self> {
        check_count("draws", self.draws, 1..=1_000_000)?;
        check_count(
            "posterior-draws",
            self.posterior_draws,
            1..=MOST_SWEEPS as usize,
        )?;
        check_count("region-points", self.region_points, 1..=1_000_000)?;
        check_count("region-draws", self.region_draws, 2..=1_000_000)?;
        self.check_figures()?;
        let total = ("total", self.total);
        let by = ("by", !self.by.is_empty());
        let local = ("local", self.local);
        let kept = ("keep-columns", !self.keep_columns.is_empty());
        let at = ("at", self.at.is_some());
        let over = ("over", self.over.is_some());
        let grid = ("grid", self.grid.is_some());
        let bounds = ("bounds", !self.bounds.is_empty());
        let cells = ("cell-size", self.cell_size.is_some());
        let conflicts = [
            (at, cells),
            (grid, cells),
            (over, cells),
            (at, grid),
            (at, bounds),
            (at, ("region-points", self.region_points.is_some())),
            (over, grid),
            (over, bounds),
            (over, local),
            (total, local),
            (by, local),
            (kept, over),
            (kept, total),
            (kept, by),
        ];
        if let Some(((one, _), (other, _))) = conflicts.iter().find(|(one, other)| one.1 && other.1)
        {
            refuse!("--{one} cannot be used with --{other}; leave one out");
        }
        if (self.region_name.is_some() || self.region_points.is_some()) && self.over.is_none() {
            refuse!("--region-name and --region-points need --over");
        }
        if self.region_draws.is_some() && !self.is_aggregated() {
            refuse!("--region-draws needs --over, --total or --by");
        }
        if self.cell_area.is_some() && !self.is_aggregated() {
            refuse!("--cell-area weights a total or a mean; give --total or --by too");
        }
        if self.cell_area.is_some() && self.has_whole_regions() {
            refuse!(
                "the regions of --over have their own areas; leave out --cell-area, or add --at"
            );
        }
        if self.seed.is_some() && self.draws.is_none() && !self.is_aggregated() {
            refuse!("--seed is for simulations; give --draws, --over, --total or --by too");
        }
        Ok(Self {
            by: distinct(&self.by),
            keep_columns: distinct(&self.keep_columns),
            ..self.clone()
        })
    }
}

/// Each name once, without outer spaces.
fn distinct(names: &[String]) -> Vec<String> {
    let mut seen = HashSet::new();
    let trimmed = names.iter().map(|name| name.trim());
    trimmed
        .filter(|name| seen.insert(*name))
        .map(String::from)
        .collect()
}
