//! `fieldwalk estimate`.

use std::path::PathBuf;
use std::time::Instant;

use clap::{Args, ValueEnum};
use fieldwalk_chains::{
    ChainKey, Checkpoint, Phase, SAMPLE_STATS, Schema, Sink, Trace, Variable, write_run_file,
};

use crate::console::Console;
use crate::description::Description;
use crate::failure::{Result, Status};
use crate::flags::{ModelFlags, spelling};
use crate::output::OutputFlags;
use crate::point_estimate::{LOGLIK, METHOD, PointEstimate, STANDARD_ERROR};
use crate::session::Session;
use crate::stored::{FINISHED, PRIORS, STATUS};

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Maximum likelihood
    Ml,
}

#[derive(Args)]
#[command(about = "Point estimates with standard errors; predict and score take the file")]
#[command(
    after_help = "Example:\n  fieldwalk estimate meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y -o fit.nc"
)]
pub struct Arguments {
    /// A table of observations: CSV, gzipped or not
    data: Option<PathBuf>,
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How to estimate
    #[arg(long, default_value = "ml")]
    method: MethodName,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    output: OutputFlags,
}

pub fn run(mut arguments: Arguments) -> Result<Status> {
    let (console, began) = (Console::LOUD, Instant::now());
    let inputs: Vec<_> = arguments.data.iter().chain(&arguments.config).map(PathBuf::as_path).collect();
    let claim = arguments.output.output.as_ref().map(|_| arguments.output.claim_run(&inputs)).transpose()?;
    if !std::mem::take(&mut arguments.model.prior).is_empty() {
        console.note("maximum likelihood has no use for priors, and leaves them out");
    }
    let description = Description { data: arguments.data, model: arguments.model, ..Description::default() };
    let Session { description, model, mut header, .. } = Session::prepare(description, console)?;
    console.say(format_args!("Model: {}", description.model.headline()));
    let meter = console.meter("maximising the likelihood");
    let estimate = model.maximum_likelihood()?;
    drop(meter);
    if !estimate.converged {
        console.warn("the search stopped short of a maximum; try a simpler covariance, or `fit`, whose priors steady it");
    }

    // One chain of one draw, so that whatever reads a run reads this too.
    header.pilot = Some(estimate.pilot);
    header.attributes.remove(PRIORS);
    header.attributes.extend([(METHOD.into(), spelling(arguments.method)), (STATUS.into(), FINISHED.into())]);
    let errors = estimate.variables.iter().map(|variable| variable.clone().in_group(STANDARD_ERROR));
    let variables = estimate
        .variables
        .iter()
        .cloned()
        .chain(errors)
        .chain([Variable::new(LOGLIK).in_group(SAMPLE_STATS)]);
    let errors = estimate.standard_errors.iter().map(|error| error.unwrap_or(f64::NAN));
    let mut trace = Trace::new(header);
    trace.begin(&Schema(variables.collect()), &[ChainKey { seed: description.seed(), id: 0 }])?;
    trace.draws(
        0,
        Phase::Sampling,
        &Vec::from_iter(estimate.values.into_iter().chain(errors).chain([estimate.log_likelihood])),
    )?;
    trace.checkpoint(
        0,
        &Checkpoint { iteration: 0, seconds: began.elapsed().as_secs_f64(), values: Vec::new() },
    )?;
    if let Some((path, journal)) = claim {
        write_run_file(path, &trace)?;
        journal.clear()?;
    }
    PointEstimate::of(&trace)?.print(arguments.json)?;
    Ok(Status::Done)
}
