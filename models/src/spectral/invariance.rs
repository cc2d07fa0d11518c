//! Geweke's joint test of each sweep. The data and the true field come from dense algebra.

use fieldwalk_numerics::dense::{Cholesky, dot};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model, Update, WarmupStage, normals};

use super::cases::{Case, dense, log_normal};
use super::sampler::Posterior;
use crate::core::SamplerKind::{self, Auto, Gibbs, Metropolis, Slice};
use crate::core::SamplerOptions;
use crate::core::prior::Prior;
use crate::testing::{draw, draw_values};

const SWEEPS: usize = 6;
/// With about 200 statistics in all, sound samplers pass with probability 0.99.
const LIMIT: f64 = 4.0;

/// Each sampler's test quantities in turn. Data comes from `case`; `sampled` is what the sampler
/// believes.
fn drifts(case: &Case, sampled: &Case, kinds: &[SamplerKind], replications: u64) -> Vec<Drift> {
    let template = case.model();
    let embedding = template.plain_embedding();
    let parameters = template.parameters();
    let matrices = |values: &[f64]| {
        let spectrum = embedding
            .spectrum(parameters.process(values), None)
            .unwrap();
        (dense(&embedding, &spectrum), spectrum.noise)
    };
    let trend = |beta: &[f64], row: usize| beta[0] + beta[1] * case.inputs.covariates[1][row];
    joint_test(12, replications, |rng| {
        let values = draw_values(parameters, rng);
        let beta = [Prior::Normal(1.0, 2.0), Prior::Normal(-1.0, 0.3)]
            .map(|prior| draw(prior, false, rng));
        let ((mut covariance, _), noise) = matrices(&values);
        // Truncation may leave it singular.
        (0..covariance.nrows()).for_each(|cell| covariance[(cell, cell)] += 1e-10);
        let field = Cholesky::new(covariance)
            .unwrap()
            .colour(&normals(embedding.lattice.cells(), rng));
        let observe = |(row, cell): (usize, usize)| {
            trend(&beta, row) + field[cell] + noise.at(row).sqrt() * normals(1, rng)[0]
        };
        let response = Vec::from_iter(embedding.cells().enumerate().map(observe));
        let quantities = |values: &[f64], beta: &[f64], field: &[f64]| {
            let left = Vec::from_iter(
                response
                    .iter()
                    .enumerate()
                    .map(|(row, y)| y - trend(beta, row)),
            );
            let errors = Vec::from_iter(
                embedding
                    .cells()
                    .zip(&left)
                    .map(|(cell, left)| left - field[cell]),
            );
            let mut found =
                Vec::from_iter(parameters.reported_places().map(|place| values[place].ln()));
            found.extend([(beta[0] - 1.0).abs(), beta[1], (field[5] - field[4]).abs()]);
            found.extend([(1.0 + dot(field, field)).ln(), dot(&errors, &errors).ln()]);
            found.push(log_normal(&matrices(values).0.1, &left));
            found
        };

        let model = sampled.model_of(response.clone());
        let pilot = crate::PilotRecord::new(model.find_pilot(&|| false).unwrap().to_numbers());
        let mut before = Vec::new();
        let mut after = Vec::new();
        for &kind in kinds {
            let options = SamplerOptions {
                kind,
                ..Default::default()
            };
            let posterior =
                Posterior::new(&model, model.read_findings(&pilot).unwrap(), options).unwrap();
            let mut sweep = posterior.sweep();
            let mut tuner = posterior.initial_state(rng).unwrap();
            for done in 0..3 {
                sweep
                    .warm_up(&mut tuner, rng, WarmupStage { done, total: 3 })
                    .unwrap();
            }
            let at = posterior
                .conditional
                .evaluate(&model.coordinates.encode(&values), None)
                .unwrap();
            let mut state = posterior.state_at(at, rng).unwrap();
            for _ in 0..if kind == Gibbs { 5 * SWEEPS } else { SWEEPS } {
                sweep.step(&mut state, rng).unwrap();
            }
            let drawn = model.regression.coefficients(&state.latent.rotated_beta);
            before.extend(quantities(&values, &beta, &field));
            after.extend(quantities(&state.at.values, &drawn, &state.latent.field));
        }
        [before, after]
    })
}

#[track_caller]
fn assert_invariant(case: &Case, kinds: &[SamplerKind], replications: u64) {
    let drifts = drifts(case, case, kinds, replications);
    assert!(
        drifts
            .iter()
            .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.4),
        "{drifts:?}"
    );
}

fn gappy() -> Case {
    Case::on(&[5, 3], &[5, 6, 7], "exponential", 0.3)
}

#[test]
fn every_sweep_is_invariant_with_gaps() {
    assert_invariant(&gappy(), &[Auto, Gibbs, Metropolis, Slice], 600);
}

#[test]
fn the_sweep_is_invariant_on_a_complete_torus() {
    assert_invariant(&Case::on(&[5, 3], &[], "matern(1.5)", 0.0), &[Auto], 600);
}

#[test]
fn the_probe_is_invariant_on_a_nearly_empty_torus() {
    assert_invariant(
        &Case::on(&[12], &[5, 6, 7], "exponential", 5.0),
        &[Auto, Metropolis],
        400,
    );
}

#[test]
fn both_sweeps_are_invariant_with_untidy_data() {
    assert_invariant(&Case::untidy("matern(1.5)"), &[Auto, Gibbs], 500);
}

#[test]
fn both_sweeps_are_invariant_in_space_and_time_with_truncation() {
    let mut case = Case::in_time("gaussian");
    case.settings.truncate = 0.3;
    assert_invariant(&case, &[Auto, Gibbs], 400);
}

#[test]
fn the_test_catches_a_missing_jacobian_in_either_sweep() {
    // Leaving out the Jacobian of a log divides the density by the value, which adds one to this
    // shape.
    let mut planted = gappy();
    planted
        .spec
        .priors
        .push(("nugget".into(), Prior::InverseGamma(4.0, 0.5)));
    let drifts = drifts(&gappy(), &planted, &[Auto, Gibbs], 400);
    for sampler in drifts.chunks(drifts.len() / 2) {
        assert!(
            sampler.iter().any(|drift| drift.z.abs() > LIMIT),
            "{sampler:?}"
        );
    }
}
