//! What all models' samplers do alike: their starts, and the fields that they
//! store.

use fieldwalk_chains::ChainKey;
use fieldwalk_numerics::dense::moved;
use fieldwalk_samplers::{Pilot, Purpose, Stream, stream};
use rand::RngExt;

use crate::core::SamplerOptions;
use crate::core::error::{Error, failure, refuse};

/// The groups of a run file that hold a field.
pub(crate) const SUMMARIES: &str = "field";
pub(crate) const DRAWS: &str = "field_draws";

/// For each try at a start, the share of its dispersion to keep. Only a start with no density is
/// pulled in, and only as far as it must be.
pub(crate) fn start_reaches() -> impl Iterator<Item = f64> {
    (0..60).rev().map(|left| (f64::from(left) / 39.0).min(1.0))
}

/// A dispersed start, at `reach` times its distance from the mode.
pub(crate) fn start_from(pilot: &Pilot, reach: f64, rng: &mut Stream) -> Vec<f64> {
    moved(
        pilot.mode(),
        reach,
        &moved(&pilot.dispersed_start(rng), -1.0, pilot.mode()),
    )
}

pub(crate) fn singular() -> fieldwalk_samplers::Error {
    failure(Error::Singular)
}

/// A key that a checkpoint's numbers hold exactly.
pub(crate) fn new_key(rng: &mut Stream) -> u64 {
    rng.random_range(0..1 << 52)
}

/// The stream of a draw that a checkpoint repeats, and need not store.
pub(crate) fn keyed(key: u64) -> Stream {
    stream(ChainKey { seed: key, id: 0 }, 0, Purpose::Simulation)
}

/// Refuses pointwise densities unless the model `is_whole`, and not shared with other processes.
pub(crate) fn check_whole(
    is_whole: bool,
    options: SamplerOptions,
) -> crate::core::error::Result<()> {
    if options.log_likelihood && !is_whole {
        refuse!(
            "pointwise densities need every observation in one process; do without them, or do \
             not share the model"
        );
    }
    Ok(())
}

/// The draws between stored fields. By default a run of the usual length stores some hundreds, or
/// with many rows about a hundred.
pub(crate) fn field_interval(options: SamplerOptions, rows: usize) -> usize {
    options.field_thin.unwrap_or(match rows {
        ..=1000 => 2,
        1001..=5000 => 4,
        5001..=50_000 => 8,
        _ => 16,
    })
}
