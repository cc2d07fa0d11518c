//! Geweke's joint test of the sweep. The data and the true fields come from dense algebra.

use fieldwalk_numerics::dense::{Cholesky, dot, moved};
use fieldwalk_samplers::invariance::{Drift, joint_test};
use fieldwalk_samplers::{Model, Update, WarmupStage, normals};

use super::BasisCovariance;
use super::cases::{Case, scatter};
use super::sampler::{Posterior, State, TRUSTED_ACCEPTANCE};
use super::search::{Space, TABULATED};
use super::table::Extent;
use crate::core::SamplerKind::{self, Auto, Metropolis, Slice};
use crate::core::prior::Prior;
use crate::core::{FieldModel, PilotRecord, SamplerOptions};
use crate::parameters::Assumption;
use crate::parameters::Kind;
use crate::spectral::cases::log_normal;
use crate::testing::draw;

/// With about 100 statistics in all, a sound sampler passes with probability 0.99.
const LIMIT: f64 = 4.0;
const SWEEPS: usize = 6;

/// Data comes from `case`; `sampled` is what the sampler believes. One pilot, of other data, guides
/// all replications.
fn drifts(case: &Case, sampled: &Case, kind: SamplerKind, replications: u64) -> Vec<Drift> {
    let pilot = sampled.model().search(1, &|| false).unwrap();
    drifts_under(&pilot, (case, sampled), kind, replications)
}

fn drifts_under(
    pilot: &PilotRecord,
    (case, sampled): (&Case, &Case),
    kind: SamplerKind,
    replications: u64,
) -> Vec<Drift> {
    let truth = case.model();
    let rows = truth.dense_rows(&truth.design);
    let trend = |beta: &[f64]| {
        Vec::from_iter(
            case.inputs.covariates[1]
                .iter()
                .map(|u| beta[0] + beta[1] * u),
        )
    };
    let field = |effects: &[f64]| {
        Vec::from_iter((0..rows.nrows()).map(|row| {
            (0..rows.ncols())
                .map(|at| rows[(row, at)] * effects[at])
                .sum::<f64>()
        }))
    };
    joint_test(17, replications, |rng| {
        let values =
            Vec::from_iter(
                truth
                    .parameters
                    .table
                    .list
                    .iter()
                    .map(|one| match one.assumption {
                        Assumption::Prior(prior) => draw(prior, one.kind == Kind::RANGE, rng),
                        fixed => fixed.fixed().unwrap(),
                    }),
            );
        let beta = [Prior::Normal(1.0, 2.0), Prior::Normal(-1.0, 0.3)]
            .map(|prior| draw(prior, false, rng));
        let effects = Cholesky::new(truth.dense_prior(&values))
            .unwrap()
            .colour(&normals(rows.ncols(), rng));
        let mut response = moved(&trend(&beta), 1.0, &field(&effects));
        response
            .iter_mut()
            .zip(&truth.design.noise)
            .for_each(|(y, noise)| *y += noise.variance(values[0]).sqrt() * normals(1, rng)[0]);
        let quantities = |values: &[f64], beta: &[f64], effects: &[f64]| {
            let left = moved(&response, -1.0, &trend(beta));
            let errors = moved(&left, -1.0, &field(effects));
            let log_likelihood = log_normal(
                &truth.dense_covariance(&truth.dense_prior(values), values[0]),
                &left,
            );
            let others = [
                (beta[0] - 1.0).abs(),
                beta[1],
                effects[0].abs().ln(),
                dot(effects, effects).ln(),
                dot(&errors, &errors).ln(),
                log_likelihood,
            ];
            truth
                .parameters
                .reported(0..values.len())
                .map(|place| values[place].ln())
                .chain(others)
                .collect()
        };

        let model = sampled.model_of(response.clone());
        let posterior = Posterior::new(
            &model,
            pilot,
            SamplerOptions {
                kind,
                ..SamplerOptions::default()
            },
        )
        .unwrap();
        let mut sweep = posterior.sweep();
        let mut tuner = posterior.initial_state(rng).unwrap();
        let space = &posterior.space;
        assert_eq!(space.system.table.is_some(), space.is_tabulated);
        sweep
            .warm_up(&mut tuner, rng, WarmupStage { done: 0, total: 1 })
            .unwrap();
        let point = space
            .point(
                space.unsheared(&model.parameters.table.encode(&values), -1.0),
                None,
            )
            .unwrap();
        let mut state = State { point, ..tuner };
        let mut stored = Vec::new();
        (0..SWEEPS).for_each(|_| _ = sweep.step(&mut state, rng).unwrap());
        posterior.report_thinned(&state, &mut stored).unwrap();
        let coefficients = model.regression.coefficients(&state.rotated_beta);
        [
            quantities(&values, &beta, &effects),
            quantities(
                &state.point.at.values,
                &coefficients,
                &stored[..rows.ncols()],
            ),
        ]
    })
}

#[track_caller]
fn assert_invariant(case: &Case, kind: SamplerKind) {
    let drifts = drifts(case, case, kind, 600);
    assert!(
        drifts
            .iter()
            .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.5),
        "{kind:?}: {drifts:?}"
    );
}

fn plain() -> Case {
    Case::new(scatter(2, 16, 0.0, 1), &[1, 4], &[4, 4], 1)
}

#[test]
fn every_sampler_is_invariant() {
    [Auto, Metropolis, Slice]
        .into_iter()
        .for_each(|kind| assert_invariant(&plain(), kind));
}

#[test]
fn the_sweep_is_invariant_with_blocks_footprints_and_known_errors() {
    assert_invariant(
        &Case::new(scatter(1, 16, 0.0, 1), &[3], &[14], 2).with_uneven_noise(),
        Auto,
    );
    assert_invariant(&Case::new(scatter(2, 12, 0.3, 1), &[4], &[4, 3], 2), Auto);
}

#[test]
fn the_sweep_is_invariant_for_either_part_alone() {
    let mut frk = Case::new(scatter(3, 16, 0.0, 1), &[8], &[], 1).with_uneven_noise();
    frk.settings.basis_covariance = BasisCovariance::InverseWishart;
    assert_invariant(&frk, Auto);
    assert_invariant(
        &Case::new(scatter(2, 16, 0.0, 1), &[], &[4, 3], 1).with_car(|car| car.order = 2),
        Auto,
    );
}

#[test]
fn the_sweep_is_invariant_with_fine_scale_variation() {
    assert_invariant(&plain().with_fine_scale(3), Auto);
}

/// So few rows get no table of their own. This box holds about half of the prior, so chains pass in
/// and out of it.
#[test]
fn the_sweep_is_invariant_with_a_table() {
    let case = Case::new(scatter(2, 16, 0.0, 1), &[4], &[4, 4], 1);
    let model = case.model();
    let mut numbers = vec![TABULATED, 0.0];
    let extent = Extent {
        ends: vec![[-1.8, 0.2], [-1.4, 0.0]],
        mode: model.parameters.guess(0.3, 0.3),
    };
    extent.save(&mut numbers);
    numbers.extend(&Space::new(&model).search(None, 1, &|| false).unwrap()[1..]);
    let pilot = PilotRecord::new(numbers);
    let pilots = Space::new(&model).restore(&pilot).unwrap();
    assert!(pilots[1].1.acceptance() >= TRUSTED_ACCEPTANCE);
    let drifts = drifts_under(&pilot, (&case, &case), Auto, 600);
    assert!(
        drifts
            .iter()
            .all(|drift| drift.z.abs() < LIMIT && drift.moved > 0.5),
        "{drifts:?}"
    );
}

#[test]
fn the_test_catches_a_missing_jacobian() {
    // Leaving out the Jacobian of a log divides the density by the value, which takes one from this
    // shape.
    let mut planted = plain();
    planted
        .spec
        .priors
        .push(("lattice_variance".into(), Prior::Gamma(2.0, 4.0)));
    assert!(
        drifts(&plain(), &planted, Auto, 600)
            .iter()
            .any(|drift| drift.z.abs() > LIMIT)
    );
}
