//! The order of the rows, and each one's neighbours.

use fieldwalk_spatial::{KdTree, Metric, Point, SearchSpace, Sites, max_min_ranks};

use super::selection;
use super::stations::Stations;
use crate::covariance::Process;
use crate::structures::Rows;

/// Candidates for a new point from each coarser level of the ordering, which has a third as many
/// points.
const PER_LEVEL: usize = 24;
/// The tree measures nearness by one term, so the points that matter to the others lie farther down
/// its lists.
const PER_LEVEL_IN_SUM: usize = 160;
/// An observation's coarser levels each have this many times fewer points.
const COARSENING: usize = 8;
/// A spread choice takes a tenth of its neighbours from each of so many of them.
const SPREAD_LEVELS: usize = 2;

/// How an observation's neighbours are chosen among the earlier ones.
pub(crate) enum Choice {
    /// From so many times as many of the nearest, by geometry alone.
    Geometric(usize),
    /// The nearest, and a few from coarser levels. It is five times quicker than the others, and
    /// nearly as good.
    Spread,
    /// By what they tell under a likely process.
    Guided(Guide),
}

pub(crate) struct Guide {
    process: Process,
    time_axis: Option<usize>,
}

impl Choice {
    /// Guided by any `process`, for rows in this `space`.
    pub(crate) fn under(process: Option<Process>, space: &Sites) -> Self {
        let time_axis = space.has_time().then(|| space.space_axes());
        process.map_or(Self::Geometric(selection::CANDIDATES), |process| {
            Self::Guided(Guide { process, time_axis })
        })
    }
}

pub(super) struct Search {
    space: SearchSpace,
    pub(super) tree: KdTree,
    pub(super) ranks: Vec<u32>,
    stations: Option<Stations>,
}

impl Search {
    /// Also returns the rows' points in the search space.
    pub(super) fn new(rows: &Rows, metric: &Metric, choice: &Choice) -> (Self, Vec<Point>) {
        let space = SearchSpace::new(&rows.points, metric.clone());
        let placed: Vec<Point> = rows.points.iter().map(|point| space.place(point)).collect();
        let stations = match choice {
            Choice::Guided(Guide {
                time_axis: Some(axis),
                ..
            }) => Stations::find(&rows.points, *axis, &space),
            _ => None,
        };
        let mut tree = KdTree::new(placed.iter().copied());
        let ranks = stations
            .as_ref()
            .map_or_else(|| max_min_ranks(&tree), Stations::row_ranks);
        tree.set_ranks(&ranks);
        (
            Self {
                space,
                tree,
                ranks,
                stations,
            },
            placed,
        )
    }

    /// `count` earlier rows for a `row` beyond the first `count` + 1. `placed` is as [`Self::new`]
    /// gave it.
    pub(super) fn for_row(
        &self,
        rows: &Rows,
        placed: &[Point],
        row: usize,
        count: usize,
        choice: &Choice,
    ) -> Vec<u32> {
        match choice {
            Choice::Geometric(times) => {
                let mut found = Vec::with_capacity(times * count + 1);
                self.tree
                    .nearest(&placed[row], times * count, self.ranks[row], &mut found);
                selection::by_geometry(&found, placed, &placed[row], count)
            }
            Choice::Spread => self.spread(&placed[row], self.ranks[row] as usize, count),
            Choice::Guided(guide) => self.guided(rows, row, count, guide),
        }
    }

    fn spread(&self, placed: &Point, rank: usize, count: usize) -> Vec<u32> {
        let per_level = count / 10;
        let mut level = rank;
        let mut chosen = self.nearest(placed, count - SPREAD_LEVELS * per_level, rank);
        for _ in 0..SPREAD_LEVELS {
            level /= COARSENING;
            let taken = chosen
                .iter()
                .filter(|&&row| (self.ranks[row as usize] as usize) < level)
                .count();
            let mut coarse = self.nearest(placed, taken + per_level, level);
            coarse.retain(|row| !chosen.contains(row));
            chosen.extend(coarse.into_iter().take(per_level));
        }
        // Early rows have no coarser levels.
        if chosen.len() < count {
            self.nearest(placed, count, rank)
        } else {
            chosen
        }
    }

    /// The `count` earlier rows that tell most about a row under the `guide`, from a wide pool.
    fn guided(&self, rows: &Rows, row: usize, count: usize, guide: &Guide) -> Vec<u32> {
        let point = &rows.points[row];
        let rank = self.ranks[row];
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
        let placed = self.space.place(target);
        let mut candidates = Vec::new();
        let mut wanted = count + count / 2;
        let mut level = rows.len();
        loop {
            candidates.extend(self.nearest(&placed, wanted, level));
            if level <= wanted {
                break;
            }
            wanted = if process.covariance.is_sum() {
                PER_LEVEL_IN_SUM
            } else {
                PER_LEVEL
            };
            level /= 3;
        }
        self.stations
            .iter()
            .for_each(|stations| stations.add_any(target, count, &mut candidates));
        selection::by_gain(rows, candidates, process, target, count)
    }

    /// Up to `count` rows, nearest first.
    pub(super) fn nearest_to(&self, target: &Point, count: usize) -> Vec<u32> {
        self.nearest(&self.space.place(target), count, self.ranks.len())
    }

    /// Among the first `level` rows of the order.
    fn nearest(&self, placed: &Point, count: usize, level: usize) -> Vec<u32> {
        let mut found = Vec::with_capacity(count + 1);
        self.tree.nearest(placed, count, level as u32, &mut found);
        found.iter().map(|neighbour| neighbour.index).collect()
    }
}
