//! What a latent run takes, in sweeps, time, memory and disk.

use std::time::Instant;

use super::model::LatentModel;
use super::part::Part;
use super::whitening::Effort;
use crate::core::error::{Error, Result};
use crate::core::{Cost, Forecast, Pace, SamplerKind, SamplerOptions};
use crate::engines::sampling::field_interval;
use crate::engines::subsample::some_places;

/// The new points at hand at once.
pub(super) const PREDICTED_TOGETHER: usize = 2048;
/// A miniature has no more rows, nor more work than this many sites with ten neighbours.
const MINIATURE_ROWS: usize = 4000;
const MINIATURE_WORK: f64 = 4e7;

pub(super) fn pace(sampler: SamplerKind) -> Pace {
    let usual = Pace {
        draws_per_effective_draw: 4.0,
        warmup: 40,
        evaluations: 1.0,
        ..Pace::of(SamplerKind::Auto)
    };
    match sampler {
        SamplerKind::Metropolis => Pace {
            warmup: 150,
            ..usual
        },
        SamplerKind::Slice => Pace {
            warmup: 100,
            evaluations: 4.0,
            ..usual
        },
        _ => usual,
    }
}

/// Those of the parameters in a sweep, if they have so many coordinates.
pub(super) fn proposals(coordinates: usize) -> usize {
    coordinates.min(2 + coordinates / 3)
}

/// How many stored fields to predict from.
pub(super) fn suited_draws(rows: usize) -> usize {
    (4_000_000 / rows.max(1)).clamp(100, 400)
}

impl Part {
    /// The bytes of one guess, or of the smooths and maps of one whitening.
    fn guess_bytes(&self) -> usize {
        8 * (self.scheme().demand().effects * (self.trend.size() + 1) + 4 * self.responses.len())
    }

    fn bytes(&self, chains: usize, threads: usize) -> usize {
        let demand = self.scheme().demand();
        let rows = self.responses.len();
        let whitening = demand.root_bytes + self.guess_bytes();
        let vector = 8 * (demand.effects + rows);
        let data = 8 * rows * (2 * self.trend.size() + 16);
        let anchor = self.guess_bytes() * (1 + self.parameters.size());
        // The check lays out a finer field, with about three times the entries.
        let finer = if self.scheme().has_finer(0) { 3 } else { 1 };
        let searching = finer * demand.layout_bytes
            + (1 + threads) * (finer * demand.root_bytes + 4 * self.guess_bytes());
        let sampling =
            chains * (whitening + 4 * vector) + threads.min(chains) * (2 * whitening + 6 * vector);
        data + demand.layout_bytes + anchor + searching.max(sampling)
    }

    /// The seconds to lay it out, and those of a sweep.
    fn time(&self) -> Result<(f64, f64)> {
        const KICKS: f64 = 8.0;
        let start = &self.parameters.starts()[0][0];
        let began = Instant::now();
        let problem = self.problem(&self.plan_at(start)?)?;
        let layout = began.elapsed().as_secs_f64();
        let timed = || {
            let values = self.parameters.decode(start)?.0;
            let guess =
                problem.guess_at_mode(problem.first_mode(&problem.setting(values.clone())?)?);
            let began = Instant::now();
            let effort = Effort::light(problem.field.accuracy());
            let whitening = problem.whitening(problem.setting(values)?, guess, effort)?;
            let proposal = began.elapsed().as_secs_f64();
            problem.gradient(&whitening, &vec![0.0; problem.size()]);
            let kick = began.elapsed().as_secs_f64() - proposal;
            Some(proposals(self.parameters.size()) as f64 * (proposal + kick) + KICKS * kick)
        };
        Ok((layout, timed().ok_or(Error::Singular)?))
    }
}

impl LatentModel {
    fn work(&self) -> Option<f64> {
        self.parts
            .iter()
            .map(|part| part.scheme().demand().work)
            .sum()
    }

    /// A model of fewer rows, with how many times more work this one is.
    fn miniature(&self) -> Option<(Self, f64)> {
        let work = self.work()?;
        let mut rows = MINIATURE_ROWS.min(self.len());
        loop {
            let some = self.observations.subset(&some_places(self.len(), rows));
            let small = Self::new(self.source.clone(), &self.spec, &some).ok()?;
            let own = small.work()?;
            if own <= MINIATURE_WORK || rows < 500 {
                return Some((small, work / own));
            }
            rows /= 2;
        }
    }
}

impl Forecast for LatentModel {
    fn memory(&self, chains: usize) -> usize {
        self.parts
            .iter()
            .map(|part| part.bytes(chains, rayon::current_num_threads()))
            .sum()
    }

    fn cost(&self) -> Result<Cost> {
        let miniature = self.miniature();
        let (model, factor) = miniature
            .as_ref()
            .map_or((self, 1.0), |(model, factor)| (model, *factor));
        let mut cost = Cost::new(0.0, self.memory(Cost::CHAINS));
        let threads = rayon::current_num_threads().min(Cost::CHAINS) as f64;
        for part in &model.parts {
            let (layout, sweep) = part.time()?;
            cost.setup_seconds += 3.0 * factor * layout;
            cost.evaluation_seconds += factor * sweep / threads;
            cost.pilot_evaluations = cost
                .pilot_evaluations
                .max(100 * (1 + part.parameters.size()));
        }
        Ok(cost)
    }

    fn field_bytes(&self, options: SamplerOptions) -> f64 {
        let effects: usize = self
            .parts
            .iter()
            .map(|part| part.scheme().demand().effects + part.terms.dense.size())
            .sum();
        match field_interval(options, self.len()) {
            0 => 0.0,
            every => 4.0 * effects as f64 / every as f64,
        }
    }
}
