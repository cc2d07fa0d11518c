//! Where the surfaces are held: at some of the sites, spread evenly over them all.
//!
//! A surface is a nearest-neighbour Gaussian process at the knots. Anywhere else it is a weighted
//! mean of the nearest. A site that is far from its neighbours differs from them by what lies
//! between, so it takes the mean over that distance.

use std::sync::Arc;

use fieldwalk_spatial::{
    KdTree, Metric, Neighbour, Point, SearchSpace, Sites, bounds, max_min_ranks, squared_distance,
};

use crate::core::observations::Noise;
use crate::covariance::{CovarianceParameters, Process};
use crate::engines::latent::{Pattern, Triangle};
use crate::structures::Rows;
use crate::structures::neighbors::{Choice, Conditioning, Parents, inverse_order};

/// So many rows fix a standard deviation to 16%. A finer surface would show its prior alone.
const ROWS_PER_KNOT: usize = 20;
const FEWEST_KNOTS: usize = 48;
/// Of a knot, among the earlier ones.
const NEIGHBORS: usize = 10;
/// Keeps a surface's prior from being singular at a long range.
const JITTER: f64 = 1e-8;
/// The knots that a point beside data takes the mean of, and the most that any point does.
const NEAREST: usize = 5;
const MOST_AVERAGED: usize = 64;
/// The radius of that mean, in distances to the nearest neighbour.
const REACH: f64 = 2.0;

/// A knot or a site, with its weight in a mean.
pub(super) type Loading = (u32, f32);

pub(super) struct Knots {
    space: SearchSpace,
    /// In max-min order, which their ranks follow.
    tree: KdTree,
    /// Each of those knots' place in a surface's heights.
    places: Vec<u32>,
    conditioning: Conditioning,
    pattern: Arc<Pattern>,
}

/// The whole period counts as much as the whole region.
pub(super) fn metric(points: &[Point], space: &Sites) -> Metric {
    let axes = space.space_axes();
    let (low, mut high) = bounds(points.iter().copied());
    let positive = |extent: f64| if extent > 0.0 { extent } else { 1.0 };
    let time = space.has_time().then(|| {
        let end = std::mem::replace(&mut high[axes], low[axes]);
        Metric::row(axes, positive(end - low[axes]))
    });
    let diameter = positive(squared_distance(&low, &high).sqrt());
    let rows = (0..axes).map(|axis| Metric::row(axis, diameter));
    Metric::new(rows.chain(time).collect())
}

impl Knots {
    pub(super) fn suited_count(rows: usize, sites: usize) -> usize {
        (rows / ROWS_PER_KNOT).max(FEWEST_KNOTS).min(sites)
    }

    /// `count` of some `sites` in a `space`. It must be two or more.
    pub(super) fn new(sites: &Rows, space: &Sites, count: usize) -> Self {
        let metric = metric(&sites.points, space);
        let space = SearchSpace::new(&sites.points, metric.clone());
        let all = KdTree::new(sites.points.iter().map(|point| space.place(point)));
        let chosen = &inverse_order(&max_min_ranks(&all))[..count];
        let noise = Noise {
            per_nugget: 1.0,
            known: 0.0,
        };
        let knots = Rows {
            points: chosen.iter().map(|&at| sites.points[at as usize]).collect(),
            noise: vec![noise; count],
            ..Rows::default()
        };
        let mut tree = KdTree::new(knots.points.iter().map(|point| space.place(point)));
        tree.set_ranks(&Vec::from_iter(0..count as u32));
        let neighbors = NEIGHBORS.min(count - 1);
        let conditioning = Conditioning::new(&knots, &metric, neighbors, Choice::Geometric(1));
        Self {
            space,
            tree,
            places: inverse_order(&conditioning.parents.order),
            pattern: Arc::new(Pattern::new(conditioning.parents.clone())),
            conditioning,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.places.len()
    }

    pub(super) fn parents(&self) -> &Parents {
        &self.conditioning.parents
    }

    /// Where a point lies in the space in which knots are near or far.
    pub(super) fn place(&self, point: &Point) -> Point {
        self.space.place(point)
    }

    /// The root of a surface's prior precision at these `values`, were its variance one.
    pub(super) fn prior(
        &self,
        parameters: &CovarianceParameters,
        values: &[f64],
    ) -> Option<Triangle> {
        let standard = Process {
            nugget: JITTER,
            ..parameters.process(&[&[1.0], &values[1..]].concat())
        };
        let entries = self.conditioning.precision_root(&standard)?;
        Triangle::new(self.pattern.clone(), entries)
    }

    /// The nearest knots of the finest level at which they reach a `squared_radius`. So a wide mean
    /// is over few knots, from early in their order.
    fn all_around(&self, placed: &Point, squared_radius: f64) -> Vec<Neighbour> {
        let mut found = Vec::with_capacity(MOST_AVERAGED + 1);
        let mut level = self.len();
        loop {
            self.tree
                .nearest(placed, MOST_AVERAGED, level as u32, &mut found);
            if level <= MOST_AVERAGED || found[found.len() - 1].squared_distance >= squared_radius {
                return found;
            }
            level = (2 * level / 3).max(MOST_AVERAGED);
        }
    }

    /// Pushes the knots that a `placed` point takes the mean of, if its nearest neighbour is at
    /// this `distance`.
    pub(super) fn load(&self, placed: &Point, distance: f64, loadings: &mut Vec<Loading>) {
        let reach = (REACH * distance).powi(2);
        let mut found = Vec::with_capacity(NEAREST + 2);
        self.tree.nearest(placed, NEAREST + 1, u32::MAX, &mut found);
        let farthest = found[found.len() - 1].squared_distance;
        // The last of the nearest gets next to no weight, so the mean is continuous.
        let squared_radius = (1.000_001 * farthest).max(reach).max(1.0);
        if reach > farthest {
            found = self.all_around(placed, reach);
        }
        found.retain(|knot| knot.squared_distance < squared_radius);
        let weight = |squared_distance: f64| (1.0 - squared_distance / squared_radius).powi(2);
        let total: f64 = found.iter().map(|knot| weight(knot.squared_distance)).sum();
        loadings.extend(found.iter().map(|knot| {
            let share = weight(knot.squared_distance) / total;
            (self.places[knot.index as usize], share as f32)
        }));
    }
}

/// The mean of some `values` by these loadings.
#[inline]
pub(super) fn mean_by(loadings: &[Loading], values: &[f64]) -> f64 {
    // Two sums, so that no addition waits for the last.
    let term = |&(at, weight): &Loading| f64::from(weight) * values[at as usize];
    let (pairs, odd) = loadings.as_chunks::<2>();
    let mut sums = [odd.first().map_or(0.0, term), 0.0];
    for [first, second] in pairs {
        sums[0] += term(first);
        sums[1] += term(second);
    }
    sums[0] + sums[1]
}
