//! A nearest-neighbour stand-in for the prior on a torus. It only shapes the latent engine's moves,
//! which must follow each cell's own data, as no filter can.

use std::sync::Arc;

use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_spatial::{KdTree, Lattice, Metric, Neighbour, Point, SearchSpace, max_min_ranks};
use rayon::prelude::*;

use crate::engines::latent::{Pattern, Triangle};
use crate::structures::neighbors::Parents;

const CELLS_TOGETHER: usize = 512;

pub(super) struct TorusConditioning {
    torus: Shape,
    pattern: Arc<Pattern>,
    /// Along each axis, of the cell at each place in the order.
    places: Vec<[u32; 3]>,
}

impl TorusConditioning {
    /// Each cell conditions on up to so many `neighbors`, which may lie across the torus's seams.
    pub(super) fn new(lattice: &Lattice, torus: Shape, metric: Metric, neighbors: usize) -> Self {
        let cells = Vec::from_iter(cells_of(torus));
        let neighbors = neighbors.min(cells.len() - 1).max(1);
        let point = |place: [f64; 3]| -> Point {
            std::array::from_fn(|axis| {
                place
                    .get(axis)
                    .map_or(0.0, |own| own * lattice.axes[axis].step)
            })
        };
        // With room for the cells' images, a period to either side.
        let corners = [-1.0, 2.0].map(|periods| point(torus.map(|size| periods * size as f64)));
        let space = SearchSpace::new(&corners, metric);
        let mut tree = KdTree::new(
            cells
                .iter()
                .map(|cell| space.place(&point(cell.map(|at| at as f64)))),
        );
        let ranks = max_min_ranks(&tree);
        tree.set_ranks(&ranks);
        let find = |cell: u32| {
            let mut all: Vec<Neighbour> = Vec::new();
            for is_moved in cells_of(torus.map(|size| size.min(2))) {
                let image = std::array::from_fn(|axis| {
                    let own = cells[cell as usize][axis];
                    let period =
                        if 2 * own < torus[axis] { 1.0 } else { -1.0 } * torus[axis] as f64;
                    own as f64 + period * is_moved[axis] as f64
                });
                let mut found = Vec::new();
                tree.nearest(
                    &space.place(&point(image)),
                    neighbors,
                    ranks[cell as usize],
                    &mut found,
                );
                all.extend(found);
            }
            all.sort_by(|a, b| a.squared_distance.total_cmp(&b.squared_distance));
            let mut nearest = Vec::new();
            for Neighbour { index, .. } in all {
                if nearest.len() < neighbors && !nearest.contains(&index) {
                    nearest.push(index);
                }
            }
            nearest
        };
        let parents = Parents::new(&tree, &ranks, neighbors, find);
        Self {
            torus,
            places: parents
                .order
                .iter()
                .map(|&cell| cells[cell as usize].map(|at| at as u32))
                .collect(),
            pattern: Arc::new(Pattern::new(Arc::new(parents))),
        }
    }

    /// The cell at each place.
    pub(super) fn order(&self) -> &[u32] {
        &self.pattern.parents.order
    }

    fn lag(&self, from: [u32; 3], to: [u32; 3]) -> usize {
        let along = |axis: usize| {
            let wrap = if to[axis] < from[axis] {
                self.torus[axis]
            } else {
                0
            };
            to[axis] as usize + wrap - from[axis] as usize
        };
        along(0) + self.torus[0] * (along(1) + self.torus[1] * along(2))
    }

    /// One row of A: the last of L⁻¹, for the Cholesky factor L of a cell's parents and itself.
    fn fill_row(&self, place: usize, covariances: &[f64], lower: &mut [f64], row: &mut [f64]) {
        let parents = self.pattern.parents.of(place);
        let own = parents.len();
        let width = row.len();
        let member =
            |at: usize| self.places[parents.get(at).map_or(place, |&parent| parent as usize)];
        for i in 0..=own {
            let (earlier, current) = lower.split_at_mut(i * width);
            for (j, other) in earlier.chunks_exact(width).enumerate() {
                let shared: f64 = current[..j].iter().zip(other).map(|(a, b)| a * b).sum();
                current[j] = (covariances[self.lag(member(i), member(j))] - shared) * other[j];
            }
            // The diagonal holds reciprocals.
            current[i] = (covariances[0] - current[..i].iter().map(|x| x * x).sum::<f64>())
                .sqrt()
                .recip();
        }
        let mut weight = 1.0;
        for (i, own_row) in lower.chunks_exact(width).enumerate().take(own + 1).rev() {
            weight = if i == own { weight } else { row[i] } * own_row[i];
            row[if i == own { width - 1 } else { i }] = weight;
            row[..i]
                .iter_mut()
                .zip(own_row)
                .for_each(|(entry, factor)| *entry -= weight * factor);
        }
    }

    /// A, from the covariance at each lag of the torus.
    pub(super) fn precision_root(&self, covariances: &[f64]) -> Option<Triangle> {
        let width = self.pattern.parents.neighbors + 1;
        let mut entries = vec![0.0; self.places.len() * width];
        entries
            .par_chunks_mut(CELLS_TOGETHER * width)
            .enumerate()
            .for_each(|(chunk, rows)| {
                let lower = &mut vec![0.0; width * width];
                for (row, place) in rows.chunks_exact_mut(width).zip(chunk * CELLS_TOGETHER..) {
                    self.fill_row(place, covariances, lower, row);
                }
            });
        Triangle::new(self.pattern.clone(), entries)
    }
}
