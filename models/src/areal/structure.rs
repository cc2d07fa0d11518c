//! The sparse precision of the structured effects, and what it needs worked out once.
//!
//! An intrinsic precision R says nothing of a part's level. So the part's first region is also tied
//! to zero, which gives a proper prior, and rows see the effects less their part's mean. Those have
//! exactly the intrinsic prior under a sum of zero. The tied effect is independent of them, and the
//! data never sees it.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::sparse::{Elimination, Entries};

use crate::core::ArealCovariance;
use crate::core::RegionGraph;
use crate::core::graph_embedding::embed;

/// A graph with its order of elimination.
pub(super) struct Structure {
    pub(super) graph: Arc<RegionGraph>,
    pub(super) form: ArealCovariance,
    pub(super) elimination: Arc<Elimination>,
    /// That order, in stretches that each lie in one part.
    pub(super) stretches: Vec<(usize, Range<usize>)>,
}

/// The structured effects' precision at some parameters.
pub(super) struct Precision {
    pub(super) structure: Arc<Structure>,
    /// What multiplies each part's matrix.
    pub(super) factors: Vec<f64>,
    /// For each region, without any tie.
    pub(super) diagonal: Vec<f64>,
    /// For each region, the entry of all its links.
    links: Vec<f64>,
}

/// A precision with something added along its diagonal.
pub(super) struct Loaded<'a> {
    pub(super) precision: &'a Precision,
    pub(super) loads: &'a [f64],
}

impl Entries for Loaded<'_> {
    fn row(&self, region: usize, mut add: impl FnMut(usize, f64)) {
        add(region, self.precision.diagonal[region] + self.loads[region]);
        let link = self.precision.links[region];
        for &other in self.precision.structure.graph.neighbours.get(region) {
            add(other as usize, link);
        }
    }
}

/// The identity matrix, with a zero for each link.
struct Identity<'a>(&'a RegionGraph);

impl Entries for Identity<'_> {
    fn row(&self, region: usize, mut add: impl FnMut(usize, f64)) {
        add(region, 1.0);
        for &other in self.0.neighbours.get(region) {
            add(other as usize, 0.0);
        }
    }
}

impl Structure {
    pub(super) fn new(graph: Arc<RegionGraph>, form: ArealCovariance) -> Self {
        let flat = |[x, y]: [f64; 2]| [x as f32, y as f32, 0.0];
        let positions =
            Vec::from_iter(embed(&graph.neighbours, &graph.parts).into_iter().map(flat));
        let elimination = Elimination::new(&positions, 0, &Identity(&graph));
        let mut stretches: Vec<(usize, Range<usize>)> = Vec::new();
        for (rank, &region) in elimination.order().iter().enumerate() {
            let part = graph.part_of[region as usize] as usize;
            match stretches.last_mut() {
                Some((last, ranks)) if *last == part => ranks.end += 1,
                _ => stretches.push((part, rank..rank + 1)),
            }
        }
        Self {
            elimination: Arc::new(elimination),
            stretches,
            graph,
            form,
        }
    }

    /// The parts whose effects sum to zero, with their regions.
    pub(super) fn constrained_parts(&self) -> impl Iterator<Item = (usize, &[u32])> {
        self.graph
            .joined_parts()
            .take_while(|_| self.form.is_intrinsic())
    }

    /// Takes each of those parts' mean away.
    pub(super) fn centre(&self, effects: &mut [f64]) {
        for (_, regions) in self.constrained_parts() {
            let mean = sum_over(regions, effects) / regions.len() as f64;
            add_over(regions, effects, -mean);
        }
    }
}

pub(super) fn sum_over(regions: &[u32], values: &[f64]) -> f64 {
    regions.iter().map(|&region| values[region as usize]).sum()
}

pub(super) fn add_over(regions: &[u32], values: &mut [f64], shift: f64) {
    for &region in regions {
        values[region as usize] += shift;
    }
}

impl Precision {
    /// The `dependence` of an intrinsic form is one.
    pub(super) fn new(structure: Arc<Structure>, factors: Vec<f64>, dependence: f64) -> Self {
        let graph = &structure.graph;
        let entries = |region: usize| {
            let factor = factors[graph.part_of[region] as usize];
            let own = match structure.form {
                ArealCovariance::Leroux => dependence * graph.degree(region) + (1.0 - dependence),
                _ => graph.degree(region).max(1.0),
            };
            (factor * own, -factor * dependence)
        };
        let (diagonal, links) = (0..graph.len()).map(entries).unzip();
        Self {
            structure,
            factors,
            diagonal,
            links,
        }
    }

    /// What ties each constrained part's first region to zero.
    pub(super) fn ties(&self) -> Vec<f64> {
        let mut ties = vec![0.0; self.structure.graph.len()];
        for (part, regions) in self.structure.constrained_parts() {
            ties[regions[0] as usize] = self.factors[part];
        }
        ties
    }

    /// Its product with some effects, without the ties.
    pub(super) fn pulls(&self, effects: &[f64]) -> Vec<f64> {
        let neighbours = &self.structure.graph.neighbours;
        let pull = |(region, own): (usize, &f64)| {
            let around = sum_over(neighbours.get(region), effects);
            self.diagonal[region] * own + self.links[region] * around
        };
        effects.iter().enumerate().map(pull).collect()
    }

    /// The same with them.
    pub(super) fn times(&self, effects: &[f64]) -> Vec<f64> {
        let mut product = self.pulls(effects);
        for (part, regions) in self.structure.constrained_parts() {
            product[regions[0] as usize] += self.factors[part] * effects[regions[0] as usize];
        }
        product
    }

    /// With the ties.
    pub(super) fn log_determinant(&self) -> Option<f64> {
        let tied = Loaded {
            precision: self,
            loads: &self.ties(),
        };
        Some(self.structure.elimination.reduce(&tied)?.log_determinant)
    }

    /// For each part, the geometric mean of its effects' variances under the constraint (Sørbye and
    /// Rue 2014). An island's is one.
    ///
    /// With S the tied covariance, the centred effect i has S_ii - 2 (S 1)_i / n + 1'S 1 / n².
    pub(super) fn typical_variances(&self) -> Option<Vec<f64>> {
        let Structure {
            graph, elimination, ..
        } = &*self.structure;
        let tied = Loaded {
            precision: self,
            loads: &self.ties(),
        };
        let (_, factor) = elimination.factor(&tied)?;
        let mut diagonal = vec![0.0; graph.len()];
        let found = factor.invert(&Mat::zeros(0, 0), |region, inverse, found| {
            found.push((region, inverse.variance([(region, 1.0)].into_iter())));
        });
        for (region, variance) in found {
            diagonal[region] = variance;
        }
        drop(factor);
        let (_, factor) = elimination.kept_factor(&tied)?;
        let sums = factor.draw(&[], factor.whiten(&vec![1.0; graph.len()]));

        let mut typical = vec![1.0; graph.parts.count()];
        for (part, regions) in self.structure.constrained_parts() {
            let count = regions.len() as f64;
            let of_mean = sum_over(regions, &sums) / (count * count);
            let log_variance = |&region: &u32| {
                (diagonal[region as usize] - 2.0 * sums[region as usize] / count + of_mean).ln()
            };
            typical[part] = (regions.iter().map(log_variance).sum::<f64>() / count).exp();
        }
        Some(typical)
    }
}
