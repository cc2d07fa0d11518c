//! The rows' likelihoods.

use std::sync::Arc;

use rayon::prelude::*;

use super::parameters::Values;
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{Censoring, FamilySpec};
use crate::families::{Condition, Family, Gaussian, Observed, PrecisionPrior};

/// Rows that one thread takes at a time. Their sums are added in order, at any number of threads.
const ROWS_TOGETHER: usize = 4096;

/// What a row's distribution depends on beside eta and the parameters.
#[derive(Clone, Copy, Debug)]
pub(super) struct Exposure {
    /// Its trials, or its relative precision.
    pub(super) weight: f64,
    known_variance: f64,
}

impl Exposure {
    pub(super) fn of(inputs: &Inputs, row: usize) -> Self {
        let weights = inputs.trials.as_ref().or(inputs.weights.as_ref());
        Self {
            weight: weights.map_or(1.0, |weights| weights[row]),
            known_variance: inputs.noise(row).known,
        }
    }

    #[inline]
    pub(super) fn condition(self, eta: f64, parameters: &[f64]) -> Condition<'_> {
        Condition {
            eta,
            parameters,
            weight: self.weight,
            known_variance: self.known_variance,
        }
    }
}

pub(super) struct Responses {
    pub(super) family: Arc<dyn Family>,
    pub(super) values: Vec<f64>,
    pub(super) exposures: Vec<Exposure>,
    pub(super) censoring: Vec<Censoring>,
}

/// Refuses inputs that a family would ignore.
pub(super) fn check_inputs(family: FamilySpec, inputs: &Inputs) -> Result<()> {
    if inputs.trials.is_some() && !family.is_binomial() {
        refuse!("cbind(successes, failures) is for --family binomial, and this is {family}");
    }
    if inputs.weights.is_some() && !family.takes_weights() {
        refuse!(
            "--family {family} has no dispersion for --weights to divide; {}",
            if family.is_binomial() {
                "for trials, write the response as cbind(successes, failures)"
            } else {
                "for an exposure, add offset(log(exposure)) to the formula"
            }
        );
    }
    if inputs.error_sd.is_some() && family != FamilySpec::Gaussian {
        refuse!("--error-sd is for --family gaussian; leave it out of a {family} model");
    }
    if inputs.presence.is_some() && !family.is_hurdle() {
        refuse!("--presence-formula is for a hurdle, such as --family \"hurdle(gamma)\"");
    }
    Ok(())
}

impl FamilySpec {
    /// Refuses the first observation that cannot be one of this family's.
    pub fn check(self, observations: &Observations) -> Result<()> {
        check_inputs(self, &observations.inputs)?;
        if observations.is_censored() && !self.is_additive() {
            refuse!("only --family gaussian and student take censored values, and this is {self}");
        }
        let family = self.likelihood();
        for (row, &value) in observations.response.iter().enumerate() {
            let objection = family
                .objection(value, Exposure::of(&observations.inputs, row).weight)
                .filter(|_| value != 0.0 || !self.is_hurdle());
            if let Some(why) = objection {
                return Err(Error::Observation(row, why));
            }
        }
        Ok(())
    }
}

impl Responses {
    pub(super) fn new(family: Arc<dyn Family>, observations: &Observations) -> Self {
        let rows = 0..observations.response.len();
        Self {
            family,
            values: observations.response.clone(),
            exposures: rows
                .clone()
                .map(|row| Exposure::of(&observations.inputs, row))
                .collect(),
            censoring: rows.map(|row| observations.censoring(row)).collect(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether it is single trials, all 0 or 1.
    pub(super) fn is_binary(&self) -> bool {
        let is_single = |row: usize| self.values[row] <= 1.0 && self.exposures[row].weight == 1.0;
        self.family.is_discrete() && (0..self.len()).all(is_single)
    }

    /// Whether the row is normal, because its precision is given.
    #[inline]
    pub(super) fn has_precision(&self, row: usize, values: &Values) -> bool {
        !values.precisions.is_empty() && self.censoring[row] == Censoring::None
    }

    #[inline]
    pub(super) fn observed<'a>(&'a self, row: usize, values: &'a Values) -> Observed<'a> {
        let mut observed = Observed {
            family: &*self.family,
            value: self.values[row],
            censoring: self.censoring[row],
            condition: self.exposures[row].condition(0.0, &values.family),
        };
        if self.has_precision(row, values) {
            observed.family = &Gaussian;
            observed.condition.weight *= values.precisions[row];
        }
        observed
    }

    /// Gives `values` the precisions that have these `coordinates`, and returns their log density.
    pub(super) fn set_precisions(&self, values: &mut Values, coordinates: &[f64]) -> f64 {
        let prior = PrecisionPrior::new(&values.family);
        let decoded = self.each(|row| match self.censoring[row] {
            Censoring::None => prior.decode(coordinates[row]),
            _ => (1.0, 0.0),
        });
        values.precisions = decoded.iter().map(|(precision, _)| *precision).collect();
        decoded.iter().map(|(_, log_density)| log_density).sum()
    }

    pub(super) fn rough_etas(&self) -> Vec<f64> {
        let weights = Vec::from_iter(self.exposures.iter().map(|exposure| exposure.weight));
        self.family.rough_etas(&self.values, &weights)
    }

    /// Something of each row, on the thread pool.
    pub(super) fn each<T: Send>(&self, of: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
        (0..self.len())
            .into_par_iter()
            .with_min_len(ROWS_TOGETHER)
            .map(of)
            .collect()
    }

    pub(super) fn log_kernel(&self, etas: &[f64], values: &Values) -> f64 {
        self.each(|row| self.observed(row, values).log_kernel(etas[row]))
            .iter()
            .sum()
    }

    pub(super) fn log_constant(&self, values: &Values) -> f64 {
        self.each(|row| self.observed(row, values).log_constant())
            .iter()
            .sum()
    }

    pub(super) fn slopes(&self, etas: &[f64], values: &Values) -> Vec<f64> {
        self.each(|row| self.observed(row, values).derivatives(etas[row]).first)
    }

    /// Refuses a response that shows nothing of how eta varies. Messages call it `what`.
    pub(super) fn check_informative(&self, what: &str) -> Result<()> {
        if self.censoring.iter().all(|one| *one != Censoring::None) {
            refuse!(
                "every row is censored, so nothing shows the level or the spread; for whether a \
                 value is beyond its limit, use --family binomial"
            );
        }
        let is_counted = self.family.is_discrete();
        let share = |row: usize| match self.exposures[row].weight {
            trials if is_counted => (trials > 0.0).then(|| self.values[row] / trials),
            _ => Some(self.values[row]),
        };
        let mut shares = (0..self.len()).filter_map(share);
        let first = shares.next().unwrap_or(0.0);
        if shares.all(|share| share == first) {
            refuse!(
                "{what} is {first} in every row, so there is no variation to model; check that it \
                 is the right column"
            );
        }
        Ok(())
    }
}
