//! Leave-one-out cross-validation by Pareto-smoothed importance sampling, and WAIC (Vehtari, Gelman
//! and Gabry 2017).
//!
//! Where those authors leave a choice, this makes ArviZ's: the tail's length, and variances that
//! divide by n.

use rayon::prelude::*;

use super::summarise;
use crate::draws::Draws;
use crate::error::{Error, Result};
use crate::run::{Phase, Source};
use crate::schema::{LOG_LIKELIHOOD, POSTERIOR};

/// A shorter tail cannot be fitted.
const SHORTEST_TAIL: usize = 5;

/// What one observation adds to each estimate of the expected log predictive density.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pointwise {
    /// By leaving it out.
    pub loo: f64,
    /// By WAIC.
    pub waic: f64,
    /// The log of its mean density over the draws, which flatters the model.
    pub within_sample: f64,
    /// The shape of the importance ratios' tail. It is infinite if the tail is too short to fit.
    pub pareto_k: f64,
}

/// A sum over observations.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Elpd {
    /// The sum.
    pub estimate: f64,
    /// Its standard error, if the terms are independent.
    pub standard_error: f64,
}

fn variance(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / values.len() as f64
}

impl FromIterator<f64> for Elpd {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let terms = Vec::from_iter(terms);
        Self {
            estimate: terms.iter().sum(),
            standard_error: (terms.len() as f64 * variance(&terms)).sqrt(),
        }
    }
}

fn log_sum_exp(logs: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = logs.clone().fold(f64::NEG_INFINITY, f64::max);
    largest + logs.map(|log| (log - largest).exp()).sum::<f64>().ln()
}

/// The shape and scale of a generalised Pareto distribution for ascending excesses, by Zhang and
/// Stephens (2009): theta = -shape / scale is averaged over a grid, weighted by its profile
/// likelihood.
fn fit_generalised_pareto(excesses: &[f64]) -> (f64, f64) {
    let count = excesses.len() as f64;
    let quartile = excesses[(excesses.len() + 2) / 4 - 1];
    let shape_at = |theta: f64| {
        excesses
            .iter()
            .map(|excess| (-theta * excess).ln_1p())
            .sum::<f64>()
            / count
    };
    let nodes = 30 + excesses.len().isqrt();
    let node = |at: usize| {
        let theta = excesses[excesses.len() - 1].recip()
            + (1.0 - (nodes as f64 / (at as f64 + 0.5)).sqrt()) / (3.0 * quartile);
        let shape = shape_at(theta);
        (theta, count * ((-theta / shape).ln() - shape - 1.0))
    };
    let grid = Vec::from_iter((0..nodes).map(node));
    let total = log_sum_exp(grid.iter().map(|node| node.1));
    let theta: f64 = grid
        .iter()
        .map(|(theta, log_weight)| theta * (log_weight - total).exp())
        .sum();
    let shape = shape_at(theta);
    // A prior that is worth ten excesses shrinks the shape towards one half.
    ((count * shape + 5.0) / (count + 10.0), -shape / theta)
}

impl Pointwise {
    /// From an observation's log density under each draw. `efficiency` is the effective share of
    /// the draws.
    pub fn new(log_densities: &[f64], efficiency: f64) -> Self {
        let count = log_densities.len() as f64;
        // Descending densities are ascending importance ratios, which are scaled to end at one.
        let mut densities = log_densities.to_vec();
        densities.sort_unstable_by(|a, b| b.total_cmp(a));
        let mut log_ratios = Vec::from_iter(
            densities
                .iter()
                .map(|density| densities[densities.len() - 1] - density),
        );
        let longest = (0.2 * count).min(3.0 * (count / efficiency).sqrt()).ceil() as usize;
        let threshold =
            log_ratios[densities.len().saturating_sub(longest + 1)].max(f64::MIN_POSITIVE.ln());
        let first = log_ratios.partition_point(|ratio| *ratio <= threshold);
        let tail = &mut log_ratios[first..];
        let mut pareto_k = f64::INFINITY;
        if tail.len() >= SHORTEST_TAIL {
            let (shape, scale) = fit_generalised_pareto(&Vec::from_iter(
                tail.iter().map(|ratio| ratio.exp() - threshold.exp()),
            ));
            let length = tail.len() as f64;
            for (rank, ratio) in tail.iter_mut().enumerate().filter(|_| shape.is_finite()) {
                let exponential = -(-(rank as f64 + 0.5) / length).ln_1p();
                let excess = scale
                    * if shape == 0.0 {
                        exponential
                    } else {
                        (shape * exponential).exp_m1() / shape
                    };
                *ratio = (threshold.exp() + excess).ln().min(0.0);
            }
            pareto_k = if shape.is_finite() { shape } else { pareto_k };
        }
        let within_sample = log_sum_exp(densities.iter().copied()) - count.ln();
        let loo = log_sum_exp(
            log_ratios
                .iter()
                .zip(&densities)
                .map(|(ratio, density)| ratio + density),
        ) - log_sum_exp(log_ratios.iter().copied());
        Self {
            loo,
            waic: within_sample - variance(log_densities),
            within_sample,
            pareto_k,
        }
    }

    /// The largest Pareto k at which this many draws give a reliable estimate.
    pub fn reliable_k(draws: usize) -> f64 {
        (1.0 - (draws as f64).log10().recip()).min(0.7)
    }

    /// For each observation of a run that stored its pointwise densities. It holds about `bytes` of
    /// them at once, and reads the run as often as that takes.
    pub fn of_run(run: &dyn Source, bytes: usize) -> Result<Vec<Self>> {
        let posterior = Draws::of(run, POSTERIOR)?;
        let places = run.schema().places_of(LOG_LIKELIHOOD);
        let width = run.schema().width();
        let total = posterior.total();
        if total == 0 || places.is_empty() {
            return Err(Error::Mismatch(
                "it has no draws of the pointwise log-likelihood".into(),
            ));
        }
        let sizes = summarise(&posterior).into_iter().map(|one| {
            one.sd
                .zip(one.mcse_mean)
                .map_or(total as f64, |(sd, error)| (sd / error).powi(2))
        });
        let has_sizes = run.chains().len() > 1 && !posterior.names().is_empty();
        let efficiency = if has_sizes {
            sizes.sum::<f64>() / (posterior.names().len() * total) as f64
        } else {
            1.0
        };
        let mut all = Vec::with_capacity(places.len());
        for places in places.chunks((bytes / (8 * total)).max(1)) {
            let mut values = vec![0.0; places.len() * total];
            let mut draw = 0;
            for chain in 0..run.chains().len() {
                run.read(chain, Phase::Sampling, &mut |rows| {
                    for row in rows
                        .chunks(width)
                        .take((chain + 1) * posterior.per_chain() - draw)
                    {
                        places
                            .iter()
                            .enumerate()
                            .for_each(|(at, &place)| values[at * total + draw] = row[place]);
                        draw += 1;
                    }
                    Ok(())
                })?;
            }
            all.par_extend(
                values
                    .par_chunks(total)
                    .map(|own| Self::new(own, efficiency)),
            );
        }
        Ok(all)
    }
}
