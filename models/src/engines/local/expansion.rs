//! A component's figures at every site, as quadratics in its parameters about the posterior's centre.
//!
//! They only steer trajectories, whose ends are judged by the true likelihood. So a trajectory costs
//! one factorization of each component, however long it is.
//!
//! The nodes are the corners of a small simplex and the middles of its edges. In barycentric
//! coordinates l, their Lagrange polynomials are l_i (2 l_i - 1) and 4 l_i l_j.

use fieldwalk_numerics::dense::{Mat, dot, product};
use fieldwalk_numerics::simd::{InstructionSet, LANES, Lanes, Pack, Simd, Task};
use rayon::prelude::*;

use super::component::{Figures, Scatter};
use super::layout::Layout;
use super::likelihood::{BATCHES_TOGETHER, Slopes};
use crate::covariance::Coordinates;

/// Of the simplex, in coordinates that are logarithms.
const EDGE: f64 = 0.2;
/// The quadratics are trusted while the figures change by less than this over the sixth root of the
/// number of sites, since their errors grow as its cube and add up at random. However little they
/// change, no coordinate may go further than the second number.
const TRUST: (f64, f64) = (4.0, 2.0);
/// A nugget well below the conditional variances acts in proportion to itself, and not to its
/// logarithm. So its coordinate here is the logarithm of its sum with this share of a low
/// one of those.
const NUGGET_OFFSET: f64 = 0.25;

struct Node {
    corners: [usize; 2],
    nugget: f64,
    innovations: Vec<f32>,
}

pub(super) struct Expansion {
    /// The nugget's coordinate, and what is added to it before its logarithm is taken.
    nugget: Option<(usize, f64)>,
    /// The first corner. Each other one is further along one axis.
    origin: Vec<f64>,
    /// The mean products of the figures' rates along the axes, as changes in a log variance.
    effects: Mat<f64>,
    radius: f64,
    nodes: Vec<Node>,
}

/// Each node's figures at one value of the coefficients: batch by batch, figure by figure, node by
/// node.
pub(super) struct Table<'a> {
    pub(super) expansion: &'a Expansion,
    share: f64,
    figures: usize,
    packs: Vec<[f32; LANES]>,
}

impl Expansion {
    /// About a `centre` in some `coordinates`. `None` if a node is singular or outside the support.
    pub(super) fn new(
        layout: &Layout<'_>,
        coordinates: &Coordinates,
        centre: &[f64],
    ) -> Option<Self> {
        let parameters = &coordinates.parameters;
        let (values, _) = coordinates.decode(centre)?;
        let mut typical = layout.innovations(&parameters.process(&values))?;
        let log_variances = &mut typical[layout.rows().width * layout.stride()..][..layout.sites()];
        let (_, low, _) = log_variances.select_nth_unstable_by(layout.sites() / 20, f64::total_cmp);
        let variance = low.exp();
        let noises = layout.rows().noise.iter().map(|noise| noise.per_nugget);
        let per_nugget = noises.sum::<f64>() / layout.rows().len() as f64;
        // Repeats show the nugget itself.
        let offset = f64::from(!layout.has_repeats()) * NUGGET_OFFSET * variance / per_nugget;
        let mut expansion = Self {
            nugget: coordinates.of_nugget().map(|at| (at, offset)),
            origin: Vec::new(),
            effects: Mat::new(),
            radius: TRUST.0 / (layout.sites() as f64).powf(1.0 / 6.0),
            nodes: Vec::new(),
        };
        let mut origin = expansion.place(centre, &values);
        origin.iter_mut().for_each(|own| *own -= EDGE / 3.0);
        if let Some((at, offset)) = expansion.nugget {
            origin[at] = origin[at].max((offset + 0.5 * values[values.len() - 1]).ln());
        }
        let node = |corners: [usize; 2]| {
            let mut position = origin.clone();
            for corner in corners.into_iter().filter(|corner| *corner > 0) {
                position[corner - 1] += 0.5 * EDGE;
            }
            let nugget = expansion.nugget.map(|(at, offset)| {
                std::mem::replace(&mut position[at], centre[at]).exp() - offset
            });
            let mut process = parameters.process(&coordinates.decode(&position)?.0);
            process.nugget = nugget.unwrap_or(process.nugget);
            let innovations = layout.innovations(&process)?;
            Some(Node {
                corners,
                nugget: process.nugget,
                innovations: innovations.iter().map(|value| *value as f32).collect(),
            })
        };
        let pairs = (0..=centre.len()).flat_map(|i| (0..=i).map(move |j| [i, j]));
        expansion.nodes = pairs.map(node).collect::<Option<_>>()?;
        expansion.origin = origin;
        expansion.effects = expansion.measure_effects(layout);
        Some(expansion)
    }

    /// A position with these `values`, in its own coordinates.
    pub(super) fn place(&self, position: &[f64], values: &[f64]) -> Vec<f64> {
        let mut place = position.to_vec();
        if let Some((at, offset)) = self.nugget {
            place[at] = (values[values.len() - 1] + offset).ln();
        }
        place
    }

    fn measure_effects(&self, layout: &Layout<'_>) -> Mat<f64> {
        let corners = self
            .nodes
            .iter()
            .filter(|node| node.corners[0] == node.corners[1]);
        let corners = Vec::from_iter(corners.map(|node| &node.innovations));
        let log_variances = layout.rows().width * layout.stride();
        let misses = log_variances - layout.stride();
        let rate = |at: usize, axis: usize| {
            let site = at / 2;
            let change = |at: usize| f64::from(corners[axis + 1][at] - corners[0][at]) / EDGE;
            let variance = f64::from(corners[0][log_variances + site]).exp();
            match at % 2 {
                0 => change(log_variances + site),
                _ => change(misses + site) * (2.0 / variance).sqrt(),
            }
        };
        let rates = Mat::from_fn(2 * layout.sites(), self.origin.len(), rate);
        product(rates.transpose(), rates.as_ref()) * (layout.sites() as f64).recip()
    }

    /// Whether a place is within a `share` of the distance to which it is trusted.
    fn covers(&self, place: &[f64], share: f64) -> bool {
        let pairs = place.iter().zip(&self.origin);
        let lags = Vec::from_iter(pairs.map(|(own, origin)| (own - origin - EDGE / 3.0) / share));
        let along = |(axis, lag): (usize, &f64)| lag * dot(self.effects.col_as_slice(axis), &lags);
        let square: f64 = lags.iter().enumerate().map(along).sum();
        square < self.radius * self.radius && lags.iter().all(|lag| lag.abs() < TRUST.1)
    }

    fn barycentric(&self, place: &[f64]) -> Vec<f64> {
        let along = |(own, origin): (&f64, &f64)| (own - origin) / EDGE;
        let mut shares = Vec::from_iter(place.iter().zip(&self.origin).map(along));
        shares.insert(0, 1.0 - shares.iter().sum::<f64>());
        shares
    }

    /// It is to be used within a `share` of the distance to which it is trusted.
    pub(super) fn table(&self, layout: &Layout<'_>, rotated_beta: &[f64], share: f64) -> Table<'_> {
        let figures = layout.figure_count();
        let count = self.nodes.len();
        let mut packs = vec![[0.0; LANES]; count * figures * layout.stride() / LANES];
        let mut scatters = Vec::<(f64, Scatter)>::new();
        for (at, node) in self.nodes.iter().enumerate() {
            let known = scatters.iter().position(|(own, _)| *own == node.nugget);
            let known = known.unwrap_or_else(|| {
                scatters.push((node.nugget, layout.scatter(node.nugget, rotated_beta)));
                scatters.len() - 1
            });
            let own = layout.figures(&node.innovations, &scatters[known].1, rotated_beta);
            for (nodes, own) in packs.chunks_exact_mut(count).zip(own) {
                nodes[at] = own.0.map(|value| value as f32);
            }
        }
        Table {
            expansion: self,
            share,
            figures,
            packs,
        }
    }
}

impl Table<'_> {
    pub(super) fn covers(&self, place: &[f64]) -> bool {
        self.expansion.covers(place, self.share)
    }

    /// Of the packs that a thread takes.
    fn parts(&self) -> impl IndexedParallelIterator<Item = &[[f32; LANES]]> {
        let size = BATCHES_TOGETHER * self.figures * self.expansion.nodes.len();
        self.packs.par_chunks(size)
    }

    pub(super) fn figures(&self, place: &[f64]) -> Figures {
        let shares = self.expansion.barycentric(place);
        let weight = |node: &Node| match node.corners {
            [i, j] if i == j => shares[i] * (2.0 * shares[i] - 1.0),
            [i, j] => 4.0 * shares[i] * shares[j],
        };
        let weights = Vec::from_iter(self.expansion.nodes.iter().map(weight));
        let mut figures = vec![Pack::ZERO; self.packs.len() / weights.len()];
        let parts = figures.par_chunks_mut(BATCHES_TOGETHER * self.figures);
        parts.zip(self.parts()).for_each(|(figures, packs)| {
            InstructionSet::best().run(Interpolate(packs, &weights, figures));
        });
        figures
    }

    /// The log likelihood's gradient at a `place`, from its `slopes` along this `component`'s figures.
    pub(super) fn gradient(&self, place: &[f64], slopes: &Slopes, component: usize) -> Vec<f64> {
        let nodes = &self.expansion.nodes;
        let width = slopes.slots.width();
        let first = slopes.slots.figure(component, 0);
        let of_part = |(packs, slopes)| {
            InstructionSet::best().run(Project {
                packs,
                nodes: nodes.len(),
                slopes,
                width,
                own: first..first + self.figures,
            })
        };
        let parts = (self.parts()).zip(slopes.packs.par_chunks(BATCHES_TOGETHER * width));
        let parts: Vec<Vec<f64>> = parts.map(of_part).collect();
        let shares = self.expansion.barycentric(place);
        let mut of_shares = vec![0.0; shares.len()];
        for (node, slope) in parts.iter().flat_map(|part| nodes.iter().zip(part)) {
            match node.corners {
                [i, j] if i == j => of_shares[i] += slope * (4.0 * shares[i] - 1.0),
                [i, j] => {
                    of_shares[i] += slope * 4.0 * shares[j];
                    of_shares[j] += slope * 4.0 * shares[i];
                }
            }
        }
        let along = |own: &f64| (own - of_shares[0]) / EDGE;
        of_shares[1..].iter().map(along).collect()
    }
}

#[inline(always)]
fn widen<S: Simd>(simd: S, values: &[f32; LANES]) -> Lanes<S> {
    let mut pack = Pack::ZERO;
    for (wide, narrow) in pack.0.iter_mut().zip(values) {
        *wide = f64::from(*narrow);
    }
    Lanes::new(simd, pack)
}

/// Writes the nodes' weighted sums.
struct Interpolate<'a>(&'a [[f32; LANES]], &'a [f64], &'a mut [Pack]);

impl Task for Interpolate<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(packs, weights, figures) = self;
        for (figure, nodes) in figures.iter_mut().zip(packs.chunks_exact(weights.len())) {
            let mut sum = Lanes::splat(simd, 0.0);
            for (node, weight) in nodes.iter().zip(weights) {
                sum = widen(simd, node).mul_add(sum.constant(*weight), sum);
            }
            *figure = sum.pack();
        }
    }
}

/// Each node's figures, times the slopes along them.
struct Project<'a> {
    packs: &'a [[f32; LANES]],
    nodes: usize,
    slopes: &'a [Pack],
    /// The slots of a batch, and those of these figures.
    width: usize,
    own: std::ops::Range<usize>,
}

impl Task for Project<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut sums = vec![Pack::ZERO; self.nodes];
        let mut figures = self.packs.chunks_exact(self.nodes);
        for batch in self.slopes.chunks_exact(self.width) {
            for (slope, nodes) in batch[self.own.clone()].iter().zip(&mut figures) {
                let slope = Lanes::new(simd, *slope);
                for (sum, node) in sums.iter_mut().zip(nodes) {
                    *sum = widen(simd, node)
                        .mul_add(slope, Lanes::new(simd, *sum))
                        .pack();
                }
            }
        }
        sums.iter().map(|sum| sum.0.iter().sum()).collect()
    }
}
