//! Errors, each with the exit status that it leads to.

use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    NotConverged = 3,
    Interrupted = 130,
}

#[derive(Debug)]
pub struct Failure {
    pub status: Status,
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Failure>;

/// Returns a failure that the user must mend, with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure::input(format!($($message)*)))
    };
}
pub(crate) use refuse;

impl Failure {
    pub fn input(message: impl ToString) -> Self {
        Self { status: Status::BadInput, message: message.to_string() }
    }

    pub fn run(message: impl ToString) -> Self {
        Self { status: Status::Failed, message: message.to_string() }
    }

    /// Says what the message is about.
    pub fn about(self, subject: impl std::fmt::Display) -> Self {
        Self { message: format!("{subject}: {}", self.message), ..self }
    }
}

impl From<fieldwalk_data::Error> for Failure {
    fn from(error: fieldwalk_data::Error) -> Self {
        Self::input(error)
    }
}

impl From<fieldwalk_chains::Error> for Failure {
    fn from(error: fieldwalk_chains::Error) -> Self {
        if matches!(error, fieldwalk_chains::Error::Write { .. }) {
            Self::run(error)
        } else {
            Self::input(error)
        }
    }
}

impl From<fieldwalk_samplers::Error> for Failure {
    fn from(error: fieldwalk_samplers::Error) -> Self {
        match error {
            fieldwalk_samplers::Error::Sink(error) => error.into(),
            error => Self::run(error),
        }
    }
}

impl From<fieldwalk_models::Error> for Failure {
    fn from(error: fieldwalk_models::Error) -> Self {
        match error {
            fieldwalk_models::Error::Sampler(error) => error.into(),
            fieldwalk_models::Error::NotSolved => Self::run(error),
            error => Self::input(error),
        }
    }
}

/// From writing results. A reader that has gone away, as `head` does, is no failure.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let status = if error.kind() == io::ErrorKind::BrokenPipe { Status::Done } else { Status::Failed };
        Self { status, message: format!("cannot write the output: {error}") }
    }
}
