//! Each fast path against dense algebra.

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::{Mat, dot, moved, product};
use fieldwalk_samplers::{Model, normals};

use super::cases::{Case, dense, log_normal};
use super::conditional::{Conditional, whittle};
use super::embedding::Spectrum;
use super::preconditioner::Approach;
use super::sampler::Posterior;
use super::solver::Solver;
use super::state::redraw;
use super::*;
use crate::core::covariance_spec::SpaceTime;
use crate::testing::*;
use crate::{Error, Likelihood, SamplerOptions};

fn cases() -> Vec<Case> {
    let mut separable = Case::in_time("exponential");
    separable.spec.space_time = SpaceTime::Separable;
    vec![
        Case::on(&[9], &[3, 4], "cauchy", 1.0),
        Case::on(&[5, 4], &[], "spherical", 0.0),
        Case::on(
            &[7, 6],
            &[8, 9, 10, 15, 16, 17],
            "matern(1.5, rotated) + exponential",
            0.4,
        ),
        Case::on(&[3, 3, 3], &[13], "matern(2.5, axes)", 0.5),
        Case::untidy("exponential"),
        separable,
    ]
}

/// A position where nothing is special.
fn somewhere(model: &Spectral) -> (Vec<f64>, Vec<f64>) {
    let values = draw_values(model.parameters(), &mut rng(6));
    (model.coordinates.encode(&values), values)
}

fn solver_of(model: &Spectral, approach: Approach) -> (Solver<'_>, Spectrum) {
    let values = somewhere(model).1;
    let solver = Solver::new(model, model.plain_embedding(), &values, approach).unwrap();
    let spectrum = solver
        .embedding
        .spectrum(model.parameters().process(&values), None)
        .unwrap();
    (solver, spectrum)
}

/// The posterior mean and covariance of the coefficients and then the field, under the priors of
/// [`Case::new`].
fn dense_posterior(
    model: &Spectral,
    solver: &Solver<'_>,
    spectrum: &Spectrum,
) -> (Vec<f64>, Mat<f64>) {
    let (field, _) = dense(&solver.embedding, spectrum);
    let cells = Vec::from_iter(solver.embedding.cells());
    let size = 2 + field.nrows();
    let prior = Mat::from_fn(size, size, |i, j| match (i, j) {
        (0, 0) => 4.0,
        (1, 1) => 0.09,
        (2.., 2..) => field[(i - 2, j - 2)],
        _ => 0.0,
    });
    let design = Mat::from_fn(cells.len(), size, |row, j| match j {
        0 | 1 => model.inputs().covariates[j][row],
        _ => f64::from(cells[row] == j - 2),
    });
    let cross = product(design.as_ref(), prior.as_ref());
    let mut total = product(cross.as_ref(), design.transpose());
    (0..cells.len()).for_each(|row| total[(row, row)] += spectrum.noise.at(row));
    let gain = product(inverse(&total).as_ref(), cross.as_ref());
    let surprise = Vec::from_iter(
        model
            .observations
            .response
            .iter()
            .enumerate()
            .map(|(row, y)| y - 1.0 + design[(row, 1)]),
    );
    let mean = (0..size)
        .map(|at| [1.0, -1.0].get(at).unwrap_or(&0.0) + dot(gain.col_as_slice(at), &surprise));
    (
        mean.collect(),
        prior - product(cross.transpose(), gain.as_ref()),
    )
}

#[test]
fn a_solve_is_within_its_tolerance_of_dense_kriging() {
    for (case, approach) in cases()
        .iter()
        .flat_map(|case| [(case, Approach::Circulant), (case, Approach::Neighbors)])
    {
        let model = case.model();
        let (solver, spectrum) = solver_of(&model, approach);
        let (mean, covariance) = dense_posterior(&model, &solver, &spectrum);
        let embedding = &solver.embedding;
        let solved = solver.solve_data(&spectrum, None).unwrap();
        let mut found = model.regression.coefficients(&solved.rotated_beta);
        found.extend(embedding.fft().inverse(
            embedding.krige(&spectrum, &solved.weights),
            model.lattice.shape(),
        ));
        for (at, (found, mean)) in found.iter().zip(mean).enumerate() {
            let error = (found - mean).abs() / covariance[(at, at)].sqrt();
            assert!(
                error < 0.005,
                "{approach:?}: {error} standard deviations off at {at}"
            );
        }
    }
}

#[test]
fn joint_draws_have_the_dense_posterior() {
    for (index, case) in cases().iter().enumerate() {
        let model = case.model();
        let (solver, spectrum) = solver_of(&model, Approach::Neighbors);
        let (mean, covariance) = dense_posterior(&model, &solver, &spectrum);
        let solved = (index % 2 == 0).then(|| solver.solve_data(&spectrum, None).unwrap());
        assert_draws_have_covariance(&covariance, |count, rng| {
            let one = |_| {
                let draw = solver.draw(&spectrum, solved.as_ref(), rng).unwrap();
                let mut values = model.regression.coefficients(&draw.rotated_beta);
                values.extend(
                    solver
                        .embedding
                        .fft()
                        .inverse(draw.transform, model.lattice.shape()),
                );
                moved(&values, -1.0, &mean)
            };
            (0..count).map(one).collect()
        });
    }
}

#[test]
fn a_solve_that_does_not_converge_is_an_error() {
    let model = cases()[2].model();
    let (mut solver, spectrum) = solver_of(&model, Approach::Circulant);
    solver.most_iterations = 2;
    assert!(matches!(
        solver.draw(&spectrum, None, &mut rng(1)),
        Err(Error::NotSolved)
    ));
}

#[test]
fn gradients_match_finite_differences() {
    for (case, with_probe) in cases()
        .iter()
        .flat_map(|case| [(case, false), (case, true)])
    {
        let model = case.model();
        let mut solver = solver_of(&model, Approach::Neighbors).0;
        let position = somewhere(&model).0;
        if !with_probe && !solver.embedding.noises.is_plain() {
            continue;
        }
        solver.tolerance = 1e-20;
        let places = solver.embedding.torus_cells();
        let conditional = Conditional::new(solver, &position, with_probe).unwrap();
        let at = conditional.evaluate(&position, None).unwrap();
        let given = redraw(&conditional, &at, &places, &mut rng(2))
            .unwrap()
            .given;
        for (axis, slope) in conditional
            .gradient(&at, &given)
            .unwrap()
            .into_iter()
            .enumerate()
        {
            let density = |step: f64| {
                let mut position = position.clone();
                position[axis] += step;
                conditional.log_density(&conditional.evaluate(&position, None).unwrap(), &given)
            };
            let expected = (density(1e-4) - density(-1e-4)) / 2e-4;
            assert!(
                (slope - expected).abs() < 2e-3 * (1.0 + expected.abs()),
                "{slope} for {expected}"
            );
        }
    }
}

#[test]
fn whittles_sum_is_the_dense_density() {
    for shape in [&[37][..], &[9, 8], &[4, 5, 3]] {
        let model = Case::on(shape, &[], "matern(1.5)", 0.0).model();
        let (Solver { embedding, .. }, spectrum) = solver_of(&model, Approach::Circulant);
        let values = normals(embedding.len(), &mut rng(1));
        let power = embedding.frequencies.power(&embedding.transform(&values));
        let found = whittle(
            &embedding,
            &spectrum.eigenvalues,
            spectrum.noise.at(0),
            &power,
        );
        assert_close(
            found,
            log_normal(&dense(&embedding, &spectrum).1, &values),
            "log density",
        );
    }
}

#[test]
fn the_log_likelihood_is_the_dense_one() {
    for mut case in [
        cases()[1].clone(),
        Case::on(&[7, 6], &[8, 9, 15], "exponential", 0.4),
        Case::untidy("gaussian"),
    ] {
        let fixed = [
            ("variance", vec![1.3]),
            ("range", vec![1.7]),
            ("nugget", vec![0.2]),
            ("beta", vec![0.5, -0.7]),
        ];
        case.spec.priors.clear();
        case.spec.fixed = fixed
            .map(|(name, values)| (name.to_owned(), values))
            .to_vec();
        let model = case.model();
        let (Solver { embedding, .. }, spectrum) = solver_of(&model, Approach::Circulant);
        let left = model
            .observations
            .response
            .iter()
            .zip(&case.inputs.covariates[1])
            .map(|(y, z)| y - 0.5 + 0.7 * z);
        let expected = log_normal(&dense(&embedding, &spectrum).1, &Vec::from_iter(left));
        assert_close(
            model.log_likelihood().unwrap(),
            expected - 0.5 * embedding.len() as f64 * TAU.ln(),
            "loglik",
        );
    }
}

#[test]
fn on_a_complete_torus_the_pointwise_likelihood_leaves_one_out() {
    let model = cases()[1].model();
    let options = SamplerOptions {
        log_likelihood: true,
        ..Default::default()
    };
    let posterior = Posterior::new(&model, model.find_pilot(&|| false).unwrap(), options).unwrap();
    let state = posterior.initial_state(&mut rng(1)).unwrap();
    let mut row = Vec::new();
    posterior.report(&state, &mut row).unwrap();
    let solver = &posterior.conditional.solver;
    let observed = dense(&solver.embedding, &state.at.spectrum).1;
    let left = solver.model.detrended(&state.latent.rotated_beta);
    for (out, found) in row[row.len() - left.len()..].iter().enumerate() {
        let others = Vec::from_iter((0..left.len()).filter(|&other| other != out));
        let rest = log_normal(
            &select(&observed, &others, &others),
            &Vec::from_iter(others.iter().map(|&at| left[at])),
        );
        assert_close(
            *found,
            log_normal(&observed, &left) - rest - 0.5 * TAU.ln(),
            "left-out density",
        );
    }
}

#[test]
fn simulated_data_has_the_dense_covariance() {
    for case in cases() {
        let model = case.model();
        let (Solver { embedding, .. }, spectrum) = solver_of(&model, Approach::Circulant);
        assert_draws_have_covariance(&dense(&embedding, &spectrum).1, |count, rng| {
            (0..count)
                .map(|_| embedding.draw_from_prior(&spectrum, rng).1)
                .collect()
        });
    }
}
