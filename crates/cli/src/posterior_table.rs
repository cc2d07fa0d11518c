//! The posterior and the verdict on it, for people to read.

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{Summary, Verdict, nested_rhat};

use crate::cautions::Cautions;
use crate::console::aligned;

/// `value` with the digits that a quantity with this `spread` deserves.
pub fn rounded(value: Option<f64>, spread: Option<f64>) -> String {
    let Some(value) = value.filter(|value| value.is_finite()) else { return "-".into() };
    let spread = spread.filter(|spread| spread.is_normal()).unwrap_or(if value == 0.0 {
        1.0
    } else {
        0.01 * value.abs()
    });
    let decimals = 2.0 - spread.log10().floor();
    if decimals > 7.0 || value.abs() >= 1e9 {
        format!("{value:.*e}", (value.abs().log10().floor() + decimals).clamp(1.0, 12.0) as usize)
    } else {
        format!("{value:.*}", decimals.max(0.0) as usize)
    }
}

pub fn fixed(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

/// Nested R-hat for each variable, and the most that equilibrium explains at the run's threshold.
pub struct Nested {
    pub rhats: Vec<Option<f64>>,
    limit: f64,
}

impl Nested {
    pub fn new(draws: &Draws, superchain_size: usize, rhat: f64) -> Self {
        // Superchain means of independent draws have this share of the variance.
        let chance = ((superchain_size * draws.per_chain()) as f64).recip();
        Self { rhats: nested_rhat(draws, superchain_size), limit: (rhat * rhat + chance).sqrt() }
    }

    fn sentence(&self) -> String {
        match self.rhats.iter().try_fold(1.0f64, |worst, rhat| Some(worst.max((*rhat)?))) {
            Some(worst) if worst <= self.limit => {
                format!(
                    "Nested R-hat is at most {worst:.3} (limit {:.3}): the chains have forgotten their starts.\n",
                    self.limit
                )
            }
            Some(worst) => {
                format!("Nested R-hat reaches {worst:.3} (limit {:.3}): try a longer --warmup.\n", self.limit)
            }
            None => "Nested R-hat is undefined here.\n".into(),
        }
    }
}

pub const LABELLED: &str =
    "* Depends on how the components are labelled, so convergence is not judged on it.\n";

/// A header, and a row for each variable.
pub fn rows(verdict: &Verdict, draws: &Draws, nested: Option<&Nested>) -> Vec<Vec<String>> {
    let header = ["", "mean", "sd", "2.5%", "50%", "97.5%", "mcse", "ess_bulk", "ess_tail", "rhat"];
    let mut rows = vec![Vec::from_iter(header.into_iter().chain(nested.map(|_| "nested")).map(String::from))];
    for (at, summary) in verdict.summaries.iter().enumerate() {
        let Summary { mean, sd, lower, median, upper, mcse_mean, ess_bulk, ess_tail, rhat, .. } = *summary;
        let mut row = vec![summary.name.clone() + if draws.is_judged(at) { "" } else { " *" }];
        row.extend([mean, sd, lower, median, upper, mcse_mean].map(|value| rounded(value, sd)));
        row.extend([fixed(ess_bulk.map(f64::floor), 0), fixed(ess_tail.map(f64::floor), 0), fixed(rhat, 3)]);
        row.extend(nested.map(|nested| fixed(nested.rhats[at], 3)));
        rows.push(row);
    }
    rows
}

pub fn table(verdict: &Verdict, draws: &Draws, nested: Option<&Nested>, cautions: &Cautions) -> String {
    let (rows, chains) = (rows(verdict, draws, nested), draws.chain_labels().len());
    let size = format!("{chains} chain{} of {} draws", if chains == 1 { "" } else { "s" }, draws.per_chain());
    let sentence = match (verdict.converged(), verdict.largest_rhat(), verdict.smallest_ess()) {
        (true, Some(rhat), Some((_, ess))) => {
            let opening = match cautions.grave().next() {
                Some(_) => "The answer is in doubt, though the chains agree",
                None => "Converged",
            };
            format!(
                "{opening}: {size}, with R-hat at most {rhat:.3} and at least {:.0} effective draws.\n",
                ess.floor()
            )
        }
        _ => format!("Not converged after {size}: do not rely on these figures yet.\n"),
    };
    let footnote = if verdict.judged().count() < verdict.summaries.len() { LABELLED } else { "" };
    let nested = nested.map(Nested::sentence).unwrap_or_default();
    format!("{}{footnote}\n{sentence}{nested}{}", aligned(&rows, 1), cautions.lines())
}
