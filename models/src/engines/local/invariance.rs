//! Geweke's joint test of the sweep.

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model, Update, WarmupStage};

use super::cases::Trial;
use super::sampler::Posterior;
use super::state::State;
use crate::core::prior::Prior;

/// With about 100 statistics in all, a sound sampler passes with probability 0.99.
const LIMIT: f64 = 4.0;
const SWEEPS: usize = 3;

/// Data comes from `trial`; `sampled` is what the sampler believes.
fn drifts(trial: &Trial, sampled: &Trial, replications: u64) -> Vec<Drift> {
    let template = trial.model();
    let truth = template.plain_layout();
    joint_test(17, replications, |rng| {
        let drawn = truth.prior_state(rng);
        let beta = (template.stationary.regression).coefficients(&drawn.point.rotated_beta);
        let processes =
            Vec::from_iter(drawn.scene.components.iter().map(|own| own.process.clone()));
        let rows = truth.draw_rows((&processes, &drawn.scene.terrain), 1, rng);
        let mut response = rows.unwrap().remove(0);
        for (column, beta) in trial.inputs.covariates.iter().zip(&beta) {
            add_scaled(&mut response, *beta, column);
        }
        let model = sampled.model_of(response);
        let layout = model.plain_layout();
        let regression = &model.stationary.regression;
        // The coordinates' units follow the data.
        let mut point = drawn.point.clone();
        point.rotated_beta = regression.rotated_beta(&beta);
        for (at, values) in drawn.values.components.iter().enumerate() {
            let own = model.components.each[at].encode(values);
            point.position[model.components.spans[at].clone()].copy_from_slice(&own);
        }
        let mut state = layout.state(point, None).unwrap();

        // All tuning comes from a state that knows nothing of the truth.
        let mut tuner = layout.prior_state(rng);
        let findings = layout.about(&tuner, rng).unwrap();
        let posterior = Posterior::new(layout, findings, Default::default());
        let mut sweep = posterior.sweep();
        for done in 0..SWEEPS {
            let stage = WarmupStage {
                done,
                total: SWEEPS,
            };
            sweep.warm_up(&mut tuner, rng, stage).unwrap();
        }
        let quantities = |state: &State| {
            let State { values, point, .. } = state;
            let all = values.components.iter().chain(&values.surfaces).flatten();
            let mut found = Vec::from_iter(all.filter(|own| **own > 0.0).map(|own| own.ln()));
            found.extend(&values.levels);
            for (heights, surface) in point.heights.iter().zip(&state.scene.terrain.surfaces) {
                let mean = heights.iter().sum::<f64>() / heights.len() as f64;
                found.extend([mean.abs(), surface[5], dot(surface, surface).ln()]);
            }
            let beta = regression.coefficients(&point.rotated_beta);
            found.extend([(beta[0] - 1.0).abs(), beta[1], state.log_likelihood]);
            found
        };
        let before = quantities(&state);
        for _ in 0..SWEEPS {
            sweep.step(&mut state, rng).unwrap();
        }
        [before, quantities(&state)]
    })
}

#[track_caller]
fn assert_invariant(trial: &Trial) {
    let drifts = drifts(trial, trial, 500);
    let is_sound = |drift: &Drift| drift.z.abs() < LIMIT && drift.moved > 0.4;
    assert!(drifts.iter().all(is_sound), "{drifts:?}");
}

#[test]
fn the_sweep_of_a_scale_is_invariant_with_untidy_data() {
    assert_invariant(&Trial::untidy(1, true));
}

#[test]
fn the_sweep_of_tied_components_is_invariant_with_known_errors() {
    assert_invariant(&Trial::untidy(3, false));
}

#[test]
fn the_sweep_of_unlike_components_and_a_scale_is_invariant_at_stations() {
    let mut trial = Trial::stations(2, true);
    trial
        .spec
        .priors
        .push(("range[2]".into(), Prior::LogNormal(-0.3, 0.4)));
    assert_invariant(&trial);
}

#[test]
fn the_test_catches_a_missing_jacobian() {
    let trial = Trial::untidy(1, true);
    // Leaving out the Jacobian of a log takes the square of its sd from this mean.
    let mut planted = trial.clone();
    let wrong = Prior::LogNormal(-1.2 - 0.49, 0.7);
    planted.spec.priors.push(("scale_variance".into(), wrong));
    let drifts = drifts(&trial, &planted, 300);
    assert!(
        drifts.iter().any(|drift| drift.z.abs() > LIMIT),
        "{drifts:?}"
    );
}
