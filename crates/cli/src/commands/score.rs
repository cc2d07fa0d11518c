//! `fieldwalk score`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{MOST_SWEEPS, Result, ScoreSettings, Session};

use crate::command::console::with_doubts_last;
use crate::command::flags::count;
use crate::command::output::print_result;
use crate::command::spec_flags::{Reading, SpecFlags};
use crate::command::stack_flags::StackFlags;
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Score the predictions of a run, or of a stack of runs, for held-out observations, on \
         the modelled scale, beside plain least squares"
)]
#[command(after_help = "Examples:\n  fieldwalk score run.nc --on test.csv\n  \
    fieldwalk score exponential.nc matern.nc --on test.csv")]
pub struct Arguments {
    #[command(flatten)]
    stack: StackFlags,
    /// A table or raster with the response, coordinates and covariates
    #[arg(long, value_name = "FILE")]
    on: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Evenly thinned posterior draws to average over [default: as for predict]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    table: SpecFlags<Reading>,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let mut settings = ScoreSettings::default();
    settings.posterior_draws = arguments.posterior_draws;
    settings.reading = arguments.table.spec.model.reading;
    with_doubts_last(false, || {
        let scored = (arguments.stack.open(session)?).score(arguments.on, &settings)?;
        print_result(arguments.json, scored.to_json(), &scored)
    })?;
    Ok(Status::Done)
}
