//! From a surface's heights at the knots to its values at the sites, and back.
//!
//! Its mean over the sites is taken away, since that would trade against the variance or the
//! levels.

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::lists::Lists;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_spatial::{Point, squared_distance};
use rayon::prelude::*;

use super::knots::{Knots, Loading, mean_by};
use crate::structures::neighbors::Parents;

/// The sites that make a thread's while.
const SITES_TOGETHER: usize = 1 << 15;

pub(super) struct Loadings {
    of_sites: Lists<Loading>,
    of_knots: Lists<Loading>,
    /// Each knot's part in the mean over the sites.
    shares: Vec<f64>,
}

impl Loadings {
    /// For some `points` in the order of their `parents`.
    pub(super) fn new(knots: &Knots, points: &[Point], parents: &Parents) -> Self {
        let place = |site: &u32| knots.place(&points[*site as usize]);
        let placed = Vec::from_iter(parents.order.iter().map(place));
        let of_sites = Lists::build(placed.len(), |site, loadings| {
            let to = |&other: &u32| squared_distance(&placed[site], &placed[other as usize]);
            let nearest = parents.of(site).iter().map(to);
            let nearest = nearest.fold(f64::INFINITY, f64::min);
            knots.load(&placed[site], nearest.sqrt(), loadings);
        });
        let entries = (0..placed.len()).flat_map(|site| {
            let own = of_sites.get(site).iter();
            own.map(move |&(knot, weight)| (knot as usize, (site as u32, weight)))
        });
        let of_knots = Lists::gather(knots.len(), entries);
        let share = |knot: usize| {
            let weights = of_knots.get(knot).iter();
            weights.map(|(_, weight)| f64::from(*weight)).sum::<f64>() / placed.len() as f64
        };
        Self {
            shares: (0..knots.len()).map(share).collect(),
            of_sites,
            of_knots,
        }
    }

    pub(super) fn of_site(&self, site: usize) -> &[Loading] {
        self.of_sites.get(site)
    }

    /// The heights less their mean over the sites, times `sd`.
    pub(super) fn centred(&self, heights: &[f64], sd: f64) -> Vec<f64> {
        let mean = long_dot(&self.shares, heights);
        heights.iter().map(|height| sd * (height - mean)).collect()
    }

    /// Some `centred` heights at each site, filled up with zeros to a `stride`.
    pub(super) fn at_sites(&self, centred: &[f64], stride: usize) -> Vec<f64> {
        let mut values = vec![0.0; stride];
        let parts = values[..self.of_sites.count()].par_chunks_mut(SITES_TOGETHER);
        parts.enumerate().for_each(|(part, values)| {
            for (value, site) in values.iter_mut().zip(part * SITES_TOGETHER..) {
                *value = mean_by(self.of_sites.get(site), centred);
            }
        });
        values
    }

    /// The sum of a value at each site, as it is dealt among the knots.
    pub(super) fn gathered(&self, values: &[f64]) -> Vec<f64> {
        let together = SITES_TOGETHER * self.shares.len() / self.of_sites.count();
        let knots = (0..self.shares.len()).into_par_iter();
        let knots = knots.with_min_len(together.max(1));
        knots
            .map(|knot| mean_by(self.of_knots.get(knot), values))
            .collect()
    }

    /// Slopes along the heights, from those along the values at the sites.
    pub(super) fn pull_back(&self, slopes: &[f64]) -> Vec<f64> {
        let mut gathered = self.gathered(slopes);
        let total: f64 = gathered.iter().sum();
        add_scaled(&mut gathered, -total, &self.shares);
        gathered
    }
}
