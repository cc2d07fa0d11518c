//! The form of a likelihood, with its settings: what the engine may refine, compare and cost.

use std::sync::Arc;

use fieldwalk_spatial::{Point, Sites};

use crate::core::error::{Result, refuse};
use crate::core::{FEWER_POINTS, PredictionLoad, PredictionMemory};
use crate::structures::Approximation;
use crate::structures::dense::Exact;
use crate::structures::neighbors::{Choice, Nngp, check_neighbors};

/// Up to this many observations a converged exact run takes seconds.
pub(crate) const LARGEST_DEFAULT_EXACT: usize = 1000;

/// Up to this many sites, an approximation that may refine itself may become exact.
pub(crate) const LARGEST_REFINED_EXACT: usize = 3000;

/// Whether `rows` lie at so few `sites` that the exact model costs no more than nngp would on them
/// all.
pub(super) fn pools_to_exact(rows: usize, sites: usize) -> bool {
    /// The exact model on s sites costs about as much as nngp on s^3 / this many rows.
    const ROWS_PER_CUBED_SITE: usize = 3375;
    sites < rows && sites <= LARGEST_DEFAULT_EXACT && sites.pow(3) <= ROWS_PER_CUBED_SITE * rows
}

/// The matrices that one evaluation factors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Workload {
    Dense,
    Neighbors(usize),
    Blocks {
        size: usize,
        neighbors: usize,
        knots: usize,
    },
}

pub(crate) trait Form: Send + Sync {
    /// In words, as a run file records it.
    fn describe(&self) -> String;

    /// Refuses settings that make no sense for so many rows.
    fn check(&self, _rows: usize) -> Result<()> {
        Ok(())
    }

    /// For these `points`, in the `space` of some sites.
    fn approximation(
        &self,
        space: &Sites,
        points: &[Point],
        choice: Choice,
    ) -> Result<Box<dyn Approximation>>;

    fn is_exact(&self) -> bool {
        false
    }

    /// Whether a [`Choice`] decides its neighbours.
    fn chooses_neighbors(&self) -> bool {
        false
    }

    /// Of a point, or of a block.
    fn neighbors(&self) -> usize;

    /// The same with its neighbours doubled so many `times`, for this many `sites`.
    fn doubled(&self, times: usize, sites: usize) -> Arc<dyn Form>;

    /// The neighbours with which nngp would cost as much. `None` if it costs too much to check a
    /// coarser form against.
    fn equivalent_neighbors(&self, _sites: usize) -> Option<usize> {
        Some(self.neighbors())
    }

    fn workload(&self, sites: &Sites) -> Workload;

    /// One of its own kind that has a smaller `workload` on so many `sites`.
    fn miniature(&self, workload: Workload, _sites: usize) -> Arc<dyn Form> {
        match workload {
            Workload::Neighbors(neighbors) => Arc::new(NeighborForm(neighbors)),
            _ => Arc::new(DenseForm),
        }
    }

    /// The bytes that drawing data at so many points takes.
    fn simulation_bytes(&self, points: f64) -> f64;

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        PredictionMemory::of_kriging(load)
    }

    /// The share of the rows that fit in a `share` of the memory, and what to do about the rest.
    fn rows_that_fit(&self, share: f64) -> (f64, Option<&'static str>) {
        (share, None)
    }

    fn simulation_remedy(&self) -> &'static str {
        self.rows_that_fit(1.0).1.unwrap_or(FEWER_POINTS)
    }
}

/// The whole covariance matrix.
pub(crate) struct DenseForm;

impl Form for DenseForm {
    fn describe(&self) -> String {
        "the exact model".to_owned()
    }

    fn approximation(
        &self,
        _: &Sites,
        points: &[Point],
        _: Choice,
    ) -> Result<Box<dyn Approximation>> {
        Ok(Box::new(Exact::new(points.len())?))
    }

    fn is_exact(&self) -> bool {
        true
    }

    fn neighbors(&self) -> usize {
        0
    }

    fn doubled(&self, _: usize, _: usize) -> Arc<dyn Form> {
        Arc::new(Self)
    }

    fn workload(&self, _: &Sites) -> Workload {
        Workload::Dense
    }

    fn simulation_bytes(&self, points: f64) -> f64 {
        8.0 * points * points
    }

    fn rows_that_fit(&self, share: f64) -> (f64, Option<&'static str>) {
        (share.sqrt(), Some("for more, use --model nngp"))
    }
}

/// Each point conditions on so many earlier ones.
pub(crate) struct NeighborForm(pub(crate) usize);

impl Form for NeighborForm {
    fn describe(&self) -> String {
        format!("nngp with {} neighbours", self.0)
    }

    fn check(&self, rows: usize) -> Result<()> {
        match self.0 {
            0 => refuse!("nngp needs at least one neighbour; the usual number is 15"),
            neighbors if neighbors < rows - 1 => check_neighbors(neighbors),
            _ => Ok(()),
        }
    }

    fn approximation(
        &self,
        space: &Sites,
        points: &[Point],
        choice: Choice,
    ) -> Result<Box<dyn Approximation>> {
        // Conditioning on all earlier points is the chain rule, which one dense factorization does
        // faster.
        if self.0 >= points.len() - 1 {
            return DenseForm.approximation(space, points, choice);
        }
        Ok(Box::new(Nngp {
            neighbors: self.0,
            choice,
        }))
    }

    fn chooses_neighbors(&self) -> bool {
        true
    }

    fn neighbors(&self) -> usize {
        self.0
    }

    fn doubled(&self, times: usize, _: usize) -> Arc<dyn Form> {
        Arc::new(Self(self.0.saturating_mul(1 << times)))
    }

    fn workload(&self, _: &Sites) -> Workload {
        Workload::Neighbors(self.0)
    }

    fn simulation_bytes(&self, points: f64) -> f64 {
        points * (200.0 + 13.0 * points.min(self.0 as f64))
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        /// Bytes a new point of its neighbours among the observations and their weights, and the
        /// neighbours that those are for.
        const KRIGING: (f64, usize) = (280.0, 47);
        let further = self.0.saturating_sub(KRIGING.1) as f64;
        PredictionMemory {
            per_point: KRIGING.0 + 16.0 * further,
            ..PredictionMemory::of_kriging(load)
        }
    }
}
