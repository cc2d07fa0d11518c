//! The surrogate log density: a mixture of t distributions, plus a Gaussian-process fit to what
//! that misses.

use fieldwalk_numerics::dense::{Cholesky, Mat, dot};
use rayon::prelude::*;

use crate::ellipsoid::{Ellipsoid, StudentMixture};
use crate::error::Result;
use crate::tape::Tape;

/// Degrees of freedom at which a t distribution serves as a normal one.
pub(super) const NEARLY_NORMAL: f64 = 300.0;
const DEGREES_OF_FREEDOM: [f64; 3] = [6.0, 25.0, NEARLY_NORMAL];
const LENGTH_SCALES: [f64; 4] = [1.5, 3.0, 6.0, 12.0];
const AMPLITUDES: [f64; 4] = [0.3, 2.0, 12.0, 70.0];

/// A position with its log density.
pub(super) struct Evaluated {
    pub(super) position: Vec<f64>,
    pub(super) value: f64,
}

/// How far below its peak a log density in `size` coordinates can be and still matter.
pub(super) fn relevant_depth(size: usize) -> f64 {
    let half = 0.5 * size as f64;
    half + 4.0 * half.sqrt() + 6.0
}

/// The rational quadratic kernel: smooth, with a range of scales, and no exponential to evaluate.
fn kernel(squared_distance: f64, length: f64) -> f64 {
    (1.0 + squared_distance / (4.0 * length * length)).powi(-2)
}

#[derive(Clone, Debug)]
pub(super) struct Emulator {
    base: StudentMixture,
    /// Distances are measured after standardising by this.
    metric: Ellipsoid,
    length: f64,
    /// No extrapolation may rise above this.
    ceiling: f64,
    weights: Vec<f64>,
    /// The standardised positions, coordinate by coordinate.
    centres: Vec<f64>,
}

impl Emulator {
    /// The base alone.
    pub(super) fn none(base: StudentMixture) -> Self {
        let metric = base.components[0].1.clone();
        Self {
            base,
            metric,
            length: 1.0,
            ceiling: f64::MAX,
            weights: Vec::new(),
            centres: Vec::new(),
        }
    }

    /// Picks the base, among those with the given shapes, and the kernel by marginal likelihood.
    pub(super) fn fit(
        known: &[Evaluated],
        metric: &Ellipsoid,
        shapes: [&StudentMixture; 2],
    ) -> Option<Self> {
        let count = known.len();
        let size = metric.size();
        let standard: Vec<Vec<f64>> = known
            .iter()
            .map(|at| metric.standardise(&at.position))
            .collect();
        let centres: Vec<f64> = (0..size)
            .flat_map(|axis| standard.iter().map(move |at| at[axis]))
            .collect();
        let distances: Vec<Vec<f64>> = standard
            .iter()
            .map(|at| squared_distances(&centres, count, at))
            .collect();

        // Deep points only need to stay deep: their values are cut off, and count as noisy.
        let peak = known.iter().map(|at| at.value).fold(f64::MIN, f64::max);
        let depth = 1.5 * relevant_depth(size);
        let noise = |at: &Evaluated| 0.02 + 3.0 * ((peak - at.value) / depth).min(1.0).powi(3);
        let misfit = |base: &StudentMixture, at: &Evaluated| match base.log_density(&at.position) {
            guess if at.value > peak - depth => at.value - guess,
            guess => (peak - depth - guess).min(0.0),
        };
        let bases = shapes.iter().flat_map(|shape| {
            DEGREES_OF_FREEDOM.map(|degrees_of_freedom| {
                StudentMixture::new(shape.components.clone(), degrees_of_freedom)
            })
        });
        let bases: Vec<(Vec<f64>, StudentMixture)> = bases
            .map(|base| (known.iter().map(|at| misfit(&base, at)).collect(), base))
            .collect();

        let kernels: Vec<(f64, f64)> = LENGTH_SCALES
            .iter()
            .flat_map(|&length| AMPLITUDES.map(|sd| (length, sd * sd)))
            .collect();
        let best_with = |&(length, variance): &(f64, f64)| {
            let factor = Cholesky::new(Mat::from_fn(count, count, |i, j| {
                variance * kernel(distances[j][i], length)
                    + if i == j {
                        noise(&known[i]).powi(2)
                    } else {
                        0.0
                    }
            }))?;
            let costs = bases.iter().map(|base| (factor.whiten(&base.0), base));
            let costs =
                costs.map(|(white, base)| (dot(&white, &white) + factor.log_determinant(), base));
            let (cost, (misfits, base)) = costs.min_by(|a, b| a.0.total_cmp(&b.0))?;
            let weights: Vec<f64> = factor
                .solve(misfits)
                .iter()
                .map(|weight| weight * variance)
                .collect();
            cost.is_finite().then_some((cost, base, length, weights))
        };
        let fits: Vec<_> = kernels.par_iter().filter_map(best_with).collect();
        let (_, base, length, weights) = fits.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        Some(Self {
            base: base.clone(),
            metric: metric.clone(),
            length,
            ceiling: peak + 1.0,
            weights,
            centres,
        })
    }

    pub(super) fn log_density(&self, position: &[f64]) -> f64 {
        let mut kernels = squared_distances(
            &self.centres,
            self.weights.len(),
            &self.metric.standardise(position),
        );
        kernels
            .iter_mut()
            .for_each(|value| *value = kernel(*value, self.length));
        (self.base.log_density(position) + dot(&kernels, &self.weights)).min(self.ceiling)
    }

    pub(super) fn save(&self, values: &mut Vec<f64>) {
        self.base.save(values);
        self.metric.save(values);
        values.extend([self.length, self.ceiling, self.weights.len() as f64]);
        values.extend(self.weights.iter().chain(&self.centres));
    }

    pub(super) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        let base = StudentMixture::restore(size, tape)?;
        let metric = Ellipsoid::restore(size, tape)?;
        let length = tape.number()?;
        let ceiling = tape.number()?;
        let count = tape.count()?;
        let weights = tape.take(count)?.to_vec();
        let centres = tape.take(count * size)?.to_vec();
        Ok(Self {
            base,
            metric,
            length,
            ceiling,
            weights,
            centres,
        })
    }
}

fn squared_distances(centres: &[f64], count: usize, position: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; count];
    for (axis, x) in position.iter().enumerate() {
        for (sum, centre) in sums.iter_mut().zip(&centres[axis * count..]) {
            *sum += (centre - x) * (centre - x);
        }
    }
    sums
}
