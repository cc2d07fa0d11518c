//! The sites in order, with their rows, their neighbours and their knots.

use fieldwalk_numerics::simd::LANES;

use super::knots::Knots;
use super::loadings::Loadings;
use super::model::Local;
use crate::covariance::Process;
use crate::engines::marginal::{Plan, Pooling};
use crate::structures::Rows;
use crate::structures::neighbors::{Conditioning, Parents};

/// A *site* is counted by its place in the order. The rows at one site are pooled, as in the
/// stationary model, and share their label.
pub(super) struct Layout<'a> {
    pub(super) model: &'a Local,
    pub(super) plan: Plan,
    conditioning: Conditioning,
    pub(super) knots: Knots,
    pub(super) loadings: Loadings,
    /// The rows at each site, filled up with zeros to a whole number of batches.
    pub(super) counts: Vec<f64>,
}

impl<'a> Layout<'a> {
    pub(super) fn new(model: &'a Local, plan: Plan, knots: usize) -> Self {
        let sites = model.stationary.readings.sites();
        let conditioning = model.stationary.conditioning(&plan);
        let knots = Knots::new(sites, model.stationary.space(), knots);
        let mut layout = Self {
            loadings: Loadings::new(&knots, &sites.points, &conditioning.parents),
            model,
            plan,
            conditioning,
            knots,
            counts: Vec::new(),
        };
        let count = |site: usize| layout.members(site).len() as f64;
        let mut counts = Vec::from_iter((0..sites.len()).map(count));
        counts.resize(sites.len().next_multiple_of(LANES), 0.0);
        layout.counts = counts;
        layout
    }

    /// Frees the rest, which prediction has no use for.
    pub(super) fn into_plan_and_knots(self) -> (Plan, Knots) {
        (self.plan, self.knots)
    }

    pub(super) fn rows(&self) -> &'a Rows {
        self.model.stationary.rows()
    }

    pub(super) fn parents(&self) -> &Parents {
        &self.conditioning.parents
    }

    pub(super) fn sites(&self) -> usize {
        self.parents().order.len()
    }

    /// The length of anything that has a value for each site.
    pub(super) fn stride(&self) -> usize {
        self.counts.len()
    }

    fn pooling(&self) -> Option<&'a Pooling> {
        self.model.stationary.readings.pooling.as_deref()
    }

    pub(super) fn has_repeats(&self) -> bool {
        self.pooling().is_some()
    }

    /// The sites that have several rows.
    pub(super) fn repeated(&self) -> impl Iterator<Item = usize> {
        let sites = if self.has_repeats() { self.sites() } else { 0 };
        (0..sites).filter(|&site| self.counts[site] > 1.0)
    }

    /// A site's rows.
    pub(super) fn members(&self, site: usize) -> &[u32] {
        let own = &self.parents().order[site];
        match self.pooling() {
            Some(pooling) => pooling.sites.members(*own as usize),
            None => std::slice::from_ref(own),
        }
    }

    /// Each of them, with its share of the site's mean.
    pub(super) fn shares(&self, site: usize, nugget: f64) -> impl Iterator<Item = (usize, f64)> {
        let own = self.parents().order[site] as usize;
        let pooled = self.pooling().map(|pooling| pooling.shares(own, nugget));
        let lone = pooled.is_none().then_some((own, 1.0));
        pooled.into_iter().flatten().chain(lone)
    }

    /// With known errors, the sites' means depend on the nugget.
    fn conditioned<T>(
        &self,
        process: &Process,
        work: impl FnOnce(&Conditioning) -> Option<T>,
    ) -> Option<T> {
        let means = match self.pooling() {
            Some(pooling) => pooling.split(process)?.means,
            None => None,
        };
        match means {
            Some(means) => work(&self.conditioning.with_rows(&means)),
            None => work(&self.conditioning),
        }
    }

    /// See [`Conditioning::innovations`].
    pub(super) fn innovations(&self, process: &Process) -> Option<Vec<f64>> {
        self.conditioned(process, |own| own.innovations(process, self.stride()))
    }

    /// See [`Conditioning::precision_root`].
    pub(super) fn precision_root(&self, process: &Process) -> Option<Vec<f64>> {
        self.conditioned(process, |own| own.precision_root(process))
    }

    /// The rows less their trend.
    pub(super) fn residuals(&self, rotated_beta: &[f64]) -> Vec<f64> {
        let rows = self.rows();
        let residual = |row: usize| rows.residual(row, rotated_beta);
        (0..rows.len()).map(residual).collect()
    }
}
