//! Approximations to the inverse of the observations' covariance matrix, made once at typical
//! parameters.
//!
//! Observations in one cell enter through their precision-weighted mean, whose noise has the
//! variance 1 / W. With V near (K + 1 / W)^-1 on those cells, the inverse is the within-cell part
//! of D^-1, plus V on the means.

use fieldwalk_numerics::fft::Complex;
use fieldwalk_spatial::Metric;

use super::embedding::{Embedding, Spectrum};
use super::noise::PerObservation;
use super::vecchia::{Neighborhoods, Vecchia};
use crate::core::factor::Precision;

/// How V is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Approach {
    /// As if no cell were missing: exact on a complete torus, and good where noise dominates.
    Circulant,
    /// By near neighbours, which gaps do not trouble.
    Neighbors,
}

enum OnCells {
    Gains(Vec<f64>),
    Sparse(Vecchia),
}

pub(crate) struct Preconditioner {
    on_cells: OnCells,
    /// Each observation's precision and its share of its cell's; empty if none shares a cell.
    shares: Vec<(f64, f64)>,
}

/// Arrays that are reused from one iteration to the next.
#[derive(Default)]
pub(crate) struct Workspace {
    pub(crate) grid: Vec<f64>,
    result: Vec<f64>,
    pub(crate) transform: Vec<Complex>,
}

/// A preconditioner's shares, and each cell's W. The noise is kept above the rounding error of
/// `variance`.
fn pool(
    embedding: &Embedding,
    noise: &PerObservation,
    variance: f64,
) -> (Vec<(f64, f64)>, Vec<f64>) {
    let precisions =
        Vec::from_iter((0..embedding.len()).map(|row| noise.at(row).max(1e-14 * variance).recip()));
    let mut totals = Vec::new();
    let is_shared = embedding.noises.occupied < embedding.len();
    embedding.scatter(&precisions, &mut totals);
    let share = |(cell, precision): (usize, f64)| (precision, precision / totals[cell]);
    (
        embedding
            .cells()
            .zip(precisions)
            .filter(|_| is_shared)
            .map(share)
            .collect(),
        totals,
    )
}

impl Preconditioner {
    pub(crate) fn new(
        embedding: &Embedding,
        spectrum: &Spectrum,
        approach: Approach,
        metric: &Metric,
    ) -> Self {
        let frequencies = &embedding.frequencies;
        let noise = &spectrum.noise;
        if approach == Approach::Neighbors {
            let table = frequencies.covariances(&spectrum.eigenvalues);
            return Self::sparse(
                embedding,
                &Neighborhoods::new(embedding, metric),
                |_, lag| table[lag],
                noise,
            );
        }
        let (shares, totals) = pool(embedding, noise, spectrum.process.covariance.variance());
        let variances = totals
            .iter()
            .filter(|total| **total > 0.0)
            .map(|total| total.recip());
        let typical = variances.sum::<f64>() / embedding.noises.occupied as f64;
        let gains = Vec::from_iter(
            spectrum
                .eigenvalues
                .iter()
                .map(|value| (value + typical).recip()),
        );
        Self {
            on_cells: OnCells::Gains(frequencies.unfold(&gains)),
            shares,
        }
    }

    /// For any `covariance` that [`Vecchia::new`] takes.
    pub(crate) fn sparse(
        embedding: &Embedding,
        neighborhoods: &Neighborhoods,
        covariance: impl Fn([usize; 2], usize) -> f64 + Sync,
        noise: &PerObservation,
    ) -> Self {
        let (shares, totals) = pool(embedding, noise, covariance([0; 2], 0));
        let vecchia = Vecchia::new(embedding, neighborhoods, covariance, |cell| {
            totals[cell].recip()
        });
        Self {
            on_cells: OnCells::Sparse(vecchia),
            shares,
        }
    }

    /// Of the observations' covariance matrix, if near neighbours approximate it.
    pub(crate) fn log_determinant(&self) -> Option<f64> {
        let OnCells::Sparse(vecchia) = &self.on_cells else {
            return None;
        };
        // Each cell adds log W, which its observations hold in proportion to their shares.
        let within = self
            .shares
            .iter()
            .map(|(precision, share)| share * (precision / share).ln() - precision.ln());
        Some(vecchia.log_determinant() + within.sum::<f64>())
    }

    /// Of the observations, if near neighbours approximate it.
    pub(crate) fn precision(&self, embedding: &Embedding, residuals: &[f64]) -> Option<Precision> {
        let OnCells::Sparse(vecchia) = &self.on_cells else {
            return None;
        };
        let of_cells = vecchia.diagonal(embedding.lattice.cells());
        let mut times_residuals = vec![0.0; residuals.len()];
        self.apply(
            embedding,
            residuals,
            &mut times_residuals,
            &mut Workspace::default(),
        );
        let own = |(row, cell): (usize, usize)| {
            let (precision, share) = self.shares.get(row).copied().unwrap_or((0.0, 1.0));
            precision * (1.0 - share) + share * share * of_cells[cell]
        };
        Some(Precision {
            diagonal: embedding.cells().enumerate().map(own).collect(),
            times_residuals,
        })
    }

    pub(crate) fn apply(
        &self,
        embedding: &Embedding,
        values: &[f64],
        out: &mut [f64],
        work: &mut Workspace,
    ) {
        if self.shares.is_empty() {
            embedding.scatter(values, &mut work.grid);
        } else {
            (0..values.len()).for_each(|row| out[row] = self.shares[row].1 * values[row]);
            embedding.scatter(out, &mut work.grid);
            for (row, cell) in embedding.cells().enumerate() {
                out[row] = self.shares[row].0 * (values[row] - work.grid[cell]);
            }
        }
        let result = match &self.on_cells {
            OnCells::Gains(gains) => {
                embedding.fft().filter(
                    &mut work.grid,
                    embedding.lattice.shape(),
                    gains,
                    &mut work.transform,
                );
                &work.grid
            }
            OnCells::Sparse(vecchia) => {
                vecchia.apply(&work.grid, &mut work.result);
                &work.result
            }
        };
        if self.shares.is_empty() {
            out.iter_mut()
                .zip(embedding.cells())
                .for_each(|(out, cell)| *out = result[cell]);
        } else {
            embedding
                .cells()
                .enumerate()
                .for_each(|(row, cell)| out[row] += self.shares[row].1 * result[cell]);
        }
    }
}
