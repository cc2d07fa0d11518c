//! The pilot: the stationary model's mode, a climb from there, and short chains that measure the
//! posterior's shape.

use fieldwalk_chains::ChainKey;
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::{Model, Purpose, Stream, Update, WarmupStage, normals, stream};

use super::findings::Findings;
use super::information::Information;
use super::knots::Knots;
use super::layout::Layout;
use super::model::Local;
use super::sampler::Posterior;
use super::state::State;
use crate::core::error::{Error, Result};
use crate::core::{Cancelled, PilotRecord, SamplerOptions};

/// The states about the summit that the first curvature is the mean over.
const FIRST_STATES: usize = 3;
/// Of each short chain: its sweeps of warm-up, the states that it keeps, and the sweeps between.
const WARMUP: usize = 20;
const STATES: usize = 12;
const SWEEPS_BETWEEN: usize = 2;

impl Local {
    pub(super) fn knot_count(&self) -> usize {
        Knots::suited_count(self.stationary.rows().len(), self.stationary.site_count())
    }

    /// The short chains of a search. A mixture's mean is further from its mode than a scale's.
    fn pilot_chains(&self) -> usize {
        if self.settings.components > 1 { 2 } else { 1 }
    }

    pub(super) fn pilot_sweeps(&self) -> usize {
        self.pilot_chains() * (WARMUP + STATES * SWEEPS_BETWEEN)
    }

    pub(super) fn find_pilot(&self, seed: u64, cancelled: Cancelled<'_>) -> Result<PilotRecord> {
        let failure = || match cancelled() {
            true => Error::Cancelled,
            false => Error::Singular,
        };
        let (plan, values) = self.stationary.best_mode(cancelled)?;
        let mut layout = Layout::new(self, plan, self.knot_count());
        let rng = &mut stream(ChainKey { seed, id: 0 }, 0, Purpose::Pilot);
        let starts = layout.starts(&values).into_iter();
        let summits = starts.filter_map(|start| layout.climb(start, cancelled, rng));
        let best = summits.max_by(|a, b| a.height.total_cmp(&b.height));
        let mut state = best.ok_or_else(failure)?.state;
        let mut findings = layout.about(&state, rng).ok_or_else(failure)?;
        for _ in 0..self.pilot_chains() {
            let posterior = Posterior::new(layout, findings, SamplerOptions::default());
            let measured = posterior.measure(&mut state, cancelled, rng)?;
            (layout, findings) = (posterior.layout, measured.unwrap_or(posterior.findings));
        }
        Ok(findings.record(&layout))
    }
}

/// Sums over some states.
struct Tally {
    information: Information,
    states: f64,
    position: Vec<f64>,
    /// Each surface at the knots.
    surfaces: Vec<Vec<f64>>,
}

impl Tally {
    fn new(layout: &Layout<'_>) -> Self {
        Self {
            information: Information::new(layout),
            states: 0.0,
            position: vec![0.0; layout.model.size()],
            surfaces: vec![vec![0.0; layout.knots.len()]; layout.model.surfaces.len()],
        }
    }

    fn add(&mut self, layout: &Layout<'_>, state: &State) {
        if self.information.add(layout, state).is_none() {
            return;
        }
        self.states += 1.0;
        add_scaled(&mut self.position, 1.0, &state.point.position);
        let pairs = self.surfaces.iter_mut().zip(&state.point.heights);
        pairs.for_each(|(sums, heights)| add_scaled(sums, 1.0, heights));
    }

    /// `last` is any of its states.
    fn findings(&self, layout: &Layout<'_>, last: &State) -> Option<Findings> {
        let mean = |sums: &Vec<f64>| sums.iter().map(|sum| sum / self.states).collect();
        let mut centre = last.point.clone();
        centre.position = mean(&self.position);
        centre.heights = self.surfaces.iter().map(mean).collect();
        let at_centre = layout.state(centre.clone(), None).ok()?;
        let heights = &mut self.information.of_heights(layout, &at_centre)?;
        let size = layout.model.moving().len();
        let (responses, curvature) = self.information.eliminate(heights, size)?;
        let stand_ins = self.information.stand_ins();
        let covariance =
            |(surface, stand_in)| Some(layout.fit_surface(&mut last.clone(), surface, stand_in)?.1);
        let covariances = stand_ins.iter().enumerate().map(covariance);
        Some(Findings {
            covariances: covariances.collect::<Option<_>>()?,
            centre,
            curvature,
            responses,
            stand_ins,
        })
    }
}

impl Layout<'_> {
    /// From heights that Laplace's approximation puts about a `summit`.
    pub(super) fn about(&self, summit: &State, rng: &mut Stream) -> Option<Findings> {
        let mut information = Information::new(self);
        information.add(self, summit)?;
        let mut tally = Tally::new(self);
        for _ in 0..FIRST_STATES {
            let mut point = summit.point.clone();
            for (at, stand_in) in information.stand_ins().iter().enumerate() {
                let root = stand_in.root(&summit.priors[at], stand_in.variance)?;
                let lags = root.colour(&normals(self.knots.len(), rng));
                add_scaled(&mut point.heights[at], 1.0, &lags);
            }
            tally.add(self, &self.state(point, Some(summit)).ok()?);
        }
        tally.findings(self, summit)
    }
}

impl Posterior<'_> {
    /// Runs a short chain on from a `state`. `None` if it teaches nothing.
    fn measure(
        &self,
        state: &mut State,
        cancelled: Cancelled<'_>,
        rng: &mut Stream,
    ) -> Result<Option<Findings>> {
        let mut sweep = self.sweep();
        let mut tally = Tally::new(&self.layout);
        let total = WARMUP + STATES * SWEEPS_BETWEEN;
        for done in 0..total {
            if cancelled() {
                return Err(Error::Cancelled);
            }
            sweep.warm_up(state, rng, WarmupStage { done, total })?;
            if done >= WARMUP && (done + 1 - WARMUP).is_multiple_of(SWEEPS_BETWEEN) {
                tally.add(&self.layout, state);
            }
        }
        Ok(tally.findings(&self.layout, state))
    }
}
