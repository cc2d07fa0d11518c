//! The exact prior, and the exact root.

use std::sync::Arc;

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_numerics::reduce::long_dot;

use super::SiteField;
use crate::covariance::Process;
use crate::engines::latent::field::{Field, FieldPrior, OwnPart, Root};

pub(super) struct DensePrior {
    field: Arc<SiteField>,
    /// Of the covariance matrix. Densities use this, which loses fewer digits than its inverse.
    cholesky: Cholesky,
    /// The lower triangle of Q.
    pub(super) precision: Mat<f64>,
}

impl DensePrior {
    pub(super) fn new(field: Arc<SiteField>, process: &Process) -> Option<Self> {
        let cholesky = field.kriging.rows().cholesky(process)?;
        Some(Self {
            precision: cholesky.lower_of_inverse(),
            cholesky,
            field,
        })
    }
}

impl FieldPrior for DensePrior {
    fn log_determinant(&self) -> f64 {
        -self.cholesky.log_determinant()
    }

    fn times(&self, effects: &[f64]) -> Vec<f64> {
        self.cholesky
            .solve_upper_quickly(self.cholesky.whiten_quickly(effects.to_vec()))
    }

    fn square(&self, effects: &[f64]) -> f64 {
        let whitened = self.cholesky.whiten_quickly(effects.to_vec());
        long_dot(&whitened, &whitened)
    }

    fn root(&self, curvatures: &[f64]) -> Option<Box<dyn Root>> {
        let mut matrix = self.precision.clone();
        for (site, curvature) in self.field.gathered(curvatures).into_iter().enumerate() {
            matrix[(site, site)] += curvature;
        }
        Some(Box::new(Cholesky::new(matrix)?))
    }

    fn own_parts(&self, effects: &[f64]) -> Vec<OwnPart> {
        let diagonal = Vec::from_iter((0..effects.len()).map(|site| self.precision[(site, site)]));
        self.field
            .placement
            .own_parts(&diagonal, &self.times(effects))
    }
}

impl Root for Cholesky {
    fn log_determinant(&self) -> f64 {
        Cholesky::log_determinant(self)
    }

    fn colour(&self, whitened: &[f64]) -> Vec<f64> {
        self.solve_upper_quickly(whitened.to_vec())
    }

    fn whiten(&self, gradient: Vec<f64>) -> Vec<f64> {
        self.whiten_quickly(gradient)
    }
}
