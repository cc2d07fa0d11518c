//! Scores against differences of the whole density, and scoring against Newton's method.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, moved};
use fieldwalk_numerics::optimise::maximise;
use fieldwalk_samplers::normals;

use super::goal::{Goal, MarginalPosterior};
use super::{MarginalModel, NeighborForm};
use crate::core::prior::Prior;
use crate::engines::scoring::maximise_by_scoring;
use crate::structures::Factoring;
use crate::testing::*;
use crate::{FieldSpec, Geometry, Inputs, Observations, Sites};

const ROWS: usize = 1300;

#[derive(Clone, Copy, Debug)]
enum Kind {
    /// Along tracks, with a prior on the coefficients, and a smooth.
    Tracks,
    /// A tenth of the rows revisit a site, with weights.
    Revisits,
    /// They leave no free scale.
    KnownErrors,
}

fn model(kind: Kind, covariance: &str) -> MarginalModel {
    let rng = &mut rng(5);
    let mut east = uniforms(ROWS, rng);
    let mut north = uniforms(ROWS, rng);
    match kind {
        Kind::Tracks => north
            .iter_mut()
            .for_each(|y| *y = (*y * 12.0).floor() / 12.0),
        Kind::Revisits => (1170..ROWS).for_each(|row| {
            east[row] = east[row % 90];
            north[row] = north[row % 90];
        }),
        Kind::KnownErrors => {}
    }
    let x = normals(ROWS, rng);
    let noise = normals(ROWS, rng);
    let value = |row: usize| {
        let along = 9.0 * east[row] + 4.0 * north[row];
        along.sin()
            + 0.4 * (31.0 * north[row] - 23.0 * east[row]).cos()
            + x[row].cos()
            + 0.3 * noise[row]
    };
    let response = (0..ROWS).map(value).collect();
    let shares = Vec::from_iter(uniforms(ROWS, rng).iter().map(|u| 0.1 + 0.1 * u));
    let inputs = Inputs::new(Sites::new(Geometry::Plane, &[east, north])).with_intercept();
    let inputs = match kind {
        Kind::Tracks => inputs.with_term(curves(&x)),
        Kind::Revisits => inputs.with_weights(shares),
        Kind::KnownErrors => inputs.with_error_sd(shares),
    };
    let spec = FieldSpec {
        covariance: covariance.parse().unwrap(),
        priors: vec![("beta".into(), Prior::Normal(0.0, 2.0))],
        ..FieldSpec::default()
    };
    let data = Observations::new(inputs, response);
    MarginalModel::new(&spec, Arc::new(NeighborForm(6)), &data).unwrap()
}

const CASES: [(Kind, &str); 3] = [
    (Kind::Tracks, "matern(1.5, rotated)"),
    (Kind::Revisits, "exponential(axes)"),
    (Kind::KnownErrors, "matern(2.5)"),
];

fn posterior(model: &MarginalModel) -> MarginalPosterior<'_> {
    MarginalPosterior {
        model,
        table: None,
        cancelled: &|| false,
    }
}

#[test]
fn the_gradient_matches_differences_of_the_posterior() {
    let sum = (Kind::Revisits, "matern(rotated) + exponential");
    for (kind, covariance) in CASES.into_iter().chain([sum]) {
        let model = model(kind, covariance);
        let goal = posterior(&model);
        let density = |structure: &dyn Factoring, at: &[f64]| goal.log_density(structure, at);
        let structure = model
            .factoring(&model.plan_at(&model.first_values().unwrap()))
            .unwrap();
        let favoured = model.coordinates.favoured();
        let position = moved(&favoured, 0.3, &normals(favoured.len(), &mut rng(6)));
        let score = model.score(&density, &*structure, &position).unwrap();
        for (at, got) in score.gradient.iter().enumerate() {
            let side = |step: f64| {
                let mut moved = position.clone();
                moved[at] += step;
                density(&*structure, &moved)
            };
            let expected = (side(1e-3) - side(-1e-3)) / 2e-3;
            let is_close = (got - expected).abs() < 1e-3 * (1.0 + expected.abs());
            assert!(is_close, "{kind:?} {at}: {got} against {expected}");
        }
    }
}

#[test]
fn scoring_finds_the_peak_and_the_curvature_that_differences_find() {
    for (kind, covariance) in CASES {
        let model = model(kind, covariance);
        assert!(model.suits_scoring());
        let goal = posterior(&model);
        let density = |structure: &dyn Factoring, at: &[f64]| goal.log_density(structure, at);
        let structure = model
            .factoring(&model.plan_at(&model.first_values().unwrap()))
            .unwrap();
        let at = |position: &[f64]| density(&*structure, position);
        let scorer = |position: &[f64]| model.score(&density, &*structure, position);
        let start = model.coordinates.favoured();
        let peak = maximise_by_scoring(&at, &scorer, &start, 1e-5).unwrap();
        let peak = model.sharpened(&density, &*structure, peak);
        let expected = maximise(&at, &start, 1e-5);
        assert!(
            peak.converged && (peak.value - expected.value).abs() < 1e-3,
            "{kind:?}"
        );
        // Whitened by one covariance, the other is nearly the identity.
        let root = Cholesky::new(expected.covariance).unwrap().inverse_lower();
        let whitened = &root * &peak.covariance * root.transpose();
        for (i, j) in (0..start.len()).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let error = whitened[(i, j)] - f64::from(i == j);
            assert!(error.abs() < 0.1, "{kind:?} {i} {j}: {error}");
        }
    }
}
