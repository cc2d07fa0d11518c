//! `fieldwalk fit`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_samplers::Length;

use crate::console::{Console, bytes, duration};
use crate::description::Description;
use crate::failure::{Result, Status};
use crate::flags::SamplerName;
use crate::output::{OutputFlags, print};
use crate::session::Session;

/// The storage of pointwise densities is announced above this many bytes.
const NOTABLE_BYTES: f64 = 1e6;

#[derive(Args)]
#[command(
    about = "Sample a model's posterior until the chains converge, and write a file that ArviZ and R open"
)]
#[command(long_about = None, after_help = "Examples:\n  \
    fieldwalk fit meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y -o meuse.nc\n  \
    fieldwalk fit --config model.toml --seed 2")]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print the resolved model with estimates of time, memory and disk, and stop
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    description: Description,
    #[command(flatten)]
    output: OutputFlags,
}

pub fn run(arguments: Arguments) -> Result<Status> {
    let console = Console::LOUD;
    if arguments.dry_run {
        return dry_run(&Session::prepare(arguments.description, console)?);
    }
    let inputs: Vec<_> =
        arguments.description.data.iter().chain(&arguments.config).map(PathBuf::as_path).collect();
    let (path, journal) = arguments.output.claim_run(&inputs)?;
    let session = Session::prepare(arguments.description, console)?;
    console.say(session.introduction());
    let (description, pointwise) = (session.description.clone(), pointwise_bytes(&session));
    if pointwise > NOTABLE_BYTES {
        console.note(format_args!(
            "--log-likelihood takes {} of disk for {} draws a chain, and twice that while the file is written",
            bytes(pointwise),
            likely_draws(&session)
        ));
    }
    session.start(path, &journal)?.report(path, &description)
}

/// Draws in each chain: as asked, or what a default run usually needs.
fn likely_draws(session: &Session) -> usize {
    let (description, settings) = (&session.description, session.settings());
    match settings.length {
        Length::Draws(draws) => draws,
        Length::UntilConverged { criteria, cap } => {
            let per_effective_draw =
                if description.chains.sampler == Some(SamplerName::Mh) { 8.0 } else { 2.5 };
            ((per_effective_draw * criteria.ess / settings.chains.len() as f64) as usize)
                .clamp(100.min(cap), cap)
        }
    }
}

fn total_draws(session: &Session) -> f64 {
    (likely_draws(session) * session.settings().chains.len()) as f64
}

fn pointwise_bytes(session: &Session) -> f64 {
    let stored = if session.description.chains.log_likelihood { session.observations() } else { 0 };
    8.0 * stored as f64 * total_draws(session)
}

fn dry_run(session: &Session) -> Result<Status> {
    let (description, cost) = (&session.description, session.model.cost()?);
    let settings = session.settings();
    let warmup = (settings.warmup.unwrap_or(50) * settings.chains.len()) as f64;
    let per_sweep = if description.chains.sampler == Some(SamplerName::Slice) { 10.0 } else { 1.0 };
    let pointwise = if description.chains.log_likelihood { 2.0 } else { 0.0 };
    let evaluations = cost.pilot_evaluations as f64
        + per_sweep * warmup
        + total_draws(session) * (per_sweep * settings.thin as f64 + pointwise);
    let data: f64 = session.header.constants.iter().map(|array| 8.0 * array.values.len() as f64).sum();
    print(format_args!(
        "{}\n\n{}\nFor about {} draws a chain:\n  time    {}\n  memory  {}\n  disk    {}\n",
        session.introduction(),
        description.to_toml(),
        likely_draws(session),
        duration(cost.setup_seconds + evaluations * cost.evaluation_seconds),
        bytes(1e7 + 2.0 * data + cost.bytes as f64),
        bytes(3e4 + data + 150.0 * total_draws(session) + pointwise_bytes(session))
    ))?;
    Ok(Status::Done)
}
