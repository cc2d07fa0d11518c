//! Keyed random streams.
//!
//! Each (seed, chain, iteration, purpose) is the key of its own ChaCha stream. No generator state
//! is ever saved, and neither threads nor thinning nor extra outputs can change a chain.

use fieldwalk_chains::ChainKey;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// A random number generator.
pub type Stream = rand_chacha::ChaCha8Rng;

/// What a stream is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// A chain's initial state.
    Start,
    /// The search before sampling.
    Pilot,
    /// Simulated data or fields.
    Simulation,
    /// The update at this place in the sweep.
    Update(usize),
}

/// The stream with this key.
pub fn stream(chain: ChainKey, iteration: u64, purpose: Purpose) -> Stream {
    let purpose = match purpose {
        Purpose::Start => 0,
        Purpose::Pilot => 1,
        Purpose::Simulation => 2,
        Purpose::Update(place) => (1 << 32) + place as u64,
    };
    let words = [chain.seed, chain.id, iteration, purpose].map(u64::to_le_bytes);
    Stream::from_seed(std::array::from_fn(|byte| words[byte / 8][byte % 8]))
}

/// Independent standard normal draws.
pub fn normals(count: usize, rng: &mut Stream) -> Vec<f64> {
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}

/// Whether to accept a move with this log ratio. NaN never is.
pub(crate) fn accepts(log_ratio: f64, rng: &mut Stream) -> bool {
    rng.random::<f64>() < log_ratio.exp()
}
