//! The order of the rows, and each one's neighbours.

use fieldwalk_spatial::{KdTree, Metric, Point, SearchSpace, max_min_ranks};

use super::selection;
use super::stations::Stations;
use crate::marginal::Rows;
use crate::parameters::Process;

/// Candidates for a new point from each coarser level of the ordering, which has a third as many points.
const PER_LEVEL: usize = 24;
/// The tree measures nearness by one term, so the points that matter to the others lie farther down its lists.
const PER_LEVEL_IN_SUM: usize = 160;
/// An observation's coarser levels each have this many times fewer points.
const COARSENING: usize = 8;

/// A likely process, under which neighbours are chosen.
pub(crate) struct Guide {
    pub(super) process: Process,
    pub(super) time_axis: Option<usize>,
}

pub(super) struct Search {
    space: SearchSpace,
    pub(super) tree: KdTree,
    pub(super) ranks: Vec<u32>,
    stations: Option<Stations>,
}

impl Search {
    /// Also returns the rows' points in the search space.
    pub(super) fn new(rows: &Rows, metric: &Metric, guide: Option<&Guide>) -> (Self, Vec<Point>) {
        let space = SearchSpace::new(&rows.points, metric.clone());
        let placed: Vec<Point> = rows.points.iter().map(|point| space.place(point)).collect();
        let stations = guide.and_then(|guide| Stations::find(&rows.points, guide.time_axis?, &space));
        let mut tree = KdTree::new(placed.iter().copied());
        let ranks = stations.as_ref().map_or_else(|| max_min_ranks(&tree), Stations::row_ranks);
        tree.set_ranks(&ranks);
        (Self { space, tree, ranks, stations }, placed)
    }

    /// `count` of a row's nearest earlier `candidates`, by geometry alone.
    pub(super) fn by_geometry(
        &self,
        placed: &[Point],
        row: usize,
        count: usize,
        candidates: usize,
    ) -> Vec<u32> {
        let mut found = Vec::with_capacity(candidates + 1);
        self.tree.nearest(&placed[row], candidates, self.ranks[row], &mut found);
        selection::by_geometry(&found, placed, &placed[row], count)
    }

    /// The `count` earlier rows that tell most about a row under the `guide`, from a wide pool.
    pub(super) fn guided(&self, rows: &Rows, row: usize, count: usize, guide: &Guide) -> Vec<u32> {
        let (point, rank) = (&rows.points[row], self.ranks[row]);
        let placed = self.space.place(point);
        let mut candidates = self.nearest(&placed, 2 * count, rank as usize);
        if let Some(stations) = &self.stations {
            stations.add_earlier(point, count, &mut candidates);
            // Two stations may round to one place in the search space.
            candidates.retain(|&other| self.ranks[other as usize] < rank);
        } else {
            let mut level = rank as usize;
            while level > 2 * count {
                level /= COARSENING;
                candidates.extend(self.nearest(&placed, count / 3 + 1, level));
            }
        }
        selection::by_gain(rows, candidates, &guide.process, point, count)
    }

    /// `count` rows, at most all of them, for a new point.
    pub(super) fn for_new_point(
        &self,
        rows: &Rows,
        process: &Process,
        target: &Point,
        count: usize,
    ) -> Vec<u32> {
        let (placed, mut candidates) = (self.space.place(target), Vec::new());
        let (mut wanted, mut level) = (count + count / 2, rows.len());
        loop {
            candidates.extend(self.nearest(&placed, wanted, level));
            if level <= wanted {
                break;
            }
            wanted = if process.covariance.is_sum() { PER_LEVEL_IN_SUM } else { PER_LEVEL };
            level /= 3;
        }
        self.stations.iter().for_each(|stations| stations.add_any(target, count, &mut candidates));
        selection::by_gain(rows, candidates, process, target, count)
    }

    /// Among the first `level` rows of the order.
    fn nearest(&self, placed: &Point, count: usize, level: usize) -> Vec<u32> {
        let mut found = Vec::with_capacity(count + 1);
        self.tree.nearest(placed, count, level as u32, &mut found);
        found.iter().map(|neighbour| neighbour.index).collect()
    }
}
