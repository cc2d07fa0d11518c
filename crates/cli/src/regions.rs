//! The posterior of regions' averages, from joint draws at points that cover them.

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_data::{Table, read_features};
use fieldwalk_models::{Geometry, Inputs, Predictor, Region, Target};
use rayon::prelude::*;

use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::flags::count;
use crate::memory::Prediction;
use crate::reader::{Reader, complete_rows};
use crate::scale::Scale;
use crate::stored::warn_of_unsupported;

const POINTS: usize = 400;
const DRAWS: usize = 400;
/// The most points in all regions, which one joint draw must hold.
const MOST_POINTS: usize = 20_000_000;

#[derive(Args)]
#[command(next_help_heading = "Regions")]
pub struct RegionFlags {
    /// GeoJSON polygons in the data's coordinates: predict each one's average. With --at, it is the plain mean over that
    /// table's points inside, which may then have covariates
    #[arg(long, value_name = "FILE", conflicts_with_all = ["grid", "bounds", "local"])]
    pub over: Option<PathBuf>,
    /// The property that names a region [default: name, or else its id or number]
    #[arg(long, value_name = "PROPERTY", requires = "over")]
    region_name: Option<String>,
    /// The points that stand for each region [default: 400]
    #[arg(long, value_name = "N", requires = "over", conflicts_with = "at", value_parser = count(1, 1_000_000))]
    region_points: Option<usize>,
    /// The joint draws behind sd and the quantiles [default: 400]
    #[arg(long, value_name = "N", requires = "over", value_parser = count(2, 1_000_000))]
    region_draws: Option<usize>,
}

pub struct Regions {
    pub names: Vec<String>,
    /// Each one's points, with their weights.
    members: Vec<Vec<(usize, f64)>>,
    table: Table,
    rows: Vec<usize>,
}

/// Linear between the order statistics, as R and NumPy have it.
fn quantile(sorted: &[f64], probability: f64) -> f64 {
    let place = probability * (sorted.len() - 1) as f64;
    sorted[place as usize] + place.fract() * (sorted[place.ceil() as usize] - sorted[place as usize])
}

impl RegionFlags {
    pub fn draws(&self) -> usize {
        self.region_draws.unwrap_or(DRAWS)
    }

    /// `at` is a table of points to average over, and `time` the column and value that other points get.
    pub fn read(
        &self,
        path: &Path,
        reader: &Reader<'_>,
        (at, time): (Option<&Path>, Option<(String, String)>),
        mut need: Prediction<'_>,
    ) -> Result<Regions> {
        let (coords, geometry) = (&reader.flags.coords, reader.flags.parsed_geometry());
        if coords.len() != 2 {
            refuse!(
                "--over needs a model with two --coords, and this one has {}; use --at with --draws",
                coords.len()
            );
        }
        let features = read_features(path, self.region_name.as_deref())?;
        let (names, regions): (Vec<_>, Vec<_>) =
            features.into_iter().map(|one| (one.name, Region { polygons: one.polygons })).unzip();
        let goes_round = |region: &Region| {
            let mut edges = region.polygons.iter().flatten().flat_map(|ring| ring.windows(2));
            edges.any(|edge| (180.001..359.999).contains(&(edge[1][0] - edge[0][0]).abs()))
        };
        if let Some(at) = regions.iter().position(goes_round).filter(|_| geometry == Geometry::Sphere) {
            Console::LOUD.warn(format_args!(
                "region {} has an edge of over 180 degrees, which is taken the long way round; to cross the date line, \
                 split it there, or write longitudes above 180",
                names[at]
            ));
        }
        (need.regions, need.held_columns) = (regions.len(), reader.input_columns().len());
        let (table, rows, members): (_, _, Vec<Vec<_>>) = match at {
            Some(at) => {
                let table = reader.read(at, reader.new_point_columns(), Console::LOUD)?;
                let rows = complete_rows(&table, &reader.input_columns(), Console::LOUD)?;
                need.require(rows.len())?;
                let [xs, ys] = [table.numbers(&coords[0], &rows)?, table.numbers(&coords[1], &rows)?];
                let inside = |region: &Region| {
                    let contains = region.membership(geometry);
                    let points =
                        Vec::from_iter((0..rows.len()).filter(|&point| contains([xs[point], ys[point]])));
                    points.iter().map(|&point| (point, (points.len() as f64).recip())).collect()
                };
                let members = regions.par_iter().map(inside).collect();
                (table, rows, members)
            }
            None => {
                let each = self.region_points.unwrap_or(POINTS);
                if each * regions.len() > MOST_POINTS {
                    refuse!(
                        "{} regions of {each} points are more than {MOST_POINTS}; lower --region-points",
                        regions.len()
                    );
                }
                need.require(each * regions.len())?;
                let (covers, mut points) =
                    (Vec::from_iter(regions.iter().map(|region| region.cover(geometry, each))), 0..);
                let columns =
                    [0, 1].map(|axis| Vec::from_iter(covers.iter().flatten().map(|(point, _)| point[axis])));
                let table = Table::from_numbers(
                    &format!("the points that cover {}", path.display()),
                    coords,
                    &columns,
                );
                let members = covers.iter().map(|cover| {
                    cover.iter().zip(&mut points).map(|((_, share), point)| (point, *share)).collect()
                });
                (
                    time.iter().fold(table, |table, (name, cell)| table.with_constant(name, cell)),
                    (0..columns[0].len()).collect(),
                    members.collect(),
                )
            }
        };
        match members.iter().filter(|members| members.is_empty()).count() {
            0 => {}
            empty if empty == names.len() => {
                refuse!(
                    "{}: no region has any area or points; check that it is in the data's coordinates",
                    path.display()
                )
            }
            empty => Console::LOUD.note(format_args!(
                "{empty} of {} regions have no area or no points, and get NA",
                names.len()
            )),
        }
        need.add(&reader.inputs(&table, rows.clone())?);
        need.require(rows.len())?;
        Ok(Regions { names, members, table, rows })
    }
}

impl Regions {
    fn averages(&self, values: &[f64]) -> Vec<f64> {
        let average = |members: &Vec<(usize, f64)>| {
            members.iter().map(|&(point, weight)| weight * values[point]).reduce(|a, b| a + b)
        };
        self.members.iter().map(|members| average(members).unwrap_or(f64::NAN)).collect()
    }

    /// Each region's exact mean, and `count` draws.
    pub fn posterior(
        &self,
        (predictor, reader): (&dyn Predictor, &Reader<'_>),
        (target, scale): (Target, &Scale),
        (count, seed): (usize, u64),
    ) -> Result<Vec<Average>> {
        let inputs = |rows: &[usize]| -> Result<Inputs> {
            Ok(reader.inputs(&self.table, rows.to_vec())?.to_inputs(reader.flags))
        };
        let (mut meter, mut means, mut draws) = (Console::LOUD.meter("averaging"), Vec::new(), Vec::new());
        for batch in self.rows.chunks(predictor.batch_size()) {
            means.extend(predictor.predict(&inputs(batch)?, target)?.iter().map(|one| scale.moments(one).0));
        }
        let all = inputs(&self.rows)?;
        meter
            .pause(|| warn_of_unsupported(predictor.count_unsupported(&all), self.rows.len(), Console::LOUD));
        predictor.simulate(&all, target, count, seed, &mut |values| {
            draws.push(self.averages(&Vec::from_iter(values.iter().map(|value| scale.value(*value)))));
            meter.update(draws.len(), count, &format!("{} of {count} joint draws", draws.len()));
            true
        })?;
        let average = |(region, mean): (usize, f64)| Average {
            mean,
            draws: draws.iter().map(|all| all[region]).collect(),
        };
        Ok(self.averages(&means).into_iter().enumerate().map(average).collect())
    }
}

pub struct Average {
    mean: f64,
    draws: Vec<f64>,
}

impl Average {
    /// As [`Scale::figures`], and then `shown` evenly spread draws.
    pub fn figures(&self, thresholds: &[f64], shown: usize) -> Vec<f64> {
        let (count, mut sorted) = (self.draws.len(), self.draws.clone());
        sorted.sort_by(f64::total_cmp);
        let mean_of =
            |of: &dyn Fn(f64) -> f64| sorted.iter().map(|value| of(*value)).sum::<f64>() / count as f64;
        let sd = mean_of(&|value| (value - self.mean).powi(2)).sqrt();
        let mut figures = vec![self.mean, sd, quantile(&sorted, 0.025), quantile(&sorted, 0.975)];
        figures.extend(
            thresholds.iter().map(|threshold| {
                if sd.is_nan() { sd } else { mean_of(&|value| f64::from(value > *threshold)) }
            }),
        );
        figures.extend((0..shown).map(|at| self.draws[(2 * at + 1) * count / (2 * shown)]));
        figures
    }
}
