//! Geweke's joint-distribution test, run as many short independent chains.
//!
//! Draw parameters from the prior and data given them. Updates that leave the posterior invariant,
//! and fresh draws of the data, leave that joint distribution unchanged. So any function of
//! parameters and data has the same mean before and after, and the paired differences are
//! independent: no autocorrelation is estimated.

use fieldwalk_chains::ChainKey;
use rayon::prelude::*;

use crate::stream::{Purpose, Stream, stream};

/// The outcome for one test quantity.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Drift {
    /// The mean change in standard errors. It is standard normal if the updates are right, and NaN
    /// if the quantity never changed.
    pub z: f64,
    /// The share of replications in which the quantity changed.
    pub moved: f64,
}

/// Calls `replicate` many times. It must draw from the joint distribution, apply the updates, and
/// return the test quantities before and after. Tuning may depend on the data, but not on the
/// parameters drawn.
pub fn joint_test(
    seed: u64,
    replications: u64,
    replicate: impl Fn(&mut Stream) -> [Vec<f64>; 2] + Sync,
) -> Vec<Drift> {
    let change = |id| {
        let [before, after] = replicate(&mut stream(ChainKey { seed, id }, 0, Purpose::Simulation));
        after
            .iter()
            .zip(&before)
            .map(|(after, before)| after - before)
            .collect()
    };
    let changes: Vec<Vec<f64>> = (0..replications).into_par_iter().map(change).collect();
    let drift = |quantity: usize| {
        let changes = || changes.iter().map(|change| change[quantity]);
        Drift {
            z: changes().sum::<f64>() / changes().map(|change| change * change).sum::<f64>().sqrt(),
            moved: changes().filter(|change| *change != 0.0).count() as f64 / replications as f64,
        }
    };
    (0..changes.first().map_or(0, Vec::len))
        .map(drift)
        .collect()
}
