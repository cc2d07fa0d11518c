//! `fieldwalk predict`.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fieldwalk_data::{Inverse, Table, TableWriter};
use fieldwalk_models::{Predictive, Target};
use rayon::prelude::*;

use crate::console::Console;
use crate::dataset::Reader;
use crate::failure::{Result, Status, refuse};
use crate::flags::{MOST_SWEEPS, count, identifier};
use crate::output::OutputFlags;
use crate::places::{Grid, PlaceFlags, Places};
use crate::simulations::Simulations;
use crate::stored::Fitted;

/// The most output numbers in memory at once.
const FIGURES_HELD: usize = 1 << 23;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TargetName {
    Observation,
    Field,
}

#[derive(Args)]
#[command(about = "Predict at new points: the posterior predictive mean, sd and 95% interval, as CSV")]
#[command(after_help = "Examples:\n  fieldwalk predict meuse.nc --at meuse_grid.csv -o zinc.csv\n  \
    fieldwalk predict run.nc --grid 500x300 --back-transform --exceed 500 -o map.csv")]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A new observation with its noise, or the trend and field without
    #[arg(long, default_value = "observation")]
    target: TargetName,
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
    #[arg(long, requires = "draws", value_parser = identifier())]
    seed: Option<u64>,
    /// Evenly thinned posterior draws to average over [default: 200,000 / observations, from 12 to 1,000]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    places: PlaceFlags,
    /// The time of a --grid, for a space-time model
    #[arg(long, value_name = "TIME", requires = "grid", allow_hyphen_values = true)]
    at_time: Option<String>,
    #[command(flatten)]
    output: OutputFlags,
}

fn places(arguments: &Arguments, fitted: &Fitted, reader: &Reader<'_>) -> Result<Places> {
    let (flags, model) = (&arguments.places, &fitted.description.model);
    let Some(size) = &flags.grid else {
        let Some(path) = flags.at.clone() else {
            refuse!("say where to predict: --at FILE, or --grid 500x300")
        };
        return Places::from_file(path, [reader.input_columns(), reader.noise_columns()].concat());
    };
    if let Some(name) = reader.input_columns().get(reader.place_columns().len()) {
        refuse!(
            "the formula needs `{name}`, which a --grid does not have; give the points with their covariates in --at FILE"
        );
    }
    let span = |values: &Vec<f64>| {
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(*x), high.max(*x)))
    };
    let mut grid = Grid::new(
        size,
        model.coords.clone(),
        flags.bounds_or(fitted.dataset.coordinates.iter().map(span).collect())?,
    )?;
    if model.time.is_some() != arguments.at_time.is_some() {
        refuse!("a --grid needs --at-time exactly if the model was fitted with --time");
    }
    grid.constant = model.time.clone().zip(arguments.at_time.clone());
    Ok(Places::Grid(grid))
}

/// The output's scale.
struct Scale(Inverse);

impl Scale {
    fn value(&self, modelled: f64) -> f64 {
        match self.0 {
            Inverse::Identity => modelled,
            Inverse::Exponential { rate, shift } => (rate * modelled).exp() - shift,
            Inverse::Square { shift } => modelled.max(0.0).powi(2) - shift,
        }
    }

    /// The modelled value above which the output exceeds `value`.
    fn threshold(&self, value: f64) -> f64 {
        match self.0 {
            Inverse::Identity => value,
            Inverse::Exponential { shift, .. } | Inverse::Square { shift } if value + shift < 0.0 => {
                f64::NEG_INFINITY
            }
            Inverse::Exponential { rate, shift } => (value + shift).ln() / rate,
            Inverse::Square { shift } => (value + shift).sqrt(),
        }
    }

    fn figures(&self, predictive: &Predictive, thresholds: &[f64]) -> Vec<f64> {
        let ((mean, sd), shift) = match self.0 {
            Inverse::Identity => (predictive.moments(), 0.0),
            Inverse::Exponential { rate, shift } => (predictive.moments_of_exponential(rate), shift),
            Inverse::Square { shift } => (predictive.moments_of_square(), shift),
        };
        let mut figures = vec![
            mean - shift,
            sd,
            self.value(predictive.quantile(0.025)),
            self.value(predictive.quantile(0.975)),
        ];
        figures.extend(thresholds.iter().map(|value| predictive.probability_above(self.threshold(*value))));
        figures
    }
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

pub fn run(arguments: &Arguments) -> Result<Status> {
    let console = Console::LOUD;
    let output = arguments
        .output
        .table(&Vec::from_iter(arguments.places.at.iter().chain([&arguments.run]).map(PathBuf::as_path)))?;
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
    let target = if arguments.target == TargetName::Field { Target::Field } else { Target::Observation };
    let (places, needed) = (places(arguments, &fitted, &reader)?, reader.input_columns());

    // A first pass finds any bad row before the work starts.
    let (mut total, mut complete) = (0, 0);
    places.for_each(1 << 16, |table| {
        if total == 0 && target == Target::Observation {
            reader.note_medians(table, console);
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

    let mut names = Vec::from(["mean", "sd", "q2.5", "q97.5"].map(String::from));
    names.extend(arguments.exceed.iter().map(|value| format!("p_exceed_{value}")));
    names.extend(predictor.local_names().into_iter().filter(|_| arguments.local));
    names.extend((1..=draws).map(|draw| format!("draw_{draw}")));
    let batch = predictor.batch_size().min((FIGURES_HELD / names.len()).max(1));
    let (echoed, mut meter, mut done, mut predicted) =
        (reader.place_columns(), console.meter("predicting"), 0, 0);
    output.write(|out| {
        let mut out = TableWriter::new(out, echoed.iter().chain(&names))?;
        places.for_each(batch, |table| {
            let complete = table.complete_rows(&needed)?;
            for span in (0..table.rows()).step_by(batch).map(|first| first..table.rows().min(first + batch)) {
                meter.update(done, total, &format!("{done} of {total} points"));
                let points = reader
                    .inputs(table, complete.iter().copied().filter(|row| span.contains(row)).collect())?;
                let predictions = if points.len() > 0 {
                    predictor.predict(&points.to_inputs(reader.flags), target)?
                } else {
                    vec![]
                };
                let mut figures: Vec<_> =
                    predictions.par_iter().map(|one| scale.figures(one, &arguments.exceed)).collect();
                if arguments.local && points.len() > 0 {
                    let local = predictor.local(&points.to_inputs(reader.flags));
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
    Ok(Status::Done)
}
