//! The field given its weights: f = B Y = sum of w_k F^-1 (a_k Y), with one white vector Y for all
//! components.
//!
//! That is a normal field with the covariance B B', whose products take two FFTs for each
//! component.

use std::sync::Arc;

use fieldwalk_numerics::fft::Complex;
use fieldwalk_samplers::Stream;
use rayon::prelude::*;

use super::stage::{Component, Slopes};
use crate::core::error::Result;
use crate::spectral::Spectral;
use crate::spectral::embedding::Embedding;
use crate::spectral::preconditioner::{Preconditioner, Workspace};
use crate::spectral::solver::{Draw, Solution, Solver, System};
use crate::spectral::vecchia::Neighborhoods;
use crate::spectral::white::{add_field, add_noise};

#[derive(Clone, Copy)]
pub(super) struct Mixed<'a> {
    pub(super) embedding: &'a Arc<Embedding>,
    pub(super) components: &'a [Component],
    /// The weights of a blend, or ones and zeros for labels.
    pub(super) weights: &'a [Vec<f64>],
}

/// Adds each frequency of `transform`, times the gain of its distinct one, to `sum`.
pub(super) fn add_amplified(
    embedding: &Embedding,
    sum: &mut [Complex],
    transform: &[Complex],
    gains: &[f64],
) {
    let width = embedding.fft().width();
    let starts = Vec::from_iter(embedding.frequencies.rows());
    let rows = sum
        .par_chunks_mut(width)
        .zip(transform.par_chunks(width))
        .zip(starts);
    rows.with_min_len((1 << 16) / width + 1)
        .for_each(|((sum, row), start)| {
            sum.iter_mut()
                .zip(row)
                .zip(&gains[start..])
                .for_each(|((sum, value), gain)| *sum += value * gain);
        });
}

/// Adds `scale` times the folded cross-periodogram of two transforms.
pub(super) fn add_cross_power(
    embedding: &Embedding,
    sums: &mut [f64],
    scale: f64,
    [a, b]: [&[Complex]; 2],
) {
    let cross = embedding
        .frequencies
        .fold(|at| a[at].re * b[at].re + a[at].im * b[at].im);
    fieldwalk_numerics::dense::add_scaled(sums, scale / embedding.fft().cells() as f64, &cross);
}

impl Component {
    /// Its own field on the lattice, from the transform of Y.
    pub(super) fn field(&self, embedding: &Embedding, white: &[Complex]) -> Vec<f64> {
        let mut transform = white.to_vec();
        embedding.amplify(&mut transform, &self.amplitudes);
        embedding
            .fft()
            .inverse(transform, embedding.lattice.shape())
    }
}

impl<'a> Mixed<'a> {
    /// B Y, from the transform of Y.
    pub(super) fn field(self, white: &[Complex]) -> Vec<f64> {
        let mut field = vec![0.0; self.embedding.lattice.cells()];
        for (component, weights) in self.components.iter().zip(self.weights) {
            let own = component.field(self.embedding, white);
            field
                .iter_mut()
                .zip(weights)
                .zip(own)
                .for_each(|((sum, weight), own)| *sum += weight * own);
        }
        field
    }

    /// The transform of B'x. `visit` sees that of each w_k x.
    fn gather(self, grid: &[f64], mut visit: impl FnMut(Vec<Complex>)) -> Vec<Complex> {
        let embedding = self.embedding;
        let mut sum = vec![Complex::ZERO; self.embedding.fft().frequencies()];
        for (component, weights) in self.components.iter().zip(self.weights) {
            let weighted = Vec::from_iter(
                grid.iter()
                    .zip(weights)
                    .map(|(value, weight)| value * weight),
            );
            let transform = embedding
                .fft()
                .forward(&weighted, embedding.lattice.shape());
            add_amplified(embedding, &mut sum, &transform, &component.amplitudes);
            visit(transform);
        }
        sum
    }

    /// Returns v'S v, and adds its slopes times `scale`.
    pub(super) fn add_slopes(self, vector: &[f64], scale: f64, slopes: &mut Slopes) -> f64 {
        let embedding = self.embedding;
        let mut grid = Vec::new();
        let mut parts = Vec::new();
        embedding.scatter(vector, &mut grid);
        let white = self.gather(&grid, |part| parts.push(part));
        for (index, (component, part)) in self.components.iter().zip(parts).enumerate() {
            add_cross_power(
                embedding,
                &mut slopes.amplitudes[index],
                2.0 * scale,
                [&white, &part],
            );
            let products = grid
                .iter()
                .zip(component.field(embedding, &white))
                .map(|(value, own)| value * own);
            slopes.weights[index]
                .iter_mut()
                .zip(products)
                .for_each(|(slope, product)| *slope += 2.0 * scale * product);
        }
        let mut square: f64 = embedding.frequencies.power(&white).iter().sum();
        for (row, (slope, value)) in slopes.noise.iter_mut().zip(vector).enumerate() {
            *slope += scale * value * value;
            square += self.components[0].spectrum.noise.at(row) * value * value;
        }
        square
    }

    /// With a preconditioner for this very covariance.
    pub(super) fn solver<'m>(
        self,
        model: &'m Spectral,
        neighborhoods: &Neighborhoods,
    ) -> Result<Solver<'m>> {
        Solver::preconditioned(
            model,
            self.embedding.clone(),
            self.preconditioner(neighborhoods),
        )
    }

    pub(super) fn preconditioner(self, neighborhoods: &Neighborhoods) -> Preconditioner {
        let embedding = self.embedding;
        let count = self.components.len();
        let pairs = Vec::from_iter((0..count).flat_map(|k| (0..=k).map(move |l| (k, l))));
        let table = |&(k, l): &(usize, usize)| {
            let first = &self.components[k].amplitudes;
            let second = &self.components[l].amplitudes;
            let half = if k == l { 0.5 } else { 1.0 };
            embedding.frequencies.covariances(&Vec::from_iter(
                first.iter().zip(second).map(|(a, b)| half * a * b),
            ))
        };
        let tables: Vec<Vec<f64>> = pairs.par_iter().map(table).collect();
        let covariance = |[i, j]: [usize; 2], lag: usize| {
            let term = |(&(k, l), table): (&(usize, usize), &Vec<f64>)| {
                table[lag]
                    * (self.weights[k][i] * self.weights[l][j]
                        + self.weights[l][i] * self.weights[k][j])
            };
            pairs.iter().zip(&tables).map(term).sum()
        };
        Preconditioner::sparse(
            embedding,
            neighborhoods,
            covariance,
            &self.components[0].spectrum.noise,
        )
    }

    pub(super) fn system(self, solver: &'a Solver<'a>) -> System<'a> {
        let filter =
            move |work: &mut Workspace| work.grid = self.field(&self.gather(&work.grid, drop));
        solver.system_of(filter, &self.components[0].spectrum.noise)
    }

    /// A draw from the prior: the transform of Y, and the observations.
    pub(super) fn draw_from_prior(self, rng: &mut Stream) -> (Vec<Complex>, Vec<f64>) {
        let embedding = self.embedding;
        let mut white = vec![Complex::ZERO; self.embedding.fft().frequencies()];
        add_field(
            &mut white,
            &embedding.frequencies,
            &vec![1.0; embedding.frequencies.count()],
            rng,
        );
        let field = self.field(&white);
        let noise = &self.components[0].spectrum.noise;
        let mut observed = Vec::from_iter(embedding.cells().map(|cell| field[cell]));
        add_noise(&mut observed, |row| noise.at(row).sqrt(), rng);
        (white, observed)
    }

    /// Y and the coefficients given the data, as [`Solver::condition`] draws them.
    pub(super) fn draw(
        self,
        solver: &'a Solver<'a>,
        solved: Option<&Solution>,
        rng: &mut Stream,
    ) -> Result<Draw> {
        let krige = |weights: &[f64]| {
            let mut grid = Vec::new();
            self.embedding.scatter(weights, &mut grid);
            self.gather(&grid, drop)
        };
        solver.condition(
            self.system(solver),
            self.draw_from_prior(rng),
            krige,
            solved,
            rng,
        )
    }
}
