//! Running as one of several tasks. The first rank runs the command and writes every file, and the
//! others work for it.

mod launch;
#[cfg(feature = "mpi")]
mod mpi;

use std::path::Path;
use std::sync::OnceLock;

use fieldwalk::chains::{self, Journal};
use fieldwalk::{BUILD_WITH_MPI, Error, Ranks, Result};
use launch::Launch;
pub use launch::default_threads;

use crate::command::console;
use crate::command::status::Status;

static RANKS: OnceLock<Ranks> = OnceLock::new();

/// All of them, if there are several.
pub fn ranks() -> Option<&'static Ranks> {
    RANKS.get()
}

/// What a command would do as one of several copies.
#[derive(Default)]
pub struct Intent<'a> {
    /// Whether its flags give it a part of its own, as `--chain-id` does.
    pub is_own_part: bool,
    pub writes: Option<&'a Path>,
}

#[cfg(feature = "mpi")]
fn join_mpi(launch: &Launch) -> Result<()> {
    let world = mpi::join()?;
    if world.size() == 1 {
        return Err(Error::input(format!(
            "{} tasks were started, but MPI sees only one; start them with mpirun, or give srun \
             --mpi=pmix",
            launch.size
        )));
    }
    RANKS.get_or_init(|| Ranks::new(world.clone()));
    // Only the first rank's command is carried out, so any other would be lost.
    let own = format!("{:?}", Vec::from_iter(std::env::args_os().skip(1))).into_bytes();
    if world.place() > 0 {
        world.send_bytes(0, &own);
    } else if (1..world.size())
        .filter(|&rank| world.receive_bytes(rank) != own)
        .count()
        > 0
    {
        return Err(Error::input(
            "the MPI ranks were given different commands; give all the same, or for separate runs \
             set FIELDWALK_INDEPENDENT=1",
        ));
    }
    Ok(())
}

/// Joins the other ranks, if a launcher started several. A copy that goes on alone gets a lock on
/// its output.
pub fn join(intent: &Intent<'_>) -> Result<Option<Journal>> {
    let Some(launch) = Launch::detect().filter(|_| !intent.is_own_part) else {
        return Ok(None);
    };
    #[cfg(feature = "mpi")]
    if !launch.is_declared_independent {
        return join_mpi(&launch).map(|()| None);
    }
    if !launch.is_declared_independent {
        let said = format!(
            "this is task {} of {}, but this fieldwalk was built without MPI",
            launch.rank + 1,
            launch.size
        );
        if intent.writes.is_some_and(|path| !launch.is_named_in(path)) {
            return Err(Error::input(format!(
                "{said}, so the copies would write over each other; start one task, or \
                 {BUILD_WITH_MPI}. If each has an output of its own, set FIELDWALK_INDEPENDENT=1"
            )));
        }
        console::say(format_args!(
            "warning: {said}, so each copy works alone; to share the work, {BUILD_WITH_MPI}"
        ));
    }
    let claim = |path: &Path| match Journal::lock(&path.with_added_extension("task")) {
        Err(chains::Error::Busy { .. }) => Err(Error::input(format!(
            "another task is writing {}; give each its own -o",
            path.display()
        ))),
        // Any other fault shows when the output itself is written.
        other => Ok(other.ok()),
    };
    intent.writes.map_or(Ok(None), claim)
}

/// Lets the other ranks go. After a failure in the middle of a run it ends the whole job, whose
/// journal keeps the run.
#[cfg_attr(not(feature = "mpi"), allow(unused_variables))]
pub fn leave(status: Status) {
    let can_leave = ranks().is_none_or(|ranks| {
        if ranks.is_worker() {
            status == Status::Done
        } else {
            ranks.dismiss()
        }
    });
    #[cfg(feature = "mpi")]
    mpi::leave((!can_leave).then_some(status as i32));
}
