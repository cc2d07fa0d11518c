//! The engine's likelihood over several processes.

use std::sync::Arc;

use fieldwalk_samplers::Helpers;

use super::plan::Plan;
use crate::core::factor::Factor;
use crate::covariance::CovarianceParameters;
use crate::structures::shared_sum::shared_sum;
use crate::structures::{Factoring, Terms};

pub(super) struct Shared {
    pub(super) helpers: Arc<Helpers>,
    pub(super) plan: Plan,
    pub(super) terms: Box<dyn Terms>,
}

impl Factoring for Shared {
    /// A request is the layout's plan, then the values.
    fn factor_at(&self, parameters: &CovarianceParameters, values: &[f64]) -> Option<Factor> {
        let process = parameters.process(values);
        let request = [&self.plan.to_numbers(), values].concat();
        let sum = shared_sum(&self.helpers, &request, self.terms.total(), |subtrees| {
            self.terms.sums(&process, subtrees)
        })?;
        self.terms.finish(&process, sum)
    }
}
