//! The maximum of Laplace's approximation to the likelihood.
//!
//! The coefficients' joint mode with the effects is not quite it, since the log determinant depends
//! on them too. That dependence is nearly linear, so it is put in as a tilt of their prior.

use std::f64::consts::TAU;

use fieldwalk_chains::Variable;
use fieldwalk_numerics::dense::{Cholesky, add_scaled, dot, moved};
use fieldwalk_numerics::optimise::{Maximum, maximise};
use rayon::prelude::*;

use super::findings::{Findings, Product};
use super::model::LatentModel;
use super::part::Part;
use super::search::KeptAnchor;
use super::stand_ins::Mode;
use super::whitening::Problem;
use crate::core::Estimate;
use crate::core::error::{Error, Result};
use crate::parameters::Kind;

const MODE_TOLERANCE: f64 = 1e-10;
const TOLERANCE: f64 = 1e-3;
const MOST_ROUNDS: usize = 8;
/// A coordinate with this standard deviation has run off to the edge of its range.
const FLAT: f64 = 4.0;

const SEPARATED: &str = "a coefficient is hardly determined, as when a covariate or a level \
     separates the zeros from the rest; use `fit`, whose priors keep it finite";

struct Profile<'a> {
    problem: Problem<'a>,
    near: Mode,
    probes: usize,
    /// Whether the coefficients are integrated out too.
    is_restricted: bool,
}

/// That of the coefficients, with any dense terms' effects integrated out.
fn fixed_information(part: &Part, information: &Cholesky) -> Option<Cholesky> {
    let size = part.fixed_size();
    if size == information.size() {
        return Some(information.clone());
    }
    let covariance = information.inverse().submatrix(0, 0, size, size).to_owned();
    Cholesky::new(Cholesky::new(covariance)?.inverse())
}

/// The log determinant of that of the dense terms' effects, given the coefficients.
pub(super) fn log_information_of_terms(part: &Part, information: &Cholesky) -> Option<f64> {
    Some(information.log_determinant() - fixed_information(part, information)?.log_determinant())
}

impl Profile<'_> {
    fn mode(&self, problem: &Problem<'_>, position: &[f64]) -> Option<Mode> {
        let setting = problem.setting(problem.part.parameters.decode(position)?.0)?;
        problem.mode(&setting, Some(&self.near), MODE_TOLERANCE)
    }

    fn log_likelihood(&self, problem: &Problem<'_>, mode: &Mode) -> Option<f64> {
        let information = &mode.whitening.information;
        let part = problem.part;
        let log_information = if self.is_restricted {
            information.log_determinant() + part.trend.regression.log_determinant()
                - part.fixed_size() as f64 * TAU.ln()
        } else {
            log_information_of_terms(part, information)?
        };
        let log_prior = problem
            .coefficient_prior
            .log_density(&mode.point.coefficients);
        Some(problem.laplace(mode, self.probes)? - log_prior - 0.5 * log_information)
    }

    fn at(&self, position: &[f64]) -> f64 {
        let found = self
            .mode(&self.problem, position)
            .and_then(|mode| self.log_likelihood(&self.problem, &mode));
        found
            .filter(|value| value.is_finite())
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// The log likelihood's slope at a `position`, along coefficients that have unit variance.
    fn slopes(&self, position: &[f64]) -> Option<Vec<f64>> {
        const STEP: f64 = 0.1;
        let size = self.problem.part.fixed_size();
        if self.is_restricted {
            return Some(vec![0.0; size]);
        }
        let information = fixed_information(self.problem.part, &self.near.whitening.information)?;
        let pushed = |axis: usize, step: f64| {
            let push =
                information.colour(&Vec::from_iter((0..size).map(|at| f64::from(at == axis))));
            let mut problem = self.problem.clone();
            add_scaled(&mut problem.coefficient_prior.tilt, step, &push);
            self.log_likelihood(&problem, &self.mode(&problem, position)?)
        };
        let slope = |axis: usize| Some((pushed(axis, STEP)? - pushed(axis, -STEP)?) / (2.0 * STEP));
        (0..size).into_par_iter().map(slope).collect()
    }

    /// Climbs along the coefficients and the parameters in turn.
    fn climb(&mut self, start: &[f64]) -> Option<Maximum> {
        let mut position = start.to_vec();
        for round in 1.. {
            let slopes = self.slopes(&position)?;
            let information =
                fixed_information(self.problem.part, &self.near.whitening.information)?;
            add_scaled(
                &mut self.problem.coefficient_prior.tilt,
                1.0,
                &information.colour(&slopes),
            );
            self.near = self.mode(&self.problem, &position)?;
            let mut maximum = maximise(&|position| self.at(position), &position, TOLERANCE);
            self.near = self.mode(&self.problem, &maximum.position)?;
            let is_level = 0.5 * dot(&slopes, &slopes) < 10.0 * TOLERANCE;
            if is_level && round > 1 || round == MOST_ROUNDS {
                maximum.converged &= is_level;
                return Some(maximum);
            }
            position = maximum.position;
        }
        None
    }
}

fn estimate_part(
    part: &Part,
    kept: &KeptAnchor,
    is_restricted: bool,
) -> Result<(Estimate, Findings)> {
    let (mut plan, mut pilot) = part.survey(&|| false)?;
    let assessment = part.assess(&mut plan, &mut pilot, kept, &|| false)?;
    let mut problem = part.problem(&plan)?;
    let prior_variances = part.trend.prior_variances();
    problem.coefficient_prior = problem.coefficient_prior.faded();
    let found = || {
        let setting = problem.setting(part.parameters.decode(pilot.mode())?.0)?;
        let mut profile = Profile {
            near: problem.mode(&setting, None, MODE_TOLERANCE)?,
            probes: (200_000 / problem.breadth()).clamp(8, 64),
            problem,
            is_restricted,
        };
        let maximum = profile.climb(pilot.mode())?;
        Some((profile, maximum))
    };
    let (profile, maximum) = found().ok_or(Error::Singular)?;
    let numbers = |mode: &Mode| {
        part.numbers(
            &mode.point.coefficients,
            &mode.whitening.setting.values,
            &plan,
        )
    };
    let mut estimate = Estimate::new(part.variables(), numbers(&profile.near), maximum.value);
    estimate.converged = maximum.converged;

    // The delta method, along each axis of the parameters' covariance.
    let mut variances = part.trend.variances(&profile.near.whitening.information);
    if variances
        .iter()
        .zip(prior_variances)
        .any(|(own, prior)| *own > 10.0 * prior)
    {
        estimate.warnings.push(SEPARATED.into());
    }
    variances.resize(estimate.values.len(), 0.0);
    let size = maximum.position.len();
    let root = Cholesky::new(maximum.covariance.clone()).ok_or(Error::Singular)?;
    for axis in 0..size {
        const STEP: f64 = 0.02;
        let step = root.colour(&Vec::from_iter((0..size).map(|at| f64::from(at == axis))));
        let nearby = profile.mode(&profile.problem, &moved(&maximum.position, STEP, &step));
        let changes = moved(
            &numbers(&nearby.ok_or(Error::Singular)?),
            -1.0,
            &estimate.values,
        );
        variances
            .iter_mut()
            .zip(changes)
            .for_each(|(sum, change)| *sum += (change / STEP).powi(2));
    }
    let names = estimate.variables.iter().flat_map(Variable::element_names);
    let is_signed = Vec::from_iter(names.map(|name| name.contains(Kind::GROUP_CORRELATION.name())));
    let error = |(at, variance): (usize, &f64)| {
        let is_flat = at >= part.fixed_size()
            && !is_signed[at]
            && variance.sqrt() > FLAT * estimate.values[at].abs();
        (!is_flat).then(|| variance.sqrt())
    };
    estimate.standard_errors = variances.iter().enumerate().map(error).collect();
    let product = Product::Estimate(profile.problem.coefficient_prior.tilt);
    Ok((
        estimate,
        Findings {
            plan,
            assessment,
            product,
        },
    ))
}

impl LatentModel {
    pub(super) fn laplace_estimate(&self, is_restricted: bool) -> Result<Estimate> {
        let mut whole = Estimate::new(Vec::new(), Vec::new(), 0.0);
        let mut all = Vec::new();
        for (part, kept) in self.parts.iter().zip(&self.anchors) {
            let (own, findings) = estimate_part(part, kept, is_restricted)?;
            whole.log_likelihood += own.log_likelihood;
            whole.converged &= own.converged;
            whole.variables.extend(own.variables);
            whole.values.extend(own.values);
            whole.standard_errors.extend(own.standard_errors);
            whole.warnings.extend(own.warnings);
            all.push(findings);
        }
        whole.warnings.dedup();
        whole.is_laplace = !self.is_gaussian();
        whole.pilot = Findings::to_record(&all).numbers().to_vec();
        Ok(whole)
    }
}
