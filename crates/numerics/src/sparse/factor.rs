//! A kept factor, read as the normal distribution of the nodes x given the border's values b: its
//! precision is A, and its mean is -A^-1 B b.

use std::sync::Arc;

use super::front::Front;
use super::{Elimination, Entries, Reduced};
use crate::dense::{Cholesky, Mat, MatRef, add_scaled, dot, product};
use crate::reduce::long_dot;

/// A front's columns of L.
#[derive(Default)]
pub(super) struct Panel {
    pub(super) lower: Vec<f64>,
    pub(super) children: Vec<Panel>,
}

/// The nodes' columns of the Cholesky factor L.
pub struct Factor<'a> {
    pub(super) elimination: &'a Elimination,
    pub(super) root: Panel,
}

/// The joint covariance of one front's nodes and border columns.
pub struct Inverse<'a> {
    front: &'a Front,
    ranks: &'a [u32],
    matrix: &'a Mat<f64>,
}

impl Inverse<'_> {
    /// The variance of a weighted sum, given as (column, weight). The visited node's row must have
    /// entries in all those columns, and no node among them may be eliminated before it.
    pub fn variance(&self, terms: impl Iterator<Item = (usize, f64)>) -> f64 {
        let terms = Vec::from_iter(
            terms.map(|(column, weight)| (self.front.place(self.ranks[column] as usize), weight)),
        );
        variance_of_sum(self.matrix, &terms)
    }
}

/// a'M a, for a sparse a given as (place, weight).
pub fn variance_of_sum(matrix: &Mat<f64>, terms: &[(usize, f64)]) -> f64 {
    let from_column = |(at, &(j, weight)): (usize, &(usize, f64))| {
        let column = matrix.col_as_slice(j);
        weight
            * (weight * column[j]
                + 2.0
                    * terms[..at]
                        .iter()
                        .map(|&(i, other)| other * column[i])
                        .sum::<f64>())
    };
    terms.iter().enumerate().map(from_column).sum()
}

impl Elimination {
    fn solve_upper(&self, panel: &Panel, border: &[f64], normals: Option<Vec<f64>>) -> Vec<f64> {
        fn descend(front: &Front, panel: &Panel, values: &mut [f64]) {
            let rest = front.rest.iter().map(|&rank| values[rank as usize]);
            let mut local =
                Vec::from_iter(values[front.pivots.clone()].iter().copied().chain(rest));
            for j in (0..front.pivots.len()).rev() {
                let column = &panel.lower[j * local.len()..][..local.len()];
                local[j] = (local[j] - dot(&column[j + 1..], &local[j + 1..])) / column[j];
            }
            values[front.pivots.clone()].copy_from_slice(&local[..front.pivots.len()]);
            front
                .children
                .iter()
                .zip(&panel.children)
                .for_each(|(front, panel)| descend(front, panel, values));
        }
        let Self { order, ranks, root } = self;
        let mut values = normals.unwrap_or_else(|| vec![0.0; order.len()]);
        values.extend(border);
        descend(root, panel, &mut values);
        ranks[..order.len()]
            .iter()
            .map(|&rank| values[rank as usize])
            .collect()
    }

    /// [`Self::factor`], for a factor that must outlive a borrow.
    pub fn kept_factor(self: &Arc<Self>, entries: &impl Entries) -> Option<(Reduced, KeptFactor)> {
        let (reduced, Factor { root, .. }) = self.factor(entries)?;
        let elimination = self.clone();
        Some((reduced, KeptFactor { elimination, root }))
    }
}

/// A [`Factor`] that holds on to its elimination.
pub struct KeptFactor {
    elimination: Arc<Elimination>,
    root: Panel,
}

impl KeptFactor {
    /// As [`Factor::draw`].
    pub fn draw(&self, border: &[f64], normals: Vec<f64>) -> Vec<f64> {
        self.elimination
            .solve_upper(&self.root, border, Some(normals))
    }

    /// The same for a matrix with no border, to within rounding. Its time is that of reading the
    /// factor, so it reads each panel forwards, before it solves the triangle backwards.
    pub fn draw_quickly(&self, mut normals: Vec<f64>) -> Vec<f64> {
        fn descend(front: &Front, panel: &Panel, values: &mut [f64], rest: &mut Vec<f64>) {
            rest.clear();
            rest.extend(front.rest.iter().map(|&rank| values[rank as usize]));
            let pivots = &mut values[front.pivots.clone()];
            let count = pivots.len();
            let columns = || panel.lower.chunks_exact(front.size().max(1));
            for (value, column) in pivots.iter_mut().zip(columns()) {
                *value -= long_dot(&column[count..], rest);
            }
            for (j, column) in columns().enumerate().rev() {
                let later = long_dot(&column[j + 1..count], &pivots[j + 1..]);
                pivots[j] = (pivots[j] - later) / column[j];
            }
            for (front, panel) in front.children.iter().zip(&panel.children) {
                descend(front, panel, values, rest);
            }
        }
        let Elimination { ranks, root, .. } = &*self.elimination;
        descend(root, &self.root, &mut normals, &mut Vec::new());
        ranks.iter().map(|&rank| normals[rank as usize]).collect()
    }

    /// The transpose of [`Self::draw`]. It takes a gradient along the nodes and then the border,
    /// and gives that along the normals and then the border.
    pub fn whiten(&self, gradient: &[f64]) -> Vec<f64> {
        fn ascend(front: &Front, panel: &Panel, values: &mut [f64]) {
            let children = front.children.iter().zip(&panel.children);
            children.for_each(|(front, panel)| ascend(front, panel, values));
            let ranks = || {
                front
                    .pivots
                    .clone()
                    .chain(front.rest.iter().map(|&rank| rank as usize))
            };
            let mut local = Vec::from_iter(ranks().map(|rank| values[rank]));
            for j in 0..front.pivots.len() {
                let column = &panel.lower[j * local.len()..][..local.len()];
                let own = local[j] / column[j];
                local[j] = own;
                add_scaled(&mut local[j + 1..], -own, &column[j + 1..]);
            }
            ranks()
                .zip(local)
                .for_each(|(rank, value)| values[rank] = value);
        }
        let Elimination { ranks, root, .. } = &*self.elimination;
        let mut values = vec![0.0; gradient.len()];
        ranks
            .iter()
            .zip(gradient)
            .for_each(|(&rank, slope)| values[rank as usize] = *slope);
        ascend(root, &self.root, &mut values);
        values
    }
}

impl Factor<'_> {
    /// The mean of x given b, or a draw if `normals` has a standard normal number for each node.
    pub fn draw(&self, border: &[f64], normals: Option<Vec<f64>>) -> Vec<f64> {
        self.elimination.solve_upper(&self.root, border, normals)
    }

    /// Takahashi's selected inverse, where b has this covariance. `visit` sees each node, and
    /// pushes its results.
    pub fn invert<T: Send>(
        &self,
        border: &Mat<f64>,
        visit: impl Fn(usize, &Inverse<'_>, &mut Vec<T>) + Sync,
    ) -> Vec<T> {
        let Elimination { order, root, .. } = self.elimination;
        let places = Vec::from_iter(root.rest.iter().map(|rank| rank - order.len() as u32));
        self.descend((root, &self.root), (border, &places), &visit)
    }

    fn descend<T: Send>(
        &self,
        (front, panel): (&Front, &Panel),
        (parent, places): (&Mat<f64>, &[u32]),
        visit: &(impl Fn(usize, &Inverse<'_>, &mut Vec<T>) + Sync),
    ) -> Vec<T> {
        let size = front.size();
        let count = front.pivots.len();
        let lower = MatRef::from_column_major_slice(&panel.lower, size, count);
        let mut matrix = Mat::zeros(size, size);
        for (j, &column) in places.iter().enumerate() {
            let to = &mut matrix.col_as_slice_mut(count + j)[count..];
            let from = parent.col_as_slice(column as usize);
            to.iter_mut()
                .zip(places)
                .for_each(|(to, &row)| *to = from[row as usize]);
        }
        // Given the rest r, the pivots are L11^-T z - U'r, with U = L21 L11^-1.
        let root = Cholesky::from_lower(count, |i, j| lower[(i, j)]).inverse_lower();
        let slopes = product(lower.subrows(count, size - count), root.as_ref());
        let across = product(
            matrix.submatrix(count, count, size - count, size - count),
            slopes.as_ref(),
        );
        let own =
            product(root.transpose(), root.as_ref()) + product(slopes.transpose(), across.as_ref());
        for j in 0..count {
            matrix.col_as_slice_mut(j)[..count].copy_from_slice(own.col_as_slice(j));
            for (i, value) in (count..size).zip(across.col_as_slice(j)) {
                matrix[(i, j)] = -value;
                matrix[(j, i)] = -value;
            }
        }
        let below = |at: usize| {
            let child = &front.children[at];
            self.descend(
                (child, &panel.children[at]),
                (&matrix, &child.in_parent),
                visit,
            )
        };
        let mut found = Vec::from_iter(front.map_children(true, below).into_iter().flatten());
        let inverse = Inverse {
            front,
            ranks: &self.elimination.ranks,
            matrix: &matrix,
        };
        for &node in &self.elimination.order[front.pivots.clone()] {
            visit(node as usize, &inverse, &mut found);
        }
        found
    }
}
