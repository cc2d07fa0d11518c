//! One group's draws, laid out for diagnostics.

use rayon::prelude::*;

use crate::error::Result;
use crate::run::{Phase, Source, group_rows};

/// Scalar variables, each with the same number of draws in each chain.
#[derive(Clone, Debug, PartialEq)]
pub struct Draws {
    names: Vec<String>,
    chain_labels: Vec<u64>,
    per_chain: usize,
    /// Variable by variable, then chain by chain.
    values: Vec<f64>,
    labelled: Vec<String>,
}

impl Draws {
    /// No variables yet.
    pub fn new(chain_labels: Vec<u64>, per_chain: usize) -> Self {
        Self {
            names: Vec::new(),
            chain_labels,
            per_chain,
            values: Vec::new(),
            labelled: Vec::new(),
        }
    }

    /// One group of a stored run, up to the length of its shortest chain.
    pub fn of(source: &dyn Source, group: &str) -> Result<Self> {
        let mut draws = Self::new(source.chain_labels(), source.common_count(Phase::Sampling));
        let chains = (0..source.chains().len()).map(|chain| group_rows(source, chain, group));
        let chains = chains.collect::<Result<Vec<_>>>()?;
        draws.add_rows(source.schema().names_of(group), &chains);
        Ok(draws.with_labelled(source.schema().labelled_names()))
    }

    /// Names the variables that convergence is not judged on; see [`crate::Variable::labelled`].
    pub fn with_labelled(self, labelled: Vec<String>) -> Self {
        Self { labelled, ..self }
    }

    /// Whether convergence is judged on the variable at this place.
    pub fn is_judged(&self, variable: usize) -> bool {
        !self.labelled.contains(&self.names[variable])
    }

    /// Adds variables from each chain's rows, which hold one number for each of `names`.
    pub fn add_rows(&mut self, names: Vec<String>, chains: &[impl AsRef<[f64]> + Sync]) {
        let width = names.len();
        self.add(names, |variable, chain, draw| {
            chains[chain].as_ref()[draw * width + variable]
        });
    }

    /// Adds variables from `value(variable, chain, draw)`.
    pub fn add(&mut self, names: Vec<String>, value: impl Fn(usize, usize, usize) -> f64 + Sync) {
        // Neighbouring variables share cache lines in the usual row layout.
        const TOGETHER: usize = 8;
        let start = self.values.len();
        let total = self.total();
        let per_chain = self.per_chain;
        self.values.resize(start + names.len() * total, 0.0);
        self.names.extend(names);
        self.values[start..]
            .par_chunks_mut((TOGETHER * total).max(1))
            .enumerate()
            .for_each(|(block, values)| {
                for at in 0..total {
                    let chain = at / per_chain;
                    let draw = at % per_chain;
                    for (variable, series) in values.chunks_mut(total).enumerate() {
                        series[at] = value(block * TOGETHER + variable, chain, draw);
                    }
                }
            });
    }

    /// The variables' names.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The chains' numbers for display.
    pub fn chain_labels(&self) -> &[u64] {
        &self.chain_labels
    }

    /// The draws in each chain.
    pub fn per_chain(&self) -> usize {
        self.per_chain
    }

    /// The draws in all chains.
    pub fn total(&self) -> usize {
        self.per_chain * self.chain_labels.len()
    }

    /// A variable's draws, chain after chain.
    pub fn series(&self, variable: usize) -> &[f64] {
        &self.values[variable * self.total()..][..self.total()]
    }

    /// The draws of the variable with this name.
    pub fn named(&self, name: &str) -> Option<&[f64]> {
        self.names
            .iter()
            .position(|other| other == name)
            .map(|variable| self.series(variable))
    }
}
