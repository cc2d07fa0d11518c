//! The nearest-neighbour Gaussian process (Vecchia 1988; Datta and others 2016), in its response form.
//!
//! In max-min order, each observation conditions on m nearby earlier ones, noise included. The first
//! m + 1 condition on all earlier ones, so they form one dense block, the *head*.

mod chunk;
mod kernel;
mod selection;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;

use chunk::{Chunk, Conditionals};
use fieldwalk_numerics::reduce::tree_sum;
use fieldwalk_samplers::{Helpers, Stream, normals};
use fieldwalk_spatial::{KdTree, Metric, Point, SearchSpace, max_min_ranks};
use rayon::prelude::*;

use crate::error::{Result, refuse};
use crate::exact::Dense;
use crate::factor::{Factor, Precision};
use crate::marginal::shared::Terms;
use crate::marginal::{Approximation, Kriged, Kriging, Rows, Sharing, Structure};
use crate::parameters::Process;
use crate::shared_sum::run_of;

const MOST_NEIGHBORS: usize = 1000;
/// A new point conditions on at least this many observations.
const PREDICTION_NEIGHBORS: usize = 47;
const TARGETS_IN_CHUNK: usize = 256;

pub(crate) struct Nngp {
    pub(crate) neighbors: usize,
    /// The nearest earlier points that the neighbours are chosen from.
    pub(crate) candidates: usize,
}

impl Nngp {
    /// For more than `neighbors` + 1 rows.
    pub(crate) fn new(neighbors: usize) -> Result<Self> {
        if neighbors > MOST_NEIGHBORS {
            refuse!(
                "{neighbors} neighbours would be far slower than the exact model; use up to {MOST_NEIGHBORS}, usually 15 to 30"
            );
        }
        Ok(Self { neighbors, candidates: selection::CANDIDATES * neighbors })
    }

    fn neighbourhoods(&self, rows: Arc<Rows>, metric: &Metric) -> Neighbourhoods {
        self.some_neighbourhoods(rows, metric, |total| 0..total).0
    }

    /// With only the chunks that `pick` takes of their total, which is returned too.
    fn some_neighbourhoods(
        &self,
        rows: Arc<Rows>,
        metric: &Metric,
        pick: impl Fn(usize) -> Range<usize>,
    ) -> (Neighbourhoods, usize) {
        let (space, neighbors) = (SearchSpace::new(&rows.points, metric.clone()), self.neighbors);
        let placed: Vec<Point> = rows.points.iter().map(|point| space.place(point)).collect();
        let mut tree = KdTree::new(placed.iter().copied());
        let ranks = max_min_ranks(&tree);
        tree.set_ranks(&ranks);
        let (head_rows, rest): (Vec<u32>, Vec<u32>) =
            tree.spatial_order().partition(|&row| ranks[row as usize] as usize <= neighbors);
        let chunk = |own_rows: &[u32]| {
            let (mut found, mut members) = (Vec::new(), Vec::with_capacity(own_rows.len() * (neighbors + 1)));
            for &row in own_rows {
                let (point, rank) = (&placed[row as usize], ranks[row as usize]);
                tree.nearest(point, self.candidates, rank, &mut found);
                members.extend(selection::for_observation(&found, &placed, point, neighbors));
                members.push(row);
            }
            Chunk::new(&rows, &[], &members, neighbors + 1)
        };
        // Large chunks share more of their neighbours; small data needs small ones to use the threads.
        let all = Vec::from_iter(rest.chunks((rest.len() / 64).next_power_of_two().clamp(256, 2048)));
        let (chunks, head) = (
            all[pick(all.len())].par_iter().copied().map(chunk).collect(),
            Dense(Arc::new(rows.subset(&head_rows))),
        );
        (Neighbourhoods { rows, neighbors, space, tree, ranks, head, head_rows, chunks }, all.len())
    }
}

/// The chunks that one of several processes holds.
struct OwnChunks {
    head: Dense,
    chunks: Vec<Chunk>,
    first: usize,
    total: usize,
}

impl Sharing for Nngp {
    fn own_terms(&self, rows: Arc<Rows>, metric: &Metric, helpers: &Helpers) -> Box<dyn Terms> {
        let own = |total| run_of(helpers, helpers.team().place(), total);
        let (Neighbourhoods { head, chunks, .. }, total) = self.some_neighbourhoods(rows, metric, own);
        Box::new(OwnChunks { head, chunks, first: own(total).start, total })
    }
}

impl Terms for OwnChunks {
    fn total(&self) -> usize {
        self.total
    }

    fn sums(&self, process: &Process, subtrees: &[Range<usize>]) -> Option<Vec<Factor>> {
        let term = |chunk: usize| self.chunks[chunk - self.first].factor(process);
        subtrees.iter().map(|subtree| tree_sum(subtree.clone(), &term, &Factor::add)).collect()
    }

    fn finish(&self, process: &Process, sum: Factor) -> Option<Factor> {
        Some(self.head.factor(process)?.add(sum))
    }
}

impl Approximation for Nngp {
    fn lay_out(&self, rows: Arc<Rows>, metric: &Metric) -> Arc<dyn Structure> {
        Arc::new(self.neighbourhoods(rows, metric))
    }

    fn sharing(&self) -> Option<&dyn Sharing> {
        Some(self)
    }

    fn bytes(&self, rows: &Rows, threads: usize) -> usize {
        // The tree and ranks, the members, and the chunks' copies of rows, a third of them shared.
        rows.len() * (60 + 4 * (self.neighbors + 1) + (52 + 8 * rows.width) * 4 / 3)
            + threads * 64 * self.neighbors.pow(2)
    }
}

struct Neighbourhoods {
    rows: Arc<Rows>,
    neighbors: usize,
    space: SearchSpace,
    tree: KdTree,
    ranks: Vec<u32>,
    head: Dense,
    head_rows: Vec<u32>,
    chunks: Vec<Chunk>,
}

impl Neighbourhoods {
    fn conditionals<'a>(chunks: &'a [Chunk], process: &Process) -> Option<Vec<Conditionals<'a>>> {
        chunks.par_iter().map(|chunk| chunk.conditionals(process)).collect()
    }

    /// Spreads a value for each row of the head over all rows, with zero for the rest.
    fn beyond_head(&self, values: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.rows.len()];
        self.head_rows.iter().zip(values).for_each(|(&row, value)| all[row as usize] = *value);
        all
    }
}

impl Structure for Neighbourhoods {
    fn factor(&self, process: &Process) -> Option<Factor> {
        let rest = tree_sum(0..self.chunks.len(), &|chunk| self.chunks[chunk].factor(process), &Factor::add)?;
        Some(self.head.factor(process)?.add(rest))
    }

    /// Q = sum over points of b b' / variance, where b is 1 at the point and minus the weights at its neighbours.
    fn precision(&self, process: &Process, residuals: &[f64]) -> Option<Precision> {
        let head = self
            .head
            .precision(process, &Vec::from_iter(self.head_rows.iter().map(|&row| residuals[row as usize])))?;
        let (mut diagonal, mut times_residuals) =
            (self.beyond_head(&head.diagonal), self.beyond_head(&head.times_residuals));
        for some_chunks in self.chunks.chunks(64) {
            for chunk in Self::conditionals(some_chunks, process)? {
                for hood in 0..chunk.len() {
                    let (own, precision) = (chunk.own_row(hood), chunk.variance(hood).recip());
                    let innovation = residuals[own] - chunk.mean(hood, residuals);
                    for (row, weight) in chunk.neighbours(hood).chain([(own, -1.0)]) {
                        diagonal[row] += precision * weight * weight;
                        times_residuals[row] -= precision * weight * innovation;
                    }
                }
            }
        }
        Some(Precision { diagonal, times_residuals })
    }

    fn simulate(&self, process: &Process, count: usize, rng: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let heads = self.head.simulate(process, count, rng)?;
        let chunks = Self::conditionals(&self.chunks, process)?;
        let mut order = vec![(0, 0); self.rows.len()];
        for (index, chunk) in chunks.iter().enumerate() {
            (0..chunk.len()).for_each(|hood| order[self.ranks[chunk.own_row(hood)] as usize] = (index, hood));
        }
        let rest = &order[self.head_rows.len()..];
        let complete = |head: &Vec<f64>| {
            let mut values = self.beyond_head(head);
            for (&(index, hood), noise) in rest.iter().zip(normals(rest.len(), rng)) {
                let chunk = &chunks[index];
                values[chunk.own_row(hood)] =
                    chunk.mean(hood, &values) + chunk.variance(hood).max(0.0).sqrt() * noise;
            }
            values
        };
        Some(heads.iter().map(complete).collect())
    }

    fn kriging<'a>(&'a self, targets: &'a [Point], typical: &Process) -> Kriging<'a> {
        let (rows, count) = (&*self.rows, self.neighbors.max(PREDICTION_NEIGHBORS).min(self.rows.len()));
        let chunk = |targets: &[Point]| {
            let mut members = Vec::with_capacity(targets.len() * (count + 1));
            for (target, row) in targets.iter().zip(rows.len() as u32..) {
                members.extend(selection::for_new_point(
                    &self.tree,
                    rows,
                    typical,
                    target,
                    &self.space.place(target),
                    count,
                ));
                members.push(row);
            }
            Chunk::new(rows, targets, &members, count + 1)
        };
        let chunks: Vec<Chunk> = targets.par_chunks(TARGETS_IN_CHUNK).map(chunk).collect();
        Box::new(move |process, columns| {
            let krige = |chunk: &Chunk| {
                let chunk = &chunk.conditionals(process)?;
                let means = |hood| {
                    (0..columns.ncols()).map(move |column| chunk.mean(hood, columns.col_as_slice(column)))
                };
                Some(Kriged {
                    predictions: (0..chunk.len()).flat_map(means).collect(),
                    variances: (0..chunk.len()).map(|hood| chunk.variance(hood)).collect(),
                })
            };
            Some(chunks.par_iter().map(krige).collect::<Option<Vec<_>>>()?.into_iter().collect())
        })
    }
}
