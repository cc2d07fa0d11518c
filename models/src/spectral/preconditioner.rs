//! Approximations to the inverse of the observations' covariance matrix, made once at typical parameters.
//!
//! Observations in one cell enter through their precision-weighted mean, whose noise has the variance 1 / W. With
//! V near (K + 1 / W)^-1 on those cells, the inverse is the within-cell part of D^-1, plus V on the means.

use fieldwalk_numerics::fft::Complex;
use fieldwalk_spatial::Metric;

use super::embedding::{Embedding, Spectrum};
use super::vecchia::Vecchia;

/// How V is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Approach {
    /// As if no cell were missing: exact on a complete torus, and good where noise dominates.
    Circulant,
    /// By near neighbours, which gaps do not trouble.
    Neighbors,
}

enum OnCells {
    Gains(Vec<f64>),
    Sparse(Vecchia),
}

pub(super) struct Preconditioner {
    on_cells: OnCells,
    /// Each observation's precision and its share of its cell's; empty if none shares a cell.
    shares: Vec<(f64, f64)>,
}

/// Arrays that are reused from one iteration to the next.
#[derive(Default)]
pub(super) struct Workspace {
    pub(super) grid: Vec<f64>,
    result: Vec<f64>,
    pub(super) transform: Vec<Complex>,
}

impl Preconditioner {
    pub(super) fn new(
        embedding: &Embedding,
        spectrum: &Spectrum,
        approach: Approach,
        metric: &Metric,
    ) -> Self {
        let floor = 1e-14 * spectrum.process.covariance.variance();
        let precisions =
            Vec::from_iter((0..embedding.len()).map(|row| spectrum.noise.at(row).max(floor).recip()));
        let mut totals = Vec::new();
        embedding.scatter(&precisions, &mut totals);
        let share = |(cell, precision): (usize, f64)| (precision, precision / totals[cell]);
        let is_shared = embedding.noises.occupied < embedding.len();
        let shares = embedding.cells().zip(precisions).filter(|_| is_shared).map(share).collect();
        let noise = |cell: usize| (totals[cell] > 0.0).then(|| totals[cell].recip());
        let on_cells = match approach {
            Approach::Neighbors => {
                OnCells::Sparse(Vecchia::new(embedding, &spectrum.eigenvalues, noise, metric))
            }
            Approach::Circulant => {
                let typical =
                    (0..totals.len()).filter_map(noise).sum::<f64>() / embedding.noises.occupied as f64;
                let gains =
                    Vec::from_iter(spectrum.eigenvalues.iter().map(|value| (value + typical).recip()));
                OnCells::Gains(embedding.frequencies.unfold(&gains))
            }
        };
        Self { on_cells, shares }
    }

    pub(super) fn apply(&self, embedding: &Embedding, values: &[f64], out: &mut [f64], work: &mut Workspace) {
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
                embedding.fft().filter(&mut work.grid, embedding.lattice.shape(), gains, &mut work.transform);
                &work.grid
            }
            OnCells::Sparse(vecchia) => {
                vecchia.apply(&work.grid, &mut work.result);
                &work.result
            }
        };
        if self.shares.is_empty() {
            out.iter_mut().zip(embedding.cells()).for_each(|(out, cell)| *out = result[cell]);
        } else {
            embedding
                .cells()
                .enumerate()
                .for_each(|(row, cell)| out[row] += self.shares[row].1 * result[cell]);
        }
    }
}
