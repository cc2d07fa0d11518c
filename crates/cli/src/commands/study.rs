//! `fieldwalk study`.

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk::{Error, ErrorKind, Result, Session};

use crate::command::cluster::Intent;
use crate::command::flags::{SlurmFlags, count};
use crate::command::output::{OutputFlags, advise_repeating, print};
use crate::command::signals;
use crate::command::status::Status;

#[derive(Args)]
#[command(about = "Fit a grid of models, samplers, settings and seeds, and rank them")]
#[command(
    after_help = "The file has fit's keys, an optional `test` table to score on, lists of values \
         to cross under [grid], and optional [[case]] tables.\nRun the same command again to \
         carry on where it stopped; --force starts over.\n\nExample:\n  fieldwalk study \
         examples/samplers.toml -o samplers"
)]
pub struct Arguments {
    /// The study's TOML file
    study: PathBuf,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    slurm: SlurmFlags,
    /// Fit only this cell, counted from 1, as one job of several; a last run without the flag
    /// gathers them
    #[arg(long, value_name = "N", conflicts_with = "slurm", value_parser = count(1, 1 << 20))]
    cell: Option<usize>,
}

impl Arguments {
    pub fn intent(&self) -> Intent<'_> {
        Intent {
            is_own_part: self.cell.is_some(),
            writes: self.output.output.as_deref(),
        }
    }
}

pub fn run(arguments: Arguments, session: &Session, program: Option<&Path>) -> Result<Status> {
    let Arguments {
        study,
        output,
        slurm,
        cell,
    } = arguments;
    let folder = output.required("results")?;
    if let Some(slurm) = slurm.settings(None, program)? {
        return print(session.write_study_scripts(study, &slurm, folder)? + "\n")
            .map(|()| Status::Done);
    }
    signals::listen();
    if let Some(cell) = cell {
        return session
            .study_cell(study, folder, cell)
            .map(|_| Status::Done);
    }
    advise_repeating(session.study(study, folder).and_then(|results| {
        print(&results)?;
        if results.has_failed() {
            return Err(Error::new(ErrorKind::Failed, "every cell failed"));
        }
        Ok(if results.is_complete() {
            Status::Done
        } else {
            Status::Interrupted
        })
    }))
}
