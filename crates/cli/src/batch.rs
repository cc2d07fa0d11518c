//! Many fits in one folder, as studies and cross-validations make them: side by side, and each one resumable.

use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use fieldwalk_chains::Journal;

use crate::commands::resume::resume;
use crate::console::Console;
use crate::failure::{Failure, Result};
use crate::flags::LengthFlags;
use crate::output::lock;
use crate::session::{Session, interrupted};

/// Does `count` jobs, `workers` at a time, each on as many threads as `threads` gives for its place. Even a panic ends
/// only its own job. A job that was interrupted, or never began, gives `None`.
pub fn side_by_side<T: Send + Sync>(
    (count, workers): (usize, usize),
    threads: impl Fn(usize) -> usize + Sync,
    job: impl Fn(usize) -> Result<Option<T>> + Sync,
    announce: impl Fn(usize, &Result<T>) + Sync,
) -> Vec<Option<Result<T>>> {
    let (next, slots) = (AtomicUsize::new(0), Vec::from_iter((0..count).map(|_| OnceLock::new())));
    let work = || {
        while let place = next.fetch_add(1, Ordering::Relaxed)
            && place < count
            && !interrupted()
        {
            let pool =
                rayon::ThreadPoolBuilder::new().num_threads(threads(place)).build().map_err(Failure::run);
            let crashed = |_| Err(Failure::run("fieldwalk crashed; please report this"));
            let isolated =
                || std::panic::catch_unwind(AssertUnwindSafe(|| job(place))).unwrap_or_else(crashed);
            let result = pool.and_then(|pool| pool.install(isolated)).transpose();
            result.iter().for_each(|result| announce(place, result));
            slots[place].get_or_init(|| result);
        }
    };
    std::thread::scope(|scope| (0..workers).for_each(|_| drop(scope.spawn(work))));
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
    pub fn complete(self, path: &Path, afresh: bool) -> Result<bool> {
        let outcome = if afresh || !(path.exists() || Journal::exists(path)) {
            Some(self.start(path, &lock(path)?)?)
        } else if Journal::exists(path) {
            drop(self);
            resume(path, &LengthFlags::default(), Console::QUIET)?.map(|(outcome, _)| outcome)
        } else {
            None
        };
        Ok(outcome.is_none_or(|outcome| !outcome.interrupted))
    }
}
