//! Where a table comes from.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fieldwalk_data::Columns;

/// Observations or new points. Paths and [`Columns`] convert to it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Data {
    /// CSV, Parquet, Excel, a vector file, NetCDF or GeoTIFF. `-` is the standard input.
    File(PathBuf),
    /// Columns in memory.
    Memory(Arc<Columns>),
}

impl Data {
    /// Unless it is in memory.
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) = self {
            Some(path)
        } else {
            None
        }
    }

    /// What messages call it.
    pub(crate) fn name(&self) -> String {
        self.path()
            .map_or(Columns::NAME.to_owned(), |path| path.display().to_string())
    }
}

impl From<PathBuf> for Data {
    fn from(path: PathBuf) -> Self {
        Self::File(path)
    }
}

impl From<&Path> for Data {
    fn from(path: &Path) -> Self {
        Self::File(path.to_owned())
    }
}

impl From<&str> for Data {
    fn from(path: &str) -> Self {
        Self::File(path.into())
    }
}

impl From<Columns> for Data {
    fn from(columns: Columns) -> Self {
        Self::Memory(Arc::new(columns))
    }
}
