//! Which points each point conditions on.

use fieldwalk_spatial::KdTree;
use rayon::prelude::*;

/// Points in an order that has each one's parents before it, and keeps close to a path through
/// space. That is not the max-min order that chose the parents, but the process is the same.
pub(crate) struct Parents {
    pub(crate) neighbors: usize,
    /// The point at each place. The first `neighbors` + 1, the head, condition on all before them.
    pub(crate) order: Vec<u32>,
    /// `neighbors` places for each place. The head's have fewer, and then zeros.
    pub(crate) places: Vec<u32>,
}

/// Each of the `wanted` rows, after those of its ancestors that have not come yet.
fn after_parents<'a>(
    wanted: impl Iterator<Item = u32>,
    count: usize,
    parents: impl Fn(u32) -> &'a [u32],
) -> Vec<u32> {
    let mut is_placed = vec![false; count];
    let mut order = Vec::with_capacity(count);
    let mut waiting = Vec::new();
    for row in wanted {
        waiting.push(row);
        while let Some(&last) = waiting.last() {
            match parents(last)
                .iter()
                .find(|&&parent| !is_placed[parent as usize])
            {
                Some(&parent) => waiting.push(parent),
                None => {
                    waiting.pop();
                    if !std::mem::replace(&mut is_placed[last as usize], true) {
                        order.push(last);
                    }
                }
            }
        }
    }
    order
}

impl Parents {
    /// `find` gives a point beyond the head so many `neighbors` of lower rank.
    pub(crate) fn new(
        tree: &KdTree,
        ranks: &[u32],
        neighbors: usize,
        find: impl Fn(u32) -> Vec<u32> + Sync,
    ) -> Self {
        let rank = |row: u32| ranks[row as usize] as usize;
        let (mut head, rest): (Vec<u32>, Vec<u32>) = tree
            .spatial_order()
            .partition(|&row| rank(row) <= neighbors);
        head.sort_by_key(|&row| rank(row));
        let found: Vec<u32> = rest.par_iter().flat_map_iter(|&row| find(row)).collect();
        let mut starts = vec![0; ranks.len()];
        rest.iter()
            .enumerate()
            .for_each(|(at, &row)| starts[row as usize] = at * neighbors);
        let parents_of = |row: u32| match rank(row) {
            rank if rank <= neighbors => &head[..rank],
            _ => &found[starts[row as usize]..][..neighbors],
        };
        let order = after_parents(head.iter().chain(&rest).copied(), ranks.len(), parents_of);
        let places = inverse_order(&order);
        let placed_parents = |&row: &u32| {
            let own = parents_of(row)
                .iter()
                .map(|&parent| places[parent as usize]);
            own.chain(std::iter::repeat(0)).take(neighbors)
        };
        Self {
            neighbors,
            places: order.iter().flat_map(placed_parents).collect(),
            order,
        }
    }

    #[inline]
    pub(crate) fn of(&self, place: usize) -> &[u32] {
        &self.places[place * self.neighbors..][..place.min(self.neighbors)]
    }
}

/// Each point's place in an `order`.
pub(crate) fn inverse_order(order: &[u32]) -> Vec<u32> {
    let mut places = vec![0; order.len()];
    order
        .iter()
        .zip(0..)
        .for_each(|(&row, place)| places[row as usize] = place);
    places
}
