//! The functional Gaussian process (Duan, Wang and Szczesniak): a stationary field on a lattice,
//! inside a torus.
//!
//! On a torus the covariance matrix is diagonal in the Fourier basis, so a product with it is two
//! FFTs. Cells without data, and the padding that keeps opposite edges apart, are latent.

mod capabilities;
#[cfg(test)]
pub(crate) mod cases;
mod conditional;
mod conditioning;
pub(crate) mod embedding;
pub(crate) mod gibbs;
pub(crate) mod gradient;
mod inspect;
#[cfg(test)]
mod invariance;
mod kind;
mod latent;
mod likelihood;
pub(crate) mod moments;
pub(crate) mod noise;
pub(crate) mod padding;
pub(crate) mod preconditioner;
pub(crate) mod predict;
mod sampler;
pub(crate) mod search;
mod settings;
pub(crate) mod solver;
mod state;
#[cfg(test)]
mod tests;
pub(crate) mod vecchia;
pub(crate) mod white;

use std::sync::OnceLock;
use std::time::Instant;

use embedding::Embedding;
use fieldwalk_chains::Source;
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_numerics::fft::{RealFft, Shape, fast_size};
use fieldwalk_spatial::Lattice;
pub(crate) use kind::SpectralKind;
use moments::Moments;
pub use settings::SpectralSettings;

use crate::core::FieldSpec;
use crate::core::error::Result;
use crate::core::observations::{Inputs, Observations};
use crate::covariance::{Coordinates, CovarianceParameters, Scales};
use crate::engines::formulation::Formulation;
use crate::engines::marginal::MarginalModel;
use crate::engines::regression::Regression;
use crate::parameters::coefficient_assumptions;

pub(crate) struct Spectral {
    spec: FieldSpec,
    settings: SpectralSettings,
    observations: Observations,
    pub(crate) regression: Regression,
    /// Those of Q, then the residuals, as in `regression.rs`.
    columns: Vec<Vec<f64>>,
    pub(crate) coordinates: Coordinates,
    /// As found now. A stored run keeps its own, in its pilot.
    pub(crate) lattice: Lattice,
    /// Predicts beyond the lattice, where the torus would wrap around.
    beyond: OnceLock<MarginalModel>,
}

impl Spectral {
    pub(crate) fn new(
        spec: &FieldSpec,
        settings: &SpectralSettings,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, columns) = Regression::new(
            observations,
            coefficient_assumptions(spec, &inputs.covariate_names)?,
        )?;
        let parameters = CovarianceParameters::new(
            spec,
            inputs,
            Scales::new(inputs, &columns[regression.size()]),
        )?;
        let lattice = settings.lattice_for(spec, &inputs.sites)?;
        noise::check_repeats(&parameters, inputs, &lattice)?;
        Ok(Self {
            spec: spec.clone(),
            settings: settings.clone(),
            observations: observations.clone(),
            regression,
            columns,
            // The latent state holds the overall scale as tightly as anything else, so it stays a
            // coordinate.
            coordinates: Coordinates::new(parameters, true),
            lattice,
            beyond: OnceLock::new(),
        })
    }

    pub(crate) fn parameters(&self) -> &CovarianceParameters {
        &self.coordinates.parameters
    }

    pub(crate) fn formulation(&self) -> Formulation<'_> {
        Formulation {
            regression: &self.regression,
            parameters: self.parameters(),
        }
    }

    pub(crate) fn inputs(&self) -> &Inputs {
        &self.observations.inputs
    }

    /// Whether any observation has no noise at all.
    pub(crate) fn lacks_noise(&self) -> bool {
        self.parameters().nugget().assumption.fixed() == Some(0.0)
            && (0..self.inputs().len()).any(|site| self.inputs().noise(site).known == 0.0)
    }

    /// Whether the observations lie on nodes, one to a cell, with equal noise.
    fn has_plain_noise(&self) -> bool {
        noise::Noises::new(self.inputs(), &self.lattice).is_plain()
    }

    pub(crate) fn basis(&self) -> &[Vec<f64>] {
        &self.columns[..self.regression.size()]
    }

    pub(crate) fn residuals(&self) -> &[f64] {
        &self.columns[self.regression.size()]
    }

    /// y - X g, at the observations.
    pub(crate) fn detrended(&self, rotated_beta: &[f64]) -> Vec<f64> {
        let mut residuals = self.residuals().to_vec();
        self.basis()
            .iter()
            .zip(rotated_beta)
            .for_each(|(column, offset)| add_scaled(&mut residuals, -offset, column));
        residuals
    }

    pub(crate) fn embed(&self, lattice: Lattice, torus: Shape) -> Embedding {
        Embedding::new(
            &self.spec,
            self.inputs(),
            (lattice, torus),
            self.settings.truncate,
        )
    }

    /// Roughly: the padding and the solver's iterations are not known before the pilot search.
    pub(crate) fn joint_draw_seconds(&self) -> Result<f64> {
        /// A joint draw, in products with the covariance matrix.
        const PRODUCTS: f64 = 30.0;
        let torus = padding::by_share(&self.lattice, self.settings.padding.unwrap_or(0.25))?;
        let (small, shape) = miniature_torus(torus, self.lattice.shape());
        let fft = RealFft::new(small);
        let mut values = vec![1.0; shape.iter().product()];
        let gains = vec![1.0; fft.frequencies()];
        let began = Instant::now();
        let mut products = 0.0;
        let mut work = Vec::new();
        while products == 0.0 || began.elapsed().as_secs_f64() < 0.1 {
            fft.filter(&mut values, shape, &gains, &mut work);
            products += 1.0;
        }
        let seconds = began.elapsed().as_secs_f64() / products;
        let solves = if self.has_plain_noise() { 1.0 } else { 4.0 };
        let operations = |torus: Shape| {
            let cells = torus.iter().product::<usize>() as f64;
            cells * cells.ln().max(1.0)
        };
        Ok(solves * PRODUCTS * seconds * operations(torus) / operations(small))
    }

    fn moments_of(&self, lattice: &Lattice, run: &dyn Source) -> Result<Moments> {
        Moments::of_run(run, lattice.cells(), self.regression.size())
    }
}

/// A torus that is quick to time, yet too large for the caches, with its share of the lattice.
fn miniature_torus(mut torus: Shape, mut lattice: Shape) -> (Shape, Shape) {
    while torus.iter().product::<usize>() > 1 << 22 {
        let longest = (0..3).max_by_key(|&axis| torus[axis]).unwrap_or(0);
        torus[longest] = fast_size(torus[longest].div_ceil(2));
        lattice[longest] = lattice[longest].div_ceil(2);
    }
    (torus, lattice)
}
