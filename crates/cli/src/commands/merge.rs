//! `fieldwalk merge`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{AsFlags, Result, Session};

use crate::command::console::with_doubts_last;
use crate::command::output::{OutputFlags, print};
use crate::command::status::Status;

#[derive(Args)]
#[command(about = "Join chains that ran as separate jobs into one run")]
#[command(
    after_help = "Example:\n  fieldwalk fit --config model.toml --chain-id 0 --draws 500 -o \
         a.nc\n  fieldwalk fit --config model.toml --chain-id 1 --draws 500 -o b.nc\n  fieldwalk \
         merge a.nc b.nc -o run.nc"
)]
pub struct Arguments {
    /// Finished runs of one model on the same data
    #[arg(required = true)]
    runs: Vec<PathBuf>,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let output = arguments.output.required("run.nc")?;
    // What opening would say of an unfinished run, merging refuses it for.
    let quiet = Session::new();
    let runs = arguments
        .runs
        .iter()
        .map(|path| quiet.open(path))
        .collect::<Result<Vec<_>>>()?;
    with_doubts_last(true, || {
        print(session.merge(&runs, output)?.summary()?.to_text(&AsFlags))
    })?;
    Ok(Status::Done)
}
