//! `fieldwalk fit`.

mod scripts;

use std::path::PathBuf;

use clap::Args;

use crate::cluster::Intent;
use crate::console::{Console, bytes, duration};
use crate::description::Description;
use crate::failure::{Result, Status};
use crate::flags::RankFlags;
use crate::output::{OutputFlags, print};
use crate::session::Session;
use crate::slurm::SlurmFlags;

/// The storage of pointwise densities is announced above this many bytes.
const NOTABLE_BYTES: f64 = 1e6;

#[derive(Args)]
#[command(
    about = "Sample a model's posterior until the chains converge, and write a file that ArviZ and R open"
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
    description: Description,
    #[command(flatten)]
    output: OutputFlags,
    #[command(flatten)]
    ranks: RankFlags,
    #[command(flatten)]
    slurm: SlurmFlags,
}

impl Arguments {
    pub fn intent(&self) -> Intent<'_> {
        let is_own_part = self.description.chains.chain_id.is_some() && self.ranks.ranks_per_chain == 1;
        Intent { is_own_part, writes: self.output.output.as_deref() }
    }
}

/// `threads` is what `--threads` said.
pub fn run(arguments: Arguments, threads: Option<usize>) -> Result<Status> {
    let console = Console::LOUD;
    if arguments.dry_run {
        return dry_run(&Session::outline(arguments.description, console)?);
    }
    if let Some(kind) = arguments.slurm.slurm {
        return scripts::write(&arguments, kind, threads.unwrap_or(1)).map(|()| Status::Done);
    }
    let inputs: Vec<_> =
        arguments.description.data.iter().chain(&arguments.config).map(PathBuf::as_path).collect();
    let (path, journal) = arguments.output.claim_run(&inputs)?;
    let session =
        Session::prepare(arguments.description, console)?.spread(arguments.ranks.ranks_per_chain)?;
    console.say(session.introduction());
    let (description, pointwise) = (session.description.clone(), session.pointwise_bytes());
    if pointwise > NOTABLE_BYTES {
        console.note(format_args!(
            "--log-likelihood takes {} of disk for {} draws a chain, and twice that while the file is written",
            bytes(pointwise),
            session.likely_draws()
        ));
    }
    session.start(path, &journal)?.report(path, &description)
}

fn dry_run(session: &Session) -> Result<Status> {
    let chains = session.settings().chains.len();
    print(format_args!(
        "{}\n\n{}\nFor about {} draws a chain:\n  time    {}\n  memory  {}\n  disk    {}\n  threads {}\n",
        session.introduction(),
        session.description.to_toml(),
        session.likely_draws(),
        duration(session.seconds()?),
        bytes(session.memory_bytes(chains)),
        bytes(session.disk_bytes()),
        rayon::current_num_threads()
    ))?;
    session.require_memory(chains).unwrap_or_else(|failure| session.console.warn(failure.message));
    Ok(Status::Done)
}
