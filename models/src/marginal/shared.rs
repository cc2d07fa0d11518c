//! The engine's likelihood over several processes.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_samplers::Helpers;
use fieldwalk_spatial::Metric;

use super::search::metric_numbers;
use super::structure::Factoring;
use crate::factor::Factor;
use crate::parameters::{Parameters, Process};
use crate::shared_sum::shared_sum;

/// The terms of a likelihood that one process holds, with their own copy of the rows that they use.
pub(crate) trait Terms: Send + Sync {
    /// Over all processes.
    fn total(&self) -> usize;

    /// The sum over each of some subtrees within its own run.
    fn sums(&self, process: &Process, subtrees: &[Range<usize>]) -> Option<Vec<Factor>>;

    /// The likelihood's factor, from the sum of all terms.
    fn finish(&self, process: &Process, sum: Factor) -> Option<Factor>;
}

pub(super) struct Shared {
    pub(super) helpers: Arc<Helpers>,
    pub(super) metric: Metric,
    pub(super) terms: Box<dyn Terms>,
}

impl Factoring for Shared {
    /// A request is the layout's metric, then the values.
    fn factor_at(&self, parameters: &Parameters, values: &[f64]) -> Option<Factor> {
        let (process, request) =
            (parameters.process(values), [&metric_numbers(&self.metric), values].concat());
        let sum = shared_sum(&self.helpers, &request, self.terms.total(), |subtrees| {
            self.terms.sums(&process, subtrees)
        })?;
        self.terms.finish(&process, sum)
    }
}
