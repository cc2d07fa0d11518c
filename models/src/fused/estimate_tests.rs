//! EM and the method of moments against plain sums.

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, moved, product, symmetric_eigen};
use fieldwalk_samplers::normals;

use super::Fused;
use super::cases::{Case, scatter};
use super::moments::{MARGIN, POOLED_OBSERVATIONS, cut};
use super::tests::{some_values, trend};
use crate::core::observations::Inputs;
use crate::core::{Estimable, Estimator};
use crate::spectral::cases::log_normal;
use crate::testing::{inverse, rng, uniforms};

fn waves(inputs: &Inputs, noise: impl Fn(f64) -> f64) -> Vec<f64> {
    let wave = |([x, y, ..], normal): (&[f64; 4], f64)| {
        (7.0 * x).sin() + (9.0 * y * x).cos() + noise(*x) * normal
    };
    inputs
        .sites
        .points()
        .iter()
        .zip(normals(inputs.len(), &mut rng(6)))
        .map(wave)
        .collect()
}

#[test]
fn em_never_lowers_the_likelihood_and_ends_where_it_says() {
    for (lattice, blocks) in [(&[][..], 1), (&[12, 12], 1), (&[12, 12], 2)] {
        let case = Case::new(scatter(2, 250, 0.0, 1), &[4, 16], lattice, blocks);
        let response = waves(&case.inputs, |_| 0.3);
        let size = 20;
        let model = case.model_of(response.clone());
        let (estimate, heights) = model.run_em().unwrap();
        assert!(
            estimate.converged
                && heights.is_sorted()
                && heights[heights.len() - 1] > heights[0] + 1.0,
            "{heights:?}"
        );

        let mut values = some_values(&model);
        let places = model
            .parameters
            .reported(0..model.parameters.of_basis().start);
        places
            .zip(&estimate.values[2..])
            .for_each(|(place, value)| values[place] = *value);
        let mut prior = model.dense_prior(&values);
        let stored = &estimate.arrays.last().unwrap().values;
        prior
            .submatrix_mut(0, 0, size, size)
            .copy_from(Mat::from_fn(size, size, |i, j| stored[i + size * j]));
        let residuals = moved(&response, -1.0, &trend(&case.inputs, &estimate.values));
        let expected = log_normal(&model.dense_covariance(&prior, values[0]), &residuals)
            - 125.0 * std::f64::consts::TAU.ln();
        assert!(
            (estimate.log_likelihood - expected).abs() < 1e-5,
            "{} for {expected}",
            estimate.log_likelihood
        );
    }
}

#[test]
fn the_cuts_end_just_below_the_smallest_generalised_eigenvalue() {
    for seed in 0..20 {
        let rng = &mut rng(seed);
        let [total, noise] = [(); 2].map(|()| {
            let entries = normals(12 * 20, rng);
            let root = Mat::from_fn(20, 12, |i, j| entries[i + 20 * j]);
            product(root.transpose(), root.as_ref())
        });
        let root = Cholesky::new(noise.clone()).unwrap().inverse_lower();
        let least = symmetric_eigen(&product(
            product(root.as_ref(), total.as_ref()).as_ref(),
            root.transpose(),
        ))
        .unwrap()
        .0[0];
        let scale = cut(&total, &noise).unwrap().0;
        assert!(
            least < 1.0 && scale < least && scale >= (1.0 - MARGIN) * least,
            "{scale} for {least}"
        );
        assert_eq!(cut(&total, &(0.5 * least * &noise)).unwrap().0, 1.0);
    }
}

/// Equations (10), (11) and (13) of the method's source, with matrices of the bins'
/// size. Returns the nugget, and K as a function of it.
fn plain_moments(model: &Fused, weighted: bool) -> (f64, impl Fn(f64) -> Mat<f64>) {
    let bins = fieldwalk_spatial::RegularGrid::new(&model.sites, 64).groups(model.sites.points());
    let rows = model.dense_rows(&model.design);
    let mean = |bin: usize, of: &dyn Fn(usize) -> f64| {
        bins[bin].iter().map(|&row| of(row as usize)).sum::<f64>() / bins[bin].len() as f64
    };
    let residual = |row: usize| model.design.border.get(row).last().unwrap().1;
    let square = |bin: usize| mean(bin, &|row| residual(row).powi(2));
    let overall = (0..rows.nrows())
        .map(|row| residual(row).powi(2))
        .sum::<f64>()
        / rows.nrows() as f64;
    let pooled = |bin: usize| {
        overall + (square(bin) - overall) / (1.0 + POOLED_OBSERVATIONS / bins[bin].len() as f64)
    };
    let root = |bin: usize| {
        if weighted {
            ((0.5 * bins[bin].len() as f64).sqrt() / pooled(bin)).sqrt()
        } else {
            1.0
        }
    };
    let basis = Mat::from_fn(64, rows.ncols(), |bin, column| {
        root(bin) * mean(bin, &|row| rows[(row, column)])
    });
    let binned = Mat::from_fn(64, 64, |a, b| {
        root(a)
            * root(b)
            * if a == b {
                square(a)
            } else {
                mean(a, &residual) * mean(b, &residual)
            }
    });
    let noise = Mat::from_fn(64, 64, |a, b| {
        f64::from(a == b) * root(a).powi(2) * mean(a, &|row| model.design.noise[row].per_nugget)
    });
    let solver = inverse(&(basis.transpose() * &basis)) * basis.transpose();
    let projector = &basis * &solver;
    let [left, right] = [&binned, &noise].map(|matrix| matrix - &projector * matrix * &projector);
    let nugget = (0..64)
        .map(|column| dot(left.col_as_slice(column), right.col_as_slice(column)))
        .sum::<f64>()
        / right.squared_norm_l2();
    (nugget, move |nugget: f64| {
        &solver * (&binned - nugget * &noise) * solver.transpose()
    })
}

#[test]
fn moments_are_as_published_and_positive_definite_where_the_plain_estimate_is_not() {
    for weighted in [false, true] {
        let inputs = scatter(2, 3000, 0.0, 1).with_weights(
            uniforms(3000, &mut rng(2))
                .iter()
                .map(|u| 0.5 + u)
                .collect(),
        );
        let mut case = Case::new(inputs, &[4, 9], &[], 1);
        case.settings.cuts_nugget = true;
        let model = case.model_of(waves(&case.inputs, |x| 0.1 + x));
        let estimate = model
            .estimate(Estimator::Moments {
                bins: Some(64),
                weighted,
            })
            .unwrap();
        let (plain, matrix_at) = plain_moments(&model, weighted);
        let nugget = estimate.values[2];
        let stored = &estimate.arrays.last().unwrap().values;
        let least = |nugget: f64| symmetric_eigen(&matrix_at(nugget)).unwrap().0[0];
        assert!(
            least(plain) < 0.0 && least(nugget) > 0.0 && least(nugget * (1.0 + 2.0 * MARGIN)) < 0.0
        );
        assert!(
            (Mat::from_fn(13, 13, |i, j| stored[i + 13 * j]) - matrix_at(nugget)).norm_max() < 1e-6
        );
        let message = model
            .estimate(Estimator::Moments {
                bins: Some(12),
                weighted,
            })
            .err()
            .unwrap()
            .to_string();
        assert!(message.contains("--bins"), "{message}");
    }
}

/// The noise's standard deviation is 0.1 + x, so its variance has the mean 0.01 + 0.1 + 1 / 3.
#[test]
fn the_moments_nugget_is_the_noises_mean_variance_and_not_that_of_the_quietest_bins() {
    let mut case = Case::new(scatter(2, 8000, 0.0, 1), &[16, 36], &[], 1);
    let value = |([x, y, ..], normal): (&[f64; 4], f64)| (3.0 * x).sin() * y + (0.1 + x) * normal;
    let points = case.inputs.sites.points().iter();
    let response = Vec::from_iter(points.zip(normals(8000, &mut rng(6))).map(value));
    for weighted in [false, true] {
        let [mended, cut] = [false, true].map(|cuts_nugget| {
            case.settings.cuts_nugget = cuts_nugget;
            let method = Estimator::Moments {
                bins: None,
                weighted,
            };
            case.model_of(response.clone()).estimate(method).unwrap()
        });
        // Three standard errors of a mean of such squares.
        let share = mended.values[2] / (0.11 + 1.0 / 3.0);
        assert!(
            (share - 1.0).abs() < 0.07 && mended.warnings.is_empty(),
            "{share}"
        );
        assert!(cut.values[2] < 0.2 * mended.values[2] && !cut.warnings.is_empty());
        assert_eq!(mended.pilot, cut.pilot, "K is as published");
    }
}
