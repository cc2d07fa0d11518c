//! Each observation given the others.
//!
//! Conditioning on a row's own effect would leave its density far too sure of itself, and the
//! weights that leave it out wild. So its nugget effect, and the field at its site if no other row
//! is there, are integrated out under their priors given the other effects (Li and others 2016).

use fieldwalk_samplers::{Stream, normals};
use rand::RngExt;
use rayon::prelude::*;

use super::draws::{Draw, Drawn};
use super::whitening::{Problem, Setting};
use crate::core::error::{Error, Result};
use crate::core::predictive::log_mean;
use crate::core::{Censoring, Replicated, streams};

/// The new observations that each one is ranked among.
const REPLICATES: usize = 400;

/// A row's eta without its own effects, under one draw.
#[derive(Clone, Copy)]
pub(super) struct Unseen {
    pub(super) mean: f64,
    pub(super) sd: f64,
    pub(super) log_density: f64,
}

pub(super) fn pointwise(
    problem: &Problem<'_>,
    setting: &Setting,
    effects: &[f64],
    coefficients: &[f64],
) -> Vec<Unseen> {
    let responses = &problem.part.responses;
    let own_parts = setting.prior.own_parts(effects);
    let mut etas = problem.field.at_rows(effects);
    problem.part.trend.add_to(&mut etas, coefficients);
    responses.each(|row| {
        let mean = etas[row] - own_parts[row].excess;
        let sd = (own_parts[row].variance + setting.values.effect_variance).sqrt();
        Unseen {
            mean,
            sd,
            log_density: responses
                .observed(row, &setting.values)
                .log_average(mean, sd),
        }
    })
}

/// Shares that sum to one, in inverse proportion to some densities, and truncated as Ionides (2008)
/// has it.
fn leaving_out(log_densities: impl Iterator<Item = f64>) -> Vec<f64> {
    let logs = Vec::from_iter(log_densities.map(|density| -density.max(-1e300)));
    let mean = log_mean(&logs);
    let weights = Vec::from_iter(
        logs.iter()
            .map(|log| (log - mean).exp().min((logs.len() as f64).sqrt())),
    );
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

fn replicate_row(drawn: &Drawn<'_>, row: usize, unseen: &[Unseen], rng: &mut Stream) -> Replicated {
    let responses = &drawn.problem.part.responses;
    let family = &responses.family;
    let value = responses.values[row];
    let mut replicated = Replicated::default();
    let mut below = 0.0;
    let mut tied = 0.0;
    // Systematic resampling, which gives each draw its share of the replicates.
    let mut owed = rng.random::<f64>();
    let shares = leaving_out(unseen.iter().map(|one| one.log_density));
    for ((one, share), draw) in unseen.iter().zip(shares).zip(&drawn.draws) {
        let condition = responses.exposures[row].condition(one.mean, &draw.values.family);
        replicated.mean += share * family.averaged_mean(condition, one.sd);
        owed += share * REPLICATES as f64;
        for z in normals(owed as usize, rng) {
            let replicate = family.draw(condition.at(one.mean + one.sd * z), rng);
            below += f64::from(replicate < value);
            tied += f64::from(replicate == value);
            replicated.probability_of_zero += f64::from(replicate == 0.0) / REPLICATES as f64;
        }
        owed = owed.fract();
    }
    // The observation's own rank among them is uniform, with ties broken at random.
    let rank = (below + rng.random::<f64>() * (tied + 1.0)) / (REPLICATES + 1) as f64;
    replicated.probability = match responses.censoring[row] {
        Censoring::None => rank,
        Censoring::Left => rank * rng.random::<f64>(),
        Censoring::Right => 1.0 - (1.0 - rank) * rng.random::<f64>(),
    };
    replicated
}

fn replicate_part(drawn: &Drawn<'_>, first_stream: usize) -> Result<Vec<Replicated>> {
    let problem = &drawn.problem;
    let under = |draw: &Draw| {
        let effects = problem.field.restored(&draw.stored());
        Some(pointwise(
            problem,
            &problem.setting(draw.values.clone())?,
            &effects,
            &draw.coefficients,
        ))
    };
    let by_draw: Option<Vec<Vec<Unseen>>> = drawn.draws.par_iter().map(under).collect();
    let by_draw = by_draw.ok_or(Error::Singular)?;
    let of_row = |row: usize| {
        let unseen = Vec::from_iter(by_draw.iter().map(|all| all[row]));
        replicate_row(
            drawn,
            row,
            &unseen,
            &mut streams::predictive_sample(first_stream + row),
        )
    };
    Ok((0..problem.part.responses.len())
        .into_par_iter()
        .map(of_row)
        .collect())
}

pub(super) fn replicate(parts: &[Drawn<'_>]) -> Result<Vec<Replicated>> {
    let amounts = replicate_part(&parts[0], 1)?;
    let Some(presence) = parts.get(1) else {
        return Ok(amounts);
    };
    let mut all = replicate_part(presence, 1 + amounts.len())?;
    for one in &mut all {
        one.probability_of_zero = 1.0 - one.mean;
        // The amount's field is not known at a zero.
        one.mean = f64::NAN;
    }
    for (&row, amount) in parts[0].problem.part.rows.iter().zip(amounts) {
        let zero = all[row].probability_of_zero;
        all[row].probability = zero + (1.0 - zero) * amount.probability;
    }
    Ok(all)
}
