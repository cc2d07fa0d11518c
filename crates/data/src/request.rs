//! What to take from a file, and the settings that settle what the file leaves open.

use std::ops::Range;

use crate::calendar::DateOrder;

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// Whatever is `None` or empty is detected.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The columns to read, as far as the file has them.
    pub columns: Vec<String>,
    /// The model's coordinates, which a raster's axes or a geometry answer to under any name.
    pub coordinates: Vec<String>,
    /// Likewise its time.
    pub time: Option<String>,
    /// The response's columns. A raster's cells are theirs, even if they are not to be read.
    pub response: Vec<String>,
    /// The other columns that the formula needs.
    pub covariates: Vec<String>,
    /// Whether a model is to be fitted to the table. Numbers then lose their spelling, which takes
    /// more room than they do.
    pub is_training: bool,
    /// Further spellings or numbers that mean missing.
    pub missing: Vec<String>,
    /// A workbook's sheet, by name or by number from 1.
    pub sheet: Option<String>,
    /// The byte between fields. A space stands for any run of spaces and tabs.
    pub separator: Option<u8>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// A label of the WHATWG Encoding Standard, such as `shift_jis`.
    pub encoding: Option<String>,
    /// For dates that end in the year.
    pub date_order: Option<DateOrder>,
    /// Parts of NetCDF dimensions, as `NAME=VALUE` or `NAME=LOW..HIGH`.
    pub selections: Vec<String>,
    /// The bytes of memory that the process may use.
    pub memory: Option<f64>,
    /// The layer of a GeoPackage, or of a zip archive of shapefiles.
    pub layer: Option<String>,
    /// Whether the selections may be meant for a covariate's file, and not this one.
    pub shares_selections: bool,
    /// Whether coordinates in any known system will do, since the caller transforms them.
    pub takes_any_system: bool,
    /// Whether a geometry gives the coordinates even where attributes have their names.
    pub prefers_geometry: bool,
    /// Only these steps of a raster's first dimension.
    pub slab: Option<Range<usize>>,
}

impl Request {
    /// For these columns.
    pub fn of(columns: &[String]) -> Self {
        Self {
            columns: columns.to_vec(),
            ..Self::default()
        }
    }

    /// Each column once.
    pub(crate) fn distinct_columns(&self) -> impl Iterator<Item = &String> {
        self.columns
            .iter()
            .enumerate()
            .filter(|(at, name)| !self.columns[..*at].contains(name))
            .map(|(_, name)| name)
    }
}
