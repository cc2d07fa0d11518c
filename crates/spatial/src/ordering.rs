//! The exact max-min ordering: each point is the farthest from all earlier ones.
//!
//! Each node of the k-d tree remembers its farthest point. Taking a point disturbs only nodes
//! nearer to it than their farthest point is to the earlier ones, which for evenly spread data is
//! O(n log n) in all.

use crate::geometry::{Point, squared_distance};
use crate::kd_tree::{Branch, KdTree};

/// The gap of a point that has been taken.
const TAKEN: f64 = -1.0;

/// Each point's place in the ordering, which starts nearest the centroid.
pub fn max_min_ranks(tree: &KdTree) -> Vec<u32> {
    let count = tree.entries.len();
    let mut state = Gaps {
        tree,
        gaps: vec![f64::INFINITY; count],
        farthest: vec![(f64::INFINITY, 0); tree.nodes.len()],
    };
    let centroid: Point = std::array::from_fn(|axis| {
        tree.entries
            .iter()
            .map(|entry| entry.point[axis])
            .sum::<f64>()
            / count as f64
    });
    let off_centre = |entry: &usize| squared_distance(&tree.entries[*entry].point, &centroid);
    let mut next = (0..count)
        .min_by(|a, b| off_centre(a).total_cmp(&off_centre(b)))
        .unwrap_or(0);
    let mut ranks = vec![0; count];
    for rank in 0..count as u32 {
        ranks[tree.entries[next].index as usize] = rank;
        state.gaps[next] = TAKEN;
        state.take(tree.root(), next);
        next = state.farthest[tree.root().node].1;
    }
    ranks
}

struct Gaps<'a> {
    tree: &'a KdTree,
    /// Each entry's squared distance to the nearest point taken.
    gaps: Vec<f64>,
    /// Each node's largest gap, and the entry that has it.
    farthest: Vec<(f64, usize)>,
}

impl Gaps<'_> {
    fn take(&mut self, branch: Branch, taken: usize) {
        let point = &self.tree.entries[taken].point;
        let mut farthest = (TAKEN, branch.entries.start);
        if let Some(children) = branch.children() {
            for child in children {
                let node = child.node;
                if child.entries.contains(&taken)
                    || self.tree.nodes[node].squared_distance(point) < self.farthest[node].0
                {
                    self.take(child, taken);
                }
                if self.farthest[node].0 > farthest.0 {
                    farthest = self.farthest[node];
                }
            }
        } else {
            for entry in branch.entries {
                let gap =
                    self.gaps[entry].min(squared_distance(point, &self.tree.entries[entry].point));
                self.gaps[entry] = gap;
                if gap > farthest.0 {
                    farthest = (gap, entry);
                }
            }
        }
        self.farthest[branch.node] = farthest;
    }
}
