//! `fieldwalk export`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fieldwalk::{ExportFormat, Result, Session};

use crate::command::output::OutputFlags;
use crate::command::status::Status;

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// One table, for posterior::as_draws_df or pandas
    Csv,
    /// A folder with a file for each chain, in CmdStan's layout, for coda or pandas
    StanCsv,
}

#[derive(Args)]
#[command(about = "Write a run's draws as CSV")]
#[command(
    after_help = "Examples:\n  fieldwalk export run.nc --format csv -o draws.csv\n  \
    fieldwalk export run.nc --format stan-csv -o chains"
)]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// The layout
    #[arg(long, default_value = "csv")]
    format: Format,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let run = session.open(arguments.run)?;
    match arguments.format {
        Format::Csv => run.export(ExportFormat::Csv, arguments.output.text())?,
        Format::StanCsv => {
            run.export(ExportFormat::StanCsv, arguments.output.required("chains")?)?
        }
    }
    Ok(Status::Done)
}
