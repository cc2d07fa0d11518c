//! A k-d tree whose points carry ranks, for finding the nearest points among the first so many.

use std::ops::Range;

use crate::geometry::{MOST_AXES, Metric, Point, bounds, squared_distance};

const LEAF_SIZE: usize = 16;

/// The space in which nearness is judged: the metric's image, rounded to a fine grid over the data.
///
/// Gridded data is full of ties. Rounding makes them exact, so they break the same way in any
/// units.
#[derive(Clone, Debug)]
pub struct SearchSpace {
    metric: Metric,
    origin: Point,
    cells_per_unit: f64,
}

impl SearchSpace {
    /// The space for `points` under `metric`.
    pub fn new(points: &[Point], metric: Metric) -> Self {
        let mut space = Self {
            metric,
            origin: points[0],
            cells_per_unit: 1.0,
        };
        let (low, high) = bounds(points.iter().map(|point| space.lag(point)));
        let width = (0..MOST_AXES)
            .map(|axis| high[axis] - low[axis])
            .fold(0.0, f64::max);
        if width > 0.0 {
            space.cells_per_unit = f64::from(1 << 30) / width;
        }
        space
    }

    fn lag(&self, point: &Point) -> Point {
        self.metric
            .apply(&std::array::from_fn(|axis| point[axis] - self.origin[axis]))
    }

    /// Where `point` lies in this space.
    pub fn place(&self, point: &Point) -> Point {
        self.lag(point)
            .map(|x| (x * self.cells_per_unit).round() + 0.0)
    }
}

/// A point that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbour {
    /// Its index among the points that the tree was built from.
    pub index: u32,
    /// Its squared distance from the query.
    pub squared_distance: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    pub(crate) point: Point,
    pub(crate) index: u32,
    rank: u32,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Node {
    low: Point,
    high: Point,
    first_rank: u32,
}

impl Node {
    pub(crate) fn squared_distance(&self, point: &Point) -> f64 {
        // Not `max` and `min`, whose care for NaN keeps them from being single instructions.
        let clamp = |axis: usize| {
            let above = if point[axis] > self.low[axis] {
                point[axis]
            } else {
                self.low[axis]
            };
            if above < self.high[axis] {
                above
            } else {
                self.high[axis]
            }
        };
        squared_distance(point, &std::array::from_fn(clamp))
    }
}

/// A node's number, in heap order, with the entries under it.
#[derive(Clone, Debug)]
pub(crate) struct Branch {
    pub(crate) node: usize,
    pub(crate) entries: Range<usize>,
}

impl Branch {
    pub(crate) fn children(&self) -> Option<[Self; 2]> {
        let middle = self.entries.start + self.entries.len() / 2;
        (self.entries.len() > LEAF_SIZE).then(|| {
            [
                Self {
                    node: 2 * self.node,
                    entries: self.entries.start..middle,
                },
                Self {
                    node: 2 * self.node + 1,
                    entries: middle..self.entries.end,
                },
            ]
        })
    }
}

/// A balanced tree over at least one point. All ranks start at zero.
#[derive(Clone, Debug)]
pub struct KdTree {
    pub(crate) entries: Vec<Entry>,
    pub(crate) nodes: Vec<Node>,
}

impl KdTree {
    /// Builds the tree in O(n log n).
    pub fn new(points: impl Iterator<Item = Point>) -> Self {
        let mut entries: Vec<Entry> = points
            .zip(0..)
            .map(|(point, index)| Entry {
                point,
                index,
                rank: 0,
            })
            .collect();
        split(&mut entries);
        let nodes =
            vec![Node::default(); 2 * entries.len().div_ceil(LEAF_SIZE).next_power_of_two()];
        let mut tree = Self { entries, nodes };
        tree.summarise(tree.root());
        tree
    }

    /// Gives point `i` the rank `ranks[i]`.
    pub fn set_ranks(&mut self, ranks: &[u32]) {
        for entry in &mut self.entries {
            entry.rank = ranks[entry.index as usize];
        }
        self.summarise(self.root());
    }

    /// The points' indices, in an order that keeps close points together.
    pub fn spatial_order(&self) -> impl Iterator<Item = u32> + '_ {
        self.entries.iter().map(|entry| entry.index)
    }

    /// Finds the `count` points nearest to `query` among those ranked below `rank_limit`, nearest
    /// first.
    pub fn nearest(
        &self,
        query: &Point,
        count: usize,
        rank_limit: u32,
        found: &mut Vec<Neighbour>,
    ) {
        found.clear();
        if count > 0 {
            Search {
                tree: self,
                query,
                count,
                rank_limit,
                reach: f64::INFINITY,
                found,
            }
            .visit(self.root());
        }
    }

    /// The index of the point nearest to `query`, whatever its rank.
    pub fn nearest_one(&self, query: &Point) -> u32 {
        let mut found = Vec::with_capacity(1);
        self.nearest(query, 1, u32::MAX, &mut found);
        found.first().map_or(0, |neighbour| neighbour.index)
    }

    pub(crate) fn root(&self) -> Branch {
        Branch {
            node: 1,
            entries: 0..self.entries.len(),
        }
    }

    fn summarise(&mut self, branch: Branch) -> Node {
        self.nodes[branch.node] = if let Some(children) = branch.children() {
            let [left, right] = children.map(|child| self.summarise(child));
            let (low, high) = bounds([left.low, left.high, right.low, right.high].into_iter());
            Node {
                low,
                high,
                first_rank: left.first_rank.min(right.first_rank),
            }
        } else {
            // In rank order, a search can leave a leaf at the first point that is too late.
            let leaf = &mut self.entries[branch.entries];
            leaf.sort_unstable_by_key(|entry| (entry.rank, entry.index));
            let (low, high) = bounds(leaf.iter().map(|entry| entry.point));
            Node {
                low,
                high,
                first_rank: leaf[0].rank,
            }
        };
        self.nodes[branch.node]
    }
}

/// Halves the entries across their widest axis, down to leaves.
fn split(entries: &mut [Entry]) {
    if entries.len() <= LEAF_SIZE {
        return;
    }
    let (low, high) = bounds(entries.iter().map(|entry| entry.point));
    let width = |axis: usize| high[axis] - low[axis];
    let axis = (1..MOST_AXES).fold(0, |widest, axis| {
        if width(axis) > width(widest) {
            axis
        } else {
            widest
        }
    });
    let middle = entries.len() / 2;
    entries.select_nth_unstable_by(middle, |a, b| {
        a.point[axis]
            .total_cmp(&b.point[axis])
            .then(a.index.cmp(&b.index))
    });
    let (left, right) = entries.split_at_mut(middle);
    rayon::join(|| split(left), || split(right));
}

struct Search<'a> {
    tree: &'a KdTree,
    query: &'a Point,
    count: usize,
    rank_limit: u32,
    /// The squared distance that a point must beat.
    reach: f64,
    found: &'a mut Vec<Neighbour>,
}

impl Search<'_> {
    fn visit(&mut self, branch: Branch) {
        let tree = self.tree;
        let Some([left, right]) = branch.children() else {
            let limit = self.rank_limit;
            for entry in tree.entries[branch.entries]
                .iter()
                .take_while(|entry| entry.rank < limit)
            {
                self.offer(entry);
            }
            return;
        };
        let gap = |child: &Branch| {
            let node = &tree.nodes[child.node];
            if node.first_rank < self.rank_limit {
                node.squared_distance(self.query)
            } else {
                f64::INFINITY
            }
        };
        let left = (gap(&left), left);
        let right = (gap(&right), right);
        for (gap, child) in if left.0 <= right.0 {
            [left, right]
        } else {
            [right, left]
        } {
            if gap < self.reach {
                self.visit(child);
            }
        }
    }

    fn offer(&mut self, entry: &Entry) {
        let squared_distance = squared_distance(self.query, &entry.point);
        if squared_distance >= self.reach {
            return;
        }
        let neighbour = Neighbour {
            index: entry.index,
            squared_distance,
        };
        if self.found.len() < self.count {
            self.found.push(neighbour);
        }
        let mut place = self.found.len() - 1;
        while place > 0 && self.found[place - 1].squared_distance > squared_distance {
            self.found[place] = self.found[place - 1];
            place -= 1;
        }
        self.found[place] = neighbour;
        if self.found.len() == self.count {
            self.reach = self.found[self.count - 1].squared_distance;
        }
    }
}
