//! Observations from a file or from memory, with the encoding that new data must follow.

mod cells;
mod companion_files;
mod companions;
mod coordinates;
mod encoding;
mod formula_review;
mod numbers;
mod reader;
mod response;
mod training;

pub(crate) use companions::{Companions, sites};
pub(crate) use coordinates::{degree_axes, span};
pub(crate) use numbers::Dataset;
pub(crate) use reader::{Opened, Reader, complete_rows};
pub(crate) use response::PresenceTerms;
pub(crate) use training::{Training, read_data, read_data_with};
