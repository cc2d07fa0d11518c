//! Sweep (6) of Duan, Wang and Szczesniak, between the field and the completed lattice Z = field +
//! white noise.
//!
//! The white noise is the part of the observations' noise that every cell can share: all of it if
//! that is plain. What is left has the covariance E = D - shared A A', so the posterior is that of
//! the joint sampler.

use fieldwalk_numerics::dense::{Mat, dot};
use fieldwalk_numerics::fft::Complex;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_samplers::Stream;

use super::conditional::Given;
use super::embedding::{Embedding, Spectrum};
use super::noise::PerObservation;
use super::solver::Solver;
use super::white::{add_field, add_noise};
use crate::core::error::{Error, Result};
use crate::core::factor::Factor;

/// The noise, split into its shared part and E.
pub(crate) struct Split<'a> {
    embedding: &'a Embedding,
    noise: &'a PerObservation,
    pub(crate) shared: f64,
    /// For each cell, the share of the white noise's variance that its observations leave: 1 -
    /// shared W.
    left: Vec<f64>,
}

impl<'a> Split<'a> {
    pub(crate) fn new(embedding: &'a Embedding, spectrum: &'a Spectrum) -> Self {
        let noise = &spectrum.noise;
        let mut totals = Vec::new();
        embedding.scatter(
            &Vec::from_iter((0..embedding.len()).map(|row| noise.at(row).recip())),
            &mut totals,
        );
        let shared = 0.5 / totals.iter().fold(0.0, |most: f64, total| most.max(*total));
        Self {
            embedding,
            noise,
            shared,
            left: totals.iter().map(|total| 1.0 - shared * total).collect(),
        }
    }

    /// A'D^-1 x.
    fn pull(&self, values: &[f64]) -> Vec<f64> {
        let mut sums = Vec::new();
        let scaled = values
            .iter()
            .enumerate()
            .map(|(row, value)| value / self.noise.at(row));
        self.embedding.scatter(&Vec::from_iter(scaled), &mut sums);
        sums
    }

    /// E^-1 x, by Sherman and Morrison's formula in each cell.
    fn divide(&self, values: &[f64]) -> Vec<f64> {
        let sums = self.pull(values);
        let entry = |(row, cell): (usize, usize)| {
            (values[row] + self.shared * sums[cell] / self.left[cell]) / self.noise.at(row)
        };
        self.embedding.cells().enumerate().map(entry).collect()
    }

    pub(crate) fn log_density(&self, residuals: &[f64]) -> f64 {
        let log_determinant = (0..residuals.len())
            .map(|row| self.noise.at(row).ln())
            .sum::<f64>()
            + self
                .left
                .iter()
                .filter(|left| **left < 1.0)
                .map(|left| left.ln())
                .sum::<f64>();
        -0.5 * (log_determinant + long_dot(residuals, &self.divide(residuals)))
    }
}

/// Adds the shared noise to `values` on the torus, given the `residuals` in the cells that it
/// `sees`, and takes the result from those.
pub(crate) fn complete(
    embedding: &Embedding,
    spectrum: &Spectrum,
    residuals: &mut [f64],
    (values, places): (&mut [f64], &[u32]),
    sees: impl Fn(usize) -> bool,
    rng: &mut Stream,
) {
    let rows = || {
        places
            .iter()
            .map(|&place| place as usize)
            .zip(embedding.cells())
            .enumerate()
    };
    let seen = || rows().filter(|(_, (_, cell))| sees(*cell));
    if let PerObservation::Equal(noise) = spectrum.noise {
        let mut is_missing = vec![true; values.len()];
        for (row, (place, _)) in seen() {
            values[place] = std::mem::take(&mut residuals[row]);
            is_missing[place] = false;
        }
        return add_noise(
            values,
            |place| f64::from(is_missing[place]) * noise.sqrt(),
            rng,
        );
    }
    let split = Split::new(embedding, spectrum);
    let mut left = vec![1.0; values.len()];
    let pulls = split.pull(&Vec::from_iter(
        rows().map(|(row, (place, _))| residuals[row] - values[place]),
    ));
    for (_, (place, cell)) in seen() {
        if left[place] == 1.0 {
            values[place] += split.shared * pulls[cell];
            left[place] = split.left[cell].min(1.0 - f64::EPSILON);
        }
    }
    add_noise(values, |place| (split.shared * left[place]).sqrt(), rng);
    seen().for_each(|(row, (place, _))| residuals[row] -= values[place]);
}

/// What the sweep keeps beside the parameters.
#[derive(Clone, Debug, Default)]
pub(super) struct Completed {
    /// Of Z.
    pub(crate) transform: Vec<Complex>,
    /// y - X g - A Z; empty if the noise is plain, which makes it zero.
    pub(crate) residuals: Vec<f64>,
}

impl Completed {
    /// Z given the field on the whole torus, whose array it takes over. `places` are the
    /// observations' cells there.
    pub(crate) fn draw(
        solver: &Solver<'_>,
        (spectrum, rotated_beta): (&Spectrum, &[f64]),
        (mut values, places): (Vec<f64>, &[u32]),
        rng: &mut Stream,
    ) -> Self {
        let embedding = &solver.embedding;
        let mut residuals = solver.model.detrended(rotated_beta);
        complete(
            embedding,
            spectrum,
            &mut residuals,
            (&mut values, places),
            |_| true,
            rng,
        );
        if embedding.noises.is_plain() {
            residuals = Vec::new();
        }
        Self {
            transform: embedding.fft().forward(&values, embedding.fft().shape()),
            residuals,
        }
    }

    pub(super) fn given(&self, embedding: &Embedding) -> Given {
        let power = embedding.frequencies.power(&self.transform);
        if self.residuals.is_empty() {
            Given::Completed { power }
        } else {
            Given::Split {
                power,
                residuals: self.residuals.clone(),
            }
        }
    }
}

/// The covariates, extended over the torus. Holding Z + X g fixed, and not Z, lets the coefficients
/// move.
pub(super) struct Extension {
    transforms: Vec<Vec<Complex>>,
    /// Each covariate less its extension, at the observations; empty if the noise is plain.
    departures: Vec<Vec<f64>>,
}

impl Extension {
    /// Any extension gives the same posterior. The kriged one is the smoothest, so the coefficients
    /// move most freely.
    pub(crate) fn new(solver: &Solver<'_>, spectrum: &Spectrum, places: &[u32]) -> Result<Self> {
        let embedding = &solver.embedding;
        let mut extension = Self {
            transforms: Vec::new(),
            departures: Vec::new(),
        };
        let fft = embedding.fft();
        let places = || places.iter().map(|&place| place as usize);
        for column in solver.model.basis() {
            let mut values = fft.inverse(
                embedding.krige(spectrum, &solver.invert(spectrum, column)?),
                fft.shape(),
            );
            if embedding.noises.is_plain() {
                places()
                    .zip(column)
                    .for_each(|(place, value)| values[place] = *value);
            } else {
                extension.departures.push(
                    places()
                        .zip(column)
                        .map(|(place, value)| value - values[place])
                        .collect(),
                );
            }
            extension.transforms.push(fft.forward(&values, fft.shape()));
        }
        Ok(extension)
    }

    /// Redraws the coefficients, and then the field given Z, whose transform it returns.
    pub(crate) fn draw_field(
        &self,
        solver: &Solver<'_>,
        spectrum: &Spectrum,
        (completed, rotated_beta): (&mut Completed, &mut Vec<f64>),
        rng: &mut Stream,
    ) -> Result<Vec<Complex>> {
        let embedding = &solver.embedding;
        let regression = &solver.model.regression;
        let size = rotated_beta.len();
        let split = (!embedding.noises.is_plain()).then(|| Split::new(embedding, spectrum));
        let white = split
            .as_ref()
            .map_or(spectrum.noise.at(0), |split| split.shared);
        let precisions = Vec::from_iter(
            spectrum
                .eigenvalues
                .iter()
                .map(|value| (value + white).recip()),
        );

        let mut gram = Mat::zeros(size + 1, size + 1);
        for (j, own) in self.transforms.iter().enumerate() {
            let divided = split
                .as_ref()
                .map(|split| split.divide(&self.departures[j]));
            for i in j..=size {
                let other = self.transforms.get(i).unwrap_or(&completed.transform);
                let cross = embedding
                    .frequencies
                    .fold(|at| own[at].re * other[at].re + own[at].im * other[at].im);
                let left = divided.as_ref().map(|own| {
                    long_dot(own, self.departures.get(i).unwrap_or(&completed.residuals))
                });
                gram[(i, j)] = long_dot(&cross, &precisions) / embedding.fft().cells() as f64
                    + left.unwrap_or(0.0);
            }
        }
        for j in 0..size {
            gram[(size, j)] += dot(
                &Vec::from_iter((0..size).map(|i| gram[(i.max(j), i.min(j))])),
                rotated_beta,
            );
        }
        let collapsed = regression.collapse(Factor {
            log_determinant: 0.0,
            gram,
        });
        let drawn = collapsed
            .and_then(|found| regression.conditional(&found, 0.0))
            .ok_or(Error::Singular)?
            .draw(rng);
        for ((own, new), old) in self.transforms.iter().zip(&drawn).zip(&*rotated_beta) {
            completed
                .transform
                .iter_mut()
                .zip(own)
                .for_each(|(value, own)| *value -= own * (new - old));
        }
        *rotated_beta = drawn;

        let mut shares = Vec::from_iter(
            spectrum
                .eigenvalues
                .iter()
                .zip(precisions)
                .map(|(value, precision)| value * precision),
        );
        let mut field = completed.transform.clone();
        embedding.amplify(&mut field, &shares);
        shares.iter_mut().for_each(|share| *share *= white);
        add_field(&mut field, &embedding.frequencies, &shares, rng);
        Ok(field)
    }
}
