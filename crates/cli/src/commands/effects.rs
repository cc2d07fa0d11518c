//! `fieldwalk effects`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{EffectSettings, Result, Session};

use crate::command::output::{OutputFlags, print_result};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Each term's curve or levels with intervals, as CSV, and a joint test of each factor \
             and smooth"
)]
#[command(
    after_help = "Effects are on the scale of the linear predictor. With -o, the tests are printed \
    as a table.\n\nExamples:\n  fieldwalk effects run.nc -o effects.csv\n  \
    fieldwalk effects run.nc --term depth"
)]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A term as the formula has it, or a column for all its terms. Repeatable [default: all]
    #[arg(long, value_name = "TERM")]
    term: Vec<String>,
    /// The probability within each interval [default: 0.95]
    #[arg(long, value_name = "P")]
    level: Option<f64>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let mut settings = EffectSettings::default();
    settings.terms = arguments.term;
    settings.level = arguments.level;
    let output = arguments.output.text().sparing([arguments.run.as_path()]);
    output.check_for_csv()?;
    let is_to_file = output.path().is_some();
    let effects = session.open(&arguments.run)?.effects(&settings)?;
    if is_to_file || !arguments.json {
        effects.write_csv(output)?;
    }
    if is_to_file || arguments.json {
        print_result(arguments.json, effects.to_json(), &effects)?;
    }
    Ok(Status::Done)
}
