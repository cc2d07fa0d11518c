//! The exact likelihood at fixed parameters. Sampling never needs it, and with gaps it is slow.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::iterative::{LinearSystem, conjugate_gradients};
use fieldwalk_numerics::reduce::long_dot;
use rayon::prelude::*;

use super::conditional::whittle;
use super::embedding::Spectrum;
use super::solver::{Solver, System};
use super::{Spectral, padding};
use crate::core::error::{Error, Result, refuse};
use crate::core::factor::Factor;

/// Observations times cells, at which the determinant takes a minute or so.
const MOST_WORK: f64 = 3e8;

/// The system of the first so many observations.
struct Leading<'a>(System<'a>, usize);

impl LinearSystem for Leading<'_> {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
        self.0.multiply(x, product);
        product[self.1..].fill(0.0);
    }

    fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]) {
        self.0.precondition(residual, result);
        result[self.1..].fill(0.0);
    }
}

fn log_determinant(solver: &Solver<'_>, spectrum: &Spectrum) -> Result<f64> {
    let embedding = &solver.embedding;
    let count = solver.embedding.len();
    if embedding.is_complete() {
        let no_power = vec![0.0; spectrum.eigenvalues.len()];
        return Ok(-2.0
            * whittle(
                embedding,
                &spectrum.eigenvalues,
                spectrum.noise.at(0),
                &no_power,
            ));
    }
    // The chain rule: an observation's variance given the earlier ones is 1 / (S^-1)_kk, of the
    // leading k rows.
    let log_variance = |row: usize| {
        let mut solution = vec![0.0; count];
        let mut residual = vec![0.0; count];
        residual[row] = (spectrum.process.covariance.variance() + spectrum.noise.at(row)).sqrt();
        let size = residual[row];
        let system = &mut Leading(solver.system(spectrum), row + 1);
        conjugate_gradients(
            system,
            (&mut solution, &mut residual),
            1e-10,
            solver.most_iterations,
        )?;
        Some((size / solution[row]).ln())
    };
    let terms: Option<Vec<f64>> = (0..count).into_par_iter().map(log_variance).collect();
    Ok(terms.ok_or(Error::NotSolved)?.iter().sum())
}

impl Spectral {
    pub(super) fn exact_log_likelihood(&self) -> Result<f64> {
        let values = self.parameters().table.fixed_values()?;
        let process = self.parameters().process(&values);
        let count = self.inputs().len();
        let torus = padding::choose(
            &self.lattice,
            self.settings.padding,
            &process.covariance,
            self.inputs(),
            padding::FOR_ESTIMATED_RANGE,
        )?;
        let embedding = self.embed(self.lattice, torus);
        let is_complete = embedding.is_complete();
        if !is_complete && count as f64 * embedding.fft().cells() as f64 > MOST_WORK {
            refuse!(
                "with gaps, padding or unequal noise the spectral likelihood takes a solve for \
                 each of the {count} observations; use --model nngp, or --padding 0 on a complete \
                 lattice"
            );
        }
        let (mut solver, _) = self.best_solver(torus, &values)?;
        solver.tolerance *= 1e-10;
        let spectrum = embedding.spectrum(process, None).ok_or(Error::Singular)?;
        let images = self
            .columns
            .iter()
            .map(|column| solver.invert(&spectrum, column))
            .collect::<Result<Vec<_>>>()?;
        let gram = Mat::from_fn(images.len(), images.len(), |i, j| {
            long_dot(&self.columns[i], &images[j])
        });
        let factor = Factor {
            log_determinant: log_determinant(&solver, &spectrum)?,
            gram,
        };
        let collapsed = self.regression.collapse(factor).ok_or(Error::Singular)?;
        Ok(collapsed.log_likelihood(&collapsed.estimate, 0.0))
    }
}
