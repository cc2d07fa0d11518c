//! The likelihood of a Gaussian response with no censoring. Each row is its own stand-in, so under
//! an exact root Laplace's method is exact.

use super::estimate::log_information_of_terms;
use super::field::Accuracy;
use super::model::LatentModel;
use super::stand_ins::Mode;
use super::whitening::Effort;
use crate::core::error::{Error, Result, refuse};
use crate::core::{FamilySpec, Likelihood};

impl LatentModel {
    pub(super) fn is_gaussian(&self) -> bool {
        self.spec.family == FamilySpec::Gaussian && !self.observations.is_censored()
    }
}

impl Likelihood for LatentModel {
    fn log_likelihood(&self) -> Result<f64> {
        let part = &self.parts[0];
        let values = part.parameters.fixed_values()?;
        let mut problem = part.problem(&part.plan_at(&[])?)?;
        if problem.field.accuracy() != Accuracy::Exact {
            refuse!("this model's likelihood has no closed form; use `fieldwalk estimate`");
        }
        problem.coefficient_prior = problem.coefficient_prior.faded();
        let found = || {
            let setting = problem.setting(values)?;
            let mut guess = problem.guess_at_mode(problem.first_mode(&setting)?);
            guess.etas.clone_from(&part.responses.values);
            guess.log_curvatures.fill(0.0);
            guess.slopes.fill(0.0);
            let whitening = problem.whitening(setting, guess, Effort::light(Accuracy::Exact))?;
            let point = problem.centre(&whitening);
            let of_prior = problem.coefficient_prior.log_density(&point.coefficients);
            let of_terms = log_information_of_terms(part, &whitening.information)?;
            Some(problem.laplace(&Mode { point, whitening }, 0)? - of_prior - 0.5 * of_terms)
        };
        found().ok_or(Error::Singular)
    }
}
