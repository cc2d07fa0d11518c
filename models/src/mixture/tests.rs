//! The mixture's parts against dense algebra and finite differences.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot, moved};
use fieldwalk_samplers::{Differentiable, normals};

use super::blend::{Blend, Shape};
use super::cases::Trial;
use super::local::Gauge;
use super::mixed::Mixed;
use super::posterior::{Engine, Posterior};
use super::summed::{Joint, Summed};
use super::{Mixing, Mixture};
use crate::core::Outline;
use crate::core::observations::Observations;
use crate::spectral::cases::Case;
use crate::testing::{assert_close, assert_draws_have_covariance, rng};

fn cases() -> Vec<Case> {
    vec![
        Case::on(&[9], &[3], "matern", 0.5),
        Case::on(&[5, 3], &[5, 6], "gaussian", 0.0),
        Case::on(&[4, 4], &[5], "matern(1.5, rotated) + exponential", 0.5),
        Case::untidy("exponential(axes)"),
        Case::in_time("exponential"),
    ]
}

/// Along each leading coordinate, and along random directions through all the rest.
fn assert_gradient<B: Differentiable>(block: &B, state: &B::State, head: usize) {
    const STEP: f64 = 1e-4;
    let position = block.position(state);
    let gradient = block.gradient(state, None).unwrap();
    let density = |position: &[f64]| block.evaluate(state, position).unwrap().0;
    assert!((density(&position) - block.log_density(state)).abs() < 1e-6);
    for axis in 0..head + 3 {
        let mut direction = normals(position.len(), &mut rng(axis as u64));
        direction.iter_mut().enumerate().for_each(|(at, x)| {
            *x = if axis < head {
                f64::from(at == axis)
            } else if at < head {
                0.0
            } else {
                *x
            }
        });
        let difference = (density(&moved(&position, STEP, &direction))
            - density(&moved(&position, -STEP, &direction)))
            / (2.0 * STEP);
        let slope = dot(&gradient, &direction);
        assert!(
            (slope - difference).abs() < 2e-3 * (1.0 + slope.abs()),
            "along {axis}: {slope} for {difference}"
        );
    }
}

#[test]
fn gradients_equal_differences() {
    let free = cases()
        .into_iter()
        .map(|case| Trial::new(case, 3, Mixing::Blend));
    for mut trial in free.clone().chain(free.map(Trial::on_ladder)) {
        let model = trial.model();
        let rng = &mut rng(1);
        let scene = model.plain_stage().prior_scene(rng);
        let head = model.plain_stage().head();
        let centre = &scene.components[0].values;
        let neighborhoods = || model.plain_stage().plain_neighborhoods();
        let blend = Posterior::new(
            Blend {
                stage: model.plain_stage(),
                neighborhoods: neighborhoods(),
            },
            centre.clone(),
            Default::default(),
        );
        let mut state = blend.state_at(blend.engine.start(scene.clone(), rng).unwrap());
        state.point.latent.solver.tolerance = 1e-20;
        assert_gradient(&Shape(&blend.engine), &state, head);
        trial.settings.mixing = Mixing::Labels;
        let model = trial.model();
        let scene = model.plain_stage().scene(&scene.position, &[]).unwrap();
        let summed = Posterior::new(
            Summed {
                stage: model.plain_stage(),
                neighborhoods: neighborhoods(),
            },
            centre.clone(),
            Default::default(),
        );
        assert_gradient(
            &Joint(&summed.engine),
            &summed.state_at(summed.engine.start(scene.clone(), rng).unwrap()),
            head,
        );
    }
}

#[test]
fn solves_determinants_and_prior_draws_equal_dense_algebra() {
    for mut case in cases() {
        case.spec.fixed.push(("beta".into(), vec![0.0]));
        let model = Trial::new(case, 3, Mixing::Blend).model();
        let stage = model.plain_stage();
        let scene = stage.prior_scene(&mut rng(2));
        let mixed = Mixed {
            embedding: &stage.embedding,
            components: &scene.components,
            weights: &scene.weights,
        };
        let observed = stage.dense(&scene, &scene.weights).1;
        let factor = Cholesky::new(observed.clone()).unwrap();
        let mut solver = mixed
            .solver(&model.base, &stage.plain_neighborhoods())
            .unwrap();
        solver.tolerance = 1e-20;
        let solved = solver.krige_data(mixed.system(&solver), None).unwrap();
        solved
            .weights
            .iter()
            .zip(factor.solve(model.base.residuals()))
            .for_each(|(got, expected)| assert_close(*got, expected, "weight"));
        // With so few cells, each has all earlier ones as neighbours.
        assert!(
            (solver.preconditioner.log_determinant().unwrap() - factor.log_determinant()).abs()
                < 1e-4
        );
        assert_draws_have_covariance(&observed, |count, rng| {
            (0..count).map(|_| mixed.draw_from_prior(rng).1).collect()
        });
    }
}

#[test]
fn weights_add_up_to_one_and_a_stick_has_its_variance_and_range() {
    let mut trial = Trial::new(Case::on(&[64], &[], "exponential", 1.0), 3, Mixing::Blend);
    trial.case.spec.fixed.extend([
        ("weight_variance".into(), vec![2.0]),
        ("weight_range".into(), vec![6.0]),
    ]);
    let model = trial.model();
    let rng = &mut rng(3);
    let stage = model.plain_stage();
    let mut products = vec![0.0; 64];
    const DRAWS: usize = 4000;
    for _ in 0..DRAWS {
        let scene = stage.prior_scene(rng);
        assert_close(
            scene.weights.iter().map(|weights| weights[7]).sum(),
            1.0,
            "total weight",
        );
        scene.sticks.iter().for_each(|stick| {
            add_scaled(
                &mut products,
                stick.heights[0] / (2 * DRAWS) as f64,
                &stick.heights,
            )
        });
    }
    for lag in [0, 6, 12, 24, 48] {
        let u = lag as f64 / 6.0;
        let expected = super::sticks::LEVEL_VARIANCE + 2.0 * (1.0 + u + u * u / 3.0) * (-u).exp();
        assert!(
            (products[lag] - expected).abs() < 0.25,
            "at {lag}: {} for {expected}",
            products[lag]
        );
    }
}

#[test]
fn a_blends_local_variance_and_range_are_those_of_its_field() {
    let mut trial = Trial::new(Case::on(&[24], &[], "gaussian", 1.0), 2, Mixing::Blend);
    trial.case.spec.fixed.extend([
        ("range".into(), vec![1.5, 4.0]),
        ("variance".into(), vec![1.0, 3.0]),
    ]);
    let model = trial.model();
    let stage = model.plain_stage();
    let mut scene = stage.prior_scene(&mut rng(1));
    for share in [0.0, 0.3, 0.8, 1.0] {
        scene.weights = vec![vec![share; 24], vec![1.0 - share; 24]];
        let root = stage.dense(&scene, &scene.weights).0;
        let (log_range, variance) = Gauge::new(&stage).of(&stage, &scene).at(5);
        let between = |a: usize, b: usize| {
            (0..root.ncols())
                .map(|at| root[(a, at)] * root[(b, at)])
                .sum::<f64>()
        };
        assert_close(variance, between(5, 5), "variance");
        assert_close(
            (-0.5 * (-2.0 * log_range).exp()).exp(),
            between(5, 6) / between(5, 5),
            "correlation",
        );
    }
}

#[test]
fn a_ladder_has_one_variance_everywhere_and_ranges_in_equal_ratios() {
    let mut trial =
        Trial::new(Case::on(&[24], &[5], "gaussian", 1.0), 4, Mixing::Blend).on_ladder();
    trial.case.spec.fixed.extend(
        [("range", 2.0), ("range_span", 1.2)].map(|(name, value)| (name.into(), vec![value])),
    );
    let model = trial.model();
    let stage = model.plain_stage();
    let rng = &mut rng(1);
    let start = stage.dispersed_start(&[1.5, 2.0, 0.1], rng).unwrap();
    let scene = stage.scene(&start, &[]).unwrap();
    let variance = scene.components[0].values[0];
    for (rung, one) in scene.components.iter().enumerate() {
        assert_close(one.values[0], variance, "variance");
        assert_close(
            one.values[1],
            2.0 * (0.4 * (rung as f64 - 1.5)).exp(),
            "range",
        );
    }
    let root = stage.dense(&scene, scene.gains()).0;
    for cell in 0..24 {
        let own: f64 = (0..root.ncols()).map(|at| root[(cell, at)].powi(2)).sum();
        assert!((own / variance - 1.0).abs() < 1e-3, "{own} for {variance}");
    }
}

#[test]
fn the_corrected_step_7_has_the_joint_normal_density() {
    let model = Trial::new(
        Case::on(&[3, 2], &[], "exponential", 0.3),
        3,
        Mixing::Labels,
    )
    .model();
    let stage = model.plain_stage();
    let rng = &mut rng(6);
    let fft = stage.embedding.fft();
    let scene = stage.prior_scene(rng);
    let cells = fft.cells();
    let roots = Vec::from_iter(
        scene
            .components
            .iter()
            .map(|one| stage.dense_root(one, fft.shape())),
    );
    let shared = |i: usize, j: usize| {
        (0..cells)
            .map(|at| roots[i / cells][(i % cells, at)] * roots[j / cells][(j % cells, at)])
            .sum::<f64>()
    };
    let joint = Mat::from_fn(3 * cells, 3 * cells, |i, j| {
        shared(i, j) + f64::from(i == j) * scene.noise().at(0)
    });
    let values = normals(3 * cells, rng);
    let latent = super::gibbs::Latent::of(
        values
            .chunks(cells)
            .map(|own| fft.forward(own, fft.shape()))
            .collect(),
        dot(&values, &values),
    );
    let paper = super::gibbs::GibbsSweep::new(
        model.plain_stage(),
        fieldwalk_spatial::Metric::isotropic(3, 1.0),
    );
    let log_prior: f64 = scene.components.iter().map(|one| one.log_prior).sum();
    assert_close(
        paper.log_density(&scene.components, &latent) - log_prior,
        crate::spectral::cases::log_normal(&joint, &values),
        "density",
    );
}

#[test]
fn a_names_first_index_is_its_component() {
    let mut trial = Trial::new(
        Case::on(&[4, 3], &[], "exponential(axes)", 0.3),
        2,
        Mixing::Blend,
    );
    let build = |trial: &Trial| {
        Mixture::new(
            &trial.case.spec,
            &trial.settings,
            &Observations::new(trial.case.inputs.clone(), normals(12, &mut rng(1))),
        )
    };
    trial.case.spec.fixed.extend([
        ("range".into(), vec![1.0, 2.0, 3.0, 4.0]),
        ("variance[2]".into(), vec![5.0]),
    ]);
    let lines = build(&trial).unwrap().assumptions();
    for line in [
        "range[1, x] = 1",
        "range[1, y] = 2",
        "range[2, x] = 3",
        "variance[2] = 5",
        "variance[1] ~ inv_gamma",
        "weight_range ~",
    ] {
        assert!(
            lines.iter().any(|own| own.starts_with(line)),
            "{line} is not in {lines:?}"
        );
    }
    for (name, values, remedy) in [
        ("range[3]", vec![1.0], "from 1 to 2"),
        (
            "range",
            vec![1.0; 3],
            "as many for each of the 2 components",
        ),
        ("weight_range[2]", vec![1.0], "stick, from 1 to 1"),
        ("weight_nugget", vec![1.0], "it has weight_variance"),
        (
            "weight_range",
            vec![-1.0],
            "of the weights, range is fixed at -1",
        ),
    ] {
        trial.case.spec.fixed = vec![(name.into(), values)];
        let message = build(&trial).err().unwrap().to_string();
        assert!(message.contains(remedy), "{message}");
    }
}
