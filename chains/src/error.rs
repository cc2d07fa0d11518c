//! What can go wrong in keeping or reading draws.

use std::path::{Path, PathBuf};

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// A failure, with the file that it concerns.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each message says what its variant and fields mean"
)]
pub enum Error {
    #[error("cannot write {path}: {cause}")]
    Write { path: PathBuf, cause: String },
    #[error("cannot read {path}: {cause}")]
    Read { path: PathBuf, cause: String },
    #[error(
        "{path} is damaged at byte {offset} ({what}); nothing was changed. Restore it from a \
         backup, or keep a copy and cut the file to {offset} bytes: what follows is then sampled \
         again"
    )]
    Damaged {
        path: PathBuf,
        offset: u64,
        what: String,
    },
    #[error(
        "{path} has format version {found}, and this fieldwalk reads up to version {}; upgrade \
         fieldwalk",
        crate::FORMAT
    )]
    NewerFormat { path: PathBuf, found: u64 },
    #[error("another fieldwalk process is working on {path}; wait for it to end, or stop it")]
    Busy { path: PathBuf },
    #[error("{0}")]
    Mismatch(String),
}

impl Error {
    pub(crate) fn read(path: &Path, cause: impl ToString) -> Self {
        Self::Read {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }

    pub(crate) fn write(path: &Path, cause: impl ToString) -> Self {
        Self::Write {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }
}
