//! The engine's parts against dense algebra, finite differences and quadrature.

use fieldwalk_numerics::dense::{Cholesky, add_scaled, dot};
use fieldwalk_numerics::simd::InstructionSet;
use fieldwalk_samplers::normals;
use fieldwalk_spatial::{Geometry, Sites};

use super::cases::Trial;
use super::draws::Stored;
use super::expansion::Expansion;
use super::knots::{Knots, mean_by};
use super::predict::LocalPredictor;
use super::state::Point;
use crate::core::observations::{Inputs, Observations};
use crate::core::{Predictor, Target};
use crate::structures::Rows;
use crate::testing::{assert_close, plain_covariance, plain_cross, rng, uniforms};
use crate::{Method, ModelSpec};

fn trials() -> [Trial; 4] {
    [
        Trial::untidy(1, true),
        Trial::untidy(3, false),
        Trial::untidy(2, true),
        Trial::stations(3, true),
    ]
}

#[test]
fn the_likelihood_equals_dense_algebra_on_every_instruction_set() {
    for trial in trials() {
        let model = trial.model();
        let layout = model.plain_layout();
        let state = layout.prior_state(&mut rng(1));
        let terms = layout.plain_terms(&state, &layout.residuals(&state.point.rotated_beta));
        let expected = terms.iter().map(|own| own.iter().sum::<f64>().ln()).sum();
        assert_close(state.log_likelihood, expected, "log likelihood");
        for set in InstructionSet::available() {
            let (value, slopes) = state.scene.likelihood(&layout).with_slopes_by(set);
            assert_close(value, expected, set.name());
            for (site, own) in terms.iter().enumerate() {
                let chance = slopes.chances(site).next().unwrap();
                assert_close(chance, own[0] / own.iter().sum::<f64>(), "chance");
            }
        }
    }
}

#[test]
fn equal_components_with_a_flat_scale_are_nngp() {
    for has_scale in [false, true] {
        let rng = &mut rng(2);
        let mut trial = Trial::untidy(3, has_scale);
        // With fewer sites, the stationary model would be exact.
        let columns = [(); 2].map(|()| uniforms(700, rng).repeat(2)[..800].to_vec());
        trial.inputs = Inputs::new(Sites::new(Geometry::Plane, &columns));
        trial.spec.priors.clear();
        let fixed = [("variance", 1.3), ("range", 0.2), ("nugget", 0.1)];
        trial.spec.fixed = fixed
            .map(|(name, value)| (name.into(), vec![value]))
            .to_vec();
        let response = normals(800, rng);
        let model = trial.model_of(response.clone());
        let layout = model.plain_layout();
        let mut heights = vec![normals(layout.knots.len(), rng)];
        heights.extend(has_scale.then(|| vec![0.7; layout.knots.len()]));
        let point = Point {
            position: normals(model.size(), rng),
            heights,
            rotated_beta: Vec::new(),
        };
        let stationary = ModelSpec {
            method: Method::Nngp { neighbors: 4 },
            fixed: trial.spec.fixed.clone(),
            ..ModelSpec::default()
        };
        let stationary = stationary.build(&Observations::new(trial.inputs, response));
        let expected = stationary.unwrap().log_likelihood().unwrap();
        let got = layout.state(point, None).unwrap().log_likelihood;
        assert!((got / expected - 1.0).abs() < 1e-7, "{got} for {expected}");
    }
}

#[test]
fn gradients_equal_differences_whether_factored_or_expanded() {
    const STEP: f64 = 1e-5;
    for trial in trials() {
        let model = trial.model();
        let layout = model.plain_layout();
        let rng = &mut rng(3);
        let state = layout.prior_state(rng);
        let expand = |at: usize| {
            let (coordinates, own) = model.components.at(at, &state.point.position);
            Expansion::new(&layout, coordinates, own).unwrap()
        };
        let expansions = Vec::from_iter((0..trial.settings.components).map(expand));
        let beta = &state.point.rotated_beta;
        let tables = Vec::from_iter(
            expansions
                .iter()
                .map(|own| Some(own.table(&layout, beta, 1.0))),
        );
        let difference = |nudge: &dyn Fn(&mut Point, f64)| {
            let [above, below] = [STEP, -STEP].map(|step| {
                let mut point = state.point.clone();
                nudge(&mut point, step);
                layout.state(point, None).unwrap().log_density
            });
            (above - below) / (2.0 * STEP)
        };
        let check = |got: f64, expected: f64, size: f64| {
            assert!((got - expected).abs() < 0.01 * size, "{got} for {expected}");
        };
        for tables in [&tables[..], &[]] {
            let found = layout
                .gradient(&state.point, &state.priors, tables)
                .unwrap();
            let size = dot(&found.of_moving, &found.of_moving).sqrt();
            for (at, slope) in model.moving().into_iter().zip(&found.of_moving) {
                check(
                    *slope,
                    difference(&|point, step| point.position[at] += step),
                    size,
                );
            }
            for (surface, slopes) in found.of_heights.iter().enumerate() {
                let direction = normals(slopes.len(), rng);
                let nudge = |point: &mut Point, step| {
                    add_scaled(&mut point.heights[surface], step, &direction)
                };
                check(
                    dot(slopes, &direction),
                    difference(&nudge),
                    dot(slopes, slopes).sqrt(),
                );
            }
        }
    }
}

#[test]
fn a_row_given_the_others_equals_quadrature() {
    for trial in [Trial::untidy(1, true), Trial::untidy(3, false)] {
        let model = trial.model();
        let layout = model.plain_layout();
        let rng = &mut rng(4);
        let state = layout.prior_state(rng);
        let beta = &state.point.rotated_beta;
        let labels = layout.draw_labels(&state.scene, rng);
        let left_out = layout.leave_out_given(&state.scene, beta, &labels).unwrap();
        for row in [0, 3, 17, 24] {
            let log_density = |shift: f64| -> f64 {
                let mut residuals = layout.residuals(beta);
                residuals[row] += shift;
                let of_site = |(site, terms): (usize, &Vec<f64>)| match layout
                    .members(site)
                    .contains(&(row as u32))
                {
                    true => terms.iter().sum::<f64>().ln(),
                    false => terms[labels[site]].ln(),
                };
                layout
                    .plain_terms(&state, &residuals)
                    .iter()
                    .enumerate()
                    .map(of_site)
                    .sum()
            };
            let got = &left_out[row];
            let step = 0.1 * got.variance.sqrt();
            let shifts = Vec::from_iter((-100..=100).map(|at| f64::from(at) * step - got.error));
            let here = log_density(0.0);
            let masses = Vec::from_iter(
                shifts
                    .iter()
                    .map(|own| step * (log_density(*own) - here).exp()),
            );
            let total: f64 = masses.iter().sum();
            let squares = Vec::from_iter(shifts.iter().map(|own| (own + got.error).powi(2)));
            for (got, expected) in [
                (got.log_density, -total.ln()),
                (got.error, -dot(&masses, &shifts) / total),
                (got.variance, dot(&masses, &squares) / total),
            ] {
                assert!(
                    (got - expected).abs() < 1e-5,
                    "row {row}: {got} for {expected}"
                );
            }
        }
    }
}

#[test]
fn predictions_mix_dense_krigings_and_joint_draws_agree_with_them() {
    const DRAWS: usize = 4000;
    for mut trial in [Trial::untidy(2, true), Trial::untidy(3, false)] {
        let state = trial.model().plain_layout().prior_state(&mut rng(5));
        trial.spec.fixed.push(("beta".into(), vec![0.0]));
        let model = trial.model();
        let layout = model.plain_layout();
        let stored = Stored {
            components: state.values.components.clone(),
            levels: state.values.levels.clone(),
            surfaces: layout.centred(&state.values, &state.point.heights),
            rotated_beta: Vec::new(),
        };
        let residuals = layout.residuals(&[]);
        let rows = layout.rows();
        let predictor = LocalPredictor::of_stored(layout, vec![stored]).unwrap();
        // Beside the track, twice in a gap, and far away.
        let columns = [vec![0.3, 0.2, 0.201, 9.0], vec![0.0, 0.5, 0.5, 9.0]];
        let new = Inputs::new(Sites::new(Geometry::Plane, &columns)).with_intercept();
        let new = new.with_covariate("z", vec![0.0; 4]);
        let points = new.sites.points();
        let terrain = predictor.draws[0].terrain(&predictor.loadings(points));
        let predicted = predictor.predict(&new, Target::Field).unwrap();
        let mut draws = Vec::new();
        let mut keep = |values: &[f64]| {
            draws.push(values.to_vec());
            true
        };
        predictor
            .simulate(&new, Target::Field, DRAWS, 1, &mut keep)
            .unwrap();
        for (point, predicted) in predicted.iter().enumerate() {
            let [mut mean, mut square] = [0.0; 2];
            for (own, weight) in state.scene.components.iter().zip(terrain.weights(point)) {
                let shared = plain_cross(&own.process, &rows.points, &points[point..=point]);
                let cholesky = Cholesky::new(plain_covariance(&own.process, rows)).unwrap();
                let weights = cholesky.solve(shared.col_as_slice(0));
                let variance =
                    own.process.covariance.variance() - dot(&weights, shared.col_as_slice(0));
                mean += weight * dot(&weights, &residuals);
                square += weight
                    * (dot(&weights, &residuals).powi(2) + variance * terrain.scale(point).powi(2));
            }
            assert_close(predicted.moments().0, mean, "mean");
            assert_close(predicted.moments().1, (square - mean * mean).sqrt(), "sd");
            for level in [0.05, 0.5, 0.8] {
                let quantile = predicted.quantile(level);
                let below = draws.iter().filter(|own| own[point] < quantile).count();
                let error = (level * (1.0 - level) / DRAWS as f64).sqrt();
                assert!(
                    (below as f64 / DRAWS as f64 - level).abs() < 4.0 * error,
                    "{point}: {below}"
                );
            }
        }
        let apart: f64 = draws.iter().map(|own| (own[1] - own[2]).powi(2)).sum();
        assert!(apart < 0.1 * DRAWS as f64 * predicted[1].moments().1.powi(2));
    }
}

#[test]
fn a_site_sees_the_surface_beside_it_and_a_far_one_sees_its_mean() {
    let rng = &mut rng(6);
    let sites = Sites::new(Geometry::Plane, &[(); 2].map(|()| uniforms(8000, rng)));
    let knots = Knots::new(&Rows::new(&Inputs::new(sites.clone()), &[]), &sites, 1000);
    let mut heights = vec![0.0; knots.len()];
    let wave = |point: &fieldwalk_spatial::Point| (25.0 * point[0]).sin();
    let seen = |point, distance: f64| {
        let mut loadings = Vec::new();
        knots.load(&knots.place(point), distance, &mut loadings);
        loadings
    };
    for point in sites.points() {
        heights[seen(point, 0.0)[0].0 as usize] = wave(point);
    }
    let width = knots.place(&[1.0, 0.0, 0.0, 0.0])[0] - knots.place(&[0.0; 4])[0];
    let [mut near, mut far] = [0.0; 2];
    for point in &sites.points()[..500] {
        assert!((mean_by(&seen(point, 0.1 * width), &vec![1.0; 1000]) - 1.0).abs() < 1e-6);
        near += (mean_by(&seen(point, 0.0), &heights) - wave(point)).powi(2) / 500.0;
        far += mean_by(&seen(point, 0.2 * width), &heights).powi(2) / 500.0;
    }
    // The wave's own mean square is a half.
    assert!(near < 0.05 && far < 0.05, "{near} {far}");
}
