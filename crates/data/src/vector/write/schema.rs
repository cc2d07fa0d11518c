//! What the writers of all vector formats take.

use std::borrow::Cow;
use std::io;

use fieldwalk_geo::{Crs, Shape};

/// What all the features of a file share.
#[derive(Clone, Debug)]
pub struct Schema {
    /// The layer's.
    pub name: String,
    /// Each attribute's name, and whether it is text.
    pub columns: Vec<(String, bool)>,
    /// Whether the shapes are polygons, and not points.
    pub has_polygons: bool,
    /// The shapes' system.
    pub crs: Option<Crs>,
    /// How the file was made.
    pub description: String,
}

impl Schema {
    /// A `name` that no attribute has in any case, by underscores after it.
    pub(super) fn unused(&self, name: &str) -> String {
        let mut name = name.to_owned();
        while self
            .columns
            .iter()
            .any(|own| own.0.eq_ignore_ascii_case(&name))
        {
            name.push('_');
        }
        name
    }
}

/// One attribute of one feature.
#[derive(Clone, Debug)]
pub enum Cell<'a> {
    /// NaN where it is missing.
    Number(f64),
    /// `None` where it is missing.
    Text(Option<Cow<'a, str>>),
}

pub(super) trait Sink {
    fn add(&mut self, shape: &Shape, cells: &[Cell<'_>]) -> io::Result<()>;

    fn finish(self: Box<Self>) -> io::Result<()>;
}
