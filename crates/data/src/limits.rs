//! Bounds on input, well above real use, so that a mistaken or damaged file is refused before it
//! fills memory or disk.

use crate::error::{Result, refuse};
use crate::request::Request;

pub(crate) const MOST_ROWS: usize = 1 << 31;
pub(crate) const MOST_COLUMNS: usize = 100_000;
/// In bytes, with any line breaks within quotes.
pub(crate) const LONGEST_LINE: usize = 16_000_000;
/// Of any text, and of what is unpacked or piped.
pub(crate) const MOST_BYTES: u64 = 200_000_000_000;
/// A workbook's sheet is held as text.
pub(crate) const MOST_SHEET_BYTES: usize = 2_000_000_000;
/// Of a shapefile's parts, which is about what the format itself allows.
pub(crate) const MOST_PART_BYTES: u64 = 4_000_000_000;
/// In bytes, of one row of a GeoPackage.
pub(crate) const LARGEST_FEATURE: i32 = 256_000_000;
/// What a file's numbers take while they are read and turned into a model's, in multiples of their
/// size.
const COPIES: f64 = 3.0;

/// Refuses `rows` that take `bytes` in all, if they are too many or would not fit in memory.
pub(crate) fn check_size(
    source: &str,
    rows: f64,
    bytes: f64,
    request: &Request,
    remedy: &str,
) -> Result<()> {
    if rows > MOST_ROWS as f64 {
        refuse!("{source} has more than {MOST_ROWS} rows or cells, which is the limit; {remedy}");
    }
    match request.memory {
        Some(memory) if COPIES * bytes > memory => refuse!(
            "{source} is too large for the {:.0} MB of memory that may be used, in which at most \
             {:.0} of its rows or cells can be read; {remedy}",
            memory / 1e6,
            (rows * memory / (COPIES * bytes)).floor()
        ),
        _ => Ok(()),
    }
}
