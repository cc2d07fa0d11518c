//! Leave-one-out predictions and replicated variograms, against plain refits and on data from each
//! model itself.

use fieldwalk_chains::{Draws, POSTERIOR, Trace};
use fieldwalk_models::*;
use fieldwalk_samplers::Settings;

const SIDE: usize = 24;

/// A lattice with holes, on which the first nodes have two observations.
fn inputs(rows: impl Iterator<Item = usize> + Clone) -> Inputs {
    let axis = |of: fn(usize) -> usize| {
        Vec::from_iter(rows.clone().map(|row| of(row % (SIDE * SIDE)) as f64))
    };
    let sites = Sites::new(
        Geometry::Plane,
        &[axis(|node| node % SIDE), axis(|node| node / SIDE)],
    );
    Inputs::new(sites).with_covariate("(Intercept)", rows.map(|_| 1.0).collect())
}

fn rows() -> impl Iterator<Item = usize> + Clone {
    (0..SIDE * SIDE + 40).filter(|row| row % 7 != 3)
}

fn spec(method: Method, variance: f64) -> ModelSpec {
    let mut spec = ModelSpec::default();
    let own: &[(&str, f64)] = match method {
        Method::Fused(_) => &[("lattice_variance", variance), ("lattice_dependence", 0.8)],
        Method::Mixture(_) => &[("weight_variance", 1.0), ("weight_range", 4.0)],
        _ => &[],
    };
    let fixed = [
        ("variance", variance),
        ("range", 2.0),
        ("nugget", 0.2 * variance),
    ];
    spec.fixed = fixed
        .iter()
        .chain(own)
        .map(|(name, value)| (name.to_string(), vec![*value]))
        .collect();
    spec.method = method;
    spec
}

fn checks(spec: &ModelSpec, response: &[f64]) -> Checks {
    let observations = Observations::new(inputs(rows()), response.to_vec());
    let model = spec.build(&observations).unwrap();
    let mut header = fieldwalk_chains::Header::default();
    let mut settings = Settings::new(1, 1);
    let mut options = SamplerOptions::default();
    let pilot = header
        .pilot
        .insert(model.pilot(1, &|| false).unwrap())
        .clone();
    settings.length = fieldwalk_samplers::Length::Draws(25);
    settings.warmup = Some(10);
    options.field_thin = Some(1);
    let mut trace = Trace::new(header);
    model
        .sampler(&pilot, options)
        .unwrap()
        .sample(&settings, &mut trace)
        .unwrap();
    Checks::new(
        &*model,
        &observations,
        &trace,
        &Draws::of(&trace, POSTERIOR).unwrap(),
    )
    .unwrap()
}

#[test]
fn leaving_one_out_agrees_with_predicting_it_from_the_rest() {
    let exact = spec(Method::Exact, 1.0);
    let response = exact.simulate(&inputs(rows()), 1).unwrap();
    let methods = [
        Method::Exact,
        Method::Nngp { neighbors: 30 },
        Method::Spectral(SpectralSettings::default()),
    ];
    let found = methods.map(|method| checks(&spec(method, 1.0), &response));
    for at in [0, 5, 200, 333, response.len() - 1] {
        let others = rows()
            .enumerate()
            .filter(move |(place, _)| *place != at)
            .map(|(_, row)| row);
        let model = exact
            .build(&Observations::new(
                inputs(others),
                [&response[..at], &response[at + 1..]].concat(),
            ))
            .unwrap();
        let estimate = model.maximum_likelihood().unwrap();
        let predictor = model
            .predictor(&estimate.pilot, &Draws::new(vec![0], 1), None)
            .unwrap();
        let (mean, sd) = predictor
            .predict(&inputs(rows().skip(at).take(1)), Target::Observation)
            .unwrap()[0]
            .moments();
        for (checks, tolerance) in found.iter().zip([0.01, 0.03, 0.06]) {
            let one = checks.left_out[at];
            assert!(
                (response[at] - one.error - mean).abs() < tolerance
                    && (one.sd / sd - 1.0).abs() < tolerance,
                "{at}: {one:?}, {mean}, {sd}"
            );
        }
    }
}

#[test]
fn each_model_passes_on_its_own_data_and_fails_with_a_wrong_variance() {
    let methods = [
        Method::Nngp { neighbors: 15 },
        Method::Spectral(SpectralSettings::default()),
        Method::Mixture(MixtureSettings::default()),
        Method::Fused(FusedSettings::default()),
    ];
    for method in methods {
        let response = spec(method.clone(), 1.0)
            .simulate(&inputs(rows()), 2)
            .unwrap();
        for (variance, is_right) in [(1.0, true), (0.25, false)] {
            let checks = checks(&spec(method.clone(), variance), &response);
            let square = checks
                .left_out
                .iter()
                .map(|one| (one.error / one.sd).powi(2))
                .sum::<f64>()
                / response.len() as f64;
            let inside = checks
                .variogram
                .iter()
                .filter(|bin| (bin.band[0]..bin.band[2]).contains(&bin.observed))
                .count();
            let passes = [
                (square - 1.0).abs() < 0.25,
                2 * inside > checks.variogram.len(),
            ];
            assert_eq!(
                passes,
                [is_right; 2],
                "{method:?}: {square}, {inside} of {}",
                checks.variogram.len()
            );
        }
    }
}
