//! What the first rank asks of the others. An order is JSON, and an empty message lets them go.

use std::path::{Path, PathBuf};

use fieldwalk_chains::Variable;
use fieldwalk_samplers::Team;
use serde::{Deserialize, Serialize};

use super::spread;
use crate::failure::{Failure, Result, Status};

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    /// Take part in one run. Each constant's values follow.
    Sample { config: String, constants: Vec<Variable>, groups: usize, ranks_per_chain: usize },
    /// Finish a run alone, from its journal on a shared file system.
    Resume { path: PathBuf, threads: usize },
}

/// Whether the run was finished; or else whether the fault was in the input, and the message.
type Reply = std::result::Result<bool, (bool, String)>;

pub(super) fn tell(team: &Team, to: usize, message: &impl Serialize) -> Result<()> {
    serde_json::to_vec(message).map(|bytes| team.send_bytes(to, &bytes)).map_err(Failure::input)
}

/// Has another rank finish a run on at most so many threads. False if it was interrupted.
pub fn resume_elsewhere(world: &Team, rank: usize, path: &Path, threads: usize) -> Result<bool> {
    tell(world, rank, &Order::Resume { path: std::path::absolute(path)?, threads })?;
    let reply: Reply = serde_json::from_slice(&world.receive_bytes(rank)).map_err(Failure::run)?;
    reply
        .map_err(|(is_input, message)| if is_input { Failure::input(message) } else { Failure::run(message) })
}

fn finish(path: &Path, threads: usize) -> Result<bool> {
    crate::batch::isolated(threads.min(rayon::current_num_threads()), || crate::resuming::finish(path))
}

/// Works for the first rank until it is done.
pub fn serve(world: &Team) -> Result<Status> {
    // Signals reach every rank, and the first decides what comes of them.
    crate::signals::listen();
    while let bytes = world.receive_bytes(0)
        && !bytes.is_empty()
    {
        match serde_json::from_slice(&bytes)
            .map_err(|_| Failure::run("the ranks run different versions of fieldwalk"))?
        {
            Order::Sample { config, constants, groups, ranks_per_chain } => {
                spread::take_part(world, &config, constants, [groups, ranks_per_chain])
                    .map_err(|failure| failure.about(format_args!("rank {}", world.place())))?;
            }
            Order::Resume { path, threads } => {
                let reply: Reply = finish(&path, threads)
                    .map_err(|failure| (failure.status == Status::BadInput, failure.message));
                tell(world, 0, &reply)?;
            }
        }
    }
    Ok(Status::Done)
}
