//! What to predict.

use std::path::{Path, PathBuf};

use fieldwalk_data::{Crs, Inverse};
use fieldwalk_models::{FamilySpec, Inputs, PredictionRequest, Predictive, Predictor, Quantity};

use super::expected::Expected;
use super::scale::Scale;
use crate::dataset::Reader;
use crate::messages::{Result, Topic, refuse};
use crate::run::Fitted;
use crate::spec::{Data, MOST_SWEEPS, ReadingSettings, check_count};
use crate::task::Task;

/// Where to predict, and which figures to give. Start from [`Self::at`], [`Self::grid`] or
/// [`Self::over`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct PredictSettings {
    /// A table with the coordinates and covariates of each point, or a raster for all its cells.
    pub at: Option<Data>,
    /// An even grid with this many points along each coordinate, the first running fastest.
    pub grid: Option<Vec<usize>>,
    /// The grid's lowest and highest value of each coordinate. By default, the data's.
    pub bounds: Vec<f64>,
    /// GeoJSON polygons, for each one's average. With `at`, it is the plain mean over that table's
    /// points inside.
    pub over: Option<PathBuf>,
    /// The property that names a region.
    pub region_name: Option<String>,
    /// The points that stand for each region. By default 400.
    pub region_points: Option<usize>,
    /// The joint draws behind a region's sd and quantiles. By default 400.
    pub region_draws: Option<usize>,
    /// The time of a grid or of regions, for a space-time model.
    pub at_time: Option<String>,
    /// By default the mean. Under the Gaussian family, a new observation, or over regions the
    /// field.
    pub target: Option<Quantity>,
    /// Whether to undo the formula's log or square root.
    pub back_transform: bool,
    /// Adds the probability of exceeding each of these, on the output's scale.
    pub exceed: Vec<f64>,
    /// Whether to add what a non-stationary covariance is like at each point.
    pub local: bool,
    /// Adds this many conditional simulations, which keep the dependence between points.
    pub draws: Option<usize>,
    /// That of the simulations. By default the run's.
    pub seed: Option<u64>,
    /// The evenly thinned draws to average over. By default 200,000 / observations, from 12 to
    /// 1,000.
    pub posterior_draws: Option<usize>,
    /// How `at` is read.
    pub reading: ReadingSettings,
    /// Labels a raster with this coordinate system.
    pub crs: Option<Crs>,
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

    /// Over the polygons of a GeoJSON file.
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
        let at = ("at", self.at.is_some());
        let over = ("over", self.over.is_some());
        let grid = ("grid", self.grid.is_some());
        let bounds = ("bounds", !self.bounds.is_empty());
        let conflicts = [
            (at, grid),
            (at, bounds),
            (at, ("at-time", self.at_time.is_some())),
            (at, ("region-points", self.region_points.is_some())),
            (over, grid),
            (over, bounds),
            (over, ("local", self.local)),
        ];
        if let Some(((one, _), (other, _))) = conflicts.iter().find(|(one, other)| one.1 && other.1)
        {
            refuse!("--{one} cannot be used with --{other}; leave one out");
        }
        let is_for_regions =
            self.region_name.is_some() || self.region_points.or(self.region_draws).is_some();
        if is_for_regions && self.over.is_none() {
            refuse!("--region-name, --region-points and --region-draws need --over");
        }
        if self.seed.is_some() && self.draws.is_none() && self.over.is_none() {
            refuse!("--seed is for simulations; give --draws or --over too");
        }
        Ok(self.clone())
    }
}

/// The settings, resolved against a run.
pub(super) struct Request<'a> {
    pub settings: &'a PredictSettings,
    pub fitted: &'a Fitted<'a>,
    pub reader: &'a Reader<'a>,
    pub task: &'a Task,
    pub target: Quantity,
    /// What is left to do to [`Self::predict`]'s results.
    pub scale: Scale,
    /// The transform that those have had undone, for a mean that averages over the noise.
    undone: Option<Inverse>,
    pub seed: u64,
}

impl<'a> Request<'a> {
    pub fn new(
        settings: &'a PredictSettings,
        fitted: &'a Fitted<'a>,
        reader: &'a Reader<'a>,
        task: &'a Task,
    ) -> Result<Self> {
        let inverse = if settings.back_transform {
            reader.formula.inverse()
        } else {
            Some(Inverse::Identity)
        };
        let Some(inverse) = inverse else {
            refuse!(
                "--back-transform undoes a log or square root of one column, and the response is \
                 {}; leave it out",
                reader.formula.response_name().unwrap_or_default()
            );
        };
        if settings.exceed.iter().any(|value| !value.is_finite()) {
            refuse!("--exceed needs a finite number");
        }
        let family = reader.family();
        let target = settings.target.unwrap_or(match family {
            FamilySpec::Gaussian if settings.over.is_some() => Quantity::Field,
            FamilySpec::Gaussian => Quantity::Observation,
            _ => Quantity::Mean,
        });
        let is_transformed = inverse != Inverse::Identity;
        if is_transformed && family != FamilySpec::Gaussian {
            if !family.is_additive() && target == Quantity::Field {
                refuse!(
                    "the field is on the link's scale, which --back-transform does not undo; \
                     leave one out"
                );
            }
            let note = match target {
                Quantity::Observation => {
                    "the mean and sd of a back-transformed observation leave \
                     out its far tail, so rely on its quantiles"
                }
                _ => {
                    "this is the back-transform of the modelled centre, which lies below the \
                     mean of the data"
                }
            };
            task.note(Topic::Prediction, note);
        }
        let undone = (is_transformed && family == FamilySpec::Gaussian && target == Quantity::Mean)
            .then_some(inverse);
        Ok(Self {
            settings,
            fitted,
            reader,
            task,
            target,
            scale: Scale(undone.map_or(inverse, |_| Inverse::Identity)),
            undone,
            seed: settings.seed.unwrap_or(fitted.spec.chains.seed()),
        })
    }

    pub fn predict(&self, predictor: &dyn Predictor, inputs: &Inputs) -> Result<Vec<Predictive>> {
        Ok(match self.undone {
            Some(inverse) => Expected::at(predictor, inputs, inverse)?
                .into_iter()
                .map(Predictive::of)
                .collect(),
            None => predictor.predict_quantity(inputs, self.target)?,
        })
    }

    /// Passes `count` joint draws to `take`, until it returns false.
    pub fn simulate(
        &self,
        predictor: &dyn Predictor,
        inputs: &Inputs,
        count: usize,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let Some(inverse) = self.undone else {
            return Ok(predictor.simulate_quantity(inputs, self.target, count, self.seed, take)?);
        };
        let mut noises = Vec::new();
        for rows in Vec::from_iter(0..inputs.len()).chunks(predictor.batch_size()) {
            noises.extend(
                Expected::at(predictor, &inputs.subset(rows), inverse)?
                    .iter()
                    .map(Expected::noise),
            );
        }
        Ok(predictor.simulate_quantity(
            inputs,
            Quantity::Field,
            count,
            self.seed,
            &mut |fields| {
                let expected =
                    |(field, noise): (&f64, &f64)| Expected::given(inverse, *field, *noise);
                take(&Vec::from_iter(fields.iter().zip(&noises).map(expected)))
            },
        )?)
    }

    /// The conditional simulations in the output.
    pub fn shown_draws(&self) -> usize {
        self.settings.draws.unwrap_or(0)
    }

    pub fn predictor(&self, joint_draws: usize) -> Result<Box<dyn Predictor + 'a>> {
        self.fitted.predictor(
            PredictionRequest::new(self.settings.posterior_draws, joint_draws),
            self.task,
        )
    }

    /// Those of each point's figures, given the model's `local` ones.
    pub fn figure_names(&self, local: Vec<String>) -> Vec<String> {
        let mut names = Vec::from(["mean", "sd", "q2.5", "q97.5"].map(String::from));
        names.extend(
            self.settings
                .exceed
                .iter()
                .map(|value| format!("p_exceed_{value}")),
        );
        names.extend(local.into_iter().filter(|_| self.settings.local));
        names.extend((1..=self.shown_draws()).map(|draw| format!("draw_{draw}")));
        names
    }

    /// The time column and its value, for points that have only coordinates.
    pub fn time_of_made_points(&self, what: &str) -> Result<Option<(String, String)>> {
        let reader = self.reader;
        if let Some(name) = reader.input_columns().get(reader.place_columns().len()) {
            refuse!(
                "the formula needs `{name}`, which {what} does not have; give the points with \
                 their covariates in --at FILE"
            );
        }
        if reader.settings.time.is_some() != self.settings.at_time.is_some() {
            refuse!("{what} needs --at-time exactly if the model was fitted with --time");
        }
        Ok(reader
            .settings
            .time
            .clone()
            .zip(self.settings.at_time.clone()))
    }

    /// Of `total` new points, `count` lie where the model lacks part of its field.
    pub fn warn_of_unsupported(&self, count: usize, total: usize) {
        if count > 0 {
            let warning = format!(
                "{count} of {total} points lie beyond the basis or the lattice, so their \
                 intervals are too narrow; to reach that far from the data, use --model nngp"
            );
            self.task.warn(Topic::Prediction, warning);
        }
    }
}
