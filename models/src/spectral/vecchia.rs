//! A sparse approximation to the precision of the cells that have data: each given a few earlier
//! ones, in max-min order. In a fit it only preconditions, so its error costs iterations and never
//! accuracy. A blend's reported `log_density` and a report's checks use it too.

use fieldwalk_numerics::fft::{Shape, cells_of};
use fieldwalk_spatial::{
    KdTree, Lattice, Metric, Neighbour, Point, max_min_ranks, squared_distance,
};
use rayon::prelude::*;

use super::embedding::Embedding;

const NEIGHBORS: usize = 16;

/// One cell's whitened error: `scale` (value - the weighted values of its neighbours).
#[derive(Clone, Copy)]
struct Row {
    cell: u32,
    scale: f32,
    /// Spare places name the cell itself, with weight zero.
    neighbors: [u32; NEIGHBORS],
    weights: [f32; NEIGHBORS],
}

pub(crate) struct Vecchia {
    rows: Vec<Row>,
    /// The scales are relative to this precision, which keeps them within single precision in any
    /// units.
    unit: f64,
}

/// Finds earlier cells, also across the torus's seams.
struct Search<'a> {
    lattice: &'a Lattice,
    torus: Shape,
    metric: &'a Metric,
    tree: KdTree,
    ranks: Vec<u32>,
}

fn position(lattice: &Lattice, metric: &Metric, place: [f64; 3]) -> Point {
    metric.apply(&std::array::from_fn(|axis| {
        if axis < 3 {
            place[axis] * lattice.axes[axis].step
        } else {
            0.0
        }
    }))
}

impl Search<'_> {
    fn earlier(&self, index: usize, place: Shape, found: &mut Vec<Neighbour>) {
        let shape = self.lattice.shape();
        let at = |place| position(self.lattice, self.metric, place);
        self.tree.nearest(
            &at(place.map(|x| x as f64)),
            NEIGHBORS,
            self.ranks[index],
            found,
        );
        let mut more = Vec::new();
        for wraps in cells_of(shape.map(|count| count.min(2))).skip(1) {
            let turn = |axis: usize| if 2 * place[axis] < shape[axis] { 1.0 } else { -1.0 } * (wraps[axis] * self.torus[axis]) as f64;
            let image: [f64; 3] = std::array::from_fn(|axis| place[axis] as f64 + turn(axis));
            let edge = std::array::from_fn(|axis| image[axis].clamp(0.0, (shape[axis] - 1) as f64));
            if found
                .get(NEIGHBORS - 1)
                .is_some_and(|last| last.squared_distance > squared_distance(&at(image), &at(edge)))
            {
                self.tree
                    .nearest(&at(image), NEIGHBORS, self.ranks[index], &mut more);
                more.retain(|new| found.iter().all(|old| old.index != new.index));
                found.append(&mut more);
                found.sort_by(|a, b| a.squared_distance.total_cmp(&b.squared_distance));
                found.truncate(NEIGHBORS);
            }
        }
    }
}

/// Regresses the last of `size` variables on the others, by Cholesky's method in place. Returns its
/// variance given them.
fn regress(
    matrix: &mut [[f64; NEIGHBORS + 1]; NEIGHBORS + 1],
    size: usize,
    weights: &mut [f32],
) -> f64 {
    for i in 0..size {
        // Rounding must not take a pivot to zero.
        let floor = 1e-13 * matrix[i][i];
        for j in 0..=i {
            let left = matrix[i][j] - (0..j).map(|k| matrix[i][k] * matrix[j][k]).sum::<f64>();
            matrix[i][j] = if j < i {
                left / matrix[j][j]
            } else {
                left.max(floor).sqrt()
            };
        }
    }
    let last = size - 1;
    let mut solved = matrix[size - 1];
    for i in (0..last).rev() {
        solved[i] = (solved[i] - (i + 1..last).map(|k| matrix[k][i] * solved[k]).sum::<f64>())
            / matrix[i][i];
        weights[i] = solved[i] as f32;
    }
    matrix[last][last].powi(2)
}

/// For each cell with data, its neighbours and then itself, as often as fills the array.
pub(crate) struct Neighborhoods(Vec<[u32; NEIGHBORS + 1]>);

impl Neighborhoods {
    /// Nearness is judged by `metric`.
    pub(crate) fn new(embedding: &Embedding, metric: &Metric) -> Self {
        let lattice = &embedding.lattice;
        let torus = embedding.fft().shape();
        let mut cells = embedding.noises.cells.clone();
        cells.sort_unstable();
        cells.dedup();
        let place = |index: usize| lattice.place(cells[index] as usize);
        let mut tree = KdTree::new(
            (0..cells.len()).map(|index| position(lattice, metric, place(index).map(|x| x as f64))),
        );
        let ranks = max_min_ranks(&tree);
        tree.set_ranks(&ranks);
        let search = Search {
            lattice,
            torus,
            metric,
            tree,
            ranks,
        };
        let members = |found: &mut Vec<Neighbour>, index: usize| {
            search.earlier(index, place(index), found);
            std::array::from_fn(|at| {
                cells[found
                    .get(at)
                    .map_or(index, |neighbor| neighbor.index as usize)]
            })
        };
        Self(
            (0..cells.len())
                .into_par_iter()
                .map_init(Vec::new, members)
                .collect(),
        )
    }
}

impl Vecchia {
    /// `covariance` takes two cells of the lattice, and their lag's cell of the torus. `noise`
    /// takes one cell.
    pub(crate) fn new(
        embedding: &Embedding,
        Neighborhoods(neighborhoods): &Neighborhoods,
        covariance: impl Fn([usize; 2], usize) -> f64 + Sync,
        noise: impl Fn(usize) -> f64 + Sync,
    ) -> Self {
        let lattice = &embedding.lattice;
        let torus = embedding.fft().shape();
        let lag = |a: Shape, b: Shape| {
            let along = |axis: usize| {
                if a[axis] < b[axis] {
                    a[axis] + torus[axis] - b[axis]
                } else {
                    a[axis] - b[axis]
                }
            };
            along(0) + torus[0] * (along(1) + torus[1] * along(2))
        };
        let variance = |cell: usize| covariance([cell; 2], 0) + noise(cell);
        let whole = variance(neighborhoods[0][NEIGHBORS] as usize);
        let row = |members: &[u32; NEIGHBORS + 1]| {
            let cell = members[NEIGHBORS];
            let cells = members.map(|cell| cell as usize);
            let places = cells.map(|cell| lattice.place(cell));
            let size = 1 + members.iter().filter(|other| **other != cell).count();
            let mut matrix = [[0.0; NEIGHBORS + 1]; NEIGHBORS + 1];
            let mut weights = [0.0; NEIGHBORS];
            for i in 0..size {
                (0..i).for_each(|j| {
                    matrix[i][j] = covariance([cells[i], cells[j]], lag(places[i], places[j]))
                });
                matrix[i][i] = variance(cells[i]);
            }
            let scale = (whole / regress(&mut matrix, size, &mut weights)).sqrt() as f32;
            Row {
                cell,
                scale,
                neighbors: std::array::from_fn(|at| members[at]),
                weights,
            }
        };
        Self {
            rows: neighborhoods
                .par_iter()
                .with_min_len(256)
                .map(row)
                .collect(),
            unit: whole.recip(),
        }
    }

    /// Of the covariance matrix that it stands for.
    pub(crate) fn log_determinant(&self) -> f64 {
        -self
            .rows
            .iter()
            .map(|row| (self.unit * f64::from(row.scale).powi(2)).ln())
            .sum::<f64>()
    }

    /// The precision's diagonal, over the lattice's `cells`.
    pub(crate) fn diagonal(&self, cells: usize) -> Vec<f64> {
        let mut diagonal = vec![0.0; cells];
        for row in &self.rows {
            let own = self.unit * f64::from(row.scale).powi(2);
            diagonal[row.cell as usize] += own;
            row.neighbors
                .iter()
                .zip(row.weights)
                .for_each(|(&cell, weight)| {
                    diagonal[cell as usize] += own * f64::from(weight).powi(2)
                });
        }
        diagonal
    }

    /// Writes the precision times `values`. Both are arrays over the lattice.
    pub(crate) fn apply(&self, values: &[f64], result: &mut Vec<f64>) {
        result.clear();
        result.resize(values.len(), 0.0);
        for row in &self.rows {
            let weights = row.weights.map(f64::from);
            let mut sums = [0.0; 4];
            for at in 0..NEIGHBORS {
                sums[at % 4] += weights[at] * values[row.neighbors[at] as usize];
            }
            let error = values[row.cell as usize] - ((sums[0] + sums[1]) + (sums[2] + sums[3]));
            let pull = error * self.unit * f64::from(row.scale).powi(2);
            result[row.cell as usize] += pull;
            for at in 0..NEIGHBORS {
                result[row.neighbors[at] as usize] -= weights[at] * pull;
            }
        }
    }
}
