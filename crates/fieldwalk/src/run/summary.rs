//! The posterior and the verdict on it.

use std::fmt::{self, Display, Formatter};
use std::sync::Arc;

use fieldwalk_chains::Draws;
use fieldwalk_chains::diagnostics::{self, Criteria, Verdict, nested_rhat};
use fieldwalk_models::ApproximationCheck;
use serde_json::{Value, json};

use super::cautions::Cautions;
use crate::messages::text::{aligned, fixed, rounded};
use crate::messages::{AsKeys, Message, Notice, Spelling, Topic};

/// Nested R-hat for each variable, and the most that equilibrium explains at the run's threshold.
#[derive(Clone, Debug)]
struct Nested {
    rhats: Vec<Option<f64>>,
    limit: f64,
}

impl Nested {
    fn new(draws: &Draws, superchain_size: usize, rhat: f64) -> Self {
        // Superchain means of independent draws have this share of the variance.
        let chance = ((superchain_size * draws.per_chain()) as f64).recip();
        Self {
            rhats: nested_rhat(draws, superchain_size),
            limit: (rhat * rhat + chance).sqrt(),
        }
    }

    fn sentence(&self) -> String {
        match self
            .rhats
            .iter()
            .try_fold(1.0f64, |worst, rhat| Some(worst.max((*rhat)?)))
        {
            Some(worst) if worst <= self.limit => {
                format!(
                    "Nested R-hat is at most {worst:.3} (limit {:.3}): the chains have forgotten \
                     their starts.\n",
                    self.limit
                )
            }
            Some(worst) => {
                format!(
                    "Nested R-hat reaches {worst:.3} (limit {:.3}): try a longer --warmup.\n",
                    self.limit
                )
            }
            None => "Nested R-hat is undefined here.\n".into(),
        }
    }
}

pub const LABELLED: &str =
    "* Depends on how the components are labelled, so convergence is not judged on it.\n";

/// A posterior's draws, each variable's figures, and whether they can be trusted.
#[derive(Clone, Debug)]
pub struct Summary {
    draws: Arc<Draws>,
    verdict: Verdict,
    nested: Option<Nested>,
    pub(crate) cautions: Cautions,
}

/// Whether superchains of a `size` make two groups or more.
pub(super) fn divides(size: usize, draws: &Draws) -> bool {
    let chains = draws.chain_labels().len();
    chains.is_multiple_of(size) && chains >= 2 * size
}

impl Summary {
    pub(super) fn new(
        draws: Draws,
        cautions: Cautions,
        criteria: Criteria,
        superchain_size: Option<usize>,
    ) -> Self {
        let size = superchain_size.filter(|size| divides(*size, &draws));
        Self {
            verdict: Verdict::new(&draws, criteria),
            nested: size.map(|size| Nested::new(&draws, size, criteria.rhat)),
            draws: Arc::new(draws),
            cautions,
        }
    }

    /// By names such as `range` and `beta[(Intercept)]`.
    pub fn draws(&self) -> &Draws {
        &self.draws
    }

    /// Each variable's figures, and what keeps the chains from having converged.
    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    /// One variable's figures.
    pub fn variable(&self, name: &str) -> Option<&diagnostics::Summary> {
        self.verdict
            .summaries
            .iter()
            .find(|summary| summary.name == name)
    }

    /// Whether the chains meet the criteria.
    pub fn converged(&self) -> bool {
        self.verdict.converged()
    }

    /// Whether a grave caution says that the posterior may be wrong, however well the chains agree.
    pub fn is_in_doubt(&self) -> bool {
        self.cautions.grave().next().is_some()
    }

    /// How far the model's approximation shifts the answer, if it has one that it checks.
    pub fn approximation(&self) -> Option<&ApproximationCheck> {
        self.cautions.approximation.as_ref()
    }

    /// Its cautions, and then the concerns of its verdict.
    pub fn warnings(&self) -> Vec<Notice> {
        self.cautions.warnings().chain(self.concerns()).collect()
    }

    pub(super) fn concerns(&self) -> impl Iterator<Item = Notice> {
        self.verdict
            .concerns
            .iter()
            .map(|concern| Notice::new(Topic::Convergence, concern))
    }

    /// What `summary --json` prints.
    pub fn to_json(&self) -> Value {
        let mut variables = json!(self.verdict.summaries);
        for (at, rhat) in self
            .nested
            .iter()
            .flat_map(|nested| nested.rhats.iter().enumerate())
        {
            variables[at]["rhat_nested"] = json!(rhat);
        }
        for at in (0..self.draws.names().len()).filter(|&at| !self.draws.is_judged(at)) {
            variables[at]["judged"] = json!(false);
        }
        let mut keys = json!({
            "converged": self.converged(),
            "chains": self.draws.chain_labels().len(),
            "draws": self.draws.per_chain(),
            "warnings": Vec::from_iter(self.verdict.concerns.iter().map(ToString::to_string)),
            "variables": variables,
        });
        self.cautions.add_keys(&mut keys);
        keys
    }

    /// A header, and a row for each variable.
    pub(crate) fn rows(&self) -> Vec<Vec<String>> {
        let Self { draws, verdict, .. } = self;
        let nested = self.nested.as_ref();
        let header = [
            "", "mean", "sd", "2.5%", "50%", "97.5%", "mcse", "ess_bulk", "ess_tail", "rhat",
        ];
        let mut rows = vec![Vec::from_iter(
            header
                .into_iter()
                .chain(nested.map(|_| "nested"))
                .map(String::from),
        )];
        for (at, summary) in verdict.summaries.iter().enumerate() {
            let diagnostics::Summary {
                mean,
                sd,
                lower,
                median,
                upper,
                mcse_mean,
                ess_bulk,
                ess_tail,
                rhat,
                ..
            } = *summary;
            let mut row = vec![summary.name.clone() + if draws.is_judged(at) { "" } else { " *" }];
            row.extend([mean, sd, lower, median, upper, mcse_mean].map(|value| rounded(value, sd)));
            row.extend([
                fixed(ess_bulk.map(f64::floor), 0),
                fixed(ess_tail.map(f64::floor), 0),
                fixed(rhat, 3),
            ]);
            row.extend(nested.map(|nested| fixed(nested.rhats[at], 3)));
            rows.push(row);
        }
        rows
    }

    /// A table, the verdict, and any grave cautions.
    pub fn to_text(&self, spelling: &dyn Spelling) -> String {
        let Self {
            draws,
            verdict,
            nested,
            cautions,
        } = self;
        let chains = draws.chain_labels().len();
        let size = format!(
            "{chains} chain{} of {} draws",
            if chains == 1 { "" } else { "s" },
            draws.per_chain()
        );
        let sentence = match (
            verdict.converged(),
            verdict.largest_rhat(),
            verdict.smallest_ess(),
        ) {
            (true, Some(rhat), Some((_, ess))) => {
                let opening = match cautions.grave().next() {
                    Some(_) => "The answer is in doubt, though the chains agree",
                    None => "Converged",
                };
                format!(
                    "{opening}: {size}, with R-hat at most {rhat:.3} and at least {:.0} effective \
                     draws.\n",
                    ess.floor()
                )
            }
            _ => format!("Not converged after {size}: do not rely on these figures yet.\n"),
        };
        let footnote = if verdict.judged().count() < verdict.summaries.len() {
            LABELLED
        } else {
            ""
        };
        let nested = nested.as_ref().map(Nested::sentence).unwrap_or_default();
        let nested = Message::new(nested).spelt(spelling);
        format!(
            "{}{footnote}\n{sentence}{nested}{}",
            aligned(&self.rows(), 1),
            cautions.lines(spelling)
        )
    }
}

impl Display for Summary {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&self.to_text(&AsKeys))
    }
}
