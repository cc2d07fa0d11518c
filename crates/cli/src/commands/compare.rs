//! `fieldwalk compare`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Result, Session};

use crate::command::output::{OutputFlags, print_result};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Rank runs on the same data by leave-one-out cross-validation (PSIS-LOO) and WAIC, \
         and give their stacking weights"
)]
#[command(
    after_help = "The runs must have been fitted with --log-likelihood. -o writes each \
         observation's figures as CSV.\nLeave-one-out judges prediction beside other \
         observations; for prediction across gaps, use `cv --split blocks`.\n\nExample:\n  \
         fieldwalk compare exponential.nc matern.nc"
)]
pub struct Arguments {
    /// Run files
    #[arg(required = true)]
    runs: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments { runs, json, output } = arguments;
    let table = output
        .given()
        .map(|_| output.text().sparing(runs.iter().map(PathBuf::as_path)));
    table.iter().try_for_each(|table| table.check_for_csv())?;
    let runs = runs
        .iter()
        .map(|path| session.open(path))
        .collect::<Result<Vec<_>>>()?;
    let comparison = session.compare(&runs)?;
    let is_table_printed = table.as_ref().is_some_and(|table| table.path().is_none());
    table
        .into_iter()
        .try_for_each(|table| comparison.write_csv(table))?;
    if !is_table_printed {
        print_result(json, comparison.to_json(), &comparison)?;
    }
    Ok(Status::Done)
}
