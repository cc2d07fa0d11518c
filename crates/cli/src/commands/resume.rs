//! `fieldwalk resume`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Result, Session};

use crate::command::flags::RankFlags;
use crate::command::output::sample_and_print;
use crate::command::spec_flags::{Length, SpecFlags};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Finish an interrupted run, or extend one, with the draws that an unbroken run would \
         have had"
)]
#[command(
    after_help = "Examples:\n  fieldwalk resume run.nc\n  fieldwalk resume run.nc --draws 2000"
)]
pub struct Arguments {
    /// The run file that `fit -o` named, even if only its journal exists yet
    pub run: PathBuf,
    #[command(flatten)]
    length: SpecFlags<Length>,
    #[command(flatten)]
    ranks: RankFlags,
}

pub fn run(arguments: Arguments, session: Session) -> Result<Status> {
    let session = session.with_ranks_per_chain(arguments.ranks.ranks_per_chain);
    sample_and_print(&arguments.run, || {
        session.resume(&arguments.run, &arguments.length.spec.length)
    })
}
