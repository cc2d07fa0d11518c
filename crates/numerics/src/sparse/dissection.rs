//! Nested dissection by straight cuts through the nodes' positions.
//!
//! On a five-point lattice a diagonal holds no more nodes than a row, and cuts off more, so
//! diagonals are tried first.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::front::{Front, PARALLEL_NODES};
use crate::lists::Lists;

/// So many nodes are eliminated together, as if they were all linked.
const LEAF: usize = 20;

const LINE: &[[f32; 3]] = &[[1.0, 0.0, 0.0]];
const PLANE: &[[f32; 3]] = &[
    [1.0, 1.0, 0.0],
    [1.0, -1.0, 0.0],
    [1.0, 0.0, 0.0],
    [0.0, 1.0, 0.0],
];
/// The first four are diagonal on every face of a cube.
const SPACE: &[[f32; 3]] = &[
    [1.0, 1.0, 1.0],
    [1.0, -1.0, 1.0],
    [1.0, 1.0, -1.0],
    [1.0, -1.0, -1.0],
    [1.0, 0.0, 0.0],
    [0.0, 1.0, 0.0],
    [0.0, 0.0, 1.0],
];

struct Graph<'a> {
    positions: &'a [[f32; 3]],
    links: &'a Lists<u32>,
    directions: &'static [[f32; 3]],
    /// Whether a node is in an earlier separator. All other links of a part's nodes stay within the
    /// part.
    is_cut: Vec<AtomicBool>,
}

/// The nodes in order, and their fronts.
pub(super) fn dissect(positions: &[[f32; 3]], links: &Lists<u32>) -> (Vec<u32>, Front) {
    let varies = |axis: usize| {
        positions
            .iter()
            .any(|position| position[axis] != positions[0][axis])
    };
    let graph = Graph {
        positions,
        links,
        directions: [(2, SPACE), (1, PLANE)]
            .into_iter()
            .find(|(axis, _)| varies(*axis))
            .map_or(LINE, |found| found.1),
        is_cut: positions.iter().map(|_| AtomicBool::new(false)).collect(),
    };
    let mut order = Vec::from_iter(0..positions.len() as u32);
    let root = graph.dissect(&mut order, 0);
    (order, root)
}

impl Graph<'_> {
    /// The nodes below the median height, those above, and the lower ones that have links across.
    fn cut(&self, nodes: &[u32], height: impl Fn(u32) -> f64) -> Option<[Vec<u32>; 3]> {
        let mut heights = Vec::from_iter(nodes.iter().map(|&node| height(node)));
        let median = *heights
            .select_nth_unstable_by(nodes.len() / 2, f64::total_cmp)
            .1;
        let is_across =
            |&other: &u32| height(other) > median && !self.is_cut[other as usize].load(Relaxed);
        let mut parts = [nodes.len() / 2 + 1, nodes.len() / 2, 0].map(Vec::with_capacity);
        for &node in nodes {
            let is_low = height(node) <= median;
            parts[if is_low {
                2 * usize::from(self.links.get(node as usize).iter().any(is_across))
            } else {
                1
            }]
            .push(node);
        }
        (4 * parts[1].len() >= nodes.len()).then_some(parts)
    }

    /// Orders `nodes`, whose first has the rank `start`.
    fn dissect(&self, nodes: &mut [u32], start: usize) -> Front {
        let along = |direction: &[f32; 3]| {
            self.cut(nodes, |node| {
                let [x, y, z] = self.positions[node as usize];
                f64::from(x * direction[0] + y * direction[1] + z * direction[2])
            })
        };
        let best = || {
            self.directions
                .iter()
                .filter_map(along)
                .min_by_key(|parts| parts[2].len())
        };
        // Nodes in one place are cut by their numbers.
        let Some(parts) = (nodes.len() > LEAF)
            .then(|| best().or_else(|| self.cut(nodes, f64::from)))
            .flatten()
        else {
            return Front::new(start..start + nodes.len(), Vec::new());
        };
        parts[2]
            .iter()
            .for_each(|&node| self.is_cut[node as usize].store(true, Relaxed));
        let count = nodes.len();
        let middle = parts[0].len();
        let end = parts[0].len() + parts[1].len();
        nodes
            .iter_mut()
            .zip(parts.into_iter().flatten())
            .for_each(|(slot, node)| *slot = node);
        let (low, high) = nodes[..end].split_at_mut(middle);
        let mut low = || self.dissect(low, start);
        let mut high = || self.dissect(high, start + middle);
        let children = if count > PARALLEL_NODES {
            rayon::join(low, high)
        } else {
            (low(), high())
        };
        Front::new(start + end..start + count, vec![children.0, children.1])
    }
}
