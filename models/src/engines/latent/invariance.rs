//! Geweke's joint test of the sweep, for every family and every model.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot, moved};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model as _, Pilot, Stream, Update, normals};

use super::cases::{MODELS, Model, matrix_of};
use super::findings::{Assessment, Findings, Product, Tuning};
use super::frame::Frame;
use super::moves::State;
use super::responses::Exposure;
use super::sampler::Posterior;
use super::whitening::{Point, Problem};
use crate::core::observations::{Inputs, Observations};
use crate::core::prior::Prior;
use crate::core::{Censoring, FamilySpec, FieldSpec, SamplerKind, SamplerOptions};
use crate::parameters::{Assumption, Parameter};
use crate::testing::draw;

const LIMIT: f64 = 4.0;
const ROWS: usize = 12;
const REPLICATIONS: u64 = 700;
const SWEEPS: usize = 5;

#[derive(Clone)]
struct Case {
    model: Model,
    spec: FieldSpec,
    inputs: Inputs,
    sampler: SamplerKind,
    /// Values below the first and above the second are censored.
    limits: (f64, f64),
    /// What the data's nugget effects are multiplied by, behind the sampler's back.
    error: f64,
}

fn quantities(
    problem: &Problem<'_>,
    State {
        place, whitened, ..
    }: &State,
) -> Vec<f64> {
    let setting = problem.without_precisions(&place.whitening.setting);
    let point = problem.point(&place.whitening, whitened);
    let responses = &problem.part.responses;
    let values = &setting.values;
    let mut quantities = problem
        .part
        .trend
        .regression
        .coefficients(&point.coefficients);
    problem
        .part
        .parameters
        .report(values, &values.field, &mut quantities);
    quantities[2..]
        .iter_mut()
        .for_each(|value| *value = value.abs().ln());
    quantities.extend([
        responses.log_kernel(&point.etas, values) + responses.log_constant(values),
        setting.prior.square(&point.effects),
        point.etas[0],
        point.etas[ROWS - 1].powi(2),
    ]);
    let effects = &point.coefficients[problem.part.fixed_size()..];
    quantities.extend(effects.first().map(|_| dot(effects, effects)));
    quantities.extend(
        point
            .nuggets
            .first()
            .map(|_| dot(&point.nuggets, &point.nuggets) / values.effect_variance),
    );
    quantities
}

impl Case {
    fn new(model: Model, family: FamilySpec) -> Self {
        Self {
            spec: model.spec(family),
            inputs: model.inputs(ROWS),
            model,
            sampler: SamplerKind::Auto,
            limits: (f64::MIN, f64::MAX),
            error: 1.0,
        }
    }

    fn observations(&self, etas: &[f64], parameters: &[f64], rng: &mut Stream) -> Observations {
        let family = self.spec.family.likelihood();
        let draw = |row: usize| match family.draw(
            Exposure::of(&self.inputs, row).condition(etas[row], parameters),
            rng,
        ) {
            value if value < self.limits.0 => (self.limits.0, Censoring::Left),
            value if value > self.limits.1 => (self.limits.1, Censoring::Right),
            value => (value, Censoring::None),
        };
        let (response, censoring) = (0..ROWS).map(draw).unzip();
        Observations::new(self.inputs.clone(), response).with_censoring(censoring)
    }

    fn drifts(&self) -> Vec<Drift> {
        // The priors, and so the field, are the same whatever the response.
        let any = (0..ROWS).map(|row| 0.6 + 0.03 * row as f64).collect();
        let blank = self
            .model
            .build(&self.spec, Observations::new(self.inputs.clone(), any));
        let blank = &blank.parts[0];
        let (_, plan) = blank.favoured();
        let field = blank.field(&plan).unwrap();
        joint_test(1, REPLICATIONS, |rng| {
            let mut value = |one: &Parameter| match one.assumption {
                Assumption::Prior(prior) => draw(prior, false, rng),
                other => other.fixed().unwrap(),
            };
            let [of_field, own] = blank
                .parameters
                .tables()
                .map(|table| Vec::from_iter(table.list.iter().map(&mut value)));
            let (values, _) = blank
                .parameters
                .decode(&blank.parameters.encode(&of_field, &own))
                .unwrap();
            let prior = field.clone().prior(&of_field).unwrap();
            let precision =
                Cholesky::new(matrix_of(field.size(), |unit| prior.times(&unit))).unwrap();
            let effects = precision.solve_upper(&normals(field.size(), rng));
            let assumptions = blank.trend.regression.assumptions.iter();
            let beta = Vec::from_iter(assumptions.map(|one| match one {
                Assumption::Prior(prior) => draw(*prior, false, rng),
                _ => unreachable!(),
            }));
            let spread = self.error * values.effect_variance.sqrt();
            let count = usize::from(blank.parameters.has_effect()) * ROWS;
            let nuggets = Vec::from_iter(normals(count, rng).iter().map(|z| spread * z));
            let mut etas = moved(
                &field.at_rows(&effects),
                1.0,
                self.inputs.offsets().unwrap(),
            );
            self.inputs
                .covariates
                .iter()
                .zip(&beta)
                .for_each(|(column, beta)| add_scaled(&mut etas, *beta, column));
            add_scaled(&mut etas, 1.0, &nuggets);
            let dense = &blank.terms.dense;
            let mut precision = Mat::zeros(dense.size(), dense.size());
            dense
                .precision(blank.of_terms(&values))
                .unwrap()
                .add_to(&mut precision, 0);
            let of_terms = Cholesky::new(precision)
                .unwrap()
                .solve_upper(&normals(dense.size(), rng));
            add_scaled(
                &mut etas,
                1.0,
                &dense.loadings(&self.inputs).unwrap().times(&of_terms),
            );

            let model = self
                .model
                .build(&self.spec, self.observations(&etas, &values.family, rng));
            let part = &model.parts[0];
            let (centre, _) = part.favoured();
            let covariance =
                Mat::from_fn(centre.len(), centre.len(), |i, j| 0.4 * f64::from(i == j));
            let tuning = Tuning {
                frame: Frame::new(centre.clone(), covariance.clone()).unwrap(),
                pilot: Pilot::normal(centre, covariance).unwrap(),
                step: 0.45,
            };
            let findings = Findings {
                plan: plan.clone(),
                assessment: Assessment::default(),
                product: Product::Chains(Box::new(tuning)),
            };
            let options = SamplerOptions {
                kind: self.sampler,
                ..SamplerOptions::default()
            };
            let posterior = Posterior::new(&model, vec![findings], options).unwrap();
            let whitened = posterior.whitened(0);
            let position = part.parameters.encode(&of_field, &own);
            let point = Point {
                effects,
                coefficients: [part.trend.regression.rotated_beta(&beta), of_terms].concat(),
                nuggets,
                etas,
            };
            let place = whitened.place(&position, &[]).ok().unwrap();
            let start = whitened.problem.whitened(&place.whitening, &point);
            let states = &mut vec![whitened.state(&position, start).unwrap()];
            let before = quantities(&whitened.problem, &states[0]);
            let sweep = posterior.sweep();
            for _ in 0..SWEEPS {
                sweep.step(states, rng).unwrap();
            }
            [before, quantities(&whitened.problem, &states[0])]
        })
    }

    #[track_caller]
    fn assert_invariant(&self) {
        let drifts = self.drifts();
        let is_sound = |drift: &Drift| drift.z.abs() < LIMIT && drift.moved > 0.8;
        assert!(
            drifts.iter().all(is_sound),
            "{:?} {}: {drifts:?}",
            self.model,
            self.spec.family
        );
    }
}

#[test]
fn every_family_is_invariant() {
    // The hurdle's gamma is the plain one.
    for family in FamilySpec::all().filter(|family| family.to_string() != "hurdle(gamma)") {
        Case::new(Model::Nngp(3), family).assert_invariant();
    }
}

#[test]
fn every_model_is_invariant() {
    for model in MODELS.into_iter().filter(|model| *model != Model::Nngp(3)) {
        Case::new(model, FamilySpec::Poisson).assert_invariant();
    }
}

#[test]
fn limits_trials_weights_and_other_priors_and_samplers_are_invariant() {
    let weights = Vec::from_iter((0..ROWS).map(|row| 1.0 + (row % 3) as f64));
    for (family, sampler) in [
        (FamilySpec::Gaussian, SamplerKind::Metropolis),
        (FamilySpec::Student, SamplerKind::Slice),
    ] {
        let plain = Case::new(Model::Exact, family);
        let inputs = plain.inputs.clone().with_weights(weights.clone());
        Case {
            limits: (-0.3, 1.5),
            sampler,
            inputs,
            ..plain
        }
        .assert_invariant();
    }
    let mut binomial = Case::new(Model::Exact, crate::families::presence());
    binomial.inputs = binomial
        .inputs
        .with_trials(weights.iter().map(|weight| weight * weight).collect());
    binomial.spec.priors.extend([
        ("nugget".to_owned(), Prior::Exponential(3.0)),
        ("beta[x]".to_owned(), Prior::StudentT(4.0, 0.2, 0.4)),
    ]);
    binomial.assert_invariant();
}

#[test]
fn the_test_catches_nugget_effects_of_the_wrong_size() {
    let drifts = Case {
        error: 1.15,
        ..Case::new(Model::Nngp(3), FamilySpec::Poisson)
    }
    .drifts();
    assert!(
        drifts.iter().any(|drift| drift.z.abs() > LIMIT),
        "{drifts:?}"
    );
}
