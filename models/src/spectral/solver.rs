//! Universal kriging by conjugate gradients: S a + X g = y, with X'a = 0.
//!
//! Keeping the iterates orthogonal to X integrates the coefficients out at the cost of one solve,
//! however many they are. A normal prior on a coefficient is one more observation, with unit noise
//! and no field.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot};
use fieldwalk_numerics::fft::Complex;
use fieldwalk_numerics::iterative::{LinearSystem, conjugate_gradients};
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::Metric;

use super::Spectral;
use super::embedding::{Embedding, Spectrum};
use super::noise::PerObservation;
use super::preconditioner::{Approach, Preconditioner, Workspace};
use crate::core::error::{Error, Result};

/// A solve ends when its squared error, in standard deviations and summed over all directions, is
/// below this for each observation (a relative error of 1e-4) and below the second number in all.
const TOLERANCE: (f64, f64) = (1e-8, 1e-3);
const MOST_ITERATIONS: usize = 5000;

#[derive(Clone, Debug)]
pub(crate) struct Solution {
    /// a, for the observations and then the priors.
    pub(crate) weights: Vec<f64>,
    /// g.
    pub(crate) rotated_beta: Vec<f64>,
    /// (y - X g)' S^-1 (y - X g), with an error of second order.
    pub(crate) square: f64,
    pub(crate) iterations: usize,
}

/// The field and the coefficients, drawn together given the data.
pub(crate) struct Draw {
    /// Of the field on the torus.
    pub(crate) transform: Vec<Complex>,
    pub(crate) rotated_beta: Vec<f64>,
    /// The solve that it took.
    pub(crate) solution: Solution,
}

pub(crate) struct Solver<'a> {
    pub(crate) model: &'a Spectral,
    pub(crate) embedding: Arc<Embedding>,
    pub(crate) preconditioner: Preconditioner,
    /// M X, and the factor of X'M X.
    projector: (Vec<Vec<f64>>, Cholesky),
    pub(crate) tolerance: f64,
    pub(crate) most_iterations: usize,
}

/// One solve's matrix and scratch space.
pub(crate) struct System<'a> {
    solver: &'a Solver<'a>,
    /// Multiplies the workspace's grid by the field's covariance matrix.
    filter: Box<dyn Fn(&mut Workspace) + 'a>,
    noise: &'a PerObservation,
    /// The coefficients so far; `None` if they are left out.
    rotated_beta: Option<Vec<f64>>,
    work: Workspace,
}

impl LinearSystem for System<'_> {
    fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
        let embedding = &self.solver.embedding;
        embedding.scatter(x, &mut self.work.grid);
        (self.filter)(&mut self.work);
        for (row, (product, cell)) in product.iter_mut().zip(embedding.cells()).enumerate() {
            *product = self.work.grid[cell] + self.noise.at(row) * x[row];
        }
        product[embedding.len()..].copy_from_slice(&x[embedding.len()..]);
    }

    fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]) {
        let Solver {
            model,
            embedding,
            preconditioner,
            projector: (images, factor),
            ..
        } = self.solver;
        let count = embedding.len();
        if let Some(rotated_beta) = &mut self.rotated_beta {
            let fit = factor.solve(&Vec::from_iter(
                images.iter().map(|image| long_dot(image, residual)),
            ));
            model
                .basis()
                .iter()
                .zip(&fit)
                .for_each(|(column, fit)| add_scaled(residual, -fit, column));
            for (left, (row, _)) in residual[count..]
                .iter_mut()
                .zip(&model.regression.constraints)
            {
                *left -= dot(row, &fit);
            }
            add_scaled(rotated_beta, 1.0, &fit);
        }
        preconditioner.apply(
            embedding,
            &residual[..count],
            &mut result[..count],
            &mut self.work,
        );
        result[count..].copy_from_slice(&residual[count..]);
    }
}

impl<'a> Solver<'a> {
    /// Its preconditioner suits parameters near `values`.
    pub(crate) fn new(
        model: &'a Spectral,
        embedding: Embedding,
        values: &[f64],
        approach: Approach,
    ) -> Result<Self> {
        let parameters = model.parameters();
        let spectrum = embedding
            .spectrum(parameters.process(values), None)
            .ok_or(Error::Singular)?;
        let metric: Metric = parameters.search_metric(values);
        let preconditioner = Preconditioner::new(&embedding, &spectrum, approach, &metric);
        Self::preconditioned(model, Arc::new(embedding), preconditioner)
    }

    pub(crate) fn preconditioned(
        model: &'a Spectral,
        embedding: Arc<Embedding>,
        preconditioner: Preconditioner,
    ) -> Result<Self> {
        let basis = model.basis();
        let count = embedding.len();
        let constraints = &model.regression.constraints;
        let image = |(at, column): (usize, &Vec<f64>)| {
            let mut image = vec![0.0; count];
            preconditioner.apply(&embedding, column, &mut image, &mut Workspace::default());
            image.extend(constraints.iter().map(|(row, _)| row[at]));
            image
        };
        let images = Vec::from_iter(basis.iter().enumerate().map(image));
        let entry = |i: usize, j: usize| {
            long_dot(&basis[i], &images[j]) + dot(&images[i][count..], &images[j][count..])
        };
        let factor =
            Cholesky::new(Mat::from_fn(basis.len(), basis.len(), entry)).ok_or(Error::Singular)?;
        Ok(Self {
            model,
            embedding,
            preconditioner,
            projector: (images, factor),
            tolerance: (TOLERANCE.0 * count as f64).min(TOLERANCE.1),
            most_iterations: MOST_ITERATIONS,
        })
    }

    /// S alone, without the coefficients.
    pub(crate) fn system(&'a self, spectrum: &'a Spectrum) -> System<'a> {
        let embedding = &self.embedding;
        let gains = self.embedding.frequencies.unfold(&spectrum.eigenvalues);
        let filter = move |Workspace {
                               grid, transform, ..
                           }: &mut Workspace| {
            embedding
                .fft()
                .filter(grid, embedding.lattice.shape(), &gains, transform);
        };
        self.system_of(filter, &spectrum.noise)
    }

    /// The same for any covariance, which `filter` applies to the workspace's grid.
    pub(crate) fn system_of(
        &'a self,
        filter: impl Fn(&mut Workspace) + 'a,
        noise: &'a PerObservation,
    ) -> System<'a> {
        System {
            solver: self,
            filter: Box::new(filter),
            noise,
            rotated_beta: None,
            work: Workspace::default(),
        }
    }

    /// y: the least-squares residuals, then the priors' targets.
    fn data(&self) -> Vec<f64> {
        let targets = self
            .model
            .regression
            .constraints
            .iter()
            .map(|(_, target)| target);
        self.model
            .residuals()
            .iter()
            .chain(targets)
            .copied()
            .collect()
    }

    fn run(
        &self,
        mut system: System<'_>,
        mut residual: Vec<f64>,
        start: Option<&[f64]>,
    ) -> Result<Solution> {
        let mut weights = start.map_or_else(|| vec![0.0; residual.len()], <[f64]>::to_vec);
        if start.is_some() {
            let mut product = vec![0.0; residual.len()];
            system.multiply(&weights, &mut product);
            add_scaled(&mut residual, -1.0, &product);
        }
        let iterations = conjugate_gradients(
            &mut system,
            (&mut weights, &mut residual),
            self.tolerance,
            self.most_iterations,
        )
        .ok_or(Error::NotSolved)?;
        let square = long_dot(&weights, &residual);
        Ok(Solution {
            weights,
            rotated_beta: system.rotated_beta.unwrap_or_default(),
            square,
            iterations,
        })
    }

    fn with_trend(&self, system: System<'a>) -> System<'a> {
        System {
            rotated_beta: Some(vec![0.0; self.model.regression.size()]),
            ..system
        }
    }

    /// S^-1 `column`.
    pub(crate) fn invert(&self, spectrum: &Spectrum, column: &[f64]) -> Result<Vec<f64>> {
        // The tolerance is for columns of the size of the data.
        let mut system = self.system(spectrum);
        let mut image = vec![0.0; column.len()];
        system.precondition(&mut column.to_vec(), &mut image);
        let scale = (long_dot(column, &image) / column.len() as f64)
            .sqrt()
            .max(f64::MIN_POSITIVE);
        let solution = self.run(
            system,
            column.iter().map(|value| value / scale).collect(),
            None,
        )?;
        Ok(solution
            .weights
            .iter()
            .map(|weight| weight * scale)
            .collect())
    }

    pub(crate) fn solve_data(
        &self,
        spectrum: &Spectrum,
        start: Option<&[f64]>,
    ) -> Result<Solution> {
        self.krige_data(self.system(spectrum), start)
    }

    /// Starts from the weights at other parameters, if there are any.
    pub(crate) fn krige_data(&self, system: System<'a>, start: Option<&[f64]>) -> Result<Solution> {
        let mut solution = self.run(self.with_trend(system), self.data(), start)?;
        solution.square += long_dot(&solution.weights, &self.data());
        Ok(solution)
    }

    pub(crate) fn draw(
        &self,
        spectrum: &Spectrum,
        solved: Option<&Solution>,
        rng: &mut Stream,
    ) -> Result<Draw> {
        let krige = |weights: &[f64]| self.embedding.krige(spectrum, weights);
        self.condition(
            self.system(spectrum),
            self.embedding.draw_from_prior(spectrum, rng),
            krige,
            solved,
            rng,
        )
    }

    /// Matheron's rule: a draw from the prior, plus the kriged difference between the data and that
    /// draw's own. If the data has been `solved`, the draw's solution is that of the prior draw
    /// alone, and so has the precision S.
    pub(crate) fn condition(
        &self,
        system: System<'a>,
        (mut transform, mut simulated): (Vec<Complex>, Vec<f64>),
        krige: impl FnOnce(&[f64]) -> Vec<Complex>,
        solved: Option<&Solution>,
        rng: &mut Stream,
    ) -> Result<Draw> {
        simulated.extend(normals(self.model.regression.constraints.len(), rng));
        // The prior is symmetric, so the draw may be subtracted: field = kriged(data + simulated) -
        // simulated field.
        if solved.is_none() {
            add_scaled(&mut simulated, 1.0, &self.data());
        }
        let solution = self.run(self.with_trend(system), simulated, None)?;
        let mut weights = solution.weights.clone();
        let mut rotated_beta = solution.rotated_beta.clone();
        if let Some(solved) = solved {
            add_scaled(&mut weights, 1.0, &solved.weights);
            add_scaled(&mut rotated_beta, 1.0, &solved.rotated_beta);
        }
        transform
            .iter_mut()
            .zip(krige(&weights))
            .for_each(|(value, kriged)| *value = kriged - *value);
        Ok(Draw {
            transform,
            rotated_beta,
            solution,
        })
    }
}
