//! One operation, as its own code sees it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fieldwalk_data::Remark;
use fieldwalk_models::Catalogue;

use super::memory;
use super::ranks::Ranks;
use super::session::Session;
use crate::messages::text::bytes;
use crate::messages::{Error, Event, Notice, Progress, Result, Stage, Topic, refuse};

pub(super) const POLL: Duration = Duration::from_millis(20);

/// The operations whose callers have left, and whose last step has yet to end.
pub(super) static ABANDONED: Mutex<Vec<Arc<State>>> = Mutex::new(Vec::new());

pub(crate) fn locked<T: ?Sized>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What an operation shares with the caller who waits for it.
#[derive(Default)]
pub(super) struct State {
    pub(super) is_cancelled: AtomicBool,
    /// Whether the caller has stopped waiting.
    pub(super) is_abandoned: AtomicBool,
    pub(super) is_over: AtomicBool,
    pub(super) draws_kept: Mutex<Option<usize>>,
    outputs: Mutex<Vec<PathBuf>>,
}

#[derive(Clone)]
pub(crate) struct Task {
    session: Session,
    pub(super) state: Arc<State>,
    is_quiet: bool,
    /// What its notes and warnings are about, if they need to say.
    subject: Option<String>,
    /// Those so far, if none is to be repeated.
    said: Option<Arc<Mutex<HashSet<String>>>>,
}

impl Task {
    pub(super) fn new(session: &Session) -> Self {
        Self {
            session: session.clone(),
            state: Arc::default(),
            is_quiet: false,
            subject: None,
            said: None,
        }
    }

    /// For work that is done on behalf of other work.
    pub(crate) fn quiet(&self) -> Self {
        Self {
            is_quiet: true,
            ..self.clone()
        }
    }

    /// For work on one of several things, which its notes and warnings then name.
    pub(crate) fn about(&self, subject: String) -> Self {
        Self {
            subject: Some(subject),
            ..self.clone()
        }
    }

    /// For work on several things, which would give the same note or warning for each.
    pub(crate) fn without_repeats(&self) -> Self {
        Self {
            said: Some(Arc::default()),
            ..self.clone()
        }
    }

    pub(crate) fn session(&self) -> &Session {
        &self.session
    }

    pub(crate) fn catalogue(&self) -> &Catalogue {
        &self.session.catalogue
    }

    pub(crate) fn ranks(&self) -> Option<&Ranks> {
        self.session.ranks.as_ref()
    }

    pub(crate) fn rank_count(&self) -> usize {
        self.ranks().map_or(1, |ranks| ranks.world.size())
    }

    pub(crate) fn ranks_per_chain(&self) -> usize {
        self.session.ranks_per_chain.unwrap_or(1)
    }

    pub(crate) fn is_cancelled(&self) -> bool {
        self.state.is_cancelled.load(Ordering::Relaxed)
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        if self.is_cancelled() {
            Err(Error::cancelled())
        } else {
            Ok(())
        }
    }

    /// Records how many draws each chain's journal has, for a caller who cancels.
    pub(crate) fn keep_draws(&self, count: usize) {
        if !self.is_quiet {
            *locked(&self.state.draws_kept) = Some(count);
        }
    }

    /// Keeps that count up to date, if there is a journal.
    pub(crate) fn count_draws(&self, count: usize) {
        locked(&self.state.draws_kept)
            .iter_mut()
            .for_each(|kept| *kept = count);
    }

    /// Waits until no abandoned operation can still write to a `path`, which this one is about to.
    pub(super) fn claim(&self, path: &Path) -> Result<()> {
        let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let is_rival = |other: &Arc<State>| {
            !other.is_over.load(Ordering::Acquire) && locked(&other.outputs).contains(&path)
        };
        while locked(&ABANDONED).iter().any(is_rival) {
            self.check_cancelled()?;
            std::thread::sleep(POLL);
        }
        locked(&self.state.outputs).push(path);
        // Its caller may have gone on to write there.
        if self.state.is_abandoned.load(Ordering::Relaxed) {
            Err(Error::cancelled())
        } else {
            Ok(())
        }
    }

    /// The bytes that it may use.
    pub(crate) fn memory(&self) -> f64 {
        self.session.memory.unwrap_or_else(memory::detected)
    }

    /// `what_would_fit` is given the share of the `needed` bytes that there is.
    pub(crate) fn require_memory(
        &self,
        needed: f64,
        what_would_fit: impl FnOnce(f64) -> String,
    ) -> Result<()> {
        if needed > self.memory() {
            refuse!(
                Memory: "this needs about {} of memory, and {} may be used; {}. If there is more, \
                     say so with --memory",
                bytes(needed),
                bytes(self.memory()),
                what_would_fit(self.memory() / needed)
            );
        }
        Ok(())
    }

    pub(crate) fn tell(&self, event: Event) {
        let is_heard = !self.is_quiet && !self.state.is_abandoned.load(Ordering::Relaxed);
        if let Some(observer) = self.session.observer.as_ref().filter(|_| is_heard) {
            observer.observe(event);
        }
    }

    pub(crate) fn say(&self, topic: Topic, text: impl ToString) {
        self.tell(Event::Status(Notice::new(topic, text)));
    }

    fn remark(&self, kind: fn(Notice) -> Event, topic: Topic, text: String) {
        let text = match &self.subject {
            Some(subject) => format!("{subject}: {text}"),
            None => text,
        };
        let said = self.said.as_ref().filter(|_| !self.is_quiet);
        if said.is_none_or(|said| locked(said).insert(text.clone())) {
            self.tell(kind(Notice::new(topic, text)));
        }
    }

    pub(crate) fn note(&self, topic: Topic, text: impl ToString) {
        self.remark(Event::Note, topic, text.to_string());
    }

    pub(crate) fn warn(&self, topic: Topic, text: impl ToString) {
        self.remark(Event::Warning, topic, text.to_string());
    }

    pub(crate) fn warn_of_all(&self, notices: impl IntoIterator<Item = Notice>) {
        notices
            .into_iter()
            .for_each(|notice| self.tell(Event::Warning(notice)));
    }

    /// Passes on what reading a table turned up.
    pub(crate) fn relay(&self, remarks: &[Remark]) {
        for remark in remarks {
            match remark {
                Remark::Note(text) => self.note(Topic::Reading, text),
                Remark::Warning(text) => self.warn(Topic::Reading, text),
            }
        }
    }

    /// Begins a stage, which ends with the meter.
    pub(crate) fn meter(&self, stage: Stage) -> Meter<'_> {
        self.tell(Event::Began(stage));
        Meter { task: self, stage }
    }
}

pub(crate) struct Meter<'a> {
    task: &'a Task,
    stage: Stage,
}

impl Meter<'_> {
    pub(crate) fn update(&self, done: usize, total: usize, detail: String) {
        self.task.tell(Event::Progress(Progress {
            stage: self.stage,
            done,
            total,
            detail,
        }));
    }

    /// As in "3 of 10 points".
    pub(crate) fn count(&self, done: usize, total: usize, things: &str) {
        self.update(done, total, format!("{done} of {total} {things}"));
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        self.task.tell(Event::Ended(self.stage));
    }
}
