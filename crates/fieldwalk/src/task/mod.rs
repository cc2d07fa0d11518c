//! What every operation works within: its threads, its memory, its observer and its outputs.

mod context;
pub(crate) mod memory;
mod output;
mod ranks;
mod session;
mod supervision;

pub(crate) use context::{Meter, Task, locked};
pub use output::Output;
pub(crate) use output::{lock, unwritable};
pub use ranks::{BUILD_WITH_MPI, HAS_MPI, Ranks};
pub use session::Session;
