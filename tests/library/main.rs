//! The library, used as a caller would.

mod cancelling;
mod messages;
mod operations;
mod same_as_command;
mod support;
