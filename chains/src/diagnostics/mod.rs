//! Summaries and convergence diagnostics.
//!
//! R-hat, ESS and MCSE are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), with ArviZ's
//! conventions. Where a figure has no meaning it is `None`, and the run does not count as converged.

mod ess;
mod loo;
mod ranks;
mod rhat;
mod verdict;

pub use loo::{Elpd, Pointwise};
use rayon::prelude::*;
use serde::Serialize;
pub use verdict::{Concern, Criteria, Verdict};

use crate::draws::Draws;
use ess::effective_sample_size;
use ranks::{NormalScores, quantile, sorted};

/// Splitting needs two draws in each half.
const FEWEST_DRAWS: usize = 4;

/// One scalar variable's posterior, and how well the draws pin it down.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The variable, as in `beta[dist]`.
    pub name: String,
    /// The mean.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub sd: Option<f64>,
    /// The 2.5% quantile.
    #[serde(rename = "q2.5")]
    pub lower: Option<f64>,
    /// The median.
    #[serde(rename = "q50")]
    pub median: Option<f64>,
    /// The 97.5% quantile.
    #[serde(rename = "q97.5")]
    pub upper: Option<f64>,
    /// The Monte Carlo standard error of the mean.
    pub mcse_mean: Option<f64>,
    /// The effective sample size of the ranks.
    pub ess_bulk: Option<f64>,
    /// The smaller effective sample size of the 5% and 95% quantiles.
    pub ess_tail: Option<f64>,
    /// The larger of the rank-normalised split R-hats of the draws and of their distances from the median.
    pub rhat: Option<f64>,
    /// `rhat`, but defined for a single chain too: it then compares the chain's halves.
    #[serde(skip)]
    split_rhat: Option<f64>,
}

/// Summarises every variable.
pub fn summarise(draws: &Draws) -> Vec<Summary> {
    let scores = NormalScores::new(2 * draws.chain_labels().len() * (draws.per_chain() / 2));
    let summary = |(variable, name): (usize, &String)| Summary {
        name: name.clone(),
        ..summarise_series(draws.series(variable), draws.per_chain(), &scores)
    };
    draws.names().par_iter().enumerate().map(summary).collect()
}

/// Each variable's nested R-hat (Margossian and others, 2024), for many short chains. Each run of
/// `superchain_size` consecutive chains must share a starting point. Needs two such runs or more.
pub fn nested_rhat(draws: &Draws, superchain_size: usize) -> Vec<Option<f64>> {
    let chains = draws.chain_labels().len();
    let fits = superchain_size > 0 && chains.is_multiple_of(superchain_size) && draws.per_chain() > 0;
    let nested = |variable| finite(rhat::nested(draws.series(variable), draws.per_chain(), superchain_size));
    (0..draws.names().len()).map(|variable| if fits { nested(variable) } else { None }).collect()
}

fn summarise_series(series: &[f64], per_chain: usize, scores: &NormalScores) -> Summary {
    if series.is_empty() || !series.iter().all(|value| value.is_finite()) {
        return Summary::default();
    }
    let order = sorted(series);
    let quantile = |probability| quantile(&order, probability);
    let constant = is_constant(series);
    let (mean, variance) = if constant { (series[0], 0.0) } else { mean_and_variance(series) };
    let mut summary = Summary {
        mean: finite(mean),
        sd: finite(variance.sqrt()).filter(|_| series.len() > 1),
        lower: Some(quantile(0.025)),
        median: Some(quantile(0.5)),
        upper: Some(quantile(0.975)),
        ..Summary::default()
    };
    if constant || per_chain < FEWEST_DRAWS {
        return summary;
    }
    let (halves, half) = (split(series, per_chain), per_chain / 2);
    let resorted = (halves.len() < series.len()).then(|| sorted(&halves));
    let (bulk, folded) = scores.bulk_and_folded(resorted.as_ref().unwrap_or(&order));
    let below = |probability| {
        let threshold = quantile(probability);
        effective_sample_size(
            &Vec::from_iter(halves.iter().map(|&value| f64::from(value <= threshold))),
            half,
        )
    };
    summary.ess_bulk = finite(effective_sample_size(&bulk, half));
    summary.ess_tail = finite(below(0.05).min(below(0.95)));
    summary.mcse_mean = finite((variance / effective_sample_size(&halves, half)).sqrt());
    summary.split_rhat = finite(rhat::basic(&bulk, half).max(rhat::basic(&folded, half)));
    summary.rhat = summary.split_rhat.filter(|_| series.len() > per_chain);
    summary
}

/// Each chain's first and last half, as chains of their own. An odd middle draw is left out.
fn split(series: &[f64], per_chain: usize) -> Vec<f64> {
    let half = per_chain / 2;
    series
        .chunks(per_chain)
        .flat_map(|chain| [&chain[..half], &chain[per_chain - half..]])
        .collect::<Vec<_>>()
        .concat()
}

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0))
}

fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|value| *value == values[0])
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
