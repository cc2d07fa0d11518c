//! Dealing observations into the folds of a cross-validation. Only their sites and the seed decide.

use crate::core::streams;
use fieldwalk_spatial::{Point, Sites, balanced_clusters};
use rand::seq::SliceRandom;

/// How observations are held out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Split {
    /// One by one, which tests interpolation between near neighbours.
    Random,
    /// In this many compact blocks of about equally many, at all times, which tests prediction
    /// across gaps.
    Blocks(usize),
}

impl Split {
    /// Each site's fold, from 0 and below `folds`. Under blocks, observations at one place share
    /// theirs, and a fold is empty if there are fewer places than folds.
    pub fn folds(self, sites: &Sites, folds: usize, seed: u64) -> Vec<usize> {
        let rng = &mut streams::folds(seed);
        let mut dealt = |count: usize| {
            let mut own = Vec::from_iter((0..count).map(|at| at % folds.max(1)));
            own.shuffle(rng);
            own
        };
        let Self::Blocks(count) = self else {
            return dealt(sites.len());
        };
        let place = |point: &Point| {
            std::array::from_fn(|axis| {
                if axis < sites.space_axes() {
                    point[axis] + 0.0
                } else {
                    0.0
                }
            })
        };
        let places: Vec<Point> = sites.points().iter().map(place).collect();
        let blocks = balanced_clusters(&places, count.clamp(1, places.len().max(1)));
        let mut fold_at = std::collections::HashMap::new();
        let of_blocks = dealt(blocks.len());
        let mut of_sites = vec![0; places.len()];
        for (members, fold) in blocks.iter().zip(of_blocks) {
            for &site in members {
                of_sites[site as usize] = *fold_at
                    .entry(places[site as usize].map(f64::to_bits))
                    .or_insert(fold);
            }
        }
        of_sites
    }
}
