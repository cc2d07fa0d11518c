//! The posterior of regions' averages, from joint draws at points that cover them.

use std::path::Path;

use fieldwalk_data::{Table, read_features};
use fieldwalk_models::{Geometry, Inputs, Predictor, Region};
use rayon::prelude::*;

use super::memory::Need;
use super::settings::Request;
use super::table::Predictions;
use crate::dataset::complete_rows;
use crate::messages::{Result, Stage, Topic, refuse};
use crate::spec::Data;

const POINTS: usize = 400;
const DRAWS: usize = 400;
/// The most points in all regions, which one joint draw must hold.
const MOST_POINTS: usize = 20_000_000;

/// The points that stand for some regions.
struct Cover {
    /// Each region's points, with their weights.
    members: Vec<Vec<(usize, f64)>>,
    table: Table,
    rows: Vec<usize>,
}

/// Linear between the order statistics, as R and NumPy have it.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    sorted[place as usize]
        + place.fract() * (sorted[place.ceil() as usize] - sorted[place as usize])
}

fn read_regions(request: &Request<'_>, path: &Path) -> Result<(Vec<String>, Vec<Region>)> {
    let settings = request.reader.settings;
    if let axes @ (1 | 3) = settings.coords.len() {
        refuse!(
            "--over needs a model with two --coords, and this one has {axes}; use --at with --draws"
        );
    }
    let features = read_features(path, request.settings.region_name.as_deref())?;
    let (names, regions): (Vec<_>, Vec<_>) = features
        .into_iter()
        .map(|one| {
            (
                one.name,
                Region {
                    polygons: one.polygons,
                },
            )
        })
        .unzip();
    let goes_round = |region: &Region| {
        let mut edges = region
            .polygons
            .iter()
            .flatten()
            .flat_map(|ring| ring.windows(2));
        edges.any(|edge| (180.001..359.999).contains(&(edge[1][0] - edge[0][0]).abs()))
    };
    if let Some(at) = regions
        .iter()
        .position(goes_round)
        .filter(|_| settings.parsed_geometry() == Geometry::Sphere)
    {
        request.task.warn(
            Topic::Prediction,
            format_args!(
                "region {} has an edge of over 180 degrees, which is taken the long way round; to \
                 cross the date line, split it there, or write longitudes above 180",
                names[at]
            ),
        );
    }
    Ok((names, regions))
}

impl Cover {
    /// The rows of a table that lie in each region.
    fn of_table(
        request: &Request<'_>,
        regions: &[Region],
        data: &Data,
        need: &Need<'_>,
    ) -> Result<Self> {
        let Request { reader, task, .. } = *request;
        let table = reader.read(data, reader.new_point_columns(), task)?;
        let rows = complete_rows(&table, &reader.input_columns(), task)?;
        need.require(rows.len())?;
        let xs = table.numbers(&reader.settings.coords[0], &rows)?;
        let ys = table.numbers(&reader.settings.coords[1], &rows)?;
        let inside = |region: &Region| {
            let contains = region.membership(reader.settings.parsed_geometry());
            let points =
                Vec::from_iter((0..rows.len()).filter(|&point| contains([xs[point], ys[point]])));
            points
                .iter()
                .map(|&point| (point, (points.len() as f64).recip()))
                .collect()
        };
        Ok(Self {
            members: regions.par_iter().map(inside).collect(),
            table,
            rows,
        })
    }

    /// Even points in each region of the file at a `path`, which all get one `time`.
    fn even(
        request: &Request<'_>,
        regions: &[Region],
        path: &Path,
        time: Option<(String, String)>,
        need: &Need<'_>,
    ) -> Result<Self> {
        let settings = request.reader.settings;
        let each = request.settings.region_points.unwrap_or(POINTS);
        if each * regions.len() > MOST_POINTS {
            refuse!(
                "{} regions of {each} points are more than {MOST_POINTS}; lower --region-points",
                regions.len()
            );
        }
        need.require(each * regions.len())?;
        let covers = Vec::from_iter(
            regions
                .iter()
                .map(|region| region.cover(settings.parsed_geometry(), each)),
        );
        let columns = [0, 1]
            .map(|axis| Vec::from_iter(covers.iter().flatten().map(|(point, _)| point[axis])));
        let table = Table::from_numbers(
            &format!("the points that cover {}", path.display()),
            &settings.coords,
            &columns,
        );
        let mut points = 0..;
        let members = covers.iter().map(|cover| {
            cover
                .iter()
                .zip(&mut points)
                .map(|((_, share), point)| (point, *share))
                .collect()
        });
        Ok(Self {
            members: members.collect(),
            table: time
                .iter()
                .fold(table, |table, (name, cell)| table.with_constant(name, cell)),
            rows: (0..columns[0].len()).collect(),
        })
    }

    fn averages(&self, values: &[f64]) -> Vec<f64> {
        let average = |members: &Vec<(usize, f64)>| {
            members
                .iter()
                .map(|&(point, weight)| weight * values[point])
                .reduce(|a, b| a + b)
        };
        self.members
            .iter()
            .map(|members| average(members).unwrap_or(f64::NAN))
            .collect()
    }

    /// Each region's exact mean, and `count` draws.
    fn posterior(
        &self,
        request: &Request<'_>,
        predictor: &dyn Predictor,
        count: usize,
    ) -> Result<Vec<Average>> {
        let Request {
            reader,
            task,
            ref scale,
            ..
        } = *request;
        let inputs = |rows: &[usize]| -> Result<Inputs> {
            Ok(reader
                .inputs(&self.table, rows.to_vec())?
                .to_inputs(reader.settings))
        };
        let meter = task.meter(Stage::Averaging);
        let mut means = Vec::new();
        let mut draws = Vec::new();
        for batch in self.rows.chunks(predictor.batch_size()) {
            task.check_cancelled()?;
            means.extend(
                request
                    .predict(predictor, &inputs(batch)?)?
                    .iter()
                    .map(|one| scale.moments(one).0),
            );
        }
        let all = inputs(&self.rows)?;
        request.warn_of_unsupported(predictor.count_unsupported(&all), self.rows.len());
        request.simulate(predictor, &all, count, &mut |values| {
            draws.push(self.averages(&Vec::from_iter(
                values.iter().map(|value| scale.value(*value)),
            )));
            meter.count(draws.len(), count, "joint draws");
            !task.is_cancelled()
        })?;
        task.check_cancelled()?;
        let average = |(region, mean): (usize, f64)| Average {
            mean,
            draws: draws.iter().map(|all| all[region]).collect(),
        };
        Ok(self
            .averages(&means)
            .into_iter()
            .enumerate()
            .map(average)
            .collect())
    }
}

struct Average {
    mean: f64,
    draws: Vec<f64>,
}

impl Average {
    /// As `Scale::figures`, and then `shown` evenly spread draws.
    fn figures(&self, thresholds: &[f64], shown: usize) -> Vec<f64> {
        let count = self.draws.len();
        let mut sorted = self.draws.clone();
        sorted.sort_by(f64::total_cmp);
        let mean_of = |of: &dyn Fn(f64) -> f64| {
            sorted.iter().map(|value| of(*value)).sum::<f64>() / count as f64
        };
        let sd = mean_of(&|value| (value - self.mean).powi(2)).sqrt();
        let mut figures = vec![
            self.mean,
            sd,
            quantile(&sorted, 0.025),
            quantile(&sorted, 0.975),
        ];
        figures.extend(thresholds.iter().map(|threshold| {
            if sd.is_nan() {
                sd
            } else {
                mean_of(&|value| f64::from(value > *threshold))
            }
        }));
        figures.extend((0..shown).map(|at| self.draws[(2 * at + 1) * count / (2 * shown)]));
        figures
    }
}

/// For the regions of the file at a `path`.
pub(super) fn predict(request: &Request<'_>, path: &Path) -> Result<Predictions> {
    let Request {
        settings,
        fitted,
        reader,
        task,
        ..
    } = *request;
    let time = if settings.at.is_none() {
        request.time_of_made_points("--over")?
    } else {
        None
    };
    let count = settings
        .region_draws
        .unwrap_or(DRAWS)
        .max(request.shown_draws());
    let (names, regions) = read_regions(request, path)?;
    let mut need = Need::new(fitted, settings.posterior_draws, task);
    need.joint_draws = count;
    need.regions = regions.len();
    need.held_columns = reader.input_columns().len();
    let cover = match &settings.at {
        Some(data) => Cover::of_table(request, &regions, data, &need)?,
        None => Cover::even(request, &regions, path, time, &need)?,
    };
    match cover
        .members
        .iter()
        .filter(|members| members.is_empty())
        .count()
    {
        0 => {}
        empty if empty == names.len() => {
            refuse!(
                "{}: no region has any area or points; check that it is in the data's coordinates",
                path.display()
            )
        }
        empty => {
            let note = format!(
                "{empty} of {} regions have no area or no points, and get NA",
                names.len()
            );
            task.note(Topic::Prediction, note);
        }
    }
    need.add(&reader.inputs(&cover.table, cover.rows.clone())?);
    need.require(cover.rows.len())?;
    let mut predictions = Predictions::new(request.figure_names(Vec::new()));
    for average in cover.posterior(request, &*request.predictor(count)?, count)? {
        predictions.push(average.figures(&settings.exceed, request.shown_draws()));
    }
    predictions.regions = Some(names);
    Ok(predictions)
}
