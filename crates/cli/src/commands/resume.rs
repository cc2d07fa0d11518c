//! `fieldwalk resume`.

use std::path::PathBuf;

use clap::Args;

use crate::console::Console;
use crate::failure::{Result, Status};
use crate::flags::{LengthFlags, RankFlags};
use crate::resuming::resume;

#[derive(Args)]
#[command(
    about = "Finish an interrupted run, or extend one, with the draws that an unbroken run would have had"
)]
#[command(after_help = "Examples:\n  fieldwalk resume run.nc\n  fieldwalk resume run.nc --draws 2000")]
pub struct Arguments {
    /// The run file that `fit -o` named, even if only its journal exists yet
    pub run: PathBuf,
    #[command(flatten)]
    length: LengthFlags,
    #[command(flatten)]
    ranks: RankFlags,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let path = &arguments.run;
    match resume(path, &arguments.length, Some(arguments.ranks), Console::LOUD)? {
        Some((outcome, description)) => outcome.report(path, &description),
        None => {
            Console::LOUD.note(format_args!("{} is finished; to extend it, give --draws", path.display()));
            Ok(Status::Done)
        }
    }
}
