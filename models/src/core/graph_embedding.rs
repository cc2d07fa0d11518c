//! Positions for a graph's nodes from its links alone, so that straight cuts cross few links.
//!
//! Along each axis, a node's coordinate is the difference of its distances from two landmarks that
//! lie far apart.

use fieldwalk_numerics::lists::Lists;

/// Between parts.
const GAP: f64 = 3.0;

/// Searches within one connected part, whose nodes are in rising order.
struct Search<'a> {
    links: &'a Lists<u32>,
    nodes: &'a [u32],
    /// Each node's place in its own part.
    places: &'a [usize],
}

impl Search<'_> {
    /// The fewest links from the node at one place to that at each.
    fn distances(&self, start: usize) -> Vec<f64> {
        let mut distances = vec![f64::INFINITY; self.nodes.len()];
        distances[start] = 0.0;
        let mut queue = std::collections::VecDeque::from([start]);
        while let Some(place) = queue.pop_front() {
            for &other in self.links.get(self.nodes[place] as usize) {
                let other = self.places[other as usize];
                if distances[other].is_infinite() {
                    distances[other] = distances[place] + 1.0;
                    queue.push_back(other);
                }
            }
        }
        distances
    }

    /// An axis between two of some `candidates`, of which there must be one.
    fn axis(&self, candidates: &[usize]) -> Vec<f64> {
        let from_farthest = |distances: &[f64]| {
            let by_distance = |a: &&usize, b: &&usize| distances[**a].total_cmp(&distances[**b]);
            self.distances(*candidates.iter().max_by(by_distance).unwrap_or(&0))
        };
        let first = from_farthest(&self.distances(candidates[0]));
        let second = from_farthest(&first);
        first.iter().zip(second).map(|(a, b)| a - b).collect()
    }

    /// The second axis runs along the line that is halfway along the first.
    fn axes(&self) -> [Vec<f64>; 2] {
        let mut candidates = Vec::from_iter(0..self.nodes.len());
        let first = self.axis(&candidates);
        candidates.retain(|&place| first[place].abs() <= 1.0);
        [first, self.axis(&candidates)]
    }
}

/// The connected `parts` lie side by side, in rows.
pub(crate) fn embed(links: &Lists<u32>, parts: &Lists<u32>) -> Vec<[f64; 2]> {
    let mut places = vec![0; links.count()];
    for part in 0..parts.count() {
        for (place, &node) in parts.get(part).iter().enumerate() {
            places[node as usize] = place;
        }
    }
    let row_width = 4.0 * (links.count() as f64).sqrt();
    let mut positions = vec![[0.0; 2]; links.count()];
    let mut corner = [0.0; 2];
    let mut row_height = 0.0f64;
    for part in 0..parts.count() {
        let nodes = parts.get(part);
        let places = &places;
        let axes = Search {
            links,
            nodes,
            places,
        }
        .axes();
        let mut sides = [0.0; 2];
        for (axis, values) in axes.iter().enumerate() {
            let low = values.iter().copied().fold(f64::INFINITY, f64::min);
            for (&node, value) in nodes.iter().zip(values) {
                positions[node as usize][axis] = corner[axis] + value - low;
                sides[axis] = f64::max(sides[axis], value - low + GAP);
            }
        }
        corner[0] += sides[0];
        row_height = row_height.max(sides[1]);
        if corner[0] > row_width {
            corner = [0.0, corner[1] + row_height];
            row_height = 0.0;
        }
    }
    positions
}
