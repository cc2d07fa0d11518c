//! A model's groups and smooths together.
//!
//! Small ones are *dense*: further columns of the trend, with a normal prior. The rest are *sparse*,
//! and each engine has its own way with those. A value vector has all their parameters, in the
//! formula's order.

use std::ops::Range;

use fieldwalk_chains::{Dimension, Variable};
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::Stream;

use super::levels::LevelTerm;
use super::sparse::{PrecisionRoot, SparseRows};
use super::term::Term;
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::Inputs;
use crate::core::{EffectDraws, TermKind};
use crate::parameters::Parameter;

/// The group of a run file that holds the effects.
const EFFECTS: &str = "effects";

/// A term, with its places in a value vector and among its set's effects.
#[derive(Clone)]
pub(crate) struct Member {
    pub(crate) term: LevelTerm,
    pub(crate) parameters: Range<usize>,
    pub(crate) effects: Range<usize>,
}

/// Some terms, whose effects are laid end to end.
#[derive(Clone, Default)]
pub(crate) struct TermSet(pub(crate) Vec<Member>);

impl TermSet {
    pub(crate) fn size(&self) -> usize {
        self.0.last().map_or(0, |last| last.effects.end)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn push(&mut self, term: LevelTerm, parameters: Range<usize>) {
        let effects = self.size()..self.size() + term.size();
        self.0.push(Member {
            term,
            parameters,
            effects,
        });
    }

    /// Z, at the observations or at new points.
    pub(crate) fn loadings(&self, inputs: &Inputs) -> Result<SparseRows> {
        let each = self.0.iter().map(|member| member.term.loadings(inputs));
        let each = each.collect::<Result<Vec<_>>>()?;
        let row = |row: usize| {
            each.iter().zip(&self.0).flat_map(move |(own, member)| {
                let shifted = |&(effect, value)| (member.effects.start + effect, value);
                own.row(row).iter().map(shifted)
            })
        };
        Ok((0..inputs.len()).map(row).collect())
    }

    /// The same, column by column.
    pub(crate) fn columns(&self, inputs: &Inputs) -> Result<Vec<Vec<f64>>> {
        let mut columns = vec![vec![0.0; inputs.len()]; self.size()];
        for (row, entries) in self.loadings(inputs)?.rows().enumerate() {
            for &(effect, value) in entries {
                columns[effect][row] = value;
            }
        }
        Ok(columns)
    }

    pub(crate) fn precision(&self, values: &[f64]) -> Option<PrecisionRoot> {
        let own = |member: &Member| member.term.precision(&values[member.parameters.clone()]);
        let each: Vec<PrecisionRoot> = self.0.iter().map(own).collect::<Option<_>>()?;
        let rows = each.iter().zip(&self.0).flat_map(|(own, member)| {
            let shifted = |&(effect, value)| (member.effects.start + effect, value);
            own.root.rows().map(move |row| row.iter().map(shifted))
        });
        Some(PrecisionRoot {
            root: rows.collect(),
            log_determinant: each.iter().map(|own| own.log_determinant).sum(),
        })
    }
}

#[derive(Clone, Default)]
pub(crate) struct Terms {
    pub(crate) dense: TermSet,
    /// Those with fewer levels first.
    pub(crate) sparse: TermSet,
    parameters: Vec<Parameter>,
    /// With the varying coefficients.
    count: usize,
}

impl Terms {
    /// A plain smooth is always dense. So are the smallest of the others, up to `most_dense` effects.
    /// Default priors take `scale` for a moderate variance.
    pub(crate) fn new(inputs: &Inputs, scale: f64, most_dense: usize) -> Result<Self> {
        let mut terms = Self {
            count: inputs.terms.len(),
            ..Self::default()
        };
        let mut all = Vec::new();
        for (place, data) in inputs.terms.iter().enumerate() {
            if data.is_varying() {
                continue;
            }
            if (0..inputs.len()).any(|row| data.known_level(row).is_none()) {
                refuse!("an observation is at none of the levels of {}", data.name);
            }
            let term = LevelTerm::new(place, data.clone(), scale);
            let first = terms.parameters.len();
            terms.parameters.extend(term.parameters());
            all.push((term, first..terms.parameters.len()));
        }
        terms.check_distinct()?;

        all.sort_by_key(|(term, _)| term.data.levels.len());
        let mut spent = 0;
        for (term, parameters) in all {
            let is_plain_smooth = term.data.kind == TermKind::Smooth && term.data.levels.len() == 1;
            if is_plain_smooth || spent + term.size() <= most_dense {
                spent += if is_plain_smooth { 0 } else { term.size() };
                terms.dense.push(term, parameters);
            } else {
                terms.sparse.push(term, parameters);
            }
        }
        Ok(terms)
    }

    fn check_distinct(&self) -> Result<()> {
        let names = Vec::from_iter(self.parameters.iter().map(Parameter::name));
        match (0..names.len()).find(|&at| names[..at].contains(&names[at])) {
            Some(at) => refuse!(
                "two terms would both have {}; write that effect in the formula once",
                names[at]
            ),
            None => Ok(()),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.parameters.is_empty()
    }

    /// With their default priors.
    pub(crate) fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// In the order in which their effects are stored.
    pub(crate) fn members(&self) -> impl Iterator<Item = &Member> {
        self.sparse.0.iter().chain(&self.dense.0)
    }

    /// All the effects.
    pub(crate) fn size(&self) -> usize {
        self.sparse.size() + self.dense.size()
    }

    /// At each new point, that of the levels that the fit never saw.
    pub(crate) fn fresh_variances(&self, inputs: &Inputs, values: &[f64]) -> Vec<f64> {
        let mut variances = vec![0.0; inputs.len()];
        for member in self.members() {
            let own = &values[member.parameters.clone()];
            let own = member.term.fresh_variances(inputs, own);
            add_scaled(&mut variances, 1.0, &own);
        }
        variances
    }

    /// Adds a joint draw of those levels' effects, or with `is_all_new` of every level's.
    pub(crate) fn add_fresh(
        &self,
        inputs: &Inputs,
        values: &[f64],
        is_all_new: bool,
        etas: &mut [f64],
        rng: &mut Stream,
    ) -> Result<()> {
        for Member {
            term, parameters, ..
        } in self.members()
        {
            let covariance = term.covariance(&values[parameters.clone()]);
            let covariance = covariance.ok_or(Error::Singular)?;
            term.add_fresh(term.at(inputs)?, &covariance, is_all_new, etas, rng);
        }
        Ok(())
    }

    /// The effects as a run file holds them, at `every` so many draws.
    pub(crate) fn variables(&self, every: usize) -> Vec<Variable> {
        let mut variables: Vec<Variable> = Vec::new();
        for Member { term, .. } in self.members() {
            let data = &term.data;
            let words = data.name.split(|c: char| !c.is_ascii_alphanumeric());
            let words = Vec::from_iter(words.filter(|word| !word.is_empty()));
            let mut name = format!("effect_{}", words.join("_"));
            while variables.iter().any(|other| other.name == name) {
                name.push('2');
            }
            let levels = Dimension::named(&format!("{name}_level"), data.levels.iter());
            let columns = Dimension::named(&format!("{name}_column"), &data.names);
            let mut variable = Variable::new(&name);
            if data.levels.len() > 1 {
                variable = variable.over(levels);
            }
            if data.names.len() > 1 {
                variable = variable.over(columns);
            }
            let variable = variable.described(&format!("the effects of {}", data.name));
            variables.push(variable.in_group(EFFECTS).every(every));
        }
        variables
    }

    /// Adds one draw: every coefficient, and the effects in their stored order.
    pub(crate) fn record(&self, coefficients: Vec<f64>, effects: &[f64], all: &mut EffectDraws) {
        all.coefficients.push(coefficients);
        all.terms.resize(self.count, Vec::new());
        let mut effects = effects.iter().map(|&effect| effect as f32);
        for Member { term, .. } in self.members() {
            all.terms[term.place].push(effects.by_ref().take(term.size()).collect());
        }
    }
}
