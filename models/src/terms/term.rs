//! What a term must supply.

use super::sparse::{PrecisionRoot, SparseRows};
use crate::core::error::Result;
use crate::core::observations::Inputs;
use crate::parameters::Parameter;

/// A zero-mean Gaussian vector of effects u, which adds Z u to the linear predictor.
pub trait Term: Send + Sync {
    /// The effects.
    fn size(&self) -> usize;

    /// Its own parameters, with their default priors.
    fn parameters(&self) -> Vec<Parameter>;

    /// The effects' prior under the values of those `parameters`. `None` if it is singular there.
    fn precision(&self, parameters: &[f64]) -> Option<PrecisionRoot>;

    /// Z, at observations or at new points.
    fn loadings(&self, inputs: &Inputs) -> Result<SparseRows>;

    /// The variance at each new point that no effect carries, as at a group's new level.
    fn fresh_variances(&self, inputs: &Inputs, _parameters: &[f64]) -> Vec<f64> {
        vec![0.0; inputs.len()]
    }
}
