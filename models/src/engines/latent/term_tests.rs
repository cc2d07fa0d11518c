//! Groups, smooths and varying coefficients against dense algebra and the marginal engine.

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, product};
use fieldwalk_samplers::normals;
use fieldwalk_spatial::Correlation;

use super::builder::LatentBuilder;
use super::cases::{Model, marginal, matrix_of};
use super::whitening::products;
use crate::core::observations::{Inputs, Observations};
use crate::core::{Estimator, FamilySpec, FieldSpec, ModelBuilder};
use crate::engines::marginal::DenseForm;
use crate::testing::{
    curves, intercepts, inverse, plain_cross, process, rng, slopes, uniforms, varying,
};

/// The largest relative error of a root's (V'V)⁻¹.
fn error_of_root(case: Model, inputs: Inputs) -> f64 {
    let rows = inputs.len();
    let counts = (0..rows).map(|row| (row % 5) as f64).collect();
    let mut spec = case.spec(FamilySpec::Poisson);
    spec.priors.retain(|(name, _)| name != "beta");
    let model = case.build(&spec, Observations::new(inputs, counts));
    let (_, plan) = model.parts[0].favoured();
    let field = model.parts[0].field(&plan).unwrap();
    let prior = field.clone().prior(&plan.guide).unwrap();
    let curvatures = Vec::from_iter(uniforms(rows, &mut rng(5)).iter().map(|u| 0.5 + 4.0 * u));
    let root = prior.root(&curvatures).unwrap();

    let size = field.size();
    let of_data = |unit: Vec<f64>| field.gathered(&products(&curvatures, &field.at_rows(&unit)));
    let expected =
        inverse(&(matrix_of(size, |unit| prior.times(&unit)) + matrix_of(size, of_data)));
    let colour = matrix_of(size, |unit| root.colour(&unit));
    (product(colour.as_ref(), colour.transpose()) - &expected).norm_max() / expected.norm_max()
}

#[test]
fn the_root_is_exact_for_groups_within_groups_within_sites() {
    let sites = Vec::from_iter((0..36).map(|row| row / 6));
    let inputs = Model::Exact.inputs(36).subset(&sites).without_covariates();
    let inputs = inputs
        .with_term(intercepts(
            "fine",
            50,
            (0..36).map(|row| row / 3 * 2 + row % 3 / 2),
        ))
        .with_term(intercepts("coarse", 40, (0..36).map(|row| row / 3)));
    assert!(error_of_root(Model::Exact, inputs) < 1e-9);
}

#[test]
fn the_root_of_varying_coefficients_is_exact_with_all_neighbours_and_close_with_few() {
    let inputs = || {
        let plain = Model::Exact.inputs(30);
        let other = Vec::from_iter(uniforms(30, &mut rng(2)).iter().map(|u| 1.0 + u));
        let x = plain.covariates[1].clone();
        plain
            .with_term(varying("x", x))
            .with_term(varying("other", other))
    };
    assert!(error_of_root(Model::Exact, inputs()) < 1e-9);
    // Of the 29 sites, only the last lacks one neighbour.
    assert!(error_of_root(Model::Nngp(27), inputs()) < 1e-3);
    assert!(error_of_root(Model::Nngp(10), inputs()) < 0.1);
}

fn fixing(values: &[(&str, f64)]) -> FieldSpec {
    FieldSpec {
        fixed: values
            .iter()
            .map(|(name, value)| (name.to_string(), vec![*value]))
            .collect(),
        ..FieldSpec::default()
    }
}

#[test]
fn a_varying_coefficient_has_the_likelihood_of_its_dense_covariance() {
    let plain = Model::Exact.inputs(25).without_covariates();
    let x = normals(25, &mut rng(1));
    let inputs = plain.with_intercept().with_term(varying("x", x.clone()));
    let field = plain_cross(
        &process(Correlation::Exponential, 2),
        inputs.sites.points(),
        inputs.sites.points(),
    );
    // A range half as long squares the correlation.
    let entry = |i: usize, j: usize| {
        field[(i, j)] + 0.6 * x[i] * x[j] * (field[(i, j)] / 1.3).powi(2) + 0.2 * f64::from(i == j)
    };
    let cholesky = Cholesky::new(Mat::from_fn(25, 25, entry)).unwrap();
    let response = normals(25, &mut rng(2));
    let [ones, whitened] = [&[1.0; 25][..], &response].map(|column| cholesky.whiten(column));
    let square = dot(&whitened, &whitened) - dot(&ones, &whitened).powi(2) / dot(&ones, &ones);
    let expected = -0.5 * (25.0 * TAU.ln() + cholesky.log_determinant() + square);

    let spec = fixing(&[
        ("variance[1]", 1.3),
        ("range[1]", 0.25),
        ("variance[2]", 0.6),
        ("range[2]", 0.125),
        ("nugget", 0.2),
    ]);
    let model =
        LatentBuilder(marginal(DenseForm)).build(&spec, &Observations::new(inputs, response));
    let estimate = model
        .unwrap()
        .estimable()
        .unwrap()
        .estimate(Estimator::MaximumLikelihood);
    assert!((estimate.unwrap().log_likelihood - expected).abs() < 1e-4);
}

#[test]
fn both_engines_give_one_estimate_of_groups_and_a_smooth() {
    const ROWS: usize = 120;
    let rng = &mut rng(6);
    let x = normals(ROWS, rng);
    let inputs = Model::Exact
        .inputs(ROWS)
        .without_covariates()
        .with_intercept();
    let inputs = inputs
        .with_term(slopes("g", 15, (0..ROWS).map(|row| row % 15), &x))
        .with_term(curves(&x));
    let mut spec = fixing(&[("variance", 0.3), ("range", 0.2)]);
    let truth = fixing(&[
        ("group_variance", 1.0),
        ("group_correlation", 0.4),
        ("smooth_variance", 1.0),
        ("nugget", 0.1),
    ]);
    let truth = FieldSpec {
        fixed: [spec.fixed.clone(), truth.fixed].concat(),
        ..truth
    };
    let response = marginal(DenseForm)
        .simulator()
        .unwrap()
        .simulate(&truth, &inputs, 1)
        .unwrap();
    let observations = Observations::new(inputs, response);
    spec.priors.push(("beta".into(), crate::Prior::Flat));

    for estimator in [Estimator::MaximumLikelihood, Estimator::Restricted] {
        let estimate = |builder: &dyn ModelBuilder| {
            let model = builder.build(&spec, &observations).unwrap();
            let found = model.estimable().unwrap().estimate(estimator).unwrap();
            let names = Vec::from_iter(found.variables.iter().flat_map(|own| own.element_names()));
            (found, names)
        };
        let (expected, names) = estimate(&*marginal(DenseForm));
        let (own, own_names) = estimate(&LatentBuilder(marginal(DenseForm)));
        assert!(
            (own.log_likelihood - expected.log_likelihood).abs() < 5e-3,
            "{own:?} {expected:?}"
        );
        for (name, value) in own_names.iter().zip(&own.values) {
            let at = names.iter().position(|other| other == name).unwrap();
            let error = expected.standard_errors[at].unwrap();
            assert!(
                (value - expected.values[at]).abs() < 0.1 * error,
                "{own:?} {expected:?}"
            );
        }
    }
}
