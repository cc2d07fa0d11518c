//! The run file: NetCDF-4 in ArviZ's InferenceData layout. Only this module touches the HDF5
//! library.

mod datasets;
mod extras;
mod foreign;
mod reader;
mod resume;
mod thinned;
mod writer;

use std::fs::File;
use std::path::Path;

pub use foreign::read_draws;
pub use reader::RunFile;
use rust_hdf5::H5File;
use serde::{Deserialize, Serialize};
pub use writer::{write_run_file, write_run_file_with};

use crate::FORMAT;
use crate::error::{Error, Result};
use crate::run::{ChainKey, Phase};
use crate::schema::{Schema, Variable};

const FORMAT_ATTRIBUTE: &str = "fieldwalk_format";
const SECONDS_ATTRIBUTE: &str = "sampling_time";
pub(crate) const RESUME: &str = "resume";
const INDEX_ATTRIBUTE: &str = "index";
/// Draws are moved in pieces of about this many numbers.
const PIECE: usize = 1 << 19;

type Hdf5<T> = rust_hdf5::Result<T>;

/// What the file holds and where, as JSON on the `resume` group.
#[derive(Serialize, Deserialize)]
struct Index {
    attributes: Vec<String>,
    constants: Vec<Variable>,
    variables: Schema,
    /// Warm-up and later draws in each chain.
    counts: [usize; 2],
    pilot_length: Option<usize>,
    chains: Vec<IndexedChain>,
    /// Thinned draws in each chain.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    thinned_count: Option<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    extras: Vec<Variable>,
}

#[derive(Serialize, Deserialize)]
struct IndexedChain {
    #[serde(flatten)]
    key: ChainKey,
    /// The iteration and the number of values.
    checkpoint: Option<(u64, usize)>,
    /// That of a large checkpoint's values, which are read only on request.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    checksum: Option<u32>,
}

fn group_name(variable: &Variable, phase: Phase) -> String {
    match phase {
        Phase::Warmup => format!("warmup_{}", variable.group),
        Phase::Sampling => variable.group.clone(),
    }
}

fn shape(leading: &[usize], variable: &Variable) -> Vec<u64> {
    let own = variable.dimensions.iter().map(|dimension| dimension.size());
    leading
        .iter()
        .copied()
        .chain(own)
        .map(|size| size as u64)
        .collect()
}

/// The start and extent of `count` draws of one chain.
fn slab(variable: &Variable, chain: usize, first: usize, count: usize) -> (Vec<u64>, Vec<u64>) {
    let mut start = vec![chain as u64, first as u64];
    start.resize(2 + variable.dimensions.len(), 0);
    (start, shape(&[1, count], variable))
}

/// Opens any HDF5 file, and says whether fieldwalk wrote it. Refuses one from a newer fieldwalk.
fn open(path: &Path) -> Result<(H5File, bool)> {
    File::open(path).map_err(|cause| Error::read(path, cause))?;
    // Run files are never changed in place, so there is nothing to lock against.
    let file = H5File::options().no_locking().open(path).map_err(|cause| {
        Error::read(
            path,
            format!("it is not a whole NetCDF-4 file ({cause}); give the file that `fit -o` wrote"),
        )
    })?;
    let format = file
        .attr(FORMAT_ATTRIBUTE)
        .and_then(|format| format.read_numeric_as::<i64>());
    match format.as_deref() {
        Ok(&[found]) if found > i64::from(FORMAT) => Err(Error::NewerFormat {
            path: path.to_owned(),
            found: found as u64,
        }),
        format => Ok((file, format.is_ok())),
    }
}
