//! Runs chains in parallel, in short rounds that keep them level.
//!
//! Between rounds, one thread stores the draws, checkpoints, and decides whether to stop. The clock
//! sets the length of a round, which has no effect on any draw.

mod chain;
mod pool;
mod settings;
mod stopping;
mod timer;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use chain::{Plan, RoundOutput};
use fieldwalk_chains::{Phase, Schema, Sink};
use pool::ChainPool;
pub use settings::{Ending, Length, Progress, Settings};
use stopping::StoppingRule;
use timer::CheckpointTimer;

use crate::error::{Error, Result};
use crate::model::Model;

const ROUND: Duration = Duration::from_millis(250);
/// The most numbers that a chain holds before they go to the sink.
const BUFFERED_VALUES: usize = 1 << 18;

/// Sampling, for every [`Model`]. Unlike `Model`, it can be a trait object.
pub trait Sample {
    /// The variables of a draw: the model's, then each update's statistics.
    fn schema(&self) -> Schema;

    /// Runs the chains on the current thread pool, carrying on from whatever `sink` already holds.
    /// `watch` is called a few times a second, and may stop the run. However it ends, it ends on a
    /// checkpoint.
    fn sample_watched(
        &self,
        settings: &Settings,
        sink: &mut dyn Sink,
        watch: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Ending>;

    /// [`Self::sample_watched`] with nobody watching.
    fn sample(&self, settings: &Settings, sink: &mut dyn Sink) -> Result<Ending> {
        self.sample_watched(settings, sink, &mut |_| ControlFlow::Continue(()))
    }
}

impl<M: Model> Sample for M {
    fn schema(&self) -> Schema {
        chain::schema(self)
    }

    fn sample_watched(
        &self,
        settings: &Settings,
        sink: &mut dyn Sink,
        watch: &mut dyn FnMut(Progress<'_>) -> ControlFlow<()>,
    ) -> Result<Ending> {
        let began = Instant::now();
        let schema = self.schema();
        if settings.chains.is_empty()
            || settings.thin == 0
            || settings.superchain_size == 0
            || schema.width() == 0
        {
            return Err(Error::Model(
                "chains, thinning, superchain size and variables must each be at least 1".into(),
            ));
        }
        schema
            .check_thinned()
            .map_err(|why| Error::Model(why.to_string()))?;
        let warmup = settings.warmup.unwrap_or_else(|| self.warmup());
        let plan = Plan {
            model: self,
            settings,
            warmup,
            width: schema.width(),
            thinned_every: schema.thinned_every(),
            thinned_width: schema.thinned_width(),
        };
        if let Some(team) = settings.team.as_ref().filter(|team| team.place() > 0) {
            return pool::follow(&plan, team).map(|()| Ending::Stopped);
        }
        let saved = sink.begin(&schema, &settings.chains)?;
        let spent = saved
            .iter()
            .flatten()
            .map(|saved| saved.checkpoint.seconds)
            .fold(0.0, f64::max);
        let (checkpoints, earlier_rows): (Vec<_>, Vec<_>) = saved
            .into_iter()
            .map(|saved| {
                saved.map_or((None, Vec::new()), |saved| {
                    (Some(saved.checkpoint), saved.posterior)
                })
            })
            .unzip();
        let mut pool = ChainPool::new(&plan, checkpoints)?;
        let mut rule = StoppingRule::new(settings, &schema, earlier_rows);

        let longest_round = (BUFFERED_VALUES / plan.width)
            .max(1)
            .saturating_mul(settings.thin);
        let mut round = 1;
        let mut timer = CheckpointTimer::new(settings.checkpoint_every);
        loop {
            let sweeps = pool.sweeps();
            let draws = plan.draws_after(sweeps);
            let decision = if sweeps < warmup {
                None
            } else {
                rule.decide(draws)
            };
            let expected_sweeps = plan.sweeps_for(rule.expected_draws());
            let wish = watch(Progress {
                sweeps,
                expected_sweeps,
                draws,
                verdict: rule.verdict.as_ref(),
            });
            let ending = decision.or(wish.is_break().then_some(Ending::Stopped));
            if ending.is_some() || timer.is_due() {
                let seconds = spent + (settings.preparation + began.elapsed()).as_secs_f64();
                let saving_began = Instant::now();
                let mut large = false;
                for (index, checkpoint) in pool.checkpoints(seconds).enumerate() {
                    large |= checkpoint.is_large();
                    sink.checkpoint(index, &checkpoint)?;
                }
                timer.restart(saving_began.elapsed(), large);
            }
            if let Some(ending) = ending {
                pool.dismiss();
                return Ok(ending);
            }

            let limit = plan
                .sweeps_for(rule.next_check)
                .min(plan.thinned_limit(sweeps, BUFFERED_VALUES));
            let goal = (sweeps + round).min(limit);
            let round_began = Instant::now();
            let output = pool.advance(goal);
            let pace = ROUND
                .min(settings.checkpoint_every)
                .div_duration_f64(round_began.elapsed().max(ROUND / 100_000));
            round =
                ((pace * (goal - sweeps) as f64) as usize).clamp(1, longest_round.min(4 * round));
            for (index, output) in output.into_iter().enumerate() {
                let RoundOutput { rows, thinned } = output?;
                // These go first, so that a reader never finds a draw without its thinned
                // variables.
                thinned
                    .into_iter()
                    .try_for_each(|values| sink.thinned(index, &values))?;
                for (phase, rows) in Phase::ALL
                    .into_iter()
                    .zip(&rows)
                    .filter(|(_, rows)| !rows.is_empty())
                {
                    sink.draws(index, phase, rows)?;
                }
                rule.observe(index, &rows[Phase::Sampling as usize]);
            }
        }
    }
}
