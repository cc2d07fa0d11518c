//! The processes that share an operation.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use fieldwalk_samplers::Team;

use crate::messages::{Result, refuse};

/// Whether the command was built to run over MPI.
pub const HAS_MPI: bool = cfg!(feature = "mpi");
/// The remedy if it was not.
pub const BUILD_WITH_MPI: &str = "install it with `cargo install --locked --features mpi`";

/// Several processes. The first runs operations and writes every file, and the others
/// [`crate::Session::serve`] it.
#[derive(Clone, Debug)]
pub struct Ranks {
    pub(crate) world: Team,
    is_in_run: Arc<AtomicBool>,
    is_abandoned: Arc<AtomicBool>,
}

impl Ranks {
    /// Of all the processes.
    pub fn new(world: Team) -> Self {
        Self {
            world,
            is_in_run: Arc::default(),
            is_abandoned: Arc::default(),
        }
    }

    /// Whether this is any but the first.
    pub fn is_worker(&self) -> bool {
        self.world.place() > 0
    }

    /// On the first rank, lets the others go. False if they were left in the middle of a run, where
    /// they cannot be told, so that the whole job must be ended. The journal keeps the run.
    pub fn dismiss(&self) -> bool {
        let is_engaged = self.is_engaged();
        if !is_engaged {
            self.world.announce(&[]);
        }
        !is_engaged
    }

    fn is_engaged(&self) -> bool {
        self.is_in_run.load(Ordering::Relaxed) || self.is_abandoned.load(Ordering::Relaxed)
    }

    /// Refuses to give orders that the others would never take.
    pub(crate) fn check_free(&self) -> Result<()> {
        if self.is_worker() || self.is_engaged() {
            refuse!(Failed: "only the first rank can start work, and only while the others are \
                 free; start the job again");
        }
        Ok(())
    }

    pub(crate) fn set_in_run(&self, is_in_run: bool) {
        self.is_in_run.store(is_in_run, Ordering::Relaxed);
    }

    pub(super) fn abandon(&self) {
        self.is_abandoned.store(true, Ordering::Relaxed);
    }
}
