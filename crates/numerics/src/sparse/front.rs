//! One dense step of the elimination: a separator or a leaf, with all that its nodes are then
//! linked to.

use std::ops::Range;

use rayon::prelude::*;

use super::factor::Panel;
use super::{Elimination, Entries, Mode};
use crate::dense::{Mat, MatMut, SMALLEST_PIVOT, add_scaled, eliminate_leading};

/// Smaller subtrees stay on one thread.
pub(super) const PARALLEL_NODES: usize = 2000;
/// Up to this size, plain loops that skip zeros beat the blocked kernels.
const SMALL_FRONT: usize = 40;

#[derive(Default)]
pub(super) struct Front {
    /// The ranks that it eliminates, and the later ones that it holds, ascending.
    pub(super) pivots: Range<usize>,
    pub(super) rest: Vec<u32>,
    /// The places of `rest` in the parent.
    pub(super) in_parent: Vec<u32>,
    pub(super) children: Vec<Front>,
    /// The nodes in its subtree.
    count: usize,
}

pub(super) struct Eliminated {
    pub(super) log_determinant: f64,
    /// The front, column by column. Its trailing lower triangle is the update.
    matrix: Vec<f64>,
    pub(super) panel: Panel,
}

impl Eliminated {
    pub(super) fn update(&self, front: &Front) -> Mat<f64> {
        let skipped = front.pivots.len();
        let size = front.size();
        Mat::from_fn(size - skipped, size - skipped, |i, j| {
            self.matrix[skipped + i + (skipped + j) * size]
        })
    }
}

impl Front {
    pub(super) fn new(pivots: Range<usize>, children: Vec<Self>) -> Self {
        let count = pivots.len() + children.iter().map(|child| child.count).sum::<usize>();
        Self {
            pivots,
            children,
            count,
            ..Self::default()
        }
    }

    pub(super) fn size(&self) -> usize {
        self.pivots.len() + self.rest.len()
    }

    /// Where it holds a rank, which it must.
    #[inline]
    pub(super) fn place(&self, rank: usize) -> usize {
        match rank < self.pivots.end {
            true => rank - self.pivots.start,
            false => {
                self.pivots.len() + self.rest.partition_point(|&other| (other as usize) < rank)
            }
        }
    }

    /// Maps its children, by their places.
    pub(super) fn map_children<T: Send>(
        &self,
        is_parallel: bool,
        map: impl Fn(usize) -> T + Sync + Send,
    ) -> Vec<T> {
        match is_parallel && self.count > PARALLEL_NODES {
            true => (0..self.children.len()).into_par_iter().map(map).collect(),
            false => (0..self.children.len()).map(map).collect(),
        }
    }

    pub(super) fn sizes(&self) -> (usize, usize) {
        let own = (self.size() * self.pivots.len(), self.size() * self.size());
        self.children
            .iter()
            .map(Self::sizes)
            .fold(own, |(sum, most), child| (sum + child.0, most.max(child.1)))
    }

    pub(super) fn analyse(&mut self, elimination: &Elimination, entries: &impl Entries) {
        match self.count > PARALLEL_NODES {
            true => self
                .children
                .par_iter_mut()
                .for_each(|child| child.analyse(elimination, entries)),
            false => self
                .children
                .iter_mut()
                .for_each(|child| child.analyse(elimination, entries)),
        }
        let Elimination { order, ranks, .. } = elimination;
        let mut rest = Vec::from_iter(self.children.iter().flat_map(|child| &child.rest).copied());
        let mut is_seen = vec![false; ranks.len() - order.len()];
        for &node in &order[self.pivots.clone()] {
            entries.row(node as usize, |column, _| {
                if column < order.len()
                    || !std::mem::replace(&mut is_seen[column - order.len()], true)
                {
                    rest.push(ranks[column]);
                }
            });
        }
        rest.retain(|&rank| rank as usize >= self.pivots.end);
        rest.sort_unstable();
        rest.dedup();
        self.rest = rest.as_slice().to_vec();
        for child in 0..self.children.len() {
            let places = self.children[child]
                .rest
                .iter()
                .map(|&rank| self.place(rank as usize) as u32);
            self.children[child].in_parent = places.collect();
        }
    }

    fn assemble(
        &self,
        Elimination { order, ranks, .. }: &Elimination,
        entries: &impl Entries,
    ) -> Vec<f64> {
        let size = self.size();
        let mut matrix = vec![0.0; self.size() * self.size()];
        // Most entries are in the border, whose places are looked up and not searched for.
        let first = self.place(order.len());
        let mut places = vec![0u32; ranks.len() - order.len()];
        for place in first..size {
            places[self.rest[place - self.pivots.len()] as usize - order.len()] = place as u32;
        }
        for (pivot, column) in self.pivots.clone().zip(matrix.chunks_mut(size.max(1))) {
            entries.row(order[pivot] as usize, |other, value| {
                match other.checked_sub(order.len()) {
                    Some(border) => column[places[border] as usize] += value,
                    None if ranks[other] as usize >= pivot => {
                        column[self.place(ranks[other] as usize)] += value
                    }
                    None => {}
                }
            });
        }
        matrix
    }

    pub(super) fn eliminate(
        &self,
        elimination: &Elimination,
        entries: &impl Entries,
        mode: Mode,
    ) -> Option<Eliminated> {
        let below = self.map_children(mode.is_parallel, |child| {
            self.children[child].eliminate(elimination, entries, mode)
        });
        let size = self.size();
        let count = self.pivots.len();
        let mut matrix = self.assemble(elimination, entries);
        let floors =
            Vec::from_iter((0..count).map(|j| SMALLEST_PIVOT * matrix[j * (size + 1)].abs()));
        let mut log_determinant = 0.0;
        let mut panel = Panel::default();
        for (child, done) in self.children.iter().zip(below) {
            let done = done?;
            let skipped = child.pivots.len();
            for (j, &column) in child.in_parent.iter().enumerate() {
                let to = &mut matrix[column as usize * size..][..size];
                let from = &done.matrix[(skipped + j) * (child.size() + 1)..];
                child.in_parent[j..]
                    .iter()
                    .zip(from)
                    .for_each(|(&row, value)| to[row as usize] += value);
            }
            log_determinant += done.log_determinant;
            panel.children.extend(mode.keeps.then_some(done.panel));
        }
        if size <= SMALL_FRONT {
            eliminate_plainly(&mut matrix, size, count);
        } else {
            eliminate_leading(
                MatMut::from_column_major_slice_mut(&mut matrix, size, size),
                count,
            )?;
        }
        for (j, floor) in floors.into_iter().enumerate() {
            let square = matrix[j * (size + 1)].powi(2);
            log_determinant += (square > floor).then(|| square.ln())?;
        }
        if mode.keeps {
            panel.lower = matrix[..size * count].to_vec();
        }
        Some(Eliminated {
            log_determinant,
            matrix,
            panel,
        })
    }
}

/// As [`eliminate_leading`]. A pivot that is not positive becomes NaN.
fn eliminate_plainly(matrix: &mut [f64], size: usize, count: usize) {
    for j in 0..count {
        let (column, later) = matrix[j * size..].split_at_mut(size);
        let shrink = column[j].sqrt().recip();
        column[j..].iter_mut().for_each(|entry| *entry *= shrink);
        for (i, target) in (j + 1..size).zip(later.chunks_exact_mut(size)) {
            if column[i] != 0.0 {
                add_scaled(&mut target[i..], -column[i], &column[i..]);
            }
        }
    }
}
