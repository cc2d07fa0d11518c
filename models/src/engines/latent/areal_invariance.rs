//! Geweke's joint test of the sweep under each areal covariance, on a graph with islands, several
//! parts, and regions with several rows or none.

use fieldwalk_numerics::dense::{Cholesky, Mat, dot};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model as _, Pilot, Stream, Update, normals};

use super::cases::matrix_of;
use super::findings::{Assessment, Findings, Product, Tuning};
use super::frame::Frame;
use super::model::LatentModel;
use super::moves::{State, Whitened};
use super::responses::Exposure;
use super::sampler::Posterior;
use super::whitening::Point;
use crate::areal::cases::Map;
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::core::{ArealCovariance, FamilySpec, FieldSpec, SamplerOptions};
use crate::parameters::{Assumption, Parameter};
use crate::testing::draw;

const LIMIT: f64 = 4.0;
const INTERCEPT: Prior = Prior::Normal(0.8, 0.5);

fn spec_of(form: ArealCovariance, family: FamilySpec) -> FieldSpec {
    let mut priors = vec![
        ("beta", INTERCEPT),
        ("variance", Prior::LogNormal(-0.7, 0.6)),
    ];
    if family.is_additive() || form == ArealCovariance::Icar {
        priors.push(("nugget", Prior::LogNormal(-1.5, 0.6)));
    }
    if family == FamilySpec::Student {
        priors.push(("df", Prior::Gamma(4.0, 0.8)));
    }
    let has_nugget = priors.len() > 2;
    FieldSpec {
        family,
        areal_covariance: Some(form),
        priors: Vec::from_iter(priors.iter().map(|&(name, prior)| (name.into(), prior))),
        fixed: Vec::from_iter((!has_nugget).then(|| ("nugget".into(), vec![0.0]))),
        ..FieldSpec::default()
    }
}

/// The position, the intercept, the likelihood, the prior's square, and effects of every sort.
fn watched(Whitened { problem, .. }: &Whitened<'_>, state: &State) -> Vec<f64> {
    let setting = problem.without_precisions(&state.place.whitening.setting);
    let point = problem.point(&state.place.whitening, &state.whitened);
    let responses = &problem.part.responses;
    let of_regions = problem.field.stored(&point.effects);
    let mut numbers = state.place.position.clone();
    numbers.extend(
        problem
            .part
            .trend
            .regression
            .coefficients(&point.coefficients),
    );
    numbers.push(
        responses.log_kernel(&point.etas, &setting.values)
            + responses.log_constant(&setting.values),
    );
    numbers.push(setting.prior.square(&point.effects));
    numbers.push(dot(&of_regions, &of_regions).ln());
    numbers.extend([0, 1, 2, 4, 7, 8].map(|region| of_regions[region].abs()));
    numbers
}

/// The data's effects are multiplied by `error`, behind the sampler's back.
fn drifts(form: ArealCovariance, family: FamilySpec, error: f64) -> Vec<Drift> {
    let map = Map::awkward(3, 2);
    let inputs = map.inputs().with_intercept();
    let spec = spec_of(form, family);
    let fitted_to = |response: Vec<f64>| {
        let observations = Observations::new(inputs.clone(), response);
        LatentModel::new(map.source(), &spec, &observations).unwrap()
    };
    let blank = fitted_to((0..inputs.len()).map(|row| row as f64).collect());
    let parameters = &blank.parts[0].parameters;
    let (_, plan) = blank.parts[0].favoured();
    let field = blank.parts[0].field(&plan).unwrap();

    let replicate = |rng: &mut Stream| {
        let mut drawn = |one: &Parameter| match one.assumption {
            Assumption::Prior(prior) => draw(prior, false, rng),
            fixed => fixed.fixed().unwrap(),
        };
        let [of_field, of_family] =
            (parameters.tables()).map(|table| Vec::from_iter(table.list.iter().map(&mut drawn)));
        let (values, _) = (parameters.decode(&parameters.encode(&of_field, &of_family))).unwrap();
        let prior = field.clone().prior(&of_field).unwrap();
        let root = Cholesky::new(matrix_of(field.size(), |unit| prior.times(&unit))).unwrap();
        let mut effects = root.solve_upper(&normals(field.size(), rng));
        effects.iter_mut().for_each(|effect| *effect *= error);
        let intercept = draw(INTERCEPT, false, rng);
        let mut nuggets = normals(usize::from(parameters.has_effect()) * inputs.len(), rng);
        (nuggets.iter_mut()).for_each(|own| *own *= values.effect_variance.sqrt());
        let mut etas = field.at_rows(&effects);
        let mut response = Vec::new();
        for (row, eta) in etas.iter_mut().enumerate() {
            *eta += intercept + nuggets.get(row).unwrap_or(&0.0);
            let condition = Exposure::of(&inputs, row).condition(*eta, &values.family);
            response.push(family.likelihood().draw(condition, rng));
        }

        let model = fitted_to(response);
        let part = &model.parts[0];
        let (centre, _) = part.favoured();
        let spread = Mat::<f64>::identity(centre.len(), centre.len());
        let findings = Findings {
            plan: plan.clone(),
            assessment: Assessment::default(),
            product: Product::Chains(Box::new(Tuning {
                frame: Frame::new(centre.clone(), spread.clone()).unwrap(),
                pilot: Pilot::normal(centre, spread).unwrap(),
                step: 0.3,
            })),
        };
        let posterior = Posterior::new(&model, vec![findings], SamplerOptions::default()).unwrap();
        let whitened = posterior.whitened(0);
        let position = part.parameters.encode(&of_field, &of_family);
        let truth = Point {
            coefficients: part.trend.regression.rotated_beta(&[intercept]),
            effects,
            nuggets,
            etas,
        };
        let place = whitened.place(&position, &[]).ok().unwrap();
        let start = whitened.problem.whitened(&place.whitening, &truth);
        let states = &mut vec![whitened.state(&position, start).unwrap()];
        let before = watched(whitened, &states[0]);
        let sweep = posterior.sweep();
        for _ in 0..5 {
            sweep.step(states, rng).unwrap();
        }
        [before, watched(whitened, &states[0])]
    };
    joint_test(1, 700, replicate)
}

#[test]
fn every_areal_covariance_is_invariant() {
    let counts = ArealCovariance::ALL
        .iter()
        .map(|&form| (form, FamilySpec::Poisson));
    let others = [
        (ArealCovariance::Leroux, FamilySpec::Gaussian),
        (ArealCovariance::Bym2, FamilySpec::Student),
    ];
    for (form, family) in counts.chain(others) {
        let drifts = drifts(form, family, 1.0);
        let is_sound = |drift: &Drift| drift.z.abs() < LIMIT && drift.moved > 0.8;
        assert!(drifts.iter().all(is_sound), "{form} {family}: {drifts:?}");
    }
}

#[test]
fn the_test_catches_areal_effects_of_the_wrong_size() {
    let drifts = drifts(ArealCovariance::Bym2, FamilySpec::Poisson, 1.15);
    let is_caught = drifts.iter().any(|drift| drift.z.abs() > LIMIT);
    assert!(is_caught, "{drifts:?}");
}
