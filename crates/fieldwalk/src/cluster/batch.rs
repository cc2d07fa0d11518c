//! Many fits in one folder, as studies and cross-validations make them: side by side, and each one
//! resumable.

use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use fieldwalk_chains::{Journal, RunFile, Source};
use fieldwalk_samplers::Team;

use crate::messages::{Error, ErrorKind, Result, Stage};
use crate::run::{Order, Prepared, Sampling, finish, is_finished, tell};
use crate::task::{Task, lock};

/// How a run on another rank ended: well, or with an error's kind and message.
pub(super) type Reply = std::result::Result<(), (ErrorKind, String)>;

/// Does `work` on a thread pool of its own, and keeps even a panic from ending the rest.
pub fn isolated<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .map_err(Error::failed)?;
    let crashed = |_| Err(Error::failed("fieldwalk crashed; please report this"));
    pool.install(|| std::panic::catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(crashed))
}

/// Shares of a limited amount, for jobs that run side by side.
pub struct Reservations {
    limit: f64,
    held: Mutex<usize>,
    freed: Condvar,
}

pub struct Reservation<'a>(&'a Reservations, usize);

impl Reservations {
    pub fn up_to(limit: f64) -> Self {
        Self {
            limit,
            held: Mutex::new(0),
            freed: Condvar::new(),
        }
    }

    /// Waits until an `amount` fits beside the other reservations, or there are none.
    fn take(&self, amount: usize) {
        let is_crowded =
            |held: &mut usize| *held > 0 && held.saturating_add(amount) as f64 > self.limit;
        let held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        *self
            .freed
            .wait_while(held, is_crowded)
            .unwrap_or_else(PoisonError::into_inner) += amount;
    }

    fn give_back(&self, amount: usize) {
        *self.held.lock().unwrap_or_else(PoisonError::into_inner) -= amount;
        self.freed.notify_all();
    }

    pub fn reserve(&self, amount: usize) -> Reservation<'_> {
        self.take(amount);
        Reservation(self, amount)
    }
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        self.0.give_back(self.1);
    }
}

/// Where a job's run is sampled.
#[derive(Clone, Copy)]
pub enum Seat<'a> {
    Here,
    /// On another rank, with at most so many threads. Meanwhile the job gives up its `turn` on this
    /// one.
    Elsewhere {
        rank: usize,
        threads: usize,
        turns: &'a Reservations,
    },
}

/// So many jobs, `workers` at a time on this rank and one on each other.
pub struct Jobs<'a> {
    pub count: usize,
    pub workers: usize,
    /// Those of the job at a place, on this rank.
    pub threads: &'a (dyn Fn(usize) -> usize + Sync),
    /// The most that another rank may use.
    pub threads_elsewhere: usize,
}

impl Jobs<'_> {
    /// A job that was cancelled, or never began, gives `None`.
    pub fn run<T: Send + Sync>(
        &self,
        job: impl Fn(usize, Seat<'_>) -> Result<T> + Sync,
        announce: impl Fn(usize, &Result<T>) + Sync,
        task: &Task,
    ) -> Vec<Option<Result<T>>> {
        let next = AtomicUsize::new(0);
        let slots = Vec::from_iter((0..self.count).map(|_| OnceLock::new()));
        // Other ranks' jobs are prepared and scored on this one. They take turns, or its memory
        // would grow with the ranks.
        let turns = &Reservations::up_to(1.0);
        let meter = task.meter(Stage::Fitting);
        let done = Mutex::new(0);
        meter.count(0, self.count, "fits");
        let work = |rank: usize| {
            while let place = next.fetch_add(1, Ordering::Relaxed)
                && place < self.count
                && !task.is_cancelled()
            {
                let elsewhere = Seat::Elsewhere {
                    rank,
                    threads: self.threads_elsewhere,
                    turns,
                };
                let turn = (rank > 0).then(|| turns.reserve(1));
                let result = isolated((self.threads)(place), || {
                    job(place, if rank > 0 { elsewhere } else { Seat::Here })
                });
                drop(turn);
                if !result
                    .as_ref()
                    .is_err_and(|error| error.kind() == ErrorKind::Cancelled)
                {
                    announce(place, &result);
                    slots[place].get_or_init(|| result);
                    // Told under the lock, so that the count never falls.
                    let mut done = done.lock().unwrap_or_else(PoisonError::into_inner);
                    *done += 1;
                    meter.count(*done, self.count, "fits");
                }
            }
        };
        let ranks = std::iter::repeat_n(0, self.workers).chain(1..task.rank_count());
        std::thread::scope(|scope| ranks.for_each(|rank| drop(scope.spawn(move || work(rank)))));
        slots.into_iter().map(OnceLock::into_inner).collect()
    }
}

/// What becomes of a run file that is there already.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Replaced,
    Kept,
    /// If its time limit ended it, it gets as long again.
    Extended,
}

fn finish_elsewhere(world: &Team, rank: usize, path: &Path, threads: usize) -> Result<()> {
    tell(
        world,
        rank,
        &Order::Resume {
            path: std::path::absolute(path)?,
            threads,
        },
    )?;
    let reply: Reply = serde_json::from_slice(&world.receive_bytes(rank)).map_err(Error::failed)?;
    reply.map_err(|(kind, message)| Error::new(kind, message))
}

impl Prepared {
    /// A name for its run that follows from its `settings` and its data, so that finished runs are
    /// found again.
    pub fn identity(&self, settings: &str) -> String {
        let mut data = crc32fast::Hasher::new();
        let values = self.header.constants.iter().flat_map(|array| &array.values);
        values.for_each(|value| data.update(&value.to_le_bytes()));
        format!(
            "{:08x}{:08x}",
            crc32fast::hash(settings.as_bytes()),
            data.finalize()
        )
    }

    /// Fits it, or carries it on, or finds it done.
    pub fn complete(
        self,
        path: &Path,
        earlier: Earlier,
        seat: Seat<'_>,
        task: &Task,
    ) -> Result<()> {
        let is_new = earlier == Earlier::Replaced || !(path.exists() || Journal::exists(path));
        let is_cut_short = || RunFile::open(path).is_ok_and(|run| !is_finished(run.header()));
        if !(is_new || Journal::exists(path) || earlier == Earlier::Extended && is_cut_short()) {
            return Ok(());
        }
        if let (
            Some(ranks),
            Seat::Elsewhere {
                rank,
                threads,
                turns,
            },
        ) = (task.ranks(), seat)
        {
            ranks.check_free()?;
            if is_new {
                lock(path, task)?.start(&self.header)?;
            }
            drop(self);
            turns.give_back(1);
            let finished = finish_elsewhere(&ranks.world, rank, path, threads);
            turns.take(1);
            return finished;
        }
        if is_new {
            return Sampling::alone(self)
                .start(path, &lock(path, task)?, task)
                .map(drop);
        }
        drop(self);
        finish(path, task)
    }
}
