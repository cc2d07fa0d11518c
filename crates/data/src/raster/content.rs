//! What is written on a raster.

use std::io;
use std::ops::Range;

use fieldwalk_geo::Crs;

/// One figure for every cell.
#[derive(Clone, Debug)]
pub struct Layer {
    /// The variable's or the band's name.
    pub name: String,
    /// What it is, in words.
    pub long_name: String,
    /// Its units, if they are known.
    pub units: Option<String>,
}

/// Gives a layer's values in a run of cells, with NaN where there are none.
pub type ReadCells<'a> = dyn Fn(usize, Range<usize>) -> io::Result<Vec<f64>> + 'a;

/// Layers, which need not be in memory, and what a file is to say of them.
pub struct MapContent<'a> {
    /// In order.
    pub layers: &'a [Layer],
    /// Their values.
    pub read: &'a ReadCells<'a>,
    /// The system of the raster's coordinates.
    pub crs: Option<&'a Crs>,
    /// The file's own attributes.
    pub about: &'a [(&'static str, String)],
    /// Whether to store 32-bit floats.
    pub is_single_precision: bool,
    /// In NetCDF, the last so many layers are one variable along `draw`, and go by the first's name.
    pub stacked: usize,
}
