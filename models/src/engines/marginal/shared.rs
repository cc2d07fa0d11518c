//! The engine's likelihood over several processes.

use std::sync::Arc;

use fieldwalk_samplers::{Helpers, Tape};

use super::plan::Plan;
use crate::core::factor::Factor;
use crate::covariance::CovarianceParameters;
use crate::structures::shared_sum::{answer, shared_sum};
use crate::structures::{Factoring, Slopes, Stencil, Terms};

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

    /// This request has further values after those.
    fn slopes_at(&self, parameters: &CovarianceParameters, values: &[Vec<f64>]) -> Option<Slopes> {
        let stencil = Stencil::new(parameters, values);
        let request = [self.plan.to_numbers(), values.concat()].concat();
        let sum = shared_sum(&self.helpers, &request, self.terms.total(), |subtrees| {
            self.terms.slope_sums(&stencil, subtrees)
        })?;
        self.terms.finish_slopes(&stencil, sum)
    }
}

impl Shared {
    /// A helper's sums, for what follows the plan in either kind of request.
    pub(super) fn answer(
        &self,
        parameters: &CovarianceParameters,
        tape: &mut Tape<'_>,
    ) -> Vec<f64> {
        let size = parameters.table.list.len();
        let values = Vec::from_iter(std::iter::from_fn(|| Some(tape.take(size).ok()?.to_vec())));
        let stencil = Stencil::new(parameters, &values);
        let total = self.terms.total();
        if stencil.stepped.is_empty() {
            answer(&self.helpers, total, |some| {
                self.terms.sums(&stencil.process, some)
            })
        } else {
            answer(&self.helpers, total, |some| {
                self.terms.slope_sums(&stencil, some)
            })
        }
    }
}
