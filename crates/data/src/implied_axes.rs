//! The coordinates and the time that a file names by itself.

use crate::table::Remark;

/// The columns that a file gives as its points' place and time.
#[derive(Clone, Debug, Default)]
pub struct ImpliedAxes {
    /// East, north, and any third.
    pub coordinates: Vec<String>,
    /// Only if it varies.
    pub time: Option<String>,
    /// What is doubtful about them.
    pub remarks: Vec<Remark>,
}
