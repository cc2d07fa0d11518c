//! Newton's method by finite differences, for expensive log densities of a few variables.
//!
//! Differences are taken along the principal axes of the last curvature, in steps that are a
//! fraction of a standard deviation. They stay accurate on narrow ridges and above the density's
//! rounding noise.

use rayon::prelude::*;

use crate::dense::{Mat, add_scaled, dot, moved, product, symmetric_eigen};

const MOST_ITERATIONS: usize = 60;
/// The longest move of any coordinate in one Newton step.
const LONGEST_STEP: f64 = 1.5;
/// Flat directions count as having this standard deviation.
const WIDEST_SPREAD: f64 = 5.0;

/// A local maximum of a log density.
#[derive(Clone, Debug)]
pub struct Maximum {
    /// Where it is.
    pub position: Vec<f64>,
    /// The log density there.
    pub value: f64,
    /// Minus the inverse Hessian, made positive definite.
    pub covariance: Mat<f64>,
    /// Whether the search ended with less than its tolerance left to gain.
    pub converged: bool,
}

/// Climbs from `start` until Newton's method expects to gain less than `tolerance`. Outside its
/// support `density` returns minus infinity. Coordinates should be of order one.
pub fn maximise(
    density: &(impl Fn(&[f64]) -> f64 + Sync),
    start: &[f64],
    tolerance: f64,
) -> Maximum {
    // Truncation error in the gradient must stay below what the tolerance asks for.
    let fraction = tolerance.powf(0.25).min(0.2);
    let principal = |at: &Maximum| {
        let (variances, axes) = symmetric_eigen(&at.covariance)?;
        let spreads = variances.iter().map(|v| v.abs().sqrt().min(0.25));
        derivatives(density, at, (&axes, &Vec::from_iter(spreads)), fraction)
    };
    climb(density, start, tolerance, principal)
}

/// [`maximise`] with differences of one length along the coordinates themselves, for a density that
/// is cheap to evaluate where only some of them have changed.
pub fn maximise_along_axes(
    density: &(impl Fn(&[f64]) -> f64 + Sync),
    start: &[f64],
    tolerance: f64,
    difference: f64,
) -> Maximum {
    let axes = Mat::identity(start.len(), start.len());
    let lengths = vec![1.0; start.len()];
    let plain = |at: &Maximum| derivatives(density, at, (&axes, &lengths), difference);
    climb(density, start, tolerance, plain)
}

fn climb(
    density: &impl Fn(&[f64]) -> f64,
    start: &[f64],
    tolerance: f64,
    derivatives: impl Fn(&Maximum) -> Option<(Vec<f64>, Mat<f64>)>,
) -> Maximum {
    let size = start.len();
    let mut best = Maximum {
        position: start.to_vec(),
        value: density(start),
        covariance: Mat::from_fn(size, size, |i, j| if i == j { 0.01 } else { 0.0 }),
        converged: size == 0,
    };
    for _ in 0..if size == 0 { 0 } else { MOST_ITERATIONS } {
        let Some((gradient, covariance)) = derivatives(&best) else {
            break;
        };
        let direction: Vec<f64> = (0..size)
            .map(|i| dot(covariance.col_as_slice(i), &gradient))
            .collect();
        let expected_gain = 0.5 * dot(&gradient, &direction);
        best.covariance = covariance;
        let gain = line_search(density, &mut best, &direction);
        best.converged = expected_gain < tolerance;
        if best.converged || gain < 0.01 * tolerance {
            break;
        }
    }
    best
}

/// Moves `best` along `direction` if that gains anything, and returns the gain.
fn line_search(density: &impl Fn(&[f64]) -> f64, best: &mut Maximum, direction: &[f64]) -> f64 {
    let longest = direction
        .iter()
        .fold(0.0f64, |longest, step| longest.max(step.abs()));
    let origin = best.position.clone();
    let before = best.value;
    let mut improves = |length: f64| {
        let position = moved(&origin, length, direction);
        let value = density(&position);
        let better = value > best.value;
        if better {
            best.position = position;
            best.value = value;
        }
        better
    };
    let first = (LONGEST_STEP / longest).min(1.0);
    if improves(first) {
        // Newton steps fall short on the exponential walls that log coordinates have.
        let mut length = 2.0 * first;
        while longest * length <= 2.0 * LONGEST_STEP && improves(length) {
            length *= 2.0;
        }
    } else {
        (1..10).any(|cuts| improves(first / 3f64.powi(cuts)));
    }
    best.value - before
}

/// The gradient, and the covariance that the curvature implies, from steps of a `fraction` of each
/// axis's length.
fn derivatives(
    density: &(impl Fn(&[f64]) -> f64 + Sync),
    at: &Maximum,
    (axes, lengths): (&Mat<f64>, &[f64]),
    fraction: f64,
) -> Option<(Vec<f64>, Mat<f64>)> {
    let size = at.position.len();
    // Next to the edge of the support, shorter steps may still fit.
    let (steps, slopes, curvature) = [1.0, 0.1, 0.01].into_iter().find_map(|shrink| {
        let steps: Vec<f64> = lengths
            .iter()
            .map(|length| shrink * fraction * length)
            .collect();
        let (slopes, curvature) = differences(density, at, axes, &steps)?;
        Some((steps, slopes, curvature))
    })?;
    let mut gradient = vec![0.0; size];
    for axis in 0..size {
        add_scaled(
            &mut gradient,
            slopes[axis] / steps[axis],
            axes.col_as_slice(axis),
        );
    }
    let curvature = Mat::from_fn(size, size, |i, j| curvature[(i, j)] / (steps[i] * steps[j]));
    let (precisions, rotation) = symmetric_eigen(&curvature)?;
    let new_axes = product(axes.as_ref(), rotation.as_ref());
    let spread = |axis: usize| precisions[axis].abs().sqrt().recip().min(WIDEST_SPREAD);
    let root = Mat::from_fn(size, size, |i, axis| new_axes[(i, axis)] * spread(axis));
    Some((gradient, product(root.as_ref(), root.transpose())))
}

/// First differences and minus the second differences (lower triangle), per step along each axis.
fn differences(
    density: &(impl Fn(&[f64]) -> f64 + Sync),
    at: &Maximum,
    axes: &Mat<f64>,
    steps: &[f64],
) -> Option<(Vec<f64>, Mat<f64>)> {
    let size = steps.len();
    let singles = (0..size).flat_map(|i| [vec![(i, 1.0)], vec![(i, -1.0)]]);
    let pairs: Vec<(usize, usize)> = (0..size)
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .collect();
    let stencil: Vec<_> = singles
        .chain(pairs.iter().map(|&(i, j)| vec![(i, 1.0), (j, 1.0)]))
        .collect();
    let rises: Vec<f64> = stencil
        .par_iter()
        .map(|moves| {
            let mut position = at.position.clone();
            for &(axis, sign) in moves {
                add_scaled(&mut position, sign * steps[axis], axes.col_as_slice(axis));
            }
            density(&position) - at.value
        })
        .collect();
    let mut curvature = Mat::zeros(size, size);
    for i in 0..size {
        curvature[(i, i)] = -(rises[2 * i] + rises[2 * i + 1]);
    }
    for (&(i, j), both) in pairs.iter().zip(&rises[2 * size..]) {
        curvature[(i, j)] = rises[2 * i] + rises[2 * j] - both;
    }
    let slopes = (0..size)
        .map(|i| 0.5 * (rises[2 * i] - rises[2 * i + 1]))
        .collect();
    rises
        .iter()
        .all(|rise| rise.is_finite())
        .then_some((slopes, curvature))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_mode_and_curvature_of_a_narrow_ridge() {
        // x - y has standard deviation 0.01, and exp(y) is gamma with shape 50.
        let density = |p: &[f64]| -5000.0 * (p[0] - p[1]).powi(2) + 50.0 * p[1] - 10.0 * p[1].exp();
        let found = maximise(&density, &[-3.0, 4.0], 1e-8);
        assert!(found.converged);
        assert!(
            found.position.iter().all(|x| (x - 5f64.ln()).abs() < 1e-5),
            "{found:?}"
        );
        assert!((found.covariance[(1, 1)] - 0.02).abs() < 1e-4, "{found:?}");
        assert!(
            (found.covariance[(0, 0)] - 0.0201).abs() < 1e-4,
            "{found:?}"
        );
    }

    #[test]
    fn stops_unconverged_at_the_edge_of_the_support() {
        let found = maximise(
            &|p: &[f64]| {
                if p[0] < 1.0 {
                    5.0 * p[0]
                } else {
                    f64::NEG_INFINITY
                }
            },
            &[0.0],
            1e-3,
        );
        assert!(
            !found.converged && found.position[0] > 0.99 && found.position[0] < 1.0,
            "{found:?}"
        );
    }
}
