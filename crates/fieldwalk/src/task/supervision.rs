//! Running an operation so that its caller can always cancel.
//!
//! The work goes to a thread pool of its own, and the caller's thread only waits. Work that is
//! cancelled stops at its next check, which for chains is a checkpoint. Some steps cannot be cut
//! short, such as one dense factorization. The caller then leaves without the work, which ends by
//! itself when that step does, and says nothing more.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::context::{ABANDONED, POLL, Task, locked};
use super::session::Session;
use crate::messages::{Error, ErrorKind, Observer, Result};

/// How long a caller waits for cancelled work, to be answered within two seconds.
const PATIENCE: Duration = Duration::from_millis(1500);

impl Session {
    pub(crate) fn perform<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Task) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if self.asks(|observer| observer.is_cancelled()) {
            return Err(Error::cancelled());
        }
        self.supervise(true, work)
    }

    /// For work that must not be left, even if it is cancelled.
    pub(crate) fn perform_to_the_end<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Task) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.supervise(false, work)
    }

    fn asks(&self, wish: fn(&dyn Observer) -> bool) -> bool {
        self.observer.as_deref().is_some_and(wish)
    }

    /// Waits for the steps that cancelled operations have left in the background. A run among them
    /// then has its last checkpoint.
    pub fn wait_for_cancelled_work() {
        while locked(&ABANDONED)
            .iter()
            .any(|other| !other.is_over.load(Ordering::Acquire))
        {
            std::thread::sleep(POLL);
        }
    }

    fn supervise<T: Send + 'static>(
        &self,
        may_leave: bool,
        work: impl FnOnce(&Task) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if self
            .memory
            .is_some_and(|bytes| bytes.is_nan() || bytes <= 0.0)
        {
            return Err(Error::input("--memory must be above zero"));
        }
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build();
        let pool = pool.map_err(|cause| {
            Error::failed(format!("cannot start threads: {cause}; lower --threads"))
        })?;
        let task = Task::new(self);
        let state = task.state.clone();
        let (sender, receiver) = mpsc::channel();
        pool.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&task)));
            task.state.is_over.store(true, Ordering::Release);
            // Nobody receives what was abandoned.
            let _ = sender.send(outcome);
        });
        let mut cancelled_at: Option<Instant> = None;
        let result = loop {
            if let Ok(outcome) = receiver.recv_timeout(POLL) {
                break outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
            if cancelled_at.is_none() && self.asks(|observer| observer.is_cancelled()) {
                state.is_cancelled.store(true, Ordering::Relaxed);
                cancelled_at = Some(Instant::now());
            }
            let is_late = cancelled_at.is_some_and(|then| then.elapsed() >= PATIENCE);
            if is_late && may_leave && !self.asks(|observer| observer.is_patient()) {
                state.is_abandoned.store(true, Ordering::Relaxed);
                self.ranks.iter().for_each(|ranks| ranks.abandon());
                let mut abandoned = locked(&ABANDONED);
                abandoned.retain(|other| !other.is_over.load(Ordering::Acquire));
                abandoned.push(state.clone());
                break Err(Error::cancelled());
            }
        };
        result.map_err(|mut error| {
            error.draws_kept =
                locked(&state.draws_kept).filter(|_| error.kind() == ErrorKind::Cancelled);
            error
        })
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;
    use std::sync::atomic::{AtomicBool, AtomicUsize};
    use std::sync::{Arc, Barrier};

    use super::*;
    use crate::messages::{Event, Topic};

    #[derive(Default)]
    struct Listener {
        cancels: AtomicBool,
        heard: AtomicUsize,
    }

    impl Observer for Listener {
        fn observe(&self, _: Event) {
            self.heard.fetch_add(1, Ordering::Relaxed);
            self.cancels.store(true, Ordering::Relaxed);
        }

        fn is_cancelled(&self) -> bool {
            self.cancels.load(Ordering::Relaxed)
        }
    }

    struct Patient(Listener);

    impl Observer for Patient {
        fn observe(&self, event: Event) {
            self.0.observe(event)
        }

        fn is_cancelled(&self) -> bool {
            self.0.is_cancelled()
        }

        fn is_patient(&self) -> bool {
            true
        }
    }

    #[test]
    fn a_patient_caller_waits_for_the_step() {
        let session = Session::new().with_observer(Arc::new(Patient(Listener::default())));
        let answer = session.perform(|task| {
            task.note(Topic::Model, "cancel now");
            while !task.is_cancelled() {
                std::thread::sleep(POLL);
            }
            std::thread::sleep(PATIENCE + 10 * POLL);
            Ok("checkpointed")
        });
        assert_eq!(answer.unwrap(), "checkpointed");
    }

    /// The step ends only after the caller has been answered, so the test hangs if it is not.
    #[test]
    fn a_step_that_cannot_stop_is_left_behind_and_keeps_its_output_until_it_ends() {
        let listener = Arc::new(Listener::default());
        let step = Arc::new(Barrier::new(2));
        let has_ended = Arc::new(AtomicBool::new(false));
        let work = {
            let step = step.clone();
            let has_ended = has_ended.clone();
            move |task: &Task| {
                task.claim(Path::new("left.nc"))?;
                task.note(Topic::Model, "before");
                step.wait();
                task.note(Topic::Model, "after");
                has_ended.store(true, Ordering::Relaxed);
                Ok(())
            }
        };
        let answer = Session::new().with_observer(listener.clone()).perform(work);
        assert_eq!(answer.unwrap_err().kind(), ErrorKind::Cancelled);
        let successor = Session::new().perform(move |task| {
            task.claim(Path::new("other.nc"))?;
            std::thread::spawn(move || {
                std::thread::sleep(5 * POLL);
                step.wait();
            });
            task.claim(Path::new("left.nc"))?;
            Ok(has_ended.load(Ordering::Relaxed))
        });
        assert!(successor.unwrap());
        assert_eq!(listener.heard.load(Ordering::Relaxed), 1);
    }
}
