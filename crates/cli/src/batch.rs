//! Many fits in one folder, as studies and cross-validations make them: side by side, and each one resumable.

use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use fieldwalk_chains::{Journal, RunFile, Source};
use fieldwalk_samplers::Team;

use crate::cluster::{resume_elsewhere, world};
use crate::failure::{Failure, Result};
use crate::output::lock;
use crate::session::Session;
use crate::signals::interrupted;
use crate::stored::is_finished;

/// Does `work` on a thread pool of its own, and keeps even a panic from ending the rest.
pub fn isolated<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().map_err(Failure::run)?;
    let crashed = |_| Err(Failure::run("fieldwalk crashed; please report this"));
    pool.install(|| std::panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(crashed))
}

/// Other ranks' jobs are prepared and scored on this one. They take turns, or its memory would grow with the ranks.
static DESK: (Mutex<bool>, Condvar) = (Mutex::new(false), Condvar::new());

fn take_desk() {
    let is_taken = DESK.0.lock().unwrap_or_else(PoisonError::into_inner);
    *DESK.1.wait_while(is_taken, |is_taken| *is_taken).unwrap_or_else(PoisonError::into_inner) = true;
}

fn leave_desk() {
    *DESK.0.lock().unwrap_or_else(PoisonError::into_inner) = false;
    DESK.1.notify_one();
}

/// Where a job's run is sampled: on a rank, with at most so many threads.
#[derive(Clone, Copy)]
pub struct Seat {
    rank: usize,
    threads: usize,
}

impl Seat {
    pub const HERE: Self = Self { rank: 0, threads: 1 };
}

/// Does `count` jobs, `workers` at a time on this rank and one on each other. `threads` gives those of the job at a
/// place, and the most that another rank may use. A job that was interrupted, or never began, gives `None`.
pub fn side_by_side<T: Send + Sync>(
    (count, workers): (usize, usize),
    threads: impl Fn(usize) -> [usize; 2] + Sync,
    job: impl Fn(usize, Seat) -> Result<Option<T>> + Sync,
    announce: impl Fn(usize, &Result<T>) + Sync,
) -> Vec<Option<Result<T>>> {
    let (next, slots) = (AtomicUsize::new(0), Vec::from_iter((0..count).map(|_| OnceLock::new())));
    let work = |rank: usize| {
        while let place = next.fetch_add(1, Ordering::Relaxed)
            && place < count
            && !interrupted()
        {
            let [here, elsewhere] = threads(place);
            (rank > 0).then(take_desk);
            let result = isolated(here, || job(place, Seat { rank, threads: elsewhere })).transpose();
            (rank > 0).then(leave_desk);
            result.iter().for_each(|result| announce(place, result));
            slots[place].get_or_init(|| result);
        }
    };
    let ranks = std::iter::repeat_n(0, workers).chain(1..world().map_or(1, Team::size));
    std::thread::scope(|scope| ranks.for_each(|rank| drop(scope.spawn(move || work(rank)))));
    slots.into_iter().map(|slot| slot.into_inner().flatten()).collect()
}

impl Session {
    /// A name for its run that follows from its `settings` and its data, so that finished runs are found again.
    pub fn identity(&self, settings: &str) -> String {
        let mut data = crc32fast::Hasher::new();
        self.header
            .constants
            .iter()
            .flat_map(|array| &array.values)
            .for_each(|value| data.update(&value.to_le_bytes()));
        format!("{:08x}{:08x}", crc32fast::hash(settings.as_bytes()), data.finalize())
    }

    /// Fits it, or carries it on, or finds it done. False if it was interrupted.
    pub fn complete(self, path: &Path, earlier: Earlier, seat: Seat) -> Result<bool> {
        let is_new = earlier == Earlier::Replaced || !(path.exists() || Journal::exists(path));
        let is_cut_short = || RunFile::open(path).is_ok_and(|run| !is_finished(run.header()));
        if !(is_new || Journal::exists(path) || earlier == Earlier::Extended && is_cut_short()) {
            return Ok(true);
        }
        if let Some(world) = world().filter(|_| seat.rank > 0) {
            if is_new {
                lock(path)?.start(&self.header)?;
            }
            drop(self);
            leave_desk();
            let is_done = resume_elsewhere(world, seat.rank, path, seat.threads);
            take_desk();
            return is_done;
        }
        if is_new {
            return Ok(!self.start(path, &lock(path)?)?.interrupted);
        }
        drop(self);
        crate::resuming::finish(path)
    }
}

/// What becomes of a run file that is there already.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Replaced,
    Kept,
    /// If `--max-time` ended it, it gets as long again.
    Extended,
}
