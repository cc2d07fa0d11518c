//! The exit status.

use fieldwalk::{Error, ErrorKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    NotConverged = 3,
    Interrupted = 130,
}

impl Status {
    /// A reader that has gone away, as `head` does, is no failure.
    pub fn of(error: &Error) -> Self {
        match error.kind() {
            ErrorKind::OutputClosed => Self::Done,
            ErrorKind::Cancelled => Self::Interrupted,
            kind if kind.is_refusal() => Self::BadInput,
            _ => Self::Failed,
        }
    }
}
