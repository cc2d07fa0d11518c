//! Passes the library's events to Python, and Python's interruptions to the library.
//!
//! The threads that work never take the GIL. They leave their events in a queue, which the caller's
//! own thread empties whenever the library asks it whether to cancel.

use std::sync::{Mutex, MutexGuard, PoisonError};

use fieldwalk::{Event, Notice, Observer};
use pyo3::prelude::*;

use crate::spelling::AsArguments;

pub struct Listener {
    /// Has the methods `notice`, `began`, `advanced`, `waiting` and `ended`.
    python: Py<PyAny>,
    events: Mutex<Vec<Event>>,
    /// The first exception, which is usually Ctrl-C's.
    raised: Mutex<Option<PyErr>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Listener {
    pub fn new(python: Py<PyAny>) -> Self {
        Self {
            python,
            events: Mutex::default(),
            raised: Mutex::default(),
        }
    }

    fn tell(&self, py: Python<'_>, event: Event) -> PyResult<()> {
        let python = self.python.bind(py);
        let notice = |level: &str, notice: Notice| {
            let topic = format!("{:?}", notice.topic);
            python.call_method1("notice", (level, topic, notice.message.spelt(&AsArguments)))
        };
        match event {
            Event::Status(own) => notice("status", own),
            Event::Note(own) => notice("note", own),
            Event::Warning(own) => notice("warning", own),
            Event::Began(stage) => python.call_method1("began", (stage.label(),)),
            Event::Progress(own) => {
                python.call_method1("advanced", (own.done, own.total, own.detail))
            }
            Event::Ended(_) => python.call_method0("ended"),
            _ => return Ok(()),
        }
        .map(drop)
    }

    /// Says whether anything has been raised so far.
    fn attend(&self, py: Python<'_>) -> bool {
        let events = std::mem::take(&mut *locked(&self.events));
        let told = events.into_iter().map(|event| self.tell(py, event));
        // Even after an exception, the later warnings are passed on.
        let mut outcomes = Vec::from_iter([py.check_signals()].into_iter().chain(told));
        outcomes.push(self.python.call_method0(py, "waiting").map(drop));
        let mut raised = locked(&self.raised);
        if raised.is_none() {
            *raised = outcomes.into_iter().find_map(Result::err);
        }
        raised.is_some()
    }

    /// Passes on the last events, and gives any exception.
    pub fn finish(&self, py: Python<'_>) -> PyResult<()> {
        self.attend(py);
        locked(&self.raised).take().map_or(Ok(()), Err)
    }
}

impl Observer for Listener {
    fn observe(&self, event: Event) {
        let mut events = locked(&self.events);
        if let (Event::Progress(_), Some(Event::Progress(_))) = (&event, events.last()) {
            events.pop();
        }
        events.push(event);
    }

    fn is_cancelled(&self) -> bool {
        // An interpreter that is shutting down has no use for the result.
        Python::try_attach(|py| self.attend(py)).unwrap_or(true)
    }
}
