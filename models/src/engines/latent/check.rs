//! How far a field's approximation shifts the posterior, against one with twice the neighbours.
//!
//! Under the same stand-ins, each has a marginal likelihood in closed form. The slope of their
//! difference, times the posterior's covariance, is the shift in the mean.

use fieldwalk_numerics::dense::{dot, moved};
use rayon::prelude::*;

use super::field::Plan;
use super::moves::Whitened;
use super::whitening::{Effort, Guess, Problem};

/// For the log determinants, whose errors change slowly with the parameters.
const PROBES: usize = 8;

/// The stand-ins' posterior at one position.
struct Collapsed {
    /// Up to terms that the field's prior has no part in.
    log_likelihood: f64,
    /// Each variable's conditional mean, and its conditional variance.
    means: Vec<f64>,
    variances: Vec<f64>,
}

fn collapse(
    problem: &Problem<'_>,
    plan: &Plan,
    position: &[f64],
    guess: Guess,
) -> Option<Collapsed> {
    let part = problem.part;
    let setting = problem.setting(part.parameters.decode(position)?.0)?;
    let guess = problem.solved(&setting, guess)?;
    let working_responses = part.responses.each(|row| guess.working_response(row));
    let whitening =
        problem.whitening(setting, guess, Effort::thorough(problem.field.accuracy()))?;
    let centre = problem.centre(&whitening);
    let mut etas = problem.field.at_rows(&centre.effects);
    part.trend.add_to(&mut etas, &centre.coefficients);
    let residuals = moved(&working_responses, -1.0, &etas);
    let weighted = residuals.iter().zip(&whitening.curvatures);
    let prior = &whitening.setting.prior;
    let deviance = weighted
        .map(|(residual, curvature)| curvature * residual * residual)
        .sum::<f64>()
        + prior.square(&centre.effects)
        - prior.log_determinant()
        + whitening.root.log_determinant()
        + problem.missing_log_determinant(&whitening, PROBES)?
        + whitening.information.log_determinant();
    let means = part.numbers(&centre.coefficients, &whitening.setting.values, plan);
    let mut variances = part.trend.variances(&whitening.information);
    variances.resize(means.len(), 0.0);
    Some(Collapsed {
        log_likelihood: problem.log_prior(&whitening.setting, &centre.coefficients)
            - 0.5 * deviance,
        means,
        variances,
    })
}

/// Each variable's posterior mean less that under the `finer` problem, in standard deviations.
pub(super) fn shifts(
    whitened: &Whitened<'_>,
    finer: &Problem<'_>,
    plan: &Plan,
) -> Option<Vec<f64>> {
    let Whitened { problem, anchor } = whitened;
    let both = |position: &Vec<f64>| {
        let mut guess = anchor.guess(position);
        let own = collapse(problem, plan, position, guess.clone())?;
        for smooth in &mut guess.smooths {
            *smooth = finer.field.restored(&problem.field.stored(smooth));
        }
        Some((own, collapse(finer, plan, position, guess)?))
    };
    let mut positions = anchor.frame.sides();
    if positions.is_empty() {
        positions.push(anchor.frame.centre.clone());
    }
    let seen: Vec<(Collapsed, Collapsed)> =
        positions.par_iter().map(both).collect::<Option<_>>()?;
    let average = |of: &dyn Fn(&(Collapsed, Collapsed)) -> f64| {
        seen.iter().map(of).sum::<f64>() / seen.len() as f64
    };
    let slopes = |of: &dyn Fn(&(Collapsed, Collapsed)) -> f64| {
        let along =
            |(sides, length): (&[_], &f64)| (of(&sides[1]) - of(&sides[0])) / (2.0 * length);
        Vec::from_iter(seen.chunks_exact(2).zip(&anchor.frame.lengths).map(along))
    };
    let pull = slopes(&|(own, finer)| own.log_likelihood - finer.log_likelihood);
    let shift = |variable: usize| {
        let follows = slopes(&|(own, _)| own.means[variable]);
        let direct = average(&|(own, finer)| own.means[variable] - finer.means[variable]);
        let variance = average(&|(own, _)| own.variances[variable]) + dot(&follows, &follows);
        (direct + dot(&follows, &pull)) / variance.sqrt()
    };
    Some((0..seen[0].0.means.len()).map(shift).collect())
}
