//! Summaries and convergence diagnostics.
//!
//! R-hat, ESS and MCSE are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), with
//! ArviZ's conventions. Where a figure has no meaning it is `None`, and the run does not count as
//! converged.

mod ess;
mod loo;
mod ranks;
mod rhat;
mod series;
mod verdict;

pub use loo::{Elpd, Pointwise};
use rayon::prelude::*;
use serde::Serialize;
pub use verdict::{Concern, Criteria, Verdict};

use crate::draws::Draws;
use ess::effective_sample_size;
use ranks::{NormalScores, quantile, sorted};
use series::Series;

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
    /// The larger of the rank-normalised split R-hats of the draws and of their distances from the
    /// median.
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
        ..summarise_series(Series::of(draws, variable), &scores)
    };
    draws.names().par_iter().enumerate().map(summary).collect()
}

/// Each variable's nested R-hat (Margossian and others, 2024), for many short chains. Each run of
/// `superchain_size` consecutive chains must share a starting point. Needs two such runs or more.
pub fn nested_rhat(draws: &Draws, superchain_size: usize) -> Vec<Option<f64>> {
    let chains = draws.chain_labels().len();
    let fits =
        superchain_size > 0 && chains.is_multiple_of(superchain_size) && draws.per_chain() > 0;
    let nested = |variable| finite(rhat::nested(Series::of(draws, variable), superchain_size));
    (0..draws.names().len())
        .map(|variable| if fits { nested(variable) } else { None })
        .collect()
}

fn summarise_series(series: Series<'_>, scores: &NormalScores) -> Summary {
    let Series { values, per_chain } = series;
    if values.is_empty() || !values.iter().all(|value| value.is_finite()) {
        return Summary::default();
    }
    let order = sorted(values);
    let quantile = |probability| quantile(&order, probability);
    let constant = is_constant(values);
    let (mean, variance) = if constant {
        (values[0], 0.0)
    } else {
        mean_and_variance(values)
    };
    let mut summary = Summary {
        mean: finite(mean),
        sd: finite(variance.sqrt()).filter(|_| values.len() > 1),
        lower: Some(quantile(0.025)),
        median: Some(quantile(0.5)),
        upper: Some(quantile(0.975)),
        ..Summary::default()
    };
    if constant || per_chain < FEWEST_DRAWS {
        return summary;
    }
    let halves = series.halves();
    let ess = |values: &[f64]| {
        effective_sample_size(Series {
            values,
            per_chain: per_chain / 2,
        })
    };
    let rhat = |values: &[f64]| {
        rhat::basic(Series {
            values,
            per_chain: per_chain / 2,
        })
    };
    let resorted = (halves.len() < values.len()).then(|| sorted(&halves));
    let (bulk, folded) = scores.bulk_and_folded(resorted.as_ref().unwrap_or(&order));
    let below = |probability| {
        let threshold = quantile(probability);
        ess(&Vec::from_iter(
            halves.iter().map(|&value| f64::from(value <= threshold)),
        ))
    };
    summary.ess_bulk = finite(ess(&bulk));
    summary.ess_tail = finite(below(0.05).min(below(0.95)));
    summary.mcse_mean = finite((variance / ess(&halves)).sqrt());
    summary.split_rhat = finite(rhat(&bulk).max(rhat(&folded)));
    summary.rhat = summary.split_rhat.filter(|_| values.len() > per_chain);
    summary
}

fn mean_and_variance(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    (
        mean,
        values
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / (count - 1.0),
    )
}

fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|value| *value == values[0])
}

fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}
