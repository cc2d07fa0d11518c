//! Whether a run has converged, and if not, why not.

use std::fmt;

use super::ranks::NormalScores;
use super::series::Series;
use super::{FEWEST_DRAWS, Summary, is_constant, summarise, summarise_series};
use crate::draws::Draws;

/// Below this, the diagnostics are themselves too noisy to trust.
const SHORTEST_CHAIN: usize = 50;

/// What every variable must meet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Criteria {
    /// The smallest bulk and tail effective sample size.
    pub ess: f64,
    /// The largest R-hat.
    pub rhat: f64,
}

impl Default for Criteria {
    fn default() -> Self {
        Self {
            ess: 400.0,
            rhat: 1.01,
        }
    }
}

/// A reason not to call a run converged. It names the worst variable of its kind.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(
    missing_docs,
    reason = "each message says what its variant and fields mean"
)]
pub enum Concern {
    NoVariables,
    TooShort {
        draws: usize,
    },
    OneChain,
    NotFinite {
        variable: String,
    },
    Constant {
        variable: String,
    },
    Stuck {
        variable: String,
        chain: u64,
    },
    Disagreement {
        variable: String,
        rhat: f64,
        chain: Option<u64>,
    },
    FewEffectiveDraws {
        variable: String,
        ess: f64,
    },
    SeparateModes {
        variable: String,
    },
}

impl fmt::Display for Concern {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoVariables => write!(out, "there are no variables to judge"),
            Self::TooShort { draws } => {
                write!(
                    out,
                    "{draws} draws a chain are too few to judge; it takes at least {SHORTEST_CHAIN}"
                )
            }
            Self::OneChain => {
                write!(
                    out,
                    "one chain cannot show convergence; run four, or merge it with others"
                )
            }
            Self::NotFinite { variable } => {
                write!(
                    out,
                    "{variable} has draws that are NaN or infinite; check the model"
                )
            }
            Self::Constant { variable } => {
                write!(
                    out,
                    "{variable} never changes, so nothing shows that it mixes; ignore this only \
                     if it is fixed"
                )
            }
            Self::Stuck { variable, chain } => {
                write!(
                    out,
                    "chain {chain} is stuck at one value of {variable}; try a longer warm-up or \
                     another sampler"
                )
            }
            Self::Disagreement {
                variable,
                rhat,
                chain: Some(chain),
            } => write!(
                out,
                "chain {chain} disagrees with the others on {variable} (R-hat {rhat:.3}); draw \
                 more, and if it stays apart, try a longer warm-up, or tighter priors against a \
                 second mode"
            ),
            Self::Disagreement {
                variable,
                rhat,
                chain: None,
            } => write!(
                out,
                "the chains drift or differ on {variable} (R-hat {rhat:.3}), and no single one is \
                 to blame; draw more"
            ),
            Self::SeparateModes { variable } => write!(
                out,
                "the chains sit in different modes: each has settled, on its own value of \
                 {variable}. Results pool them with equal weight, which more draws may not mend; \
                 try fewer components, or tighter priors"
            ),
            Self::FewEffectiveDraws { variable, ess } => {
                write!(
                    out,
                    "{variable} has only {:.0} effective draws; draw more",
                    ess.floor()
                )
            }
        }
    }
}

/// The summaries of a run, with all that speaks against its convergence.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verdict {
    /// One for each variable.
    pub summaries: Vec<Summary>,
    /// Empty if the run has converged.
    pub concerns: Vec<Concern>,
    is_judged: Vec<bool>,
}

impl Verdict {
    /// Judges draws.
    pub fn new(draws: &Draws, criteria: Criteria) -> Self {
        let is_judged = (0..draws.names().len())
            .map(|at| draws.is_judged(at))
            .collect();
        let mut verdict = Self {
            summaries: summarise(draws),
            concerns: shape_concerns(draws),
            is_judged,
        };
        if draws.per_chain() >= FEWEST_DRAWS {
            verdict.concerns.extend(value_concerns(draws));
        }
        let rhats = verdict
            .judged()
            .filter_map(|(at, summary)| Some((at, summary.split_rhat?)));
        if let Some((at, rhat)) = rhats
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .filter(|worst| worst.1 > criteria.rhat)
        {
            let variable = draws.names()[at].clone();
            let chain = outlying_chain(draws, at, rhat);
            let is_mixture = verdict.is_judged.contains(&false);
            verdict.concerns.push(
                match is_mixture && rhat > 1.1 && are_in_separate_modes(draws, at) {
                    true => Concern::SeparateModes { variable },
                    false => Concern::Disagreement {
                        variable,
                        rhat,
                        chain,
                    },
                },
            );
        }
        if let Some((variable, ess)) = verdict
            .smallest_ess()
            .filter(|worst| worst.1 < criteria.ess)
        {
            verdict.concerns.push(Concern::FewEffectiveDraws {
                variable: variable.to_owned(),
                ess,
            });
        }
        // Whatever else leaves a figure undefined must not pass unseen.
        let undefined = verdict
            .judged()
            .find(|(_, one)| one.split_rhat.and(one.ess_bulk).and(one.ess_tail).is_none());
        if let (true, Some((_, summary))) = (verdict.concerns.is_empty(), undefined) {
            verdict.concerns.push(Concern::Constant {
                variable: summary.name.clone(),
            });
        }
        verdict
    }

    /// The summaries that it rests on, with their places.
    pub fn judged(&self) -> impl Iterator<Item = (usize, &Summary)> {
        self.summaries
            .iter()
            .enumerate()
            .filter(|(at, _)| self.is_judged.get(*at) != Some(&false))
    }

    /// Whether nothing speaks against it.
    pub fn converged(&self) -> bool {
        self.concerns.is_empty()
    }

    /// The variable with the smallest bulk or tail effective sample size, and that size.
    pub fn smallest_ess(&self) -> Option<(&str, f64)> {
        let sizes = self
            .judged()
            .filter_map(|(_, one)| Some((one.name.as_str(), one.ess_bulk?.min(one.ess_tail?))));
        sizes.min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// The largest R-hat.
    pub fn largest_rhat(&self) -> Option<f64> {
        self.judged()
            .filter_map(|(_, summary)| summary.rhat)
            .max_by(f64::total_cmp)
    }
}

fn shape_concerns(draws: &Draws) -> Vec<Concern> {
    let concerns = [
        draws.names().is_empty().then_some(Concern::NoVariables),
        (draws.per_chain() < SHORTEST_CHAIN).then_some(Concern::TooShort {
            draws: draws.per_chain(),
        }),
        (draws.chain_labels().len() < 2).then_some(Concern::OneChain),
    ];
    concerns.into_iter().flatten().collect()
}

fn value_concerns(draws: &Draws) -> impl Iterator<Item = Concern> {
    let variables = || {
        (0..draws.names().len())
            .filter(|&at| draws.is_judged(at))
            .map(|at| (draws.names()[at].clone(), draws.series(at)))
    };
    let not_finite = variables().find(|(_, series)| !series.iter().all(|value| value.is_finite()));
    let constant = variables().find(|(_, series)| is_constant(series));
    let stuck = variables()
        .filter(|(_, series)| !is_constant(series))
        .find_map(|(variable, series)| {
            let chain = series.chunks(draws.per_chain()).position(is_constant)?;
            Some(Concern::Stuck {
                variable,
                chain: draws.chain_labels()[chain],
            })
        });
    let not_finite = not_finite.map(|(variable, _)| Concern::NotFinite { variable });
    [
        not_finite,
        constant.map(|(variable, _)| Concern::Constant { variable }),
        stuck,
    ]
    .into_iter()
    .flatten()
}

/// Whether the chains' means differ far more than the two halves of each chain do.
fn are_in_separate_modes(draws: &Draws, variable: usize) -> bool {
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let series = draws.series(variable);
    let half = draws.per_chain() / 2;
    let centre = mean(series);
    let chains = || series.chunks(draws.per_chain());
    let between: f64 = chains().map(|chain| (mean(chain) - centre).powi(2)).sum();
    let within: f64 = chains()
        .map(|chain| (mean(chain) - mean(&chain[..half])).powi(2))
        .sum();
    draws.per_chain() >= SHORTEST_CHAIN && between > 10.0 * within
}

/// The chain without which most of R-hat's excess over one goes away.
fn outlying_chain(draws: &Draws, variable: usize, rhat: f64) -> Option<u64> {
    const MOST_SUSPECTS: usize = 16;
    let length = draws.per_chain();
    let series = draws.series(variable);
    let chains: Vec<&[f64]> = series.chunks(length).collect();
    if chains.len() < 3 {
        return None;
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let centre = mean(series);
    let mut suspects: Vec<(usize, f64)> = chains
        .iter()
        .map(|chain| (mean(chain) - centre).abs())
        .enumerate()
        .collect();
    suspects.sort_by(|a, b| b.1.total_cmp(&a.1));
    let scores = NormalScores::new(2 * (chains.len() - 1) * (length / 2));
    let without = |&(chain, _): &(usize, f64)| {
        let others = [&chains[..chain], &chains[chain + 1..]].concat().concat();
        Some((
            chain,
            summarise_series(
                Series {
                    values: &others,
                    per_chain: length,
                },
                &scores,
            )
            .rhat?,
        ))
    };
    let (chain, rest) = suspects
        .iter()
        .take(MOST_SUSPECTS)
        .filter_map(without)
        .min_by(|a, b| a.1.total_cmp(&b.1))?;
    (rest - 1.0 < 0.5 * (rhat - 1.0)).then(|| draws.chain_labels()[chain])
}
