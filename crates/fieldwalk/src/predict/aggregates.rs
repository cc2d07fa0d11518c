//! The posterior of totals and means over sets of points, from joint draws.

use fieldwalk_models::Quantity;
use rayon::prelude::*;

use super::cover::{Cover, PointSet};
use super::members::Member;
use super::memory::Need;
use super::predictors::Predictors;
use super::reach::Reaches;
use super::regions;
use super::request::Request;
use super::table::Predictions;
use crate::messages::{Result, Stage, Topic};

const DRAWS: usize = 400;
const ENOUGH_TO_JUDGE: usize = 50;

/// Linear between the order statistics, as R and NumPy have it.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    sorted[place as usize]
        + place.fract() * (sorted[place.ceil() as usize] - sorted[place as usize])
}

/// One set's total or mean.
struct Aggregate {
    /// Exact, and not that of the draws.
    mean: f64,
    draws: Vec<f64>,
}

impl Aggregate {
    fn sorted(&self) -> Vec<f64> {
        let mut sorted = self.draws.clone();
        sorted.sort_by(f64::total_cmp);
        sorted
    }

    /// Whether a few huge values make the mean, so that it lies above nine draws in ten.
    fn is_led_by_extremes(&self) -> bool {
        let sorted = self.sorted();
        let [median, high] = [0.5, 0.9].map(|probability| quantile(&sorted, probability));
        sorted.len() >= ENOUGH_TO_JUDGE && self.mean > high && high > median
    }

    /// As `Scale::figures`, and then the evenly spread draws that are to be shown.
    fn figures(&self, request: &Request<'_>) -> Vec<f64> {
        let count = self.draws.len();
        let shown = request.shown_draws();
        let sorted = self.sorted();
        let mean_of = |of: &dyn Fn(f64) -> f64| {
            sorted.iter().map(|value| of(*value)).sum::<f64>() / count as f64
        };
        let sd = mean_of(&|value| (value - self.mean).powi(2)).sqrt();
        let is_undefined = sorted.iter().any(|value| value.is_nan());
        let defined = |figure: f64| if is_undefined { f64::NAN } else { figure };
        let quantiles = (request.probabilities.iter()).map(|own| quantile(&sorted, *own));
        let chances = (request.settings.exceed.iter())
            .map(|threshold| mean_of(&|value| f64::from(value > *threshold)));
        let mut figures = vec![self.mean, sd];
        figures.extend(quantiles.chain(chances).map(defined));
        figures.extend((0..shown).map(|at| self.draws[(2 * at + 1) * count / (2 * shown)]));
        figures
    }
}

/// Each set's exact mean, and `count` draws.
fn posterior(
    request: &Request<'_>,
    cover: &Cover,
    predictors: &Predictors<'_>,
    count: usize,
) -> Result<Vec<Aggregate>> {
    let Request {
        members,
        task,
        ref scale,
        ..
    } = *request;
    let inputs = |rows: &[usize]| cover.located.inputs(members, rows);
    let meter = task.meter(Stage::Predicting);
    let mut means = Vec::new();
    for batch in cover.rows.chunks(predictors.batch_size()) {
        task.check_cancelled()?;
        meter.count(means.len(), cover.rows.len(), "points");
        let predictions = request.predict(predictors, &inputs(batch)?)?;
        means.par_extend(predictions.par_iter().map(|one| scale.moments(one).0));
    }
    drop(meter);
    let meter = task.meter(Stage::Averaging);
    request.warn_of_missing_means(means.iter().filter(|mean| mean.is_nan()).count());
    let with_mean = |set: &PointSet| Aggregate {
        mean: set.sum(&means),
        draws: vec![f64::NAN; count],
    };
    let mut aggregates = Vec::from_iter(cover.sets.iter().map(with_mean));
    let all = inputs(&cover.rows)?;
    request.warn_of_unsupported(predictors.count_unsupported(&all), cover.rows.len());
    let mut done = 0;
    let finished = request.simulate(predictors, &all, &mut |place, modelled| {
        let values = Vec::from_iter(modelled.iter().map(|value| scale.value(*value)));
        for (aggregate, set) in aggregates.iter_mut().zip(&cover.sets) {
            aggregate.draws[place] = set.sum(&values);
        }
        done += 1;
        meter.count(done, count, "joint draws");
        !task.is_cancelled()
    });
    task.check_cancelled()?;
    finished.map(|()| aggregates)
}

/// Says where the figures may not be the ones that were meant.
fn advise(request: &Request<'_>) {
    let Request {
        settings,
        reader,
        task,
        ..
    } = *request;
    let is_gaussian = request.members.iter().any(Member::is_gaussian);
    if is_gaussian && request.target == Quantity::Field && !request.scale.is_linear() {
        task.warn(
            Topic::Prediction,
            "this back-transforms the field alone, without its noise, which can fall far short of \
             the mean of observations; for that, give --target mean",
        );
    }
    let transform = reader.formula.back_transform();
    let is_transformed = transform.is_some_and(|own| own != Default::default());
    if settings.total && is_transformed && !settings.back_transform {
        task.warn(
            Topic::Prediction,
            format_args!(
                "the totals are of {}; for the data's own scale, add --back-transform",
                reader.formula.response_name().unwrap_or_default()
            ),
        );
    }
    if settings.total
        && settings.cell_area.is_none()
        && settings.cell_size.is_none()
        && !settings.has_whole_regions()
    {
        task.note(
            Topic::Prediction,
            "without --cell-area, each point counts once in a total",
        );
    }
    if let Some(times) = &request.times
        && times.cells.len() > 1
        && !settings.by.contains(&times.column)
    {
        task.note(
            Topic::Prediction,
            format_args!(
                "the {} times are pooled; to keep them apart, give --by {}",
                times.cells.len(),
                times.column
            ),
        );
    }
}

/// A row for each region, group, or group within a region, and the set that each stands for.
pub(super) fn predict(request: &Request<'_>) -> Result<(Predictions, Cover)> {
    let Request {
        settings,
        members,
        task,
        ..
    } = *request;
    let count = (settings.region_draws.unwrap_or(DRAWS)).max(request.shown_draws());
    let mut need = Need::new(members, settings.posterior_draws, task);
    need.joint_draws = count;
    need.hold_columns(|reader| reader.input_columns().len() + settings.further_columns().len());
    need.groups = 1;
    let mut cover = match &settings.over {
        Some(path) => regions::cover(request, path, &mut need)?,
        None => Cover::of_points(request, &need)?,
    };
    cover.group_by(&settings.by)?;
    if !settings.total {
        cover.sets.iter_mut().for_each(PointSet::normalise);
    }
    need.groups = cover.sets.len();
    let points = cover.located.points(members, &cover.rows)?;
    need.add(&points);
    need.require(cover.rows.len())?;
    (cover.located).note_stand_ins(members, request.target == Quantity::Observation, task);
    let mut reaches = Reaches::new(members);
    reaches.add(&points);
    reaches.warn(task);
    drop(points);
    advise(request);

    let mut predictions = Predictions::new(request.figure_names(Vec::new()));
    let preparing = task.meter(Stage::Preparing);
    let predictors = request.predictors(count)?;
    drop(preparing);
    let aggregates = posterior(request, &cover, &predictors, count)?;
    if aggregates.iter().any(Aggregate::is_led_by_extremes) {
        task.warn(
            Topic::Prediction,
            "a mean and its sd come from a few huge draws, as where a term is carried far beyond \
             its data; report the median from --quantiles 0.5 and the interval, or keep the \
             covariates within the data's range",
        );
    }
    for aggregate in aggregates {
        predictions.push(aggregate.figures(request));
    }
    let name = |set: &PointSet| Some(cover.outlines.as_ref()?.names[set.region?].clone());
    predictions.regions = cover.sets.iter().map(name).collect();
    for (at, name) in settings.by.iter().enumerate() {
        let cells = cover.sets.iter().map(|set| set.group[at].clone());
        predictions.labels.push((name.clone(), cells.collect()));
    }
    Ok((predictions, cover))
}
