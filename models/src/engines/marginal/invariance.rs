//! Geweke's joint test of each model's sweep, under each sampler.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model, Update, WarmupStage, normals};
use fieldwalk_spatial::{Geometry, Sites};

use super::sampler::{Posterior, State};
use super::search::Findings;
use super::{DenseForm, Form, MarginalModel, NeighborForm};
use crate::core::SamplerKind::{Auto, Metropolis, Slice};
use crate::core::prior::Prior;
use crate::parameters::Kind;
use crate::testing::{curves, draw, draw_values, intercepts, rng, slopes, uniforms};
use crate::{FieldSpec, Inputs, Observations, SamplerOptions};

const SITES: usize = 12;
const SWEEPS: usize = 4;
/// With about 200 statistics in all, a sound sampler passes with probability 0.99.
const LIMIT: f64 = 4.0;

struct Case {
    form: Arc<dyn Form>,
    spec: FieldSpec,
    inputs: Inputs,
}

fn case(form: impl Form + 'static, covariance: &str, priors: &[(&str, &str)]) -> Case {
    let rng = &mut rng(3);
    let sites = Sites::new(
        Geometry::Plane,
        &[uniforms(SITES, rng), uniforms(SITES, rng)],
    );
    let inputs = Inputs::new(sites)
        .with_covariate("one", vec![1.0; SITES])
        .with_covariate("z", normals(SITES, rng));
    let priors = [("beta", "normal(1,2)"), ("beta[z]", "normal(-1,0.3)")]
        .iter()
        .chain(priors);
    let priors = priors
        .map(|(name, prior)| (name.to_string(), prior.parse().unwrap()))
        .collect();
    Case {
        form: Arc::new(form),
        spec: FieldSpec {
            covariance: covariance.parse().unwrap(),
            priors,
            ..FieldSpec::default()
        },
        inputs,
    }
}

impl Case {
    fn model(&self, spec: &FieldSpec, response: Vec<f64>) -> MarginalModel {
        MarginalModel::new(
            spec,
            self.form.clone(),
            &Observations::new(self.inputs.clone(), response),
        )
        .unwrap()
    }

    /// Each sampler's test quantities in turn. Data comes from the case's own priors; `sampled` is
    /// what the sampler believes.
    fn drifts(&self, sampled: &FieldSpec, replications: u64) -> Vec<Drift> {
        let template = self.model(&self.spec, normals(SITES, &mut rng(4)));
        // One layout for all replications, so that they share one likelihood.
        let plan = template.plan_at(&template.first_values().unwrap());
        let structure = template.structure(&plan).unwrap();
        joint_test(11, replications, |rng| {
            let values = draw_values(template.parameters(), rng);
            let beta = [
                draw(Prior::Normal(1.0, 2.0), false, rng),
                draw(Prior::Normal(-1.0, 0.3), false, rng),
            ];
            let mut response = structure
                .simulate(&template.parameters().process(&values), 1, rng)
                .unwrap()
                .remove(0);
            (0..SITES).for_each(|site| {
                response[site] += beta[0] + beta[1] * self.inputs.covariates[1][site]
            });

            let of_levels = &values[template.parameters().of_levels.clone()];
            let terms = &template.terms;
            let [dense, _] = [&terms.dense, &terms.sparse].map(|set| {
                let mut precision = Mat::zeros(set.size(), set.size());
                set.precision(of_levels).unwrap().add_to(&mut precision, 0);
                let effects = Cholesky::new(precision)
                    .unwrap()
                    .solve_upper(&normals(set.size(), rng));
                add_scaled(
                    &mut response,
                    1.0,
                    &set.loadings(&self.inputs).unwrap().times(&effects),
                );
                effects
            });

            let model = self.model(sampled, response);
            let pilot = model.find_pilot(1, &|| false).unwrap().pilot;
            let mut before = Vec::new();
            let mut after = Vec::new();
            for kind in [Auto, Metropolis, Slice] {
                let findings = Findings {
                    plan: plan.clone(),
                    assessment: Default::default(),
                    pilot: pilot.clone(),
                    table: None,
                };
                let posterior = Posterior::new(
                    &model,
                    findings,
                    SamplerOptions {
                        kind,
                        ..Default::default()
                    },
                )
                .unwrap();
                let mut sweep = posterior.sweep();
                let mut tuner = posterior.initial_state(rng).unwrap();
                for done in 0..10 {
                    sweep
                        .warm_up(&mut tuner, rng, WarmupStage { done, total: 10 })
                        .unwrap();
                }
                let mut state = state_at(&model, &posterior, &values, beta);
                state.rotated_beta.extend(&dense);
                before.extend(quantities(&model, &posterior, &state));
                for _ in 0..SWEEPS {
                    sweep.step(&mut state, rng).unwrap();
                }
                after.extend(quantities(&model, &posterior, &state));
            }
            [before, after]
        })
    }

    fn assert_invariant(&self, replications: u64) {
        let drifts = self.drifts(&self.spec, replications);
        assert!(
            drifts
                .iter()
                .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.4),
            "{drifts:?}"
        );
    }
}

fn state_at(
    model: &MarginalModel,
    posterior: &Posterior<'_>,
    values: &[f64],
    beta: [f64; 2],
) -> State {
    let at = posterior
        .evaluate(&model.coordinates.encode(values))
        .unwrap();
    let log_scale = (values[0] / at.values[0]).ln();
    let mut low = 0.0;
    let mut high = 1.0;
    for _ in 0..50 {
        let middle = 0.5 * (low + high);
        *if model.at_quantile(&at, middle).0 < log_scale {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    // The coefficients are affine in the rotated ones.
    let [origin, first, second] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]
        .map(|rotated_beta| model.regression.coefficients(&rotated_beta));
    let slope = (beta[1] - origin[1]) / (second[1] - origin[1]);
    let rotated_beta = vec![
        (beta[0] - origin[0] - slope * (second[0] - origin[0])) / (first[0] - origin[0]),
        slope,
    ];
    State {
        at,
        quantile: low.max(1e-15),
        rotated_beta,
        key: 0,
    }
}

/// What the run file would hold, on scales with light tails, then a spread and the log likelihood.
fn quantities(model: &MarginalModel, posterior: &Posterior<'_>, state: &State) -> Vec<f64> {
    let mut row = Vec::new();
    posterior.report(state, &mut row).unwrap();
    for (value, place) in row[2..]
        .iter_mut()
        .zip(model.parameters().reported_places())
    {
        *value = if model.parameters().table.list[place].kind == Kind::ANGLE {
            value.to_radians().cos().abs()
        } else {
            value.abs().ln()
        };
    }
    let log_scale = model.at_quantile(&state.at, state.quantile).0;
    row.extend([
        dot(&state.rotated_beta, &state.rotated_beta).ln(),
        state
            .at
            .collapsed
            .log_likelihood(&state.rotated_beta, log_scale),
    ]);
    row
}

const CONJUGATE: [(&str, &str); 3] = [
    ("variance", "inv_gamma(3,2)"),
    ("nugget", "inv_gamma(3,0.5)"),
    ("decay", "uniform(1,12)"),
];

#[test]
fn the_exact_sweep_is_invariant() {
    case(DenseForm, "exponential", &CONJUGATE).assert_invariant(400);
}

#[test]
fn the_nngp_sweep_is_invariant_with_bounded_amplitudes() {
    let priors = [
        ("variance", "uniform(0.5,2)"),
        ("nugget", "uniform(0,0.6)"),
        ("range", "pc(0.1,0.1)"),
    ];
    case(NeighborForm(3), "matern(1.5)", &priors).assert_invariant(400);
}

#[test]
fn the_sweep_is_invariant_with_known_errors_and_weights() {
    let priors = [
        ("variance", "half_normal(2)"),
        ("nugget", "pc(0.5,0.1)"),
        ("range", "gamma(3,10)"),
    ];
    let mut case = case(NeighborForm(4), "spherical", &priors);
    let spread = |offset: f64| {
        uniforms(SITES, &mut rng(8))
            .iter()
            .map(|u| offset + 0.4 * u)
            .collect()
    };
    case.inputs = case
        .inputs
        .with_error_sd(spread(0.0))
        .with_weights(spread(0.8));
    case.assert_invariant(250);
}

#[test]
fn the_sweep_is_invariant_with_pooled_readings() {
    let mut case = case(DenseForm, "exponential", &CONJUGATE);
    let errors = uniforms(SITES, &mut rng(8))
        .iter()
        .map(|u| 0.4 * u)
        .collect();
    case.inputs.sites = case
        .inputs
        .sites
        .subset(&[0, 1, 2, 3, 4, 0, 0, 1, 5, 0, 4, 6]);
    case.inputs = case.inputs.with_error_sd(errors);
    case.assert_invariant(200);
}

#[test]
fn the_nngp_sweep_is_invariant_at_stations_through_time() {
    let mut case = case(NeighborForm(3), "exponential", &CONJUGATE);
    let times = Vec::from_iter((0..SITES).map(|row| (row / 3) as f64));
    case.inputs.sites = case
        .inputs
        .sites
        .subset(&Vec::from_iter((0..SITES).map(|row| row % 3)))
        .at_times(&times);
    case.spec.fixed.push(("time_range".into(), vec![2.0]));
    case.assert_invariant(200);
}

#[test]
fn the_sweep_is_invariant_with_a_rotation() {
    let priors = [("variance", "gamma(3,2)"), ("range", "lognormal(-1.2,0.7)")];
    let mut case = case(DenseForm, "exponential(rotated)", &priors);
    case.spec.fixed.push(("nugget".into(), vec![0.0]));
    case.assert_invariant(250);
}

#[test]
fn the_sfsa_sweep_is_invariant_for_a_sum_in_space_and_time() {
    use crate::{BlockOrder, Blocks, Knots, SfsaSettings};
    let settings = SfsaSettings {
        knots: Knots::Grid(2),
        blocks: Blocks::Clustered(3),
        order: BlockOrder::Sorted,
        neighbors: 1,
    };
    let priors = [
        ("variance", "gamma(3,4)"),
        ("range", "lognormal(-1.2,0.6)"),
        ("nugget", "inv_gamma(3,0.5)"),
    ];
    let mut case = case(settings, "exponential + exponential", &priors);
    case.inputs.sites = case.inputs.sites.at_times(&uniforms(SITES, &mut rng(9)));
    case.spec.fixed.push(("time_range".into(), vec![0.5]));
    case.assert_invariant(150);
}

#[test]
fn the_sweep_is_invariant_with_dense_and_sparse_terms() {
    let of_terms = [("group_variance", "inv_gamma(3,1)")];
    let mut case = case(
        DenseForm,
        "exponential",
        &[&CONJUGATE[..], &of_terms].concat(),
    );
    let x = case.inputs.covariates[1].clone();
    case.spec
        .fixed
        .push(("group_variance[g, x]".into(), vec![0.3]));
    case.spec.fixed.push(("range".into(), vec![0.3]));
    case.inputs = case
        .inputs
        .with_term(slopes("g", 3, (0..SITES).map(|row| row % 3), &x));
    case.assert_invariant(100);

    case.spec.fixed.remove(0);
    case.inputs.terms = vec![
        intercepts("h", 65, (0..SITES).map(|row| row / 2)),
        curves(&x),
    ];
    case.spec
        .priors
        .push(("smooth_variance".into(), Prior::Gamma(3.0, 4.0)));
    case.assert_invariant(100);
}

#[test]
fn the_test_catches_a_missing_jacobian() {
    // Leaving out the Jacobian of a log divides the density by the value, which adds one to this
    // shape.
    let sound = case(DenseForm, "exponential", &CONJUGATE);
    let mut planted = sound.spec.clone();
    planted
        .priors
        .push(("nugget".into(), Prior::InverseGamma(4.0, 0.5)));
    let drifts = sound.drifts(&planted, 400);
    assert!(
        drifts.iter().any(|drift| drift.z.abs() > LIMIT),
        "{drifts:?}"
    );
}
