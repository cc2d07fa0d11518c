//! The settings of the approximation, and their limits.

use fieldwalk_spatial::Sites;

use super::design::{BlockOrder, Blocks, Knots};
use crate::core::error::{Result, refuse};

/// With these limits a thread needs about 2 GB at most.
const MOST_KNOTS: usize = 5000;
const MOST_MEMBERS: usize = 12_000;

/// The settings of the approximation.
#[derive(Clone, Debug, PartialEq)]
pub struct SfsaSettings {
    /// With none, it is the block-conditional likelihood.
    pub knots: Knots,
    /// With one, it is exact.
    pub blocks: Blocks,
    /// The blocks' order.
    pub order: BlockOrder,
    /// Earlier blocks that each conditions on. With none, it is FSA-Block.
    pub neighbors: usize,
}

impl SfsaSettings {
    /// The default number of knots, where there are enough sites.
    pub const KNOTS: usize = 8;
    /// The default number of sites in a block.
    pub const BLOCK_SIZE: usize = 12;
    /// The default number of neighbouring blocks.
    pub const NEIGHBORS: usize = 5;

    /// Refuses more knots or blocks than `count` rows allow.
    pub(crate) fn check_counts(&self, count: usize) -> Result<()> {
        let knots = self.knots.count();
        let blocks = self.blocks.count();
        if knots > count.min(MOST_KNOTS) {
            refuse!(
                "{knots} knots are too many for {count} points; use 0 to {}",
                count.min(MOST_KNOTS)
            );
        }
        if !(1..=count).contains(&blocks) {
            refuse!("{blocks} blocks cannot be cut from {count} points; use 1 to {count}");
        }
        Ok(())
    }

    /// The typical number of points in a block and its neighbours, among so many `sites`.
    pub(crate) fn members(&self, sites: usize) -> usize {
        (sites / self.blocks.count())
            .max(1)
            .saturating_mul(self.neighbors.saturating_add(1))
            .min(sites)
    }

    /// Refuses sizes that cannot work, and says whether every block conditions on all earlier ones.
    pub(crate) fn check_sizes(&self, sites: &Sites) -> Result<bool> {
        let count = sites.len();
        let blocks = self.blocks.count();
        if let Knots::Given(given) = &self.knots {
            let shape = |sites: &Sites| (sites.geometry(), sites.space_axes(), sites.has_time());
            if shape(given) != shape(sites) {
                refuse!("the knots need the same coordinates as the data");
            }
        }
        let mut sizes: Vec<usize> = match self.blocks {
            Blocks::Grid(_) => self.blocks.cut(sites, &[]).iter().map(Vec::len).collect(),
            Blocks::Clustered(_) => vec![count.div_ceil(blocks); blocks],
        };
        sizes.sort_unstable_by(|a, b| b.cmp(a));
        // Prediction conditions on the most: a block, and its neighbours on both sides.
        let members = sizes
            .iter()
            .take(self.neighbors.saturating_mul(2).saturating_add(1))
            .sum::<usize>()
            .min(count);
        if members > MOST_MEMBERS {
            let neighbors = self.neighbors.min(10);
            refuse!(
                "a block with its neighbours would hold up to {members} points, a matrix of {:.1} \
                 GB, and the limit is {MOST_MEMBERS}; with {neighbors} neighbours use at least {} \
                 clustered blocks, and for speed about {}",
                8e-9 * (members as f64).powi(2),
                count.div_ceil(MOST_MEMBERS / (2 * neighbors + 1)),
                count.div_ceil(Self::BLOCK_SIZE)
            );
        }
        Ok(self.neighbors >= sizes.len() - 1)
    }

    /// Whether this is one point to a block in max-min order with no knots, for which nngp has a
    /// kernel.
    pub(crate) fn is_nngp(&self, sites: &Sites) -> bool {
        self.knots.count() == 0
            && self.blocks == Blocks::Clustered(sites.len())
            && self.order == BlockOrder::MaxMin
            && self.neighbors > 0
    }
}
