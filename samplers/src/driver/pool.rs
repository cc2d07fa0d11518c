//! A run's chains, wherever they are. Chain k is with member k mod size of the team, and the leader
//! gives the orders.

use fieldwalk_chains::{ChainKey, Checkpoint};
use rayon::prelude::*;

use super::chain::{Plan, RoundOutput, RunningChain};
use crate::error::Result;
use crate::model::Model;
use crate::team::Team;

/// Orders, each followed by its goal or its seconds. An empty one ends the run.
const ADVANCE: f64 = 1.0;
const CHECKPOINT: f64 = 2.0;

type Start = (ChainKey, Option<Checkpoint>);

pub(super) struct ChainPool<'a, M: Model> {
    team: Option<&'a Team>,
    own: Vec<RunningChain<'a, M>>,
    /// Those of every chain.
    sweeps: Vec<usize>,
}

/// Each checkpoint is freed as soon as its chain is restored.
fn restored<'a, M: Model>(
    plan: &'a Plan<'a, M>,
    starts: Vec<Start>,
) -> Result<Vec<RunningChain<'a, M>>> {
    starts
        .into_par_iter()
        .map(|(key, checkpoint)| RunningChain::new(plan, key, checkpoint.as_ref()))
        .collect()
}

fn advanced<M: Model>(chains: &mut [RunningChain<'_, M>], goal: usize) -> Vec<Result<RoundOutput>> {
    chains
        .par_iter_mut()
        .with_max_len(1)
        .map(|chain| chain.advance(goal))
        .collect()
}

fn send_checkpoint(team: &Team, to: usize, checkpoint: Option<Checkpoint>) {
    let numbers = checkpoint.map(
        |Checkpoint {
             iteration,
             seconds,
             values,
         }| [values, vec![iteration as f64, seconds]].concat(),
    );
    team.send(to, &numbers.unwrap_or_default());
}

fn receive_checkpoint(team: &Team, from: usize) -> Option<Checkpoint> {
    let mut values = team.receive(from);
    let seconds = values.pop()?;
    let iteration = values.pop()? as u64;
    Some(Checkpoint {
        iteration,
        seconds,
        values,
    })
}

impl RoundOutput {
    fn send(&self, team: &Team) {
        self.rows.iter().for_each(|rows| team.send(0, rows));
        team.send(0, &[self.thinned.len() as f64]);
        self.thinned.iter().for_each(|values| {
            team.send(0, &Vec::from_iter(values.iter().copied().map(f64::from)))
        });
    }

    fn receive(team: &Team, from: usize) -> Self {
        let rows = [(); 2].map(|()| team.receive(from));
        let count = team.receive(from)[0] as usize;
        Self {
            rows,
            thinned: (0..count)
                .map(|_| {
                    team.receive(from)
                        .iter()
                        .map(|value| *value as f32)
                        .collect()
                })
                .collect(),
        }
    }
}

impl<'a, M: Model> ChainPool<'a, M> {
    /// For the leader, or a process on its own.
    pub(super) fn new(plan: &'a Plan<'a, M>, checkpoints: Vec<Option<Checkpoint>>) -> Result<Self> {
        let team = plan.settings.team.as_ref();
        let keys = &plan.settings.chains;
        let sweeps = checkpoints
            .iter()
            .map(|saved| saved.as_ref().map_or(0, |saved| saved.iteration as usize))
            .collect();
        let mut pool = Self {
            team,
            own: Vec::new(),
            sweeps,
        };
        let mut starts = Vec::new();
        team.iter().for_each(|team| {
            team.announce(&Vec::from_iter(
                keys.iter()
                    .flat_map(|key| [key.seed, key.id].map(f64::from_bits)),
            ))
        });
        for (index, (&key, checkpoint)) in keys.iter().zip(checkpoints).enumerate() {
            match pool.elsewhere(index) {
                Some((team, member)) => send_checkpoint(team, member, checkpoint),
                None => starts.push((key, checkpoint)),
            }
        }
        pool.own = restored(plan, starts)?;
        Ok(pool)
    }

    fn elsewhere(&self, chain: usize) -> Option<(&'a Team, usize)> {
        self.team
            .map(|team| (team, chain % team.size()))
            .filter(|(_, member)| *member > 0)
    }

    fn order(&self, order: &[f64]) {
        self.team.iter().for_each(|team| team.announce(order));
    }

    /// Of the slowest chain.
    pub(super) fn sweeps(&self) -> usize {
        self.sweeps.iter().copied().min().unwrap_or(0)
    }

    /// What each chain made on the way to `goal` sweeps.
    pub(super) fn advance(&mut self, goal: usize) -> Vec<Result<RoundOutput>> {
        self.order(&[ADVANCE, goal as f64]);
        self.sweeps
            .iter_mut()
            .for_each(|sweeps| *sweeps = goal.max(*sweeps));
        let mut own = advanced(&mut self.own, goal).into_iter();
        let output = |chain| {
            self.elsewhere(chain).map_or_else(
                || own.next(),
                |(team, member)| Some(Ok(RoundOutput::receive(team, member))),
            )
        };
        (0..self.sweeps.len()).filter_map(output).collect()
    }

    /// Each chain's in turn, made only as it is taken.
    pub(super) fn checkpoints(&self, seconds: f64) -> impl Iterator<Item = Checkpoint> {
        self.order(&[CHECKPOINT, seconds]);
        let mut own = self.own.iter().map(move |chain| chain.checkpoint(seconds));
        (0..self.sweeps.len()).filter_map(move |chain| {
            self.elsewhere(chain).map_or_else(
                || own.next(),
                |(team, member)| receive_checkpoint(team, member),
            )
        })
    }

    pub(super) fn dismiss(self) {
        self.order(&[]);
    }
}

/// Runs one member's chains on the leader's orders.
pub(super) fn follow<M: Model>(plan: &Plan<'_, M>, team: &Team) -> Result<()> {
    let keys = team.receive(0);
    let start = |[seed, id]: &[f64; 2]| {
        (
            ChainKey {
                seed: seed.to_bits(),
                id: id.to_bits(),
            },
            receive_checkpoint(team, 0),
        )
    };
    let mut chains = restored(
        plan,
        keys.as_chunks()
            .0
            .iter()
            .skip(team.place())
            .step_by(team.size())
            .map(start)
            .collect(),
    )?;
    loop {
        match team.receive(0)[..] {
            [ADVANCE, goal] => advanced(&mut chains, goal as usize)
                .into_iter()
                .try_for_each(|output| output.map(|output| output.send(team)))?,
            [CHECKPOINT, seconds] => chains
                .iter()
                .for_each(|chain| send_checkpoint(team, 0, Some(chain.checkpoint(seconds)))),
            _ => return Ok(()),
        }
    }
}
