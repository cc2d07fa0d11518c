//! Geweke's joint test of each sampler and mixing. The data and the true field come from dense
//! algebra.

use fieldwalk_numerics::dense::dot;
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model, Stream, Update, WarmupStage, normals};

use super::Mixing;
use super::blend::Blend;
use super::cases::Trial;
use super::gibbs::GibbsSweep;
use super::labels::{draw_from_prior, indicators, redraw_field};
use super::posterior::{Engine, Point, Posterior};
use super::stage::Scene;
use super::summed::Summed;
use crate::core::SamplerKind::{self, Auto, Gibbs};
use crate::core::prior::Prior;
use crate::spectral::cases::{Case, log_normal};
use crate::testing::draw;

/// With about 200 statistics in all, sound samplers pass with probability 0.99.
const LIMIT: f64 = 4.0;

/// Tunes on a chain of its own, and then sweeps from `start`.
fn run<E: Engine>(
    engine: E,
    sweeps: usize,
    start: impl FnOnce(&E, &mut Stream) -> Point<E::Latent>,
    rng: &mut Stream,
) -> (Scene, super::posterior::Drawn) {
    let centre = engine
        .stage()
        .prior_scene(rng)
        .components
        .swap_remove(0)
        .values;
    let posterior = Posterior::new(engine, centre, Default::default());
    let mut sweep = posterior.sweep();
    let mut tuner = posterior.initial_state(rng).unwrap();
    for done in 0..sweeps {
        sweep
            .warm_up(
                &mut tuner,
                rng,
                WarmupStage {
                    done,
                    total: sweeps,
                },
            )
            .unwrap();
    }
    let mut state = posterior.state_at(start(&posterior.engine, rng));
    for _ in 0..sweeps {
        sweep.step(&mut state, rng).unwrap();
    }
    (state.point.scene, state.point.drawn)
}

/// Data comes from `trial`; `sampled` is what the sampler believes.
fn drifts(trial: &Trial, sampled: &Trial, kind: SamplerKind, replications: u64) -> Vec<Drift> {
    let template = trial.model();
    let count = trial.settings.components;
    let truth = template.plain_stage();
    let embedding = &truth.embedding;
    let trend = |beta: &[f64], row: usize| beta[0] + beta[1] * trial.case.inputs.covariates[1][row];
    joint_test(13, replications, |rng| {
        let scene = truth.prior_scene(rng);
        let beta = [Prior::Normal(1.0, 2.0), Prior::Normal(-1.0, 0.3)]
            .map(|prior| draw(prior, false, rng));
        let labels = if trial.settings.mixing == Mixing::Labels {
            draw_from_prior(&scene.weights, rng)
        } else {
            Vec::new()
        };
        let matrices = |scene: &Scene, labels: &[u8]| {
            truth.dense(
                scene,
                &if labels.is_empty() {
                    scene.gains().to_vec()
                } else {
                    indicators(labels, count)
                },
            )
        };
        let root = matrices(&scene, &labels).0;
        let white = normals(embedding.fft().cells(), rng);
        let field = Vec::from_iter((0..root.nrows()).map(|i| {
            (0..root.ncols())
                .map(|j| root[(i, j)] * white[j])
                .sum::<f64>()
        }));
        let observe = |(row, cell): (usize, usize)| {
            trend(&beta, row) + field[cell] + scene.noise().at(row).sqrt() * normals(1, rng)[0]
        };
        let response = Vec::from_iter(embedding.cells().enumerate().map(observe));
        let quantities = |scene: &Scene, labels: &[u8], beta: &[f64], field: &[f64]| {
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
            let sticks = truth.stick_values(&scene.position).unwrap();
            let values = scene
                .components
                .iter()
                .map(|one| &one.values)
                .chain(&sticks);
            let mut found = Vec::from_iter(
                values
                    .flatten()
                    .filter(|value| **value > 0.0)
                    .map(|value| value.ln()),
            );
            for heights in scene.sticks.iter().map(|stick| &stick.heights) {
                found.extend([
                    heights[0],
                    dot(heights, heights).ln(),
                    (heights[1] - heights[0]).abs(),
                ]);
            }
            if !labels.is_empty() {
                found.push(
                    labels
                        .iter()
                        .enumerate()
                        .map(|(cell, label)| scene.weights[*label as usize][cell])
                        .sum(),
                );
            }
            found.extend([
                (beta[0] - 1.0).abs(),
                beta[1],
                (field[5] - field[4]).abs(),
                dot(&errors, &errors).ln(),
            ]);
            found.push(log_normal(&matrices(scene, labels).1, &left));
            found
        };

        let model = sampled.model_of(response.clone());
        let stage = model.plain_stage();
        let start = stage.adopt(&truth, &scene);
        let neighborhoods = stage.plain_neighborhoods();
        let latent = |rng: &mut Stream| {
            redraw_field(
                &model.plain_stage(),
                (&start, &labels),
                &truth.plain_neighborhoods(),
                rng,
            )
            .unwrap()
        };
        let (moved, drawn) = match (trial.settings.mixing, kind) {
            (Mixing::Blend, _) => run(
                Blend {
                    stage,
                    neighborhoods,
                },
                4,
                |engine, rng| engine.start(start.clone(), rng).unwrap(),
                rng,
            ),
            (_, Gibbs) => {
                let paper = GibbsSweep::new(stage, fieldwalk_spatial::Metric::isotropic(3, 1.0));
                run(
                    paper,
                    40,
                    |_, rng| GibbsSweep::point(start.clone(), latent(rng)),
                    rng,
                )
            }
            _ => run(
                Summed {
                    stage,
                    neighborhoods,
                },
                4,
                |engine, rng| engine.point(start.clone(), latent(rng)),
                rng,
            ),
        };
        let coefficients = model.base.regression.coefficients(&drawn.rotated_beta);
        [
            quantities(&scene, &labels, &beta, &field),
            quantities(&moved, &drawn.labels, &coefficients, &drawn.field),
        ]
    })
}

const SAMPLERS: [(Mixing, SamplerKind); 3] = [
    (Mixing::Blend, Auto),
    (Mixing::Labels, Auto),
    (Mixing::Labels, Gibbs),
];

#[track_caller]
fn assert_invariant(trial: impl Fn(Mixing) -> Trial, replications: u64) {
    for (mixing, kind) in SAMPLERS {
        let trial = trial(mixing);
        let drifts = drifts(&trial, &trial, kind, replications);
        assert!(
            drifts
                .iter()
                .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.4),
            "{mixing:?} {kind:?}: {drifts:?}"
        );
    }
}

fn gappy() -> Case {
    Case::on(&[4, 3], &[5, 6], "exponential", 0.3)
}

#[test]
fn every_sweep_is_invariant_with_gaps() {
    assert_invariant(|mixing| Trial::new(gappy(), 3, mixing), 500);
}

#[test]
fn every_sweep_of_a_ladder_is_invariant() {
    assert_invariant(|mixing| Trial::new(gappy(), 3, mixing).on_ladder(), 400);
}

#[test]
fn every_sweep_is_invariant_with_untidy_data() {
    assert_invariant(
        |mixing| Trial::new(Case::untidy("matern(1.5)"), 2, mixing),
        300,
    );
}

#[test]
fn every_sweep_is_invariant_in_space_and_time_with_truncation() {
    let mut case = Case::in_time("gaussian");
    case.settings.truncate = 0.3;
    assert_invariant(|mixing| Trial::new(case.clone(), 2, mixing), 300);
}

#[test]
fn exchanging_components_with_different_priors_is_invariant() {
    for count in [2, 3] {
        let mut trial = Trial::new(gappy(), count, Mixing::Labels);
        trial
            .case
            .spec
            .priors
            .push((format!("range[{count}]"), Prior::LogNormal(0.7, 0.4)));
        let drifts = drifts(&trial, &trial, Gibbs, 500);
        assert!(
            drifts
                .iter()
                .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.4),
            "{drifts:?}"
        );
    }
}

#[test]
fn the_test_catches_a_missing_jacobian_in_every_sweep() {
    for (mixing, kind) in SAMPLERS {
        let trial = Trial::new(gappy(), 2, mixing);
        // Leaving out the Jacobian of a log divides the density by the value, which takes one from
        // this mean.
        let mut planted = trial.clone();
        planted
            .case
            .spec
            .priors
            .push(("weight_variance".into(), Prior::LogNormal(-1.0, 1.0)));
        let drifts = drifts(&trial, &planted, kind, 300);
        assert!(
            drifts.iter().any(|drift| drift.z.abs() > LIMIT),
            "{mixing:?} {kind:?}: {drifts:?}"
        );
    }
}
