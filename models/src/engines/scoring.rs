//! Climbing a log density by Fisher scoring.
//!
//! The information is the curvature only if the model is true, and never exactly. So near the top,
//! the changes of the gradient correct it, by the BFGS formula. Steps are kept within a trust region.

use fieldwalk_numerics::dense::{Mat, add_scaled, dot, moved, product, symmetric_eigen};
use fieldwalk_numerics::optimise::Maximum;
use rayon::prelude::*;

const MOST_ITERATIONS: usize = 100;
const MOST_TRIES: usize = 6;
/// The longest move of any coordinate in one step.
const LONGEST_STEP: f64 = 1.5;
/// After a longer one, the gradient's change says little of the curvature at its end.
const LONGEST_SECANT: f64 = 0.5;
/// Flat directions count as having this standard deviation.
const WIDEST_SPREAD: f64 = 5.0;

/// A log density's gradient, and what its curvature is expected to be.
pub(crate) struct Score {
    pub(crate) gradient: Vec<f64>,
    pub(crate) information: Mat<f64>,
}

/// `None` where there is no score.
pub(crate) type Scorer<'a> = &'a (dyn Fn(&[f64]) -> Option<Score> + Sync);

/// A curvature along its principal axes, made positive definite.
struct Curvature {
    precisions: Vec<f64>,
    axes: Mat<f64>,
}

impl Curvature {
    fn new(matrix: &Mat<f64>) -> Option<Self> {
        let (values, axes) = symmetric_eigen(matrix)?;
        let precision = |value: &f64| value.abs().max(WIDEST_SPREAD.powi(-2));
        Some(Self {
            precisions: values.iter().map(precision).collect(),
            axes,
        })
    }

    /// The matrix with each precision changed, times a vector.
    fn apply(&self, change: impl Fn(f64) -> f64, vector: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; vector.len()];
        for (axis, &precision) in self.precisions.iter().enumerate() {
            let axis = self.axes.col_as_slice(axis);
            add_scaled(&mut sum, change(precision) * dot(axis, vector), axis);
        }
        sum
    }

    fn matrix(&self, change: impl Fn(f64) -> f64) -> Mat<f64> {
        let size = self.precisions.len();
        let scaled = Mat::from_fn(size, size, |i, axis| {
            self.axes[(i, axis)] * change(self.precisions[axis])
        });
        product(scaled.as_ref(), self.axes.transpose())
    }

    /// Newton's step, damped until it is no longer than the `radius` (Levenberg 1944).
    fn step(&self, gradient: &[f64], radius: f64) -> Vec<f64> {
        let mut damping = 0.0;
        loop {
            let step = self.apply(|precision| (precision + damping).recip(), gradient);
            if longest(&step) <= radius || !damping.is_finite() {
                return step;
            }
            damping = (1.3 * damping).max(0.01);
        }
    }

    /// After a `step` over which the gradient had this `fall`.
    fn corrected(&self, step: &[f64], fall: &[f64]) -> Option<Mat<f64>> {
        let expected = self.apply(|precision| precision, step);
        let bend = dot(step, fall);
        let expected_bend = dot(step, &expected);
        let own = self.matrix(|precision| precision);
        (bend > 0.05 * expected_bend).then(|| {
            Mat::from_fn(step.len(), step.len(), |i, j| {
                own[(i, j)] + fall[i] * fall[j] / bend - expected[i] * expected[j] / expected_bend
            })
        })
    }
}

fn longest(step: &[f64]) -> f64 {
    step.iter().fold(0.0, |most, own| own.abs().max(most))
}

/// Climbs from `start` until less than `tolerance` is expected to be left. `None` if a score fails.
pub(crate) fn maximise_by_scoring(
    density: &dyn Fn(&[f64]) -> f64,
    scorer: Scorer<'_>,
    start: &[f64],
    tolerance: f64,
) -> Option<Maximum> {
    let size = start.len();
    let mut score = scorer(start)?;
    let mut best = Maximum {
        position: start.to_vec(),
        value: density(start),
        covariance: Mat::zeros(size, size),
        converged: false,
    };
    let mut correction = Mat::zeros(size, size);
    let mut radius = LONGEST_STEP;
    for _ in 0..MOST_ITERATIONS {
        let curvature = Curvature::new(&(&score.information + &correction))?;
        let gradient = &score.gradient;
        best.covariance = curvature.matrix(f64::recip);
        let expected_gain = 0.5 * dot(gradient, &curvature.apply(f64::recip, gradient));
        best.converged = expected_gain < tolerance;
        if best.converged {
            break;
        }
        let mut rises = |_| {
            let step = curvature.step(gradient, radius);
            let value = density(&moved(&best.position, 1.0, &step));
            let is_higher = value > best.value;
            let widened = (2.0 * radius).min(LONGEST_STEP);
            radius = if is_higher {
                widened
            } else {
                longest(&step) / 3.0
            };
            is_higher.then_some((step, value))
        };
        let Some((step, value)) = (0..MOST_TRIES).find_map(&mut rises) else {
            break;
        };
        let gain = value - best.value;
        best.position = moved(&best.position, 1.0, &step);
        best.value = value;
        if gain < 0.01 * tolerance {
            break;
        }
        let next = scorer(&best.position)?;
        let fall = moved(gradient, -1.0, &next.gradient);
        let corrected = Curvature::new(&(&next.information + &correction))?
            .corrected(&step, &fall)
            .filter(|_| longest(&step) < LONGEST_SECANT);
        correction = corrected.map_or(Mat::zeros(size, size), |own| own - &next.information);
        score = next;
    }
    Some(best)
}

/// The covariance that the true curvature at a `peak` implies, by differences of the gradient along
/// the axes of the covariance that it has.
pub(crate) fn observed_covariance(scorer: Scorer<'_>, peak: &Maximum) -> Option<Mat<f64>> {
    let size = peak.position.len();
    let centre = scorer(&peak.position)?.gradient;
    let (variances, axes) = symmetric_eigen(&peak.covariance)?;
    let length = |axis: usize| 0.1 * variances[axis].abs().sqrt().min(0.25);
    let fall = |axis: usize| {
        let position = moved(&peak.position, length(axis), axes.col_as_slice(axis));
        Some(moved(&centre, -1.0, &scorer(&position)?.gradient))
    };
    let falls: Vec<Vec<f64>> = (0..size).into_par_iter().map(fall).collect::<Option<_>>()?;
    // Of the two differences for a pair of axes, that over the longer step has the less rounding.
    let along_axes = Mat::from_fn(size, size, |i, j| {
        dot(axes.col_as_slice(i.min(j)), &falls[i.max(j)]) / length(i.max(j))
    });
    let turned = Curvature::new(&along_axes)?;
    let curvature = Curvature {
        axes: product(axes.as_ref(), turned.axes.as_ref()),
        ..turned
    };
    Some(curvature.matrix(f64::recip))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_poor_information_is_corrected_on_a_narrow_ridge() {
        // x - y has standard deviation 0.01, and exp(y) is gamma with shape 50.
        let density = |p: &[f64]| -5000.0 * (p[0] - p[1]).powi(2) + 50.0 * p[1] - 10.0 * p[1].exp();
        for error in [0.2, 1.0, 5.0] {
            let scorer = |p: &[f64]| {
                let pull = 1e4 * (p[0] - p[1]);
                let information = [[1e4, -1e4], [-1e4, 1e4 + 50.0 * error]];
                Some(Score {
                    gradient: vec![-pull, pull + 50.0 - 10.0 * p[1].exp()],
                    information: Mat::from_fn(2, 2, |i, j| information[i][j]),
                })
            };
            let peak = maximise_by_scoring(&density, &scorer, &[-3.0, 4.0], 1e-8).unwrap();
            let is_at_mode = peak.position.iter().all(|x| (x - 5f64.ln()).abs() < 1e-4);
            assert!(peak.converged && is_at_mode, "{peak:?}");
            let covariance = observed_covariance(&scorer, &peak).unwrap();
            assert!(
                (covariance[(1, 1)] / 0.02 - 1.0).abs() < 0.01,
                "{covariance:?}"
            );
        }
    }
}
