//! One chain: its state, its tuning, and the rows that it makes.

use fieldwalk_chains::{ChainKey, Checkpoint, Phase, SAMPLE_STATS, Schema, Variable};

use super::settings::Settings;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::stream::{Purpose, stream};
use crate::tape::Tape;
use crate::update::{Sweep, Update, WarmupStage};

const STATISTICS: [(&str, &str); 4] = [
    (
        "acceptance",
        "mean acceptance probability since the last draw",
    ),
    ("evaluations", "densities evaluated since the last draw"),
    (
        "failures",
        "evaluations that failed numerically, and were rejected, since the last draw",
    ),
    (
        "divergences",
        "trajectories that broke down, and were rejected, since the last draw",
    ),
];

fn statistics<State>(update: &dyn Update<State>) -> &'static [(&'static str, &'static str)] {
    &STATISTICS[..3 + usize::from(update.can_diverge())]
}

/// The model's variables, then each update's statistics.
pub(super) fn schema(model: &impl Model) -> Schema {
    let mut variables = model.variables();
    for (label, update) in &model.sweep().updates {
        variables.extend(statistics(&**update).iter().map(|(name, description)| {
            Variable::new(&format!("{label}_{name}"))
                .in_group(SAMPLE_STATS)
                .described(description)
        }));
    }
    Schema(variables)
}

/// What all chains of a run share.
pub(super) struct Plan<'a, M> {
    pub(super) model: &'a M,
    pub(super) settings: &'a Settings,
    pub(super) warmup: usize,
    pub(super) width: usize,
    pub(super) thinned_every: Option<usize>,
    pub(super) thinned_width: usize,
}

impl<M> Plan<'_, M> {
    pub(super) fn sweeps_for(&self, draws: usize) -> usize {
        self.warmup
            .saturating_add(draws.saturating_mul(self.settings.thin))
    }

    pub(super) fn draws_after(&self, sweeps: usize) -> usize {
        sweeps.saturating_sub(self.warmup) / self.settings.thin
    }

    /// How far a chain can go from `sweeps` before it holds more than `room` thinned numbers, or
    /// one thinned draw.
    pub(super) fn thinned_limit(&self, sweeps: usize, room: usize) -> usize {
        let Some(every) = self.thinned_every else {
            return usize::MAX;
        };
        let thinned = self.draws_after(sweeps) / every + (room / self.thinned_width).max(1);
        self.sweeps_for(thinned.saturating_mul(every))
    }
}

/// What a chain made in a round.
#[derive(Default)]
pub(super) struct RoundOutput {
    /// The rows of each phase.
    pub(super) rows: [Vec<f64>; 2],
    pub(super) thinned: Vec<Vec<f32>>,
}

pub(super) struct RunningChain<'a, M: Model> {
    plan: &'a Plan<'a, M>,
    key: ChainKey,
    state: M::State,
    sweep: Sweep<'a, M::State>,
    /// Each update's statistics since the last draw.
    totals: Vec<f64>,
    sweeps: usize,
}

impl<'a, M: Model> RunningChain<'a, M> {
    pub(super) fn new(
        plan: &'a Plan<'a, M>,
        key: ChainKey,
        checkpoint: Option<&Checkpoint>,
    ) -> Result<Self> {
        let mut sweep = plan.model.sweep();
        let statistics = sweep
            .updates
            .iter()
            .map(|(_, update)| statistics(&**update).len())
            .sum();
        let Some(checkpoint) = checkpoint else {
            let start = ChainKey {
                id: key.id / plan.settings.superchain_size,
                ..key
            };
            let state = plan
                .model
                .initial_state(&mut stream(start, 0, Purpose::Start))?;
            return Ok(Self {
                plan,
                key,
                state,
                sweep,
                totals: vec![0.0; statistics],
                sweeps: 0,
            });
        };
        let mut tape = Tape::new(&checkpoint.values);
        let state = plan.model.restore(&mut tape)?;
        sweep.restore(&mut tape)?;
        let totals = tape.take(statistics)?.to_vec();
        tape.finish()?;
        Ok(Self {
            plan,
            key,
            state,
            sweep,
            totals,
            sweeps: checkpoint.iteration as usize,
        })
    }

    pub(super) fn checkpoint(&self, seconds: f64) -> Checkpoint {
        let mut values = Vec::new();
        self.plan.model.save(&self.state, &mut values);
        self.sweep.save(&mut values);
        values.extend(&self.totals);
        Checkpoint {
            iteration: self.sweeps as u64,
            seconds,
            values,
        }
    }

    /// Sweeps until it has made `goal` sweeps.
    pub(super) fn advance(&mut self, goal: usize) -> Result<RoundOutput> {
        let Plan {
            model,
            settings,
            warmup,
            width,
            thinned_every,
            ..
        } = *self.plan;
        let mut output = RoundOutput::default();
        while self.sweeps < goal {
            let (phase, thin) = if self.sweeps < warmup {
                (Phase::Warmup, 1)
            } else {
                (Phase::Sampling, settings.thin)
            };
            self.sweep_once(phase, thin)?;
            if !self.sweeps.saturating_sub(warmup).is_multiple_of(thin) {
                continue;
            }
            if phase == Phase::Sampling || settings.save_warmup {
                let rows = &mut output.rows[phase as usize];
                let start = rows.len();
                model.report(&self.state, rows)?;
                rows.extend(&self.totals);
                if rows.len() - start != width {
                    return Err(Error::Model(
                        "the model reports other numbers than its variables declare".into(),
                    ));
                }
            }
            let draws = self.plan.draws_after(self.sweeps);
            if phase == Phase::Sampling
                && thinned_every.is_some_and(|every| draws.is_multiple_of(every))
            {
                output.thinned.push(self.thinned_draw()?);
            }
            self.totals.fill(0.0);
        }
        Ok(output)
    }

    fn thinned_draw(&self) -> Result<Vec<f32>> {
        let mut row = Vec::with_capacity(self.plan.thinned_width);
        self.plan.model.report_thinned(&self.state, &mut row)?;
        if row.len() != self.plan.thinned_width {
            return Err(Error::Model(
                "the model reports other numbers than its thinned variables declare".into(),
            ));
        }
        Ok(row.iter().map(|&value| value as f32).collect())
    }

    fn sweep_once(&mut self, phase: Phase, thin: usize) -> Result<()> {
        let stage = WarmupStage {
            done: self.sweeps,
            total: self.plan.warmup,
        };
        let mut totals = self.totals.iter_mut();
        for (place, (_, update)) in self.sweep.updates.iter_mut().enumerate() {
            let rng = &mut stream(self.key, self.sweeps as u64, Purpose::Update(place));
            let step = match phase {
                Phase::Warmup => update.warm_up(&mut self.state, rng, stage),
                Phase::Sampling => update.step(&mut self.state, rng),
            }?;
            let figures = [
                step.acceptance / thin as f64,
                step.evaluations.into(),
                step.failures.into(),
                step.divergences.into(),
            ];
            let kept = &figures[..statistics(&**update).len()];
            kept.iter()
                .zip(&mut totals)
                .for_each(|(figure, total)| *total += figure);
        }
        self.sweeps += 1;
        Ok(())
    }
}
