//! Bad input. Each message names the place and the remedy.

use std::cell::Cell;
use std::panic;
use std::sync::Once;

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

impl Error {
    pub(crate) fn unopened(name: &str, cause: &std::io::Error) -> Self {
        Self(format!("cannot read {name}: {cause}; check the path"))
    }
}

/// Runs another crate's reader, which may panic on a damaged file. The panic is silent, and its
/// message is the error.
pub(crate) fn guarded<T>(read: impl FnOnce() -> T) -> std::result::Result<T, String> {
    static HOOK: Once = Once::new();
    thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |report| {
            if !IS_GUARDED.get() {
                usual(report);
            }
        }));
    });
    let before = IS_GUARDED.replace(true);
    let result = panic::catch_unwind(panic::AssertUnwindSafe(read));
    IS_GUARDED.set(before);
    result.map_err(|cause| {
        cause
            .downcast::<String>()
            .map_or("it is malformed".to_owned(), |message| *message)
    })
}
