use fieldwalk::models::{FieldSpec, Geometry, Inputs, Observations, Prior, Sites};
use fieldwalk::samplers::invariance::joint_test;
use fieldwalk::samplers::{Model, Update, normals};
use fieldwalk::{ErrorKind, LengthSettings, Quantity, ScoreSettings};

use super::*;
use crate::parts::TransectModel;
use crate::sampler::Posterior;

#[test]
fn it_is_sampled_stored_resumed_predicted_scored_and_reported() {
    let folder = tempfile::tempdir().unwrap();
    let run = analyse(folder.path()).unwrap();
    let summary = run.summary().unwrap();
    assert!(summary.converged(), "{summary}");
    assert_eq!(
        summary.draws().names(),
        ["beta[(Intercept)]", "variance", "range"]
    );
    assert!(
        run.spec()
            .unwrap()
            .to_toml()
            .unwrap()
            .contains("model = \"transect\"\nsegments = 10")
    );

    let mut settings = PredictSettings::grid(&[12]);
    let counts = run.predict(&settings).unwrap();
    assert!(
        counts
            .column("q97.5")
            .unwrap()
            .iter()
            .all(|count| count.fract() == 0.0)
    );
    settings.target = Some(Quantity::Field);
    let field = run.predict(&settings).unwrap();
    let [kms, means, sds] = ["km", "mean", "sd"].map(|name| field.column(name).unwrap());
    for at in 0..kms.len() {
        assert!(
            (means[at] - mean_count(kms[at]).ln()).abs() < 4.0 * sds[at],
            "at {}",
            kms[at]
        );
    }

    let scored = run.score(survey(2), &ScoreSettings::default()).unwrap();
    assert!(
        scored.model.means()[2] < 0.8 * scored.least_squares.means()[2],
        "{scored}"
    );
    let page = std::fs::read_to_string(folder.path().join("birds.html")).unwrap();
    assert!(
        page.contains("The run has converged.")
            && page.contains("The model is transect")
            && page.contains("<svg")
    );

    let longer = summary.draws().per_chain() + 10;
    let resumed = run.resume(&LengthSettings::of_draws(longer)).unwrap();
    assert_eq!(resumed.summary().unwrap().draws().per_chain(), longer);
    let unknown = Session::new()
        .open(folder.path().join("birds.nc"))
        .unwrap()
        .predict(&settings)
        .unwrap_err();
    assert!(
        unknown.kind() == ErrorKind::Input && unknown.to_string().contains("transect"),
        "{unknown}"
    );
}

/// The largest drift in Geweke's joint test, when the data's mean is `bias` times the model's.
fn largest_drift(bias: f64) -> f64 {
    let inputs =
        Inputs::new(Sites::new(Geometry::Plane, &[vec![0.0, 1.0, 1.5, 4.0]])).with_intercept();
    let mut field = FieldSpec::default();
    field.priors.push(("beta".into(), Prior::Normal(1.0, 0.5)));
    let build =
        |counts| TransectModel::new(2, &field, &Observations::new(inputs.clone(), counts)).unwrap();
    let empty = build(vec![0.0; 4]);
    let drifts = joint_test(1, 1500, |rng| {
        let z = normals(6, rng);
        let variance = (-0.5 + 0.75 * z[0]).exp();
        let range = 0.8 * (0.75 * z[1]).exp();
        let correlation = (-2.0 / range).exp();
        let mut effects = vec![variance.sqrt() * z[2]];
        for step in &z[3..5] {
            effects.push(
                correlation * effects[effects.len() - 1]
                    + (variance * (1.0 - correlation.powi(2))).sqrt() * step,
            );
        }
        effects.push(1.0 + 0.5 * z[5]);
        let count = |eta: f64| empty.family.draw(Condition::new(eta + bias.ln(), &[]), rng);
        let model = build(
            empty
                .design
                .times(&effects)
                .into_iter()
                .map(count)
                .collect(),
        );
        let posterior = Posterior(&model);
        let mut state = posterior
            .state(effects, &model.table.encode(&[variance, range]))
            .unwrap();
        let quantities = |state: &sampler::State| {
            [
                &state.effects[..],
                &state.position,
                &[posterior.log_likelihood(&state.effects)],
            ]
            .concat()
        };
        let before = quantities(&state);
        let sweep = posterior.sweep();
        for _ in 0..5 {
            sweep.step(&mut state, rng).unwrap();
        }
        [before, quantities(&state)]
    });
    assert!(drifts.iter().all(|drift| drift.moved > 0.5));
    drifts.iter().map(|drift| drift.z.abs()).fold(0.0, f64::max)
}

#[test]
fn its_sweep_leaves_the_posterior_invariant() {
    assert!(largest_drift(1.0) < 4.0);
    assert!(largest_drift(1.5) > 6.0);
}
