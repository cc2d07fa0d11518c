//! Bad input. Each message names the place and the remedy.

/// The result of anything in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// Something that the user must change.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub(crate) String);

/// Returns an [`Error`] with a formatted message.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::error::Error(format!($($message)*)))
    };
}
pub(crate) use refuse;
