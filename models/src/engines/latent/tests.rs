//! Each fast path against dense algebra, and the Gaussian family against the marginal engine.

use std::sync::Arc;

use fieldwalk_chains::diagnostics::{Criteria, Verdict};
use fieldwalk_chains::{Draws, LOG_LIKELIHOOD, POSTERIOR, Trace};
use fieldwalk_numerics::dense::{Cholesky, Mat, dot, moved, product};
use fieldwalk_samplers::{Length, Settings, normals};

use super::builder::LatentBuilder;
use super::cases::{MODELS, Model, marginal, matrix_of};
use super::field::{Accuracy, JITTER};
use super::model::LatentModel;
use super::outcome::{Linear, Outcome};
use super::responses::Exposure;
use super::sites::with_jitter;
use super::whitening::{Effort, Problem, Whitening};
use crate::core::observations::{Inputs, Observations};
use crate::core::predictive::PredictiveDistribution;
use crate::core::{
    Censoring, Estimator, FamilySpec, FieldModel, FieldSpec, ModelBuilder, PredictionRequest,
    Sampled, SamplerOptions, Target,
};
use crate::covariance::{CovarianceParameters, Scales};
use crate::engines::marginal::{DenseForm, NeighborForm};
use crate::families::{FamilyMixture, LatentDraw};
use crate::testing::{assert_draws_have_covariance, inverse, plain_cross, rng, select};

fn counts(model: Model, rows: usize) -> LatentModel {
    let response = normals(rows, &mut rng(3))
        .iter()
        .map(|z| (1.0 + z).exp().floor())
        .collect();
    model.build(
        &model.spec(FamilySpec::Poisson),
        Observations::new(model.inputs(rows), response),
    )
}

fn at_favoured(model: &LatentModel) -> (Problem<'_>, Whitening) {
    let part = &model.parts[0];
    let (position, plan) = part.favoured();
    let problem = part.problem(&plan).unwrap();
    let setting = problem
        .setting(part.parameters.decode(&position).unwrap().0)
        .unwrap();
    let guess = problem.guess_at_mode(problem.first_mode(&setting).unwrap());
    let whitening = problem.whitening(setting, guess, Effort::light(problem.field.accuracy()));
    (problem, whitening.unwrap())
}

fn log_determinant(matrix: &Mat<f64>) -> f64 {
    Cholesky::new(matrix.clone()).unwrap().log_determinant()
}

fn sandwich(outer: &Mat<f64>, inner: &Mat<f64>) -> Mat<f64> {
    product(
        product(outer.as_ref(), inner.as_ref()).as_ref(),
        outer.transpose(),
    )
}

#[track_caller]
fn assert_near(got: &Mat<f64>, expected: &Mat<f64>, tolerance: f64, model: Model) {
    let error = (got - expected).norm_max() / expected.norm_max();
    assert!(error < tolerance, "{model:?}: {error}");
}

#[test]
fn every_field_matches_dense_algebra() {
    for case in MODELS {
        let model = counts(case, 40);
        let (problem, whitening) = at_favoured(&model);
        let (field, prior, root) = (&problem.field, &whitening.setting.prior, &whitening.root);
        let size = field.size();
        let loadings = matrix_of(size, |unit| field.at_rows(&unit));
        let transposed = matrix_of(40, |unit| field.gathered(&unit));
        assert_near(&transposed, &loadings.transpose().to_owned(), 1e-12, case);
        let precision = matrix_of(size, |unit| prior.times(&unit));
        assert!(
            (prior.log_determinant() - log_determinant(&precision)).abs() < 1e-7,
            "{case:?}"
        );
        let effects = normals(size, &mut rng(1));
        assert!(
            (prior.square(&effects) / dot(&effects, &prior.times(&effects)) - 1.0).abs() < 1e-10
        );
        let columns = Vec::from_iter((0..11).map(|seed| normals(size, &mut rng(seed))));
        let products = prior.products(&columns);
        for (i, j) in (0..11).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let plain = dot(&columns[i], &prior.times(&columns[j]));
            assert!(
                (products[(i, j)] - plain).abs() < 1e-10 * products[(0, 0)],
                "{case:?}"
            );
        }
        let restored = matrix_of(size, |unit| field.restored(&field.stored(&unit)));
        assert_near(&restored, &Mat::identity(size, size), 1e-12, case);

        let colour = matrix_of(size, |unit| root.colour(&unit));
        assert_near(
            &matrix_of(size, |unit| root.whiten(unit)),
            &colour.transpose().to_owned(),
            1e-10,
            case,
        );
        let covariance = product(colour.as_ref(), colour.transpose());
        assert!(
            (root.log_determinant() + log_determinant(&covariance)).abs() < 1e-7,
            "{case:?}"
        );
        let curvatures = Mat::from_fn(40, 40, |i, j| f64::from(i == j) * whitening.curvatures[i]);
        let posterior = &precision + sandwich(&transposed, &curvatures);
        if field.accuracy() == Accuracy::Exact {
            assert_near(&covariance, &inverse(&posterior), 1e-8, case);
        }
        let missing = log_determinant(&posterior) - root.log_determinant();
        // A probe's variance is about four times what is missing, so this keeps the noise under 0.01.
        let probes = 4000.max((40_000.0 * missing.abs()) as usize);
        let estimated = problem.missing_log_determinant(&whitening, probes).unwrap();
        assert!(
            (estimated - missing).abs() < 0.01 + 0.03 * missing.abs(),
            "{case:?}: {estimated} for {missing}"
        );

        // A row's own part is the field there, given every effect that the other rows or no row
        // has.
        let own_parts = prior.own_parts(&effects);
        assert!(
            case == Model::Frk || own_parts.iter().any(|own| own.variance > 0.0),
            "{case:?}"
        );
        let to_effects = matrix_of(size, |unit| field.restored(&unit));
        let stored_precision = sandwich(&to_effects.transpose().to_owned(), &precision);
        let stored_loadings = product(loadings.as_ref(), to_effects.as_ref());
        for (row, own) in own_parts
            .iter()
            .enumerate()
            .filter(|(_, own)| own.variance > 0.0)
        {
            let is_alone = |&at: &usize| {
                (0..40).all(|other| (stored_loadings[(other, at)].abs() > 1e-9) == (other == row))
            };
            let alone = Vec::from_iter((0..size).filter(is_alone));
            let weights = Vec::from_iter(alone.iter().map(|&at| stored_loadings[(row, at)]));
            let pull =
                |&at: &usize| dot(stored_precision.col_as_slice(at), &field.stored(&effects));
            let solved = Cholesky::new(select(&stored_precision, &alone, &alone))
                .unwrap()
                .solve(&weights);
            let variance = dot(&solved, &weights);
            let excess = dot(&solved, &Vec::from_iter(alone.iter().map(pull)));
            assert!(
                (own.variance / variance - 1.0).abs() < 1e-7 && (own.excess - excess).abs() < 1e-7,
                "{case:?}"
            );
        }
    }
}

#[test]
fn the_priors_have_the_covariance_function() {
    for (case, tolerance) in [
        (Model::Exact, 10.0 * JITTER),
        (Model::Nngp(25), 2e-3),
        (Model::Spectral, 0.12),
    ] {
        let model = counts(case, 40);
        let (problem, whitening) = at_favoured(&model);
        let size = problem.field.size();
        let precision = matrix_of(size, |unit| whitening.setting.prior.times(&unit));
        let covariance = sandwich(
            &matrix_of(size, |unit| problem.field.at_rows(&unit)),
            &inverse(&precision),
        );
        let inputs = &model.observations.inputs;
        let parameters =
            CovarianceParameters::new(&model.spec, inputs, Scales::new(inputs, &[])).unwrap();
        // On a torus, only near pairs are free of the wrap.
        let count = if case == Model::Spectral { 3 } else { 40 };
        let points = &inputs.sites.points()[..count];
        let expected = plain_cross(
            &with_jitter(&parameters, &whitening.setting.values.field),
            points,
            points,
        );
        assert_near(
            &covariance.submatrix(0, 0, count, count).to_owned(),
            &expected,
            tolerance,
            case,
        );
    }
}

#[test]
fn the_map_has_its_inverse_gradient_and_jacobian() {
    for case in MODELS {
        let model = counts(case, 24);
        let (problem, whitening) = at_favoured(&model);
        let size = problem.size();
        let whitened = normals(size, &mut rng(2));
        let recovered = problem.whitened(&whitening, &problem.point(&whitening, &whitened));
        let errors = moved(&recovered, -1.0, &whitened);
        assert!(dot(&errors, &errors) < 1e-16, "{case:?}");
        let gradient = problem.gradient(&whitening, &whitened);
        let slopes = matrix_of(size, |unit| {
            let at = |step: f64| problem.log_density(&whitening, &moved(&whitened, step, &unit));
            vec![(at(1e-5) - at(-1e-5)) / 2e-5]
        });
        assert_near(
            &Mat::from_fn(1, size, |_, at| gradient[at]),
            &slopes,
            1e-6,
            case,
        );
        let joined = |whitened: &[f64]| {
            let point = problem.point(&whitening, whitened);
            [point.effects, point.coefficients, point.nuggets].concat()
        };
        let map = matrix_of(size, |unit| {
            moved(&joined(&unit), -1.0, &joined(&vec![0.0; size]))
        });
        let log_jacobian = problem.log_density(&whitening, &whitened)
            - problem.log_joint(&whitening.setting, &problem.point(&whitening, &whitened));
        assert!(
            (2.0 * log_jacobian - log_determinant(&product(map.as_ref(), map.transpose()))).abs()
                < 1e-6
        );
    }
}

/// Gaussian data with weights, known errors and an offset.
fn measurements(rows: usize) -> (FieldSpec, Observations) {
    let weights = (0..rows).map(|row| 1.0 + (row % 3) as f64).collect();
    let inputs = Model::Exact
        .inputs(rows)
        .with_weights(weights)
        .with_error_sd(vec![0.1; rows]);
    let mut spec = Model::Exact.spec(FamilySpec::Gaussian);
    spec.fixed = [("variance", 1.0), ("range", 0.3), ("nugget", 0.2)]
        .map(|(name, value)| (name.into(), vec![value]))
        .into();
    let response = marginal(DenseForm)
        .simulator()
        .unwrap()
        .simulate(&spec, &inputs, 1)
        .unwrap();
    spec.fixed.clear();
    (spec, Observations::new(inputs, response))
}

struct Fitted {
    model: Box<dyn FieldModel>,
    pilot: crate::PilotRecord,
    trace: Trace,
    draws: Draws,
}

impl Fitted {
    fn new(builder: &dyn ModelBuilder, spec: &FieldSpec, observations: &Observations) -> Self {
        let model = builder.build(spec, observations).unwrap();
        let pilot = model.search(1, &|| false).unwrap();
        let mut settings = Settings::new(1, 4);
        settings.length = Length::Draws(1000);
        let options = SamplerOptions {
            log_likelihood: true,
            ..SamplerOptions::default()
        };
        let mut trace = Trace::default();
        model
            .sampler(&pilot, options)
            .unwrap()
            .sample(&settings, &mut trace)
            .unwrap();
        let draws = Draws::of(&trace, POSTERIOR).unwrap();
        Self {
            model,
            pilot,
            trace,
            draws,
        }
    }

    fn predictor(&self) -> Box<dyn crate::Predictor + '_> {
        let sampled = Sampled {
            pilot: &self.pilot,
            draws: &self.draws,
            run: Some(&self.trace),
        };
        self.model
            .predictor(sampled, PredictionRequest::new(Some(2000), 0))
            .unwrap()
    }

    /// log p(y_i | the other y), as a harmonic mean.
    fn left_out(&self, row: usize) -> f64 {
        let densities = Draws::of(&self.trace, LOG_LIKELIHOOD).unwrap();
        -(densities
            .series(row)
            .iter()
            .map(|log| (-log).exp())
            .sum::<f64>()
            / densities.total() as f64)
            .ln()
    }
}

#[test]
fn the_gaussian_family_has_the_marginal_engines_posterior_and_predictions() {
    let (spec, observations) = measurements(60);
    let exact = Fitted::new(&*marginal(DenseForm), &spec, &observations);
    let new = Model::Exact.inputs(9);
    for source in [marginal(DenseForm), marginal(NeighborForm(25))] {
        let latent = Fitted::new(&LatentBuilder(source), &spec, &observations);
        let [own, expected] =
            [&latent, &exact].map(|fit| Verdict::new(&fit.draws, Criteria::default()));
        assert!(own.converged());
        for (own, expected) in own.summaries.iter().zip(&expected.summaries) {
            assert_eq!(own.name, expected.name);
            let error = own.mcse_mean.unwrap().hypot(expected.mcse_mean.unwrap());
            assert!(
                (own.mean.unwrap() - expected.mean.unwrap()).abs() < 4.0 * error,
                "{own:?} {expected:?}"
            );
            assert!(
                (own.sd.unwrap() / expected.sd.unwrap() - 1.0).abs() < 0.15,
                "{own:?} {expected:?}"
            );
        }
        let gap: f64 = (0..60)
            .map(|row| (latent.left_out(row) - exact.left_out(row)).abs())
            .sum();
        assert!(gap < 60.0 * 0.03, "{gap}");
        for target in [Target::Field, Target::Observation] {
            let [own, expected] =
                [&latent, &exact].map(|fit| fit.predictor().predict(&new, target).unwrap());
            for ((mean, sd), expected) in own
                .iter()
                .zip(expected)
                .map(|(own, other)| (own.moments(), other.moments()))
            {
                assert!(
                    (mean - expected.0).abs() < 0.1 * sd && (sd / expected.1 - 1.0).abs() < 0.07
                );
            }
        }
    }
}

#[test]
fn laplaces_estimate_is_exact_for_the_gaussian_family() {
    let (spec, observations) = measurements(60);
    let estimate = |builder: &dyn ModelBuilder| {
        let model = builder.build(&spec, &observations).unwrap();
        model
            .estimable()
            .unwrap()
            .estimate(Estimator::MaximumLikelihood)
            .unwrap()
    };
    let expected = estimate(&*marginal(DenseForm));
    let own = estimate(&LatentBuilder(marginal(DenseForm)));
    assert!(
        own.converged && (own.log_likelihood - expected.log_likelihood).abs() < 2e-3,
        "{own:?} {expected:?}"
    );
    for at in 0..expected.values.len() {
        let error = expected.standard_errors[at].unwrap();
        assert!(
            (own.values[at] - expected.values[at]).abs() < 0.05 * error,
            "{own:?} {expected:?}"
        );
        assert!(
            (own.standard_errors[at].unwrap() / error - 1.0).abs() < 0.2,
            "{own:?} {expected:?}"
        );
    }
}

#[test]
fn joint_draws_of_the_field_have_the_dense_conditional_covariance() {
    for case in [Model::Exact, Model::Nngp(10)] {
        let model = counts(case, 40);
        let (problem, whitening) = at_favoured(&model);
        let values = &whitening.setting.values.field;
        let inputs = &model.observations.inputs;
        let parameters =
            CovarianceParameters::new(&model.spec, inputs, Scales::new(inputs, &[])).unwrap();
        let process = with_jitter(&parameters, values);
        let line = Vec::from_iter((0..6).map(|at| [0.2 + 0.02 * f64::from(at), 0.7, 0.0, 0.0]));
        let new = Inputs::new(inputs.sites.with_points(line.clone()));
        let sites = &inputs.sites.points()[..39];
        let cross = plain_cross(&process, &line, sites);
        let expected = plain_cross(&process, &line, &line)
            - sandwich(&cross, &inverse(&plain_cross(&process, sites, sites)));
        let points = problem.field.new_points(&new, values).unwrap();
        let stored = normals(39, &mut rng(5));
        let kriged = points.given(values, &stored).unwrap();
        (0..6).for_each(|at| {
            assert!(
                (kriged.variances[at] / expected[(at, at)] - 1.0).abs() < 1e-3,
                "{case:?}"
            )
        });
        assert_draws_have_covariance(&expected, |count, rng| {
            (0..count)
                .map(|_| {
                    moved(
                        &points.draw(values, &stored, rng).unwrap(),
                        -1.0,
                        &kriged.predictions,
                    )
                })
                .collect()
        });
    }
}

#[test]
fn the_sampled_predictive_distribution_matches_the_integrated_one() {
    for family in [FamilySpec::Poisson, FamilySpec::Gamma, FamilySpec::Tweedie] {
        let any = (0..12).map(|row| 1.0 + f64::from(row)).collect();
        let inputs = Model::Exact.inputs(12);
        let model = Model::Exact.build(
            &Model::Exact.spec(family),
            Observations::new(inputs.clone(), any),
        );
        let values = at_favoured(&model).1.setting.values;
        let etas = vec![(0.2, 0.3), (1.5, 0.8), (1.0, 0.0)];
        let whole = |&(mean, sd): &(f64, f64)| LatentDraw {
            mean,
            sd: (sd * sd + values.effect_variance).sqrt(),
            parameters: values.family.clone(),
        };
        let slow = FamilyMixture::new(family.likelihood(), etas.iter().map(whole).collect(), 1.0);
        let linear = || Linear {
            family: family.likelihood(),
            values: Arc::from(vec![values.clone(); 3]),
            exposure: Exposure::of(&inputs, 0),
            etas: etas.clone(),
        };
        let fast = Outcome::new(vec![linear()], false);
        let (mean, sd) = slow.moments();
        assert!(
            (fast.moments().0 / mean - 1.0).abs() < 1e-4
                && (fast.moments().1 / sd - 1.0).abs() < 1e-3,
            "{family}"
        );
        assert!(
            (Outcome::new(vec![linear()], true).moments().0 / mean - 1.0).abs() < 1e-4,
            "{family}"
        );
        for value in [1.0, 3.0, 12.0] {
            let [own, expected] = [&fast as &dyn PredictiveDistribution, &slow].map(|one| {
                [
                    one.log_likelihood(value, Censoring::None).unwrap(),
                    one.probability_above(value),
                    one.crps(value),
                ]
            });
            assert!(
                (own[0] - expected[0]).abs() < 1e-3,
                "{family}: {own:?} for {expected:?}"
            );
            assert!(
                (own[1] - expected[1]).abs() < 0.025,
                "{family}: {own:?} for {expected:?}"
            );
            assert!(
                (own[2] / expected[2] - 1.0).abs() < 0.05,
                "{family}: {own:?} for {expected:?}"
            );
        }
    }
}
