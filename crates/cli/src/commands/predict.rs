//! `fieldwalk predict`.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, ValueEnum};
use fieldwalk_data::{Crs, Inverse, Layer, Table, TableWriter};
use fieldwalk_models::{Predictor, Target};
use rayon::prelude::*;

use crate::console::Console;
use crate::coordinates::span;
use crate::failure::{Result, Status, refuse};
use crate::flags::{MOST_SWEEPS, count, identifier};
use crate::map_output::{self, Map, MapFormat, Survey};
use crate::memory::{FIGURES_HELD, Prediction};
use crate::output::{OutputFlags, TextOutput};
use crate::places::{Grid, PlaceFlags, Places};
use crate::reach::Reach;
use crate::reader::Reader;
use crate::regions::RegionFlags;
use crate::scale::Scale;
use crate::simulations::Simulations;
use crate::stored::{Fitted, warn_of_unsupported};
use crate::table_flags::TableFlags;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TargetName {
    Observation,
    Field,
}

#[derive(Args)]
#[command(
    about = "Predict at new points or over regions: the posterior predictive mean, sd and 95% interval, as CSV, NetCDF or GeoTIFF"
)]
#[command(after_help = "Examples:\n  fieldwalk predict meuse.nc --at meuse_grid.csv -o zinc.csv\n  \
    fieldwalk predict run.nc --grid 500x300 --back-transform --exceed 500 -o map.csv\n  \
    fieldwalk predict image_run.nc --at image.nc -o filled.tif\n  \
    fieldwalk predict run.nc --over counties.geojson -o averages.csv")]
#[command(group = ArgGroup::new("simulated").args(["draws", "over"]).multiple(true))]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A new observation with its noise, or the trend and field without [default: observation, or field with --over]
    #[arg(long)]
    target: Option<TargetName>,
    /// Undo the formula's log or square root
    #[arg(long)]
    back_transform: bool,
    /// Add the probability of exceeding this value, on the output's scale. Repeatable
    #[arg(long, value_name = "VALUE", value_delimiter = ',', allow_hyphen_values = true)]
    exceed: Vec<f64>,
    /// mixture: add the local range and variance, the likeliest component and each one's weight
    #[arg(long)]
    local: bool,
    /// Add this many conditional simulations, which keep the dependence between points, as draw_1, draw_2, ...
    #[arg(long, value_name = "N", value_parser = count(1, 1_000_000))]
    draws: Option<usize>,
    /// The seed of the simulations [default: the run's]
    #[arg(long, requires = "simulated", value_parser = identifier())]
    seed: Option<u64>,
    /// Evenly thinned posterior draws to average over [default: 200,000 / observations, from 12 to 1,000]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    places: PlaceFlags,
    /// The time of a --grid or of --over, for a space-time model
    #[arg(long, value_name = "TIME", conflicts_with = "at", allow_hyphen_values = true)]
    at_time: Option<String>,
    #[command(flatten)]
    regions: RegionFlags,
    #[command(flatten)]
    table: TableFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    /// Labels a .nc or .tif with this coordinate system, as in EPSG:28992 [default: that of --at, or of the data]
    #[arg(long, value_name = "EPSG:CODE", value_parser = map_output::crs)]
    crs: Option<Crs>,
}

/// The time column and its value, for points that have only coordinates.
fn time_of_made_points(
    arguments: &Arguments,
    reader: &Reader<'_>,
    what: &str,
) -> Result<Option<(String, String)>> {
    if let Some(name) = reader.input_columns().get(reader.place_columns().len()) {
        refuse!(
            "the formula needs `{name}`, which {what} does not have; give the points with their covariates in --at FILE"
        );
    }
    if reader.flags.time.is_some() != arguments.at_time.is_some() {
        refuse!("{what} needs --at-time exactly if the model was fitted with --time");
    }
    Ok(reader.flags.time.clone().zip(arguments.at_time.clone()))
}

fn places(arguments: &Arguments, fitted: &Fitted, reader: &Reader<'_>) -> Result<Places> {
    let (flags, model) = (&arguments.places, &fitted.description.model);
    let Some(size) = &flags.grid else {
        let Some(path) = &flags.at else {
            refuse!("say where to predict: --at FILE, --grid 500x300, or --over regions.geojson")
        };
        return Places::from_file(path, reader);
    };
    let constant = time_of_made_points(arguments, reader, "a --grid")?;
    let mut grid = Grid::new(
        size,
        model.coords.clone(),
        flags.bounds_or(fitted.dataset.coordinates.iter().map(|values| span(values)).collect())?,
    )?;
    grid.constant = constant;
    Ok(Places::Grid(grid))
}

/// Writes a table's rows: the `echoed` cells as they came, then `figures` for those of `rows` and NA for the rest.
fn write_rows(
    out: &mut TableWriter<impl Write>,
    table: &Table,
    echoed: &[String],
    rows: &[usize],
    figures: &[Vec<f64>],
    width: usize,
) -> Result<()> {
    let columns = echoed.iter().map(|name| Ok(table.column(name)?)).collect::<Result<Vec<_>>>()?;
    let (mut predicted, missing) = (rows.iter().zip(figures).peekable(), vec![f64::NAN; width]);
    for row in 0..table.rows() {
        columns.iter().try_for_each(|column| out.text(column.plain_cell(row).as_deref().unwrap_or("NA")))?;
        let figures = predicted.next_if(|(at, _)| **at == row).map_or(&missing, |(_, figures)| figures);
        figures.iter().try_for_each(|value| out.number(*value))?;
        out.end_row()?;
    }
    Ok(())
}

fn figure_names(arguments: &Arguments, local: Vec<String>) -> Vec<String> {
    let mut names = Vec::from(["mean", "sd", "q2.5", "q97.5"].map(String::from));
    names.extend(arguments.exceed.iter().map(|value| format!("p_exceed_{value}")));
    names.extend(local.into_iter().filter(|_| arguments.local));
    names.extend((1..=arguments.draws.unwrap_or(0)).map(|draw| format!("draw_{draw}")));
    names
}

fn over_regions(
    arguments: &Arguments,
    path: &Path,
    (fitted, reader): (&Fitted, &Reader<'_>),
    wanted: (Target, &Scale),
    output: TextOutput<'_>,
) -> Result<Status> {
    let (at, shown) = (arguments.places.at.as_deref(), arguments.draws.unwrap_or(0));
    let time = if at.is_none() { time_of_made_points(arguments, reader, "--over")? } else { None };
    let count = arguments.regions.draws().max(shown);
    let mut need = Prediction::new(fitted, arguments.posterior_draws);
    need.joint_draws = count;
    let regions = arguments.regions.read(path, reader, (at, time), need)?;
    let predictor = fitted.predictor(arguments.posterior_draws, count, Console::LOUD)?;
    let averages = regions.posterior(
        (&*predictor, reader),
        wanted,
        (count, arguments.seed.unwrap_or(fitted.description.seed())),
    )?;
    output.write(|out| {
        let mut out = TableWriter::new(
            out,
            ["region".to_owned()].into_iter().chain(figure_names(arguments, Vec::new())),
        )?;
        for (name, average) in regions.names.iter().zip(&averages) {
            out.text(name)?;
            average.figures(&arguments.exceed, shown).into_iter().try_for_each(|value| out.number(value))?;
            out.end_row()?;
        }
        Ok(out.finish()?)
    })?;
    Ok(Status::Done)
}

/// Goes through the points before the work starts, to find any bad row or lack of memory. Returns how many there are, and how many are complete.
fn inspect(
    places: &Places,
    (fitted, reader): (&Fitted, &Reader<'_>),
    target: Target,
    mut survey: Option<&mut Survey>,
    mut need: Prediction<'_>,
) -> Result<(usize, usize)> {
    let (console, mut reach, mut total, mut complete) =
        (Console::LOUD, Reach::new(reader.flags, &fitted.dataset), 0, 0);
    if let Some(count) = places.count() {
        need.require(count)?;
    }
    places.for_each(1 << 16, |table| {
        if total == 0 {
            reader.review(table, console);
            reader.note_stand_ins(table, target == Target::Observation, console);
        } else {
            console.relay(table.remarks());
        }
        let points = reader.inputs(table, table.complete_rows(&reader.input_columns())?)?;
        (total, complete) = (total + table.rows(), complete + points.len());
        reach.add(&points);
        need.add(&points);
        // A survey grows with the points, and too many are only counted, for the error's sake.
        survey.as_mut().filter(|_| need.fits(total)).map_or(Ok(()), |survey| survey.add(table))
    })?;
    need.require(total)?;
    if complete < total {
        console.note(format_args!(
            "{} of {total} rows lack a coordinate or covariate, and get NA",
            total - complete
        ));
    }
    reach.warn(console);
    Ok((total, complete))
}

/// Works out the figures of points, a batch at a time.
struct Job<'a> {
    arguments: &'a Arguments,
    reader: &'a Reader<'a>,
    predictor: &'a dyn Predictor,
    target: Target,
    scale: Scale,
    simulations: Option<Simulations>,
    batch: usize,
    total: usize,
}

impl Job<'_> {
    /// Passes each batch's table to `take`, with its complete rows and their figures.
    fn run(
        mut self,
        places: &Places,
        mut take: impl FnMut(&Table, &[usize], &[Vec<f64>]) -> Result<()>,
    ) -> Result<()> {
        let Self { arguments, reader, predictor, total, ref scale, .. } = self;
        let (mut meter, mut done, mut predicted, mut unsupported) =
            (Console::LOUD.meter("predicting"), 0, 0, 0);
        places.for_each(self.batch, |table| {
            meter.update(done, total, &format!("{done} of {total} points"));
            let points = reader.inputs(table, table.complete_rows(&reader.input_columns())?)?;
            let inputs = points.to_inputs(reader.flags);
            let predictions =
                if points.len() > 0 { predictor.predict(&inputs, self.target)? } else { vec![] };
            unsupported += predictor.count_unsupported(&inputs);
            let mut figures: Vec<_> =
                predictions.par_iter().map(|one| scale.figures(one, &arguments.exceed)).collect();
            if arguments.local && points.len() > 0 {
                figures
                    .iter_mut()
                    .zip(predictor.local(&inputs))
                    .for_each(|(figures, local)| figures.extend(local));
            }
            if let Some(simulations) = &mut self.simulations {
                simulations.read(predicted..predicted + points.len(), |at, value| {
                    figures[at].push(scale.value(value))
                })?;
            }
            (done, predicted) = (done + table.rows(), predicted + points.len());
            take(table, &points.rows, &figures)
        })?;
        drop(meter);
        warn_of_unsupported(unsupported, predicted, Console::LOUD);
        Ok(())
    }
}

/// With no values yet.
fn layers(names: Vec<String>, units: Option<&String>) -> Vec<Layer> {
    let has_units = |name: &str| ["mean", "sd", "q", "draw_"].iter().any(|start| name.starts_with(start));
    names
        .into_iter()
        .map(|name| Layer { units: units.filter(|_| has_units(&name)).cloned(), name, values: Vec::new() })
        .collect()
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (console, over) = (Console::LOUD, arguments.regions.over.as_deref());
    let inputs = Vec::from_iter(
        arguments.places.at.as_deref().into_iter().chain(over).chain([arguments.run.as_path()]),
    );
    let map = arguments
        .output
        .output
        .as_deref()
        .filter(|_| over.is_none())
        .and_then(|path| Some((path, MapFormat::of(path)?)));
    let output = match map {
        Some((path, _)) => arguments.output.check_writable(path, &inputs).map(|()| TextOutput(Some(path)))?,
        None if arguments.crs.is_some() => {
            refuse!("--crs labels a raster; give -o a name that ends in .nc or .tif")
        }
        None => arguments.output.table(&inputs)?,
    };
    let fitted = Fitted::open(&arguments.run, console)?;
    let reader = Reader::of_run(&fitted.description.model, fitted.source.header(), &arguments.table)?;
    let Some(scale) =
        (if arguments.back_transform { reader.formula.inverse() } else { Some(Inverse::Identity) })
            .map(Scale)
    else {
        refuse!(
            "--back-transform undoes a log or square root of one column, and the response is {}; leave the flag out",
            reader.formula.response_name().unwrap_or_default()
        );
    };
    if arguments.exceed.iter().any(|value| !value.is_finite()) {
        refuse!("--exceed needs a finite number");
    }
    let target = match (arguments.target, &arguments.regions.over) {
        (Some(TargetName::Field), _) | (None, Some(_)) => Target::Field,
        _ => Target::Observation,
    };
    if let Some(path) = &arguments.regions.over {
        return over_regions(arguments, path, (&fitted, &reader), (target, &scale), output);
    }
    let (places, needed) = (places(arguments, &fitted, &reader)?, reader.input_columns());
    let mut survey = map.map(|_| Survey::new(&reader));
    let mut need = Prediction::new(&fitted, arguments.posterior_draws);
    let local = fitted.description.model.components.map_or(0, |components| components + 3);
    need.figures = figure_names(arguments, vec![String::new(); local]).len();
    (need.joint_draws, need.is_map) = (arguments.draws.unwrap_or(0), map.is_some());
    need.held_columns = if matches!(places, Places::Held(_)) { needed.len() } else { 0 };
    let (total, complete) = inspect(&places, (&fitted, &reader), target, survey.as_mut(), need)?;

    let preparing = console.meter("preparing");
    let predictor = fitted.predictor(arguments.posterior_draws, arguments.draws.unwrap_or(0), console)?;
    drop(preparing);
    if arguments.local && predictor.local_names().is_empty() {
        refuse!(
            "--local needs a covariance that varies from place to place; fit with --model mixture, or leave the flag out"
        );
    }
    let names = figure_names(arguments, predictor.local_names());
    let layers = layers(names.clone(), reader.response_units(arguments.back_transform));
    let map = map
        .zip(survey)
        .map(|(map, survey)| Map::new(map, survey, layers, arguments.crs.as_ref(), &reader))
        .transpose()?;
    let (mut simulations, draws) = (None, arguments.draws.unwrap_or(0));
    if draws > 0 && complete > 0 {
        places.for_each(total, |table| {
            let inputs = reader.inputs(table, table.complete_rows(&needed)?)?.to_inputs(reader.flags);
            let (seed, meter) =
                (arguments.seed.unwrap_or(fitted.description.seed()), console.meter("simulating"));
            simulations =
                Some(Simulations::draw(&*predictor, (&inputs, target), (draws, seed), output.0, meter)?);
            Ok(())
        })?;
    }

    let batch = predictor.batch_size().min((FIGURES_HELD / names.len()).max(1));
    let job =
        Job { arguments, reader: &reader, predictor: &*predictor, target, scale, simulations, batch, total };
    if let Some(mut map) = map {
        let mut first = 0;
        job.run(&places, |table, rows, figures| {
            rows.iter().zip(figures).for_each(|(row, figures)| map.set(first + row, figures));
            first += table.rows();
            Ok(())
        })?;
        return map.write().map(|()| Status::Done);
    }
    let echoed = reader.place_columns();
    output.write(|out| {
        let mut out = TableWriter::new(out, echoed.iter().chain(&names))?;
        job.run(&places, |table, rows, figures| {
            write_rows(&mut out, table, &echoed, rows, figures, names.len())
        })?;
        Ok(out.finish()?)
    })?;
    Ok(Status::Done)
}
