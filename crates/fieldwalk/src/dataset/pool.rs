//! What a call of `nearby(x, sd)` averages.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use fieldwalk_data::Nearby;

use super::local_means::Branch;

/// Its column and row, and its time if the raster has several.
pub(super) type Tile = ([i64; 2], Option<String>);

/// With the number of their cells.
#[derive(Default)]
pub(super) struct Trees(pub(super) Mutex<(HashMap<Tile, Arc<Branch>>, usize)>);

pub(super) struct Pool {
    pub(super) call: Nearby,
    /// For each training row, its place in standard deviations, and then x.
    pub(super) known: Vec<[f64; 4]>,
    /// With any new file's rows.
    pub(super) tree: OnceLock<Branch>,
    /// If it is over a raster.
    pub(super) tiles: Option<Trees>,
}
