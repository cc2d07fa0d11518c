//! The random streams outside the chains. Each use has an id of its own, so that one seed never
//! ties two of them together. The command takes id 1, for random sites.

use fieldwalk_chains::ChainKey;
use fieldwalk_samplers::{Purpose, Stream, stream};

fn numbered(id: u64, seed: u64, index: usize) -> Stream {
    stream(ChainKey { seed, id }, index as u64, Purpose::Simulation)
}

/// For simulated observations.
pub(crate) fn data(seed: u64) -> Stream {
    numbered(0, seed, 0)
}

pub(crate) fn joint_draw(seed: u64, index: usize) -> Stream {
    numbered(2, seed, index)
}

/// For the replicates of one posterior draw, in a check.
pub(crate) fn replicates(draw: usize) -> Stream {
    numbered(3, 0, draw)
}

/// For the variogram's pairs of sites.
pub(crate) fn pairs() -> Stream {
    numbered(4, 0, 0)
}

pub(crate) fn folds(seed: u64) -> Stream {
    numbered(5, seed, 0)
}

/// For the places and the blocks that measure the data's gaps.
pub(crate) fn gaps(seed: u64) -> Stream {
    numbered(5, seed, 1)
}

/// For a latent model's search, which is the same at every seed.
pub(crate) fn latent_search(index: usize) -> Stream {
    numbered(6, 0, index)
}

/// For the sample that stands for a predictive distribution, or for one row's replicates.
pub(crate) fn predictive_sample(index: usize) -> Stream {
    numbered(7, 0, index)
}

/// For simulated observations, given their linear predictor.
pub(crate) fn responses(seed: u64) -> Stream {
    numbered(8, seed, 0)
}

/// For the effects of groups and smooths: in a check, in simulated data, or under a posterior draw.
pub(crate) fn terms(seed: u64, index: usize) -> Stream {
    numbered(12, seed, index)
}

/// For the probes of a table that is fitted again on resuming, when the seed is not at hand.
pub(crate) fn wide_table() -> Stream {
    numbered(13, 0, 0)
}

/// For the sites' labels under one posterior draw, in a prediction.
pub(crate) fn labels(draw: usize) -> Stream {
    numbered(14, 0, draw)
}

/// For the rows and columns of a model's miniature.
pub(crate) fn miniature(index: usize) -> Stream {
    numbered(16, 0, index)
}

/// For the stored replicates of the draw with this key.
pub(crate) fn replicates_of_draw(key: u64) -> Stream {
    numbered(21, key, 0)
}
