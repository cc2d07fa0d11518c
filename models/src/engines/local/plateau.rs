//! Patches in which the response does not vary at all, such as a lake or a dry region.
//!
//! A variance that is free to differ there goes to zero, and the likelihood rises without limit.

use fieldwalk_spatial::{KdTree, Sites};

use super::knots::metric;

/// A row is on a plateau if it and its nearest make so many equal values. So many such rows fill a
/// knot's share of a surface.
const ROWS: usize = 12;

#[derive(Clone, Copy)]
pub(super) struct Plateau {
    pub(super) value: f64,
    pub(super) rows: usize,
}

impl Plateau {
    /// The largest, unless the whole response is constant.
    pub(super) fn find(response: &[f64], sites: &Sites) -> Option<Self> {
        let mut order = Vec::from_iter(0..response.len());
        order.sort_unstable_by(|&a, &b| response[a].total_cmp(&response[b]));
        let ties = order.chunk_by(|&a, &b| response[a] == response[b]);
        let ties = Vec::from_iter(ties.filter(|rows| (ROWS..response.len()).contains(&rows.len())));
        if ties.is_empty() {
            return None;
        }
        let metric = metric(sites.points(), sites);
        let placed = |row: usize| metric.apply(&sites.points()[row]);
        let tree = KdTree::new((0..response.len()).map(placed));
        let mut nearest = Vec::new();
        let of_tie = |rows: &[usize]| {
            let value = response[rows[0]];
            let is_inside = |row: &&usize| {
                tree.nearest(&placed(**row), ROWS, u32::MAX, &mut nearest);
                nearest
                    .iter()
                    .all(|other| response[other.index as usize] == value)
            };
            Self {
                value,
                rows: rows.iter().filter(is_inside).count(),
            }
        };
        let largest = ties.into_iter().map(of_tie).max_by_key(|own| own.rows);
        largest.filter(|own| own.rows >= ROWS)
    }
}
