//! The engine's likelihood over several processes.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_samplers::Helpers;

use super::plan::Plan;
use super::structure::{Factoring, Rows};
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

/// Terms whose neighbours can serve other values and noise at the same points.
pub(crate) trait OwnTerms: Terms {
    fn with_rows(&self, rows: &Rows) -> Box<dyn Terms>;
}

pub(super) struct Shared {
    pub(super) helpers: Arc<Helpers>,
    pub(super) plan: Plan,
    pub(super) terms: Box<dyn Terms>,
}

impl Factoring for Shared {
    /// A request is the layout's plan, then the values.
    fn factor_at(&self, parameters: &Parameters, values: &[f64]) -> Option<Factor> {
        let (process, request) = (parameters.process(values), [&self.plan.to_numbers(), values].concat());
        let sum = shared_sum(&self.helpers, &request, self.terms.total(), |subtrees| {
            self.terms.sums(&process, subtrees)
        })?;
        self.terms.finish(&process, sum)
    }
}
