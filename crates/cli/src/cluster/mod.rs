//! Running as one of several tasks. The first rank runs the command and writes every file, and the others work for it.

mod launch;
#[cfg(feature = "mpi")]
mod mpi;
mod orders;
mod spread;

use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use fieldwalk_chains::Journal;
use fieldwalk_samplers::Team;
use launch::Launch;
pub use launch::default_threads;
pub use orders::{resume_elsewhere, serve};
pub use spread::Spread;

use crate::console::Console;
use crate::failure::{Failure, Result, Status, refuse};

pub const HAS_MPI: bool = cfg!(feature = "mpi");
pub const BUILD_WITH_MPI: &str = "install it with `cargo install --locked --features mpi`";

static WORLD: OnceLock<Team> = OnceLock::new();
/// Whether other ranks are in the middle of a run, where they cannot be told to leave.
static IS_ENGAGED: AtomicBool = AtomicBool::new(false);

/// All ranks, if there are several.
pub fn world() -> Option<&'static Team> {
    WORLD.get()
}

pub fn is_worker() -> bool {
    world().is_some_and(|world| world.place() > 0)
}

/// What a command would do as one of several copies.
#[derive(Default)]
pub struct Intent<'a> {
    /// Whether its flags give it a part of its own, as `--chain-id` does.
    pub is_own_part: bool,
    pub writes: Option<&'a Path>,
}

/// Only the first rank's command is carried out, so any other would be lost.
#[cfg(feature = "mpi")]
fn check_same_command(world: &Team) -> Result<()> {
    let own = format!("{:?}", Vec::from_iter(std::env::args_os().skip(1))).into_bytes();
    if world.place() > 0 {
        world.send_bytes(0, &own);
        return Ok(());
    }
    if (1..world.size()).filter(|&rank| world.receive_bytes(rank) != own).count() > 0 {
        refuse!(
            "the MPI ranks were given different commands; give all the same, or for separate runs set FIELDWALK_INDEPENDENT=1"
        );
    }
    Ok(())
}

/// Joins the other ranks, if a launcher started several. A copy that goes on alone gets a lock on its output.
pub fn join(intent: &Intent<'_>) -> Result<Option<Journal>> {
    let Some(launch) = Launch::detect().filter(|_| !intent.is_own_part) else { return Ok(None) };
    #[cfg(feature = "mpi")]
    if !launch.is_declared_independent {
        let team = mpi::join()?;
        if team.size() == 1 {
            refuse!(
                "{} tasks were started, but MPI sees only one; start them with mpirun, or give srun --mpi=pmix",
                launch.size
            );
        }
        return check_same_command(WORLD.get_or_init(|| team)).map(|()| None);
    }
    let said = format!(
        "this is task {} of {}, but this fieldwalk was built without MPI",
        launch.rank + 1,
        launch.size
    );
    if !launch.is_declared_independent && intent.writes.is_some_and(|path| !launch.is_named_in(path)) {
        refuse!(
            "{said}, so the copies would write over each other; start one task, or {BUILD_WITH_MPI}. If each has an output of \
             its own, set FIELDWALK_INDEPENDENT=1"
        );
    }
    if !launch.is_declared_independent {
        Console::LOUD
            .warn(format_args!("{said}, so each copy works alone; to share the work, {BUILD_WITH_MPI}"));
    }
    let claim = |path: &Path| match Journal::lock(&path.with_added_extension("task")) {
        Err(fieldwalk_chains::Error::Busy { .. }) => {
            Err(Failure::input(format!("another task is writing {}; give each its own -o", path.display())))
        }
        // Any other fault shows when the output itself is written.
        other => Ok(other.ok()),
    };
    intent.writes.map_or(Ok(None), claim)
}

/// Lets the other ranks go. After a failure in the middle of a run it ends the whole job, whose journal keeps the run.
pub fn leave(status: Status) {
    let must_abort = IS_ENGAGED.load(Ordering::Relaxed) || is_worker() && status != Status::Done;
    if let Some(world) = world().filter(|world| world.place() == 0 && !must_abort) {
        world.announce(&[]);
    }
    #[cfg(feature = "mpi")]
    mpi::leave(must_abort.then_some(status as i32));
}
