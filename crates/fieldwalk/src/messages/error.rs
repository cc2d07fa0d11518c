//! Why an operation ended without its result.

use std::fmt::{self, Display, Formatter};
use std::io;

use serde::{Deserialize, Serialize};

use super::message::Message;

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The data or the settings must change.
    Input,
    /// The work would not fit in memory, and was not begun.
    Memory,
    /// Something is in the output's place, and would be lost.
    Exists,
    /// Another process is working on the same output.
    Busy,
    /// The input was sound, but the work failed, as it does on a full disk.
    Failed,
    /// Whoever was reading the output has gone away.
    OutputClosed,
    /// The [`crate::Observer`] asked to stop.
    Cancelled,
}

impl ErrorKind {
    /// Whether the caller must change something first.
    pub fn is_refusal(self) -> bool {
        matches!(self, Self::Input | Self::Memory | Self::Exists | Self::Busy)
    }
}

/// A failure, with its remedy.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: Message,
    pub(crate) draws_kept: Option<usize>,
}

/// Returns an error that the user must mend, with a formatted message. Its kind is `Input` unless
/// one comes first.
macro_rules! refuse {
    ($kind:ident: $($message:tt)*) => {
        return Err($crate::messages::Error::new($crate::messages::ErrorKind::$kind, format!($($message)*)))
    };
    ($($message:tt)*) => {
        return Err($crate::messages::Error::input(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl Error {
    /// The `message` writes any setting as the command's flag.
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self {
            kind,
            message: Message::new(message),
            draws_kept: None,
        }
    }

    /// Of the kind [`ErrorKind::Input`].
    pub fn input(message: impl ToString) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn failed(message: impl ToString) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(ErrorKind::Cancelled, "cancelled")
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What it was, and what to do.
    pub fn message(&self) -> &Message {
        &self.message
    }

    /// If a fit to a file was cancelled after its journal began: the draws that each chain had at
    /// its last checkpoint.
    pub fn draws_kept(&self) -> Option<usize> {
        self.draws_kept
    }

    /// Says what the message is about.
    pub fn about(self, subject: impl Display) -> Self {
        Self {
            message: Message::new(format_args!("{subject}: {}", self.text())),
            ..self
        }
    }

    /// Adds a sentence.
    pub(crate) fn then(self, advice: impl Display) -> Self {
        Self {
            message: Message::new(format_args!("{}. {advice}", self.text())),
            ..self
        }
    }

    /// For quoting in another message, or in a file.
    pub(crate) fn text(&self) -> &str {
        self.message.as_written()
    }
}

impl Display for Error {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        self.message.fmt(out)
    }
}

impl std::error::Error for Error {}

impl From<fieldwalk_data::Error> for Error {
    fn from(error: fieldwalk_data::Error) -> Self {
        Self::input(error)
    }
}

impl From<fieldwalk_chains::Error> for Error {
    fn from(error: fieldwalk_chains::Error) -> Self {
        match error {
            fieldwalk_chains::Error::Write { .. } => Self::failed(error),
            fieldwalk_chains::Error::Busy { .. } => Self::new(ErrorKind::Busy, error),
            _ => Self::input(error),
        }
    }
}

impl From<fieldwalk_samplers::Error> for Error {
    fn from(error: fieldwalk_samplers::Error) -> Self {
        match error {
            fieldwalk_samplers::Error::Sink(error) => error.into(),
            error => Self::failed(error),
        }
    }
}

impl From<fieldwalk_models::Error> for Error {
    fn from(error: fieldwalk_models::Error) -> Self {
        match error {
            fieldwalk_models::Error::Sampler(error) => error.into(),
            fieldwalk_models::Error::Cancelled => Self::cancelled(),
            fieldwalk_models::Error::NotSolved => Self::failed(error),
            error => Self::input(error),
        }
    }
}

/// From writing results.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let is_closed = error.kind() == io::ErrorKind::BrokenPipe;
        let kind = if is_closed {
            ErrorKind::OutputClosed
        } else {
            ErrorKind::Failed
        };
        Self::new(kind, format_args!("cannot write the output: {error}"))
    }
}
