//! Stations that each have a time series.
//!
//! A reading's nearest are all its own station's, or all its own day's. It needs both, and the
//! other stations' readings just before and after. So the stations go one after another in max-min
//! order, each in order of time, and a reading's candidates are many times at the nearest stations
//! and a few at farther ones.

use fieldwalk_spatial::{Groups, KdTree, Point, SearchSpace, max_min_ranks};

/// With fewer readings at the average station, they are as good as scattered in space and time.
const FEWEST_READINGS: usize = 3;

pub(super) struct Stations {
    time_axis: usize,
    space: SearchSpace,
    tree: KdTree,
    ranks: Vec<u32>,
    /// Each station's times and rows, in order of time.
    series: Vec<Vec<(f64, u32)>>,
}

impl Stations {
    /// `None` unless the points are at stations. `space` judges nearness.
    pub(super) fn find(points: &[Point], time_axis: usize, space: &SearchSpace) -> Option<Self> {
        let places = Vec::from_iter(points.iter().map(|point| timeless(point, time_axis)));
        let groups = Groups::of_repeated(&places)?;
        if FEWEST_READINGS * groups.count() > points.len() {
            return None;
        }
        let in_time = |rows: &[u32]| {
            let mut series = Vec::from_iter(
                rows.iter()
                    .map(|&row| (points[row as usize][time_axis], row)),
            );
            series.sort_by(|a, b| a.0.total_cmp(&b.0));
            series
        };
        let mut tree = KdTree::new(
            groups
                .iter()
                .map(|rows| space.place(&places[rows[0] as usize])),
        );
        let ranks = max_min_ranks(&tree);
        tree.set_ranks(&ranks);
        Some(Self {
            time_axis,
            space: space.clone(),
            tree,
            ranks,
            series: groups.iter().map(in_time).collect(),
        })
    }

    /// Each row's place in the order.
    pub(super) fn row_ranks(&self) -> Vec<u32> {
        let mut order = Vec::from_iter(0..self.series.len());
        order.sort_by_key(|&station| self.ranks[station]);
        let mut ranks = vec![0; self.series.iter().map(Vec::len).sum()];
        let rows = order.iter().flat_map(|&station| &self.series[station]);
        rows.zip(0..)
            .for_each(|(&(_, row), rank)| ranks[row as usize] = rank);
        ranks
    }

    /// Adds rows that come before an observed `point`: `reach` at its own station, and fewer at
    /// each farther one.
    pub(super) fn add_earlier(&self, point: &Point, reach: usize, candidates: &mut Vec<u32>) {
        let place = self.space.place(&timeless(point, self.time_axis));
        let time = point[self.time_axis];
        let own = self.tree.nearest_one(&place) as usize;
        let before =
            &self.series[own][..self.series[own].partition_point(|reading| reading.0 < time)];
        candidates.extend(before.iter().rev().take(reach).map(|reading| reading.1));
        self.add_around(&place, time, self.ranks[own], reach, candidates);
    }

    /// The same for a new point, which may use any row.
    pub(super) fn add_any(&self, point: &Point, reach: usize, candidates: &mut Vec<u32>) {
        let place = self.space.place(&timeless(point, self.time_axis));
        self.add_around(&place, point[self.time_axis], u32::MAX, reach, candidates);
    }

    /// The jth nearest station gives the reading at `time` and about `reach` / j more.
    fn add_around(
        &self,
        place: &Point,
        time: f64,
        rank_limit: u32,
        reach: usize,
        candidates: &mut Vec<u32>,
    ) {
        let mut found = Vec::new();
        self.tree.nearest(place, reach, rank_limit, &mut found);
        for (neighbour, order) in found.iter().zip(1..) {
            let series = &self.series[neighbour.index as usize];
            let side = (reach / (2 * order)).max(1);
            let middle = series.partition_point(|reading| reading.0 < time);
            let window = middle.saturating_sub(side)..(middle + side + 1).min(series.len());
            candidates.extend(series[window].iter().map(|reading| reading.1));
        }
    }
}

fn timeless(point: &Point, time_axis: usize) -> Point {
    std::array::from_fn(|axis| if axis == time_axis { 0.0 } else { point[axis] })
}
