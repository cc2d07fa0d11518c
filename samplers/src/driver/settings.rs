//! What to run, and what the driver reports while it does.

use std::time::Duration;

use fieldwalk_chains::ChainKey;
use fieldwalk_chains::diagnostics::{Criteria, Verdict};

use crate::team::Team;

/// When to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Length {
    /// After this many draws in each chain.
    Draws(usize),
    /// When every variable meets the criteria. They are checked at fixed, growing draw counts, so
    /// the stopping point does not depend on the clock.
    UntilConverged {
        /// What to meet.
        criteria: Criteria,
        /// The most draws in each chain.
        cap: usize,
    },
}

/// How to run the chains. Start from [`Settings::new`] and change what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The chains to run.
    pub chains: Vec<ChainKey>,
    /// Chains whose ids have the same quotient by this share a starting point, as nested R-hat
    /// needs.
    pub superchain_size: u64,
    /// When to stop.
    pub length: Length,
    /// Whether a run that goes on until it converges ends as [`Ending::Capped`] as soon as its
    /// effective draws grow too slowly to meet the criteria within twice the cap.
    pub gives_up: bool,
    /// Warm-up sweeps, in place of the model's own number.
    pub warmup: Option<usize>,
    /// Sweeps for each draw kept.
    pub thin: usize,
    /// Whether to keep the warm-up's draws, unthinned.
    pub save_warmup: bool,
    /// The time between checkpoints. It is stretched for large ones, so that they take about 2% of
    /// the time.
    pub checkpoint_every: Duration,
    /// Time that went into this run just before sampling, to count in its checkpoints.
    pub preparation: Duration,
    /// Processes to spread the chains over, each of which samples with the same model and settings.
    /// Only the leader's sink and watcher are used. After an error in any of them, all must be
    /// ended.
    pub team: Option<Team>,
}

impl Settings {
    /// The default cap on draws in each chain.
    pub const DRAW_CAP: usize = 20_000;

    /// Chains 0 to `chains` - 1 of a seed, until they meet the default criteria.
    pub fn new(seed: u64, chains: u64) -> Self {
        Self {
            chains: (0..chains).map(|id| ChainKey { seed, id }).collect(),
            superchain_size: 1,
            length: Length::UntilConverged {
                criteria: Criteria::default(),
                cap: Self::DRAW_CAP,
            },
            gives_up: false,
            warmup: None,
            thin: 1,
            save_warmup: false,
            checkpoint_every: Duration::from_secs(2),
            preparation: Duration::ZERO,
            team: None,
        }
    }
}

/// How far the slowest chain has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Sweeps made.
    pub sweeps: usize,
    /// Sweeps that the run is now expected to take.
    pub expected_sweeps: usize,
    /// Draws kept; zero during warm-up.
    pub draws: usize,
    /// The last check of convergence, if there has been one.
    pub verdict: Option<&'a Verdict>,
}

/// Why the driver stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// It has the draws asked for, or has met the criteria.
    Finished,
    /// It reached the cap without meeting the criteria, or was sure to.
    Capped,
    /// The watcher told it to.
    Stopped,
}
