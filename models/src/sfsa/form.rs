//! The approximation as the marginal engine refines and costs it.

use std::sync::Arc;

use fieldwalk_spatial::{Point, RegularGrid, Sites};

use super::Sfsa;
use super::design::{Blocks, Knots};
use super::settings::SfsaSettings;
use crate::core::error::Result;
use crate::core::{PredictionLoad, PredictionMemory};
use crate::engines::marginal::{DenseForm, Form, NeighborForm, Workload};
use crate::structures::Approximation;
use crate::structures::neighbors::{Choice, check_neighbors};

/// Larger blocks cost too much to double, and are checked against nngp with many neighbours.
const MOST_MEMBERS_CHECKED: usize = 600;

/// The block whose size is typical of the work, which goes with the cube and so follows the fullest
/// cells of a grid.
fn typical_block(blocks: Blocks, sites: &Sites) -> usize {
    match blocks {
        Blocks::Clustered(count) => sites.len().div_ceil(count),
        Blocks::Grid(count) => {
            let groups = RegularGrid::new(sites, count).groups(sites.points());
            let cubes: f64 = groups
                .iter()
                .map(|group| (group.len() as f64).powi(3))
                .sum();
            (cubes / sites.len() as f64).sqrt().round() as usize
        }
    }
}

impl Form for SfsaSettings {
    fn describe(&self) -> String {
        format!("sfsa with {} neighbouring blocks", self.neighbors)
    }

    fn check(&self, rows: usize) -> Result<()> {
        self.check_counts(rows)
    }

    fn approximation(
        &self,
        space: &Sites,
        points: &[Point],
        choice: Choice,
    ) -> Result<Box<dyn Approximation>> {
        let sites = space.with_points(points.to_vec());
        let conditions_on_all = self.check_sizes(&sites)?;
        if conditions_on_all {
            return DenseForm.approximation(space, points, choice);
        }
        if self.is_nngp(&sites) {
            check_neighbors(self.neighbors)?;
            return NeighborForm(self.neighbors).approximation(space, points, choice);
        }
        Ok(Box::new(Sfsa {
            settings: self.clone(),
            space: space.clone(),
        }))
    }

    fn neighbors(&self) -> usize {
        self.neighbors
    }

    /// It also keeps to no more knots or blocks than there are sites.
    fn doubled(&self, times: usize, sites: usize) -> Arc<dyn Form> {
        let knots = match self.knots {
            Knots::KMeans(count) => Knots::KMeans(count.min(sites)),
            Knots::Random(count) => Knots::Random(count.min(sites)),
            _ => self.knots.clone(),
        };
        let blocks = match self.blocks {
            Blocks::Clustered(count) => Blocks::Clustered(count.min(sites)),
            grid => grid,
        };
        let neighbors = if times == 0 {
            self.neighbors
        } else {
            self.neighbors.max(1).saturating_mul(1 << times)
        };
        Arc::new(Self {
            knots,
            blocks,
            order: self.order,
            neighbors,
        })
    }

    fn equivalent_neighbors(&self, sites: usize) -> Option<usize> {
        let members = self.members(sites);
        // Some cells of a grid may be far fuller than others.
        let is_even = !matches!(self.blocks, Blocks::Grid(_));
        (is_even && members <= MOST_MEMBERS_CHECKED).then_some(members / 2)
    }

    fn workload(&self, sites: &Sites) -> Workload {
        if self.is_nngp(sites) {
            return Workload::Neighbors(self.neighbors);
        }
        let size = typical_block(self.blocks, sites);
        Workload::Blocks {
            size,
            neighbors: self.neighbors,
            knots: self.knots.count(),
        }
    }

    fn miniature(&self, workload: Workload, sites: usize) -> Arc<dyn Form> {
        let Workload::Blocks {
            size,
            neighbors,
            knots,
        } = workload
        else {
            return DenseForm.miniature(workload, sites);
        };
        let blocks = Blocks::Clustered(sites.div_ceil(size));
        Arc::new(Self {
            knots: Knots::Random(knots.min(sites)),
            blocks,
            order: self.order,
            neighbors,
        })
    }

    fn simulation_bytes(&self, points: f64) -> f64 {
        let members =
            (points / self.blocks.count() as f64 * (self.neighbors as f64 + 1.0)).min(points);
        let knots = self.knots.count() as f64;
        165.0 * points + 8.0 * ((members + knots).powi(2) + 3.0 * knots * knots)
    }

    /// Each thread predicts from a block with its neighbours on both sides, where fitting takes one
    /// side.
    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        let sites = (load.count_sites)() as f64;
        let members =
            (sites / self.blocks.count() as f64 * (2.0 * self.neighbors as f64 + 1.0)).min(sites);
        let working = 12.0 * members * members * rayon::current_num_threads() as f64;
        PredictionMemory {
            working,
            ..PredictionMemory::of_kriging(load)
        }
    }
}
