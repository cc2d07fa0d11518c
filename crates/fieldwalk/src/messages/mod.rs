//! All that the library says to its caller: errors, notes, warnings and progress.

mod error;
mod event;
mod message;
pub(crate) mod text;

pub(crate) use error::refuse;
pub use error::{Error, ErrorKind, Result};
pub use event::{Event, Notice, Observer, Progress, Stage, Topic};
pub use message::{AsFlags, AsKeys, Message, Part, Spelling};
