//! `fieldwalk fit`.

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk::{Result, Session};

use crate::command::cluster::Intent;
use crate::command::flags::{RankFlags, SlurmFlags};
use crate::command::output::{OutputFlags, print, sample_and_print};
use crate::command::spec_flags::{Everything, SpecFlags};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Sample a model's posterior until the chains converge, and write a file that ArviZ \
         and R open"
)]
#[command(long_about = None, after_help = "Examples:\n  \
    fieldwalk fit meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y -o meuse.nc\n  \
    fieldwalk fit image.nc --formula \"height ~ 1\" --model spectral -o image_run.nc\n  \
    fieldwalk fit --config model.toml --seed 2")]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print the resolved model with estimates of time, memory and disk, and stop
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    described: SpecFlags<Everything>,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    ranks: RankFlags,
    #[command(flatten)]
    slurm: SlurmFlags,
}

impl Arguments {
    pub fn intent(&self) -> Intent<'_> {
        let is_own_part =
            self.described.spec.chains.chain_id.is_some() && self.ranks.ranks_per_chain == 1;
        Intent {
            is_own_part,
            writes: self.output.output.as_deref(),
        }
    }
}

/// `threads` is what `--threads` said.
pub fn run(
    arguments: Arguments,
    session: Session,
    threads: Option<usize>,
    program: Option<&Path>,
) -> Result<Status> {
    let spec = &arguments.described.spec;
    let session = session.with_ranks_per_chain(arguments.ranks.ranks_per_chain);
    if arguments.dry_run {
        return print(session.forecast(spec)?).map(|()| Status::Done);
    }
    let output = arguments
        .output
        .required("run.nc")?
        .sparing(arguments.config.as_deref());
    if let Some(slurm) = arguments.slurm.settings(threads, program)? {
        return print(session.write_fit_scripts(spec, &slurm, output)? + "\n")
            .map(|()| Status::Done);
    }
    sample_and_print(&arguments.output.output.unwrap_or_default(), || {
        session.fit_to(spec, output)
    })
}
