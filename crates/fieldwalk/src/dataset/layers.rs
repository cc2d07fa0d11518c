//! What a reader opens only when places need it, and then keeps.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use fieldwalk_data::{Covariate, Crs, Transform};

#[derive(Default)]
pub struct Layers {
    /// By their names.
    pub(super) covariates: Mutex<HashMap<String, Arc<Covariate>>>,
    /// From one system to another.
    pub(super) transforms: Mutex<Vec<([Crs; 2], Arc<Transform>)>>,
    /// The run file's, where a covariate's file may have moved with it.
    pub folder: Option<PathBuf>,
    /// The west, east, south and north edges of the run's data, in the run's system.
    pub(super) bounds: Option<[f64; 4]>,
}
