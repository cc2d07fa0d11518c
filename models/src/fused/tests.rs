//! The fused model's parts against dense algebra and plain sums.

use fieldwalk_chains::Draws;
use fieldwalk_numerics::dense::{Cholesky, Mat, dot, moved, product};
use fieldwalk_samplers::{Model, normals};
use fieldwalk_spatial::{Geometry, Region, Sites, squared_distance};

use super::cases::{Case, scatter};
use super::sampler::{Posterior, State};
use super::system::System;
use super::weights::draw_inverse_wishart;
use super::{CellChoice, Fused};
use crate::core::observations::Inputs;
use crate::core::{FieldModel, PilotRecord, Sampled, SamplerOptions, Target};
use crate::spectral::cases::log_normal;
use crate::testing::{assert_close, assert_draws_have_covariance, inverse, rng};

/// Each with the number of its axes.
fn cases() -> Vec<(usize, Case)> {
    let triangle = Region {
        polygons: vec![vec![vec![[-0.1, -0.1], [1.2, 0.0], [0.0, 1.2]]]],
    };
    let case = |axes: usize, width: f64, basis: &[usize], lattice: &[usize], blocks: usize| {
        Case::new(scatter(axes, 70, width, 1), basis, lattice, blocks)
    };
    vec![
        (1, case(1, 0.0, &[2, 4, 8], &[90], 1)),
        (1, case(1, 0.1, &[5], &[60], 3).with_uneven_noise()),
        (2, case(2, 0.0, &[4, 16], &[11, 9], 1).with_uneven_noise()),
        (2, case(2, 0.0, &[9], &[11, 9], 4)),
        (2, case(2, 0.3, &[9], &[10, 10], 4)),
        (2, case(2, 0.3, &[4, 16], &[], 1).with_uneven_noise()),
        (
            2,
            case(2, 0.0, &[], &[9, 9], 1)
                .with_car(|car| (car.order, car.cells) = (2, CellChoice::Within(triangle))),
        ),
        (2, case(2, 0.0, &[4], &[1, 1], 1).with_own_cells()),
        (
            2,
            case(2, 0.0, &[4], &[1, 1], 2)
                .with_own_cells()
                .with_car(|car| car.averages = true),
        ),
        (
            2,
            case(2, 0.0, &[], &[7, 8], 1).with_car(|car| car.averages = true),
        ),
        (3, case(3, 0.0, &[12, 32], &[100], 1)),
        (3, case(3, 0.1, &[12], &[100], 2)),
        (2, case(2, 0.0, &[4], &[1, 1], 1).with_fine_scale(3)),
        (
            3,
            case(3, 0.1, &[12], &[1], 1)
                .with_fine_scale(2)
                .with_uneven_noise(),
        ),
    ]
}

pub(super) fn some_values(model: &Fused) -> Vec<f64> {
    model
        .parameters
        .table
        .decode(&Vec::from_iter(
            normals(model.parameters.table.free_count(), &mut rng(2))
                .iter()
                .map(|z| z + 0.5),
        ))
        .unwrap()
        .0
}

fn fixed_at(model: &Fused, values: &[f64]) -> Draws {
    let mut draws = Draws::new(vec![0], 1);
    let places = || 0..values.len();
    let names = fieldwalk_chains::Schema(model.parameters.variables(places()))
        .names_of(fieldwalk_chains::POSTERIOR);
    draws.add_rows(
        names,
        &[Vec::from_iter(
            model
                .parameters
                .reported(places())
                .map(|place| values[place]),
        )],
    );
    draws
}

pub(super) fn trend(inputs: &Inputs, beta: &[f64]) -> Vec<f64> {
    inputs.covariates[1]
        .iter()
        .map(|u| beta[0] + beta[1] * u)
        .collect()
}

#[test]
fn likelihoods_and_left_out_densities_equal_dense_algebra() {
    for (_, case) in cases() {
        let model = case.model();
        let response = normals(70, &mut rng(4));
        let values = some_values(&model);
        let rotated_beta = vec![0.3, -0.8];
        let covariance = model.dense_covariance(&model.dense_prior(&values), values[0]);
        let residuals = moved(
            &response,
            -1.0,
            &trend(&case.inputs, &model.regression.coefficients(&rotated_beta)),
        );
        for tabulates in [false, true] {
            let mut system = System::new(&model, None);
            system.tabulates = tabulates;
            let at = system.evaluate(values.clone(), None, None).unwrap();
            let expected = log_normal(&covariance, &residuals) - 35.0 * std::f64::consts::TAU.ln();
            assert_close(
                at.collapsed.log_likelihood(&rotated_beta, 0.0),
                expected,
                "log likelihood",
            );
        }

        let options = SamplerOptions {
            log_likelihood: true,
            ..SamplerOptions::default()
        };
        let posterior = Posterior::unguided(&model, options);
        let mut row = Vec::new();
        let point = posterior
            .space
            .point(model.parameters.table.encode(&values), None)
            .unwrap();
        posterior
            .report(
                &State {
                    point,
                    rotated_beta,
                    key: 0,
                },
                &mut row,
            )
            .unwrap();
        let precision = inverse(&covariance);
        for (at, got) in row[row.len() - 70..].iter().enumerate() {
            let own = precision[(at, at)];
            let pull = dot(precision.col_as_slice(at), &residuals);
            assert_close(
                *got,
                0.5 * ((own / std::f64::consts::TAU).ln() - pull * pull / own),
                "left-out density",
            );
        }
    }
}

#[test]
fn predictions_and_joint_draws_equal_dense_algebra() {
    for ((axes, case), width) in cases()
        .into_iter()
        .flat_map(|case| [(case.clone(), 0.0), (case, 0.15)])
    {
        let model = case.model();
        let targets = scatter(axes, 8, width, 5);
        let values = some_values(&model);
        let design = model.layout.design(&targets, 0, |_, _| 0.0).unwrap();
        let prior = model.dense_prior(&values);
        let rows = model.dense_rows(&model.design);
        let new = model.dense_rows(&design);
        // The coefficients' prior adds to every covariance.
        let of_beta = |a: &Inputs, b: &Inputs| {
            Mat::from_fn(a.len(), b.len(), |i, j| {
                4.0 + 0.09 * a.covariates[1][i] * b.covariates[1][j]
            })
        };
        let between = |a: &Mat<f64>, b: &Mat<f64>| {
            product(product(a.as_ref(), prior.as_ref()).as_ref(), b.transpose())
        };
        let cross = between(&rows, &new) + of_beta(&case.inputs, &targets);
        let weights = product(
            inverse(
                &(model.dense_covariance(&prior, values[0]) + of_beta(&case.inputs, &case.inputs)),
            )
            .as_ref(),
            cross.as_ref(),
        );
        let mut covariance = between(&new, &new) + of_beta(&targets, &targets)
            - product(cross.transpose(), weights.as_ref());
        let residuals = moved(
            &normals(70, &mut rng(4)),
            -1.0,
            &trend(&case.inputs, &[1.0, -1.0]),
        );
        let means = Vec::from_iter(
            trend(&targets, &[1.0, -1.0])
                .iter()
                .enumerate()
                .map(|(at, mean)| mean + dot(weights.col_as_slice(at), &residuals)),
        );

        let predictor = model
            .predictor(
                Sampled {
                    pilot: &PilotRecord::new(vec![0.0]),
                    draws: &fixed_at(&model, &values),
                    run: None,
                },
                Default::default(),
            )
            .unwrap();
        let of_a_cell = (model.layout.basis.len()..prior.nrows())
            .map(|at| prior[(at, at)] / model.layout.cell_count() as f64)
            .sum::<f64>();
        for (at, got) in predictor
            .predict(&targets, Target::Observation)
            .unwrap()
            .iter()
            .enumerate()
        {
            let beyond = of_a_cell
                * (1.0 - design.cells.get(at).iter().map(|term| term.1).sum::<f64>()).powi(2);
            covariance[(at, at)] += values[0] + beyond;
            assert_close(got.moments().0, means[at], "mean");
            assert!(
                (got.moments().1.powi(2) - covariance[(at, at)]).abs() < 1e-8 + 1e-5 * beyond,
                "{got:?}"
            );
        }
        assert_draws_have_covariance(&covariance, |count, _| {
            let mut draws = Vec::new();
            let mut keep = |draw: &[f64]| {
                draws.push(moved(draw, -1.0, &means));
                true
            };
            predictor
                .simulate(&targets, Target::Observation, count, 1, &mut keep)
                .unwrap();
            draws
        });
    }
}

#[test]
fn simulated_data_has_the_models_covariance() {
    let mut case = Case::new(scatter(2, 9, 0.2, 1), &[4], &[5, 4], 2);
    let fixed = [
        ("nugget", 0.2),
        ("lattice_variance[1]", 0.5),
        ("lattice_variance[2]", 2.0),
        ("lattice_dependence", 0.9),
        ("variance", 1.5),
        ("range", 0.4),
    ];
    case.spec.fixed = fixed
        .map(|(name, value)| (name.to_owned(), vec![value]))
        .to_vec();
    let model = case.model();
    let expected = model.dense_covariance(
        &model.dense_prior(&model.parameters.table.fixed_values().unwrap()),
        0.2,
    );
    assert_draws_have_covariance(&expected, |count, _| {
        (0..count as u64)
            .map(|seed| {
                super::simulation::simulate(&case.spec, &case.settings, &case.inputs, seed).unwrap()
            })
            .collect()
    });
}

#[test]
fn a_row_is_the_mean_of_the_bisquares_and_the_cells_over_its_footprint() {
    const SIDE: usize = 150;
    for (axes, width) in [(1, 0.2), (2, 0.0), (2, 0.3), (3, 0.0), (3, 0.15)] {
        let case = Case::new(
            scatter(axes, 12, width, 1),
            &[6, 20],
            &[12, 12][..axes.min(2)],
            1,
        );
        let model = case.model();
        let geometry = case.inputs.sites.geometry();
        let rows = model.dense_rows(&model.design);
        let functions = &model.layout.basis.functions;
        for row in 0..12 {
            let [x, y] = geometry.coordinates(&case.inputs.sites.points()[row]);
            let [west, east, south, north] = case
                .inputs
                .footprints
                .as_ref()
                .map_or([x, x, y, y], |all| all[row]);
            let mut sums = vec![0.0; rows.ncols()];
            let mut total = 0.0;
            for [x, y] in (0..SIDE * SIDE)
                .map(|at| [at % SIDE, at / SIDE].map(|place| (place as f64 + 0.5) / SIDE as f64))
            {
                let place = [west + x * (east - west), south + y * (north - south)];
                let point = geometry.embed(place);
                let weight = if axes == 3 {
                    place[1].to_radians().cos()
                } else {
                    1.0
                };
                for (sum, one) in sums.iter_mut().zip(functions) {
                    *sum += weight
                        * (1.0 - squared_distance(&point, &one.centre) / one.radius.powi(2))
                            .max(0.0)
                            .powi(2);
                }
                model
                    .layout
                    .cells
                    .as_ref()
                    .unwrap()
                    .locate(&point)
                    .into_iter()
                    .for_each(|cell| sums[functions.len() + cell] += weight);
                total += weight;
            }
            for (column, sum) in sums.iter().enumerate() {
                // The sphere's cells are no boxes, so their shares are only sampled.
                let tolerance = if column < functions.len() {
                    1e-3
                } else if axes == 3 {
                    0.15
                } else {
                    0.01
                };
                assert!(
                    (rows[(row, column)] - sum / total).abs() < tolerance,
                    "{axes} axes: {} for {}",
                    rows[(row, column)],
                    sum / total
                );
            }
        }
    }
}

#[test]
fn neighbours_reach_as_far_as_asked_and_functions_without_data_are_dropped() {
    let links = |case: Case| {
        let model = case.model();
        let block = &model.layout.blocks()[0];
        (block.cells.len(), block.links.items().len(), block.top)
    };
    let plane = || Case::new(scatter(2, 30, 0.0, 1), &[], &[6, 5], 1);
    assert_eq!(links(plane()).1, 2 * (5 * 5 + 6 * 4));
    assert_eq!(
        links(plane().with_car(|car| car.order = 2)).1,
        2 * (49 + 4 * 5 + 6 * 3 + 2 * 5 * 4)
    );
    let corners = Sites::new(
        Geometry::Sphere,
        &[
            vec![0.0, 120.0, -120.0, 0.0, 0.0],
            vec![0.0, 0.0, 0.0, 90.0, -90.0],
        ],
    );
    assert_eq!(
        links(Case::new(
            Inputs {
                sites: corners,
                ..scatter(3, 5, 0.0, 1)
            },
            &[],
            &[600],
            1
        )),
        (600, 2400, 4.0)
    );

    let ends = Sites::new(Geometry::Plane, &[vec![0.0, 0.01, 0.02, 0.99, 1.0]]);
    assert_eq!(
        Case::new(
            Inputs {
                sites: ends,
                ..scatter(1, 5, 0.0, 1)
            },
            &[10],
            &[],
            1
        )
        .model()
        .layout
        .basis
        .len(),
        4
    );
}

#[test]
fn the_table_holds_up_to_the_dependences_limit() {
    let model = Case::new(scatter(3, 50, 0.0, 1), &[], &[3000], 1).model();
    for dependence in [
        -0.9,
        0.0,
        0.37,
        0.99,
        0.9994,
        0.99997,
        1.0 - 3e-7,
        1.0 - 1e-8,
    ] {
        let block = &model.layout.blocks()[0];
        let error = block.tabulated_log_determinant(dependence).unwrap()
            - block.log_determinant(dependence).unwrap();
        assert!(error.abs() < 1e-6, "{error} at {dependence}");
    }
}

#[test]
fn an_inverse_wishart_draw_and_the_scale_mixture_agree() {
    // Weights from the mixture and K given them have the joint distribution, so K^-1 is Wishart
    // with the mean (r + 3) / 2 K0^-1.
    const DRAWS: usize = 20_000;
    let mean = Mat::from_fn(3, 3, |i, j| 2.0 * 0.6f64.powi(i.abs_diff(j) as i32));
    let rng = &mut rng(1);
    let root = Cholesky::new(mean.clone()).unwrap();
    let mut sum = Mat::<f64>::zeros(3, 3);
    for _ in 0..DRAWS {
        let scale = crate::testing::draw(super::parameters::WISHART_SCALE, false, rng).sqrt();
        let weights = moved(&[0.0; 3], scale, &root.colour(&normals(3, rng)));
        sum += inverse(&draw_inverse_wishart(&mean, &weights, rng).unwrap()) / DRAWS as f64;
    }
    assert!((sum - 3.0 * inverse(&mean)).norm_max() < 0.06);
}

#[test]
fn cells_of_fine_scale_variation_hold_the_sites_asked_for_however_those_cluster() {
    let even = scatter(2, 4000, 0.0, 1);
    let squeezed = [0, 1]
        .map(|axis| Vec::from_iter(even.sites.points().iter().map(|point| point[axis].powi(4))));
    let mut clustered = even.clone();
    clustered.sites = Sites::new(Geometry::Plane, &squeezed);
    for inputs in [
        even,
        clustered,
        scatter(1, 4000, 0.0, 1),
        scatter(3, 4000, 0.0, 1),
    ] {
        let model = Case::new(inputs, &[4], &[1], 1).with_fine_scale(4).model();
        let cells = 0..model.layout.cell_count();
        let occupied = cells.filter(|&cell| !model.design.rows.get(cell).is_empty());
        let each = 4000.0 / occupied.count() as f64;
        assert!((3.7..4.4).contains(&each), "{each}");
    }
}
