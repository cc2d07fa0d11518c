//! `fieldwalk predict`.

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, ValueEnum};
use fieldwalk_data::{Inverse, Table, TableWriter};
use fieldwalk_models::Target;
use rayon::prelude::*;

use crate::console::Console;
use crate::failure::{Result, Status, refuse};
use crate::flags::{MOST_SWEEPS, count, identifier};
use crate::output::{OutputFlags, TableOutput};
use crate::places::{Grid, PlaceFlags, Places};
use crate::reader::Reader;
use crate::regions::RegionFlags;
use crate::scale::Scale;
use crate::simulations::Simulations;
use crate::stored::{Fitted, warn_of_unsupported};

/// The most output numbers in memory at once.
const FIGURES_HELD: usize = 1 << 23;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TargetName {
    Observation,
    Field,
}

#[derive(Args)]
#[command(
    about = "Predict at new points or over regions: the posterior predictive mean, sd and 95% interval, as CSV"
)]
#[command(after_help = "Examples:\n  fieldwalk predict meuse.nc --at meuse_grid.csv -o zinc.csv\n  \
    fieldwalk predict run.nc --grid 500x300 --back-transform --exceed 500 -o map.csv\n  \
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
    output: OutputFlags,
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
        let Some(path) = flags.at.clone() else {
            refuse!("say where to predict: --at FILE, --grid 500x300, or --over regions.geojson")
        };
        return Places::from_file(path, [reader.input_columns(), reader.optional_columns()].concat());
    };
    let constant = time_of_made_points(arguments, reader, "a --grid")?;
    let span = |values: &Vec<f64>| {
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(*x), high.max(*x)))
    };
    let mut grid = Grid::new(
        size,
        model.coords.clone(),
        flags.bounds_or(fitted.dataset.coordinates.iter().map(span).collect())?,
    )?;
    grid.constant = constant;
    Ok(Places::Grid(grid))
}

/// Writes a span of a table's rows: the `echoed` cells as they came, then `figures` for those of `rows` and NA for the rest.
fn write_rows(
    out: &mut TableWriter<impl Write>,
    (table, span): (&Table, Range<usize>),
    echoed: &[String],
    rows: &[usize],
    figures: &[Vec<f64>],
    width: usize,
) -> Result<()> {
    let columns = echoed.iter().map(|name| Ok(table.column(name)?)).collect::<Result<Vec<_>>>()?;
    let (mut predicted, missing) = (rows.iter().zip(figures).peekable(), vec![f64::NAN; width]);
    for row in span {
        columns.iter().try_for_each(|column| out.text(column.cell(row).unwrap_or("NA")))?;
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
    output: TableOutput<'_>,
) -> Result<Status> {
    let (at, shown) = (arguments.places.at.as_deref(), arguments.draws.unwrap_or(0));
    let time = if at.is_none() { time_of_made_points(arguments, reader, "--over")? } else { None };
    let (regions, count) =
        (arguments.regions.read(path, reader, at, time)?, arguments.regions.draws().max(shown));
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

pub fn run(arguments: &Arguments) -> Result<Status> {
    let console = Console::LOUD;
    let output = arguments.output.table(&Vec::from_iter(
        arguments
            .places
            .at
            .iter()
            .chain(&arguments.regions.over)
            .chain([&arguments.run])
            .map(PathBuf::as_path),
    ))?;
    let fitted = Fitted::open(&arguments.run, console)?;
    let reader = Reader::of_run(&fitted.description.model, fitted.source.header())?;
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

    // A first pass finds any bad row before the work starts.
    let (mut total, mut complete) = (0, 0);
    places.for_each(1 << 16, |table| {
        if total == 0 {
            reader.note_stand_ins(table, target == Target::Observation, console);
        }
        total += table.rows();
        complete += reader.inputs(table, table.complete_rows(&needed)?)?.len();
        Ok(())
    })?;
    if complete < total {
        console.note(format_args!(
            "{} of {total} rows lack a coordinate or covariate, and get NA",
            total - complete
        ));
    }

    let preparing = console.meter("preparing");
    let predictor = fitted.predictor(arguments.posterior_draws, arguments.draws.unwrap_or(0), console)?;
    drop(preparing);
    if arguments.local && predictor.local_names().is_empty() {
        refuse!(
            "--local needs a covariance that varies from place to place; fit with --model mixture, or leave the flag out"
        );
    }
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

    let names = figure_names(arguments, predictor.local_names());
    let batch = predictor.batch_size().min((FIGURES_HELD / names.len()).max(1));
    let (echoed, mut meter, mut done, mut predicted) =
        (reader.place_columns(), console.meter("predicting"), 0, 0);
    let mut unsupported = 0;
    output.write(|out| {
        let mut out = TableWriter::new(out, echoed.iter().chain(&names))?;
        places.for_each(batch, |table| {
            let complete = table.complete_rows(&needed)?;
            for span in (0..table.rows()).step_by(batch).map(|first| first..table.rows().min(first + batch)) {
                meter.update(done, total, &format!("{done} of {total} points"));
                let points = reader
                    .inputs(table, complete.iter().copied().filter(|row| span.contains(row)).collect())?;
                let inputs = points.to_inputs(reader.flags);
                let predictions = if points.len() > 0 { predictor.predict(&inputs, target)? } else { vec![] };
                unsupported += predictor.count_unsupported(&inputs);
                let mut figures: Vec<_> =
                    predictions.par_iter().map(|one| scale.figures(one, &arguments.exceed)).collect();
                if arguments.local && points.len() > 0 {
                    let local = predictor.local(&inputs);
                    figures.iter_mut().zip(local).for_each(|(figures, local)| figures.extend(local));
                }
                if let Some(simulations) = &mut simulations {
                    simulations.read(predicted..predicted + points.len(), |at, value| {
                        figures[at].push(scale.value(value))
                    })?;
                }
                (done, predicted) = (done + span.len(), predicted + points.len());
                write_rows(&mut out, (table, span), &echoed, &points.rows, &figures, names.len())?;
            }
            Ok(())
        })?;
        Ok(out.finish()?)
    })?;
    drop(meter);
    warn_of_unsupported(unsupported, complete, console);
    Ok(Status::Done)
}
