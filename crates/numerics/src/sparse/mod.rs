//! Multifrontal Cholesky elimination of a sparse matrix with a dense border, [[A, B], [B', C]].
//!
//! Only A's nodes are eliminated. What is left, -B'A^-1 B, is wanted for its own sake and need not
//! be definite, so no library's factorization serves. A front holds only the border columns that
//! touch the nodes under it, and the factor is kept only on request. Subtrees run in parallel, and
//! no result depends on the thread count.

mod dissection;
mod factor;
mod front;
#[cfg(test)]
mod tests;

pub use factor::{Factor, Inverse, KeptFactor, variance_of_sum};
use front::Front;

use crate::dense::Mat;
use crate::lists::Lists;

/// The rows [A B]. Nodes come first in the numbering, and then the border's columns.
pub trait Entries: Sync {
    /// Passes each entry of a node's row to `add`, as (column, value). Entries in one column are
    /// summed. There may be fewer than when the elimination was made, but no others.
    fn row(&self, node: usize, add: impl FnMut(usize, f64));
}

/// The order of elimination, and the shape of its work. It serves all matrices with the same
/// entries.
pub struct Elimination {
    /// The nodes in order, and the place of each node and border column in that order.
    order: Vec<u32>,
    ranks: Vec<u32>,
    root: Front,
}

/// What eliminating the nodes leaves.
#[derive(Clone, Debug)]
pub struct Reduced {
    /// log |A|.
    pub log_determinant: f64,
    /// The border's columns that any node touches, and the lower triangle of -B'A^-1 B on those.
    columns: Vec<usize>,
    update: Mat<f64>,
}

impl Reduced {
    /// The border's columns that it touches, and what it adds to their lower triangle.
    pub fn parts(&self) -> (&[usize], &Mat<f64>) {
        (&self.columns, &self.update)
    }

    /// The inverse of [`Self::parts`].
    pub fn from_parts(log_determinant: f64, columns: Vec<usize>, update: Mat<f64>) -> Self {
        Self {
            log_determinant,
            columns,
            update,
        }
    }

    /// Turns the lower triangle of C into that of the Schur complement.
    pub fn add_to(&self, corner: &mut Mat<f64>) {
        for (j, &column) in self.columns.iter().enumerate() {
            let to = corner.col_as_slice_mut(column);
            let from = self.update.col_as_slice(j);
            self.columns[j..]
                .iter()
                .zip(&from[j..])
                .for_each(|(&row, value)| to[row] += value);
        }
    }
}

impl Elimination {
    /// Orders nodes that lie at `positions` by nested dissection.
    pub fn new(positions: &[[f32; 3]], border: usize, entries: &impl Entries) -> Self {
        let count = positions.len();
        let links = Lists::build(count, |node, list| {
            entries.row(node, |other, _| {
                list.extend((other < count && other != node).then_some(other as u32))
            });
            list.sort_unstable();
            list.dedup();
        });
        let (order, mut root) = dissection::dissect(positions, &links);
        let mut ranks = Vec::from_iter(0..(count + border) as u32);
        order
            .iter()
            .zip(0..)
            .for_each(|(&node, rank)| ranks[node as usize] = rank);
        let unanalysed = Self {
            order,
            ranks,
            root: Front::default(),
        };
        root.analyse(&unanalysed, entries);
        Self { root, ..unanalysed }
    }

    fn reduced(&self, log_determinant: f64, update: Mat<f64>) -> Reduced {
        let columns = self
            .root
            .rest
            .iter()
            .map(|&rank| rank as usize - self.order.len())
            .collect();
        Reduced {
            log_determinant,
            columns,
            update,
        }
    }

    /// `None` unless A is positive definite to working precision.
    pub fn reduce(&self, entries: &impl Entries) -> Option<Reduced> {
        let done = self.root.eliminate(
            self,
            entries,
            Mode {
                keeps: false,
                is_parallel: true,
            },
        )?;
        Some(self.reduced(done.log_determinant, done.update(&self.root)))
    }

    /// log |A|, on the calling thread alone.
    pub fn log_determinant(&self, entries: &impl Entries) -> Option<f64> {
        Some(
            self.root
                .eliminate(
                    self,
                    entries,
                    Mode {
                        keeps: false,
                        is_parallel: false,
                    },
                )?
                .log_determinant,
        )
    }

    /// [`Self::reduce`], with the factor kept.
    pub fn factor(&self, entries: &impl Entries) -> Option<(Reduced, Factor<'_>)> {
        let done = self.root.eliminate(
            self,
            entries,
            Mode {
                keeps: true,
                is_parallel: true,
            },
        )?;
        let reduced = self.reduced(done.log_determinant, done.update(&self.root));
        Some((
            reduced,
            Factor {
                elimination: self,
                root: done.panel,
            },
        ))
    }

    /// The nodes in the order of elimination, which is that of a draw's normals.
    pub fn order(&self) -> &[u32] {
        &self.order
    }

    /// The one of some nodes that is eliminated first.
    pub fn first_of(&self, nodes: impl Iterator<Item = usize>) -> Option<usize> {
        nodes.min_by_key(|&node| self.ranks[node])
    }

    /// The numbers in the factor, and in the largest front.
    pub fn sizes(&self) -> (usize, usize) {
        self.root.sizes()
    }
}

#[derive(Clone, Copy)]
struct Mode {
    keeps: bool,
    is_parallel: bool,
}
