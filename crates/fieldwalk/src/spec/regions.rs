//! The regions of an areal model, once its files have been read.

use std::collections::HashMap;
use std::fmt::{self, Debug, Formatter};
use std::sync::Arc;

use fieldwalk_models::{Region, RegionGraph};

/// Names in order, by which regions are looked up.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct RegionNames {
    names: Vec<String>,
    places: HashMap<String, usize>,
    /// By a whole number's plain spelling. `None` where two names have it.
    numbered: HashMap<String, Option<usize>>,
}

/// That of 007 or 7.0 is 7, since a spreadsheet or a GIS may have made one into another.
fn plain_spelling(name: &str) -> Option<&str> {
    let (whole, fraction) = name.split_once('.').unwrap_or((name, ""));
    let is_whole = !whole.is_empty()
        && whole.bytes().all(|byte| byte.is_ascii_digit())
        && fraction.bytes().all(|byte| byte == b'0');
    is_whole.then(|| whole.trim_start_matches('0'))
}

impl RegionNames {
    /// The place of a name that is spelt just so, which is added if it is new.
    pub fn add(&mut self, name: &str) -> usize {
        if let Some(&place) = self.places.get(name) {
            return place;
        }
        let place = self.names.len();
        self.names.push(name.to_owned());
        self.places.insert(name.to_owned(), place);
        if let Some(plain) = plain_spelling(name) {
            let entry = self.numbered.entry(plain.to_owned());
            entry
                .and_modify(|known| *known = None)
                .or_insert(Some(place));
        }
        place
    }

    pub fn find(&self, name: &str) -> Option<usize> {
        let as_number = || *self.numbered.get(plain_spelling(name)?)?;
        self.places.get(name).copied().or_else(as_number)
    }

    pub fn all(&self) -> &[String] {
        &self.names
    }
}

#[derive(Clone, PartialEq)]
pub(crate) struct Regions {
    /// The column that names a row's region.
    pub column: String,
    /// Whether the data had none, so that it holds the rows' numbers.
    pub is_by_row: bool,
    pub names: RegionNames,
    pub graph: Arc<RegionGraph>,
    /// One for each region, or none at all.
    pub outlines: Arc<[Region]>,
    /// The outlines' system, until a fit's encoding has it.
    pub crs: Option<fieldwalk_data::Crs>,
    /// Each covariate's name, and its typical cell in each region that has any.
    pub covariates: Vec<(String, Vec<Option<String>>)>,
}

impl Debug for Regions {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}, named by `{}`", self.graph, self.column)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_is_found_in_any_spelling_unless_two_names_have_it() {
        let mut names = RegionNames::default();
        let added = ["01001", "Fife", "7", "07", "Fife"].map(|name| names.add(name));
        assert_eq!(added, [0, 1, 2, 3, 1]);
        let found = ["1001", "1001.0", "07", "7.0", "fife", "1001.5"].map(|name| names.find(name));
        assert_eq!(found, [Some(0), Some(0), Some(3), None, None, None]);
    }
}
