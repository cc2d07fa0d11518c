//! Tables in and out, R's formula notation, and design matrices.

mod design;
mod error;
mod formula;
mod output;
mod table;

pub use design::{Design, Frame};
pub use error::{Error, Result};
pub use formula::{Formula, Inverse};
pub use output::TableWriter;
pub use table::{Column, Table, TableReader, nearest_name};
