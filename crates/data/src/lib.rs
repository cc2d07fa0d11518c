//! Tables in and out, R's formula notation, design matrices, and polygons.

mod design;
mod error;
mod formula;
mod geojson;
mod output;
mod table;

pub use design::{Design, Frame};
pub use error::{Error, Result};
pub use formula::{Formula, Inverse};
pub use geojson::{Feature, read_features};
pub use output::TableWriter;
pub use table::{Column, Table, TableReader, nearest_name};
