//! What the checks of a fit need from its model.

use fieldwalk_samplers::Stream;

use super::error::Result;
use super::factor::Precision;

/// The data, seen under one posterior draw.
pub struct Inspection {
    pub(crate) precision: Precision,
    /// New data without the trend, at the same sites.
    pub(crate) replicates: Vec<Vec<f64>>,
}

impl Inspection {
    /// With C the observations' covariance matrix and r their residuals from the trend: the
    /// diagonal of C⁻¹, C⁻¹ r, and draws from N(0, C).
    pub fn new(diagonal: Vec<f64>, times_residuals: Vec<f64>, replicates: Vec<Vec<f64>>) -> Self {
        Self {
            precision: Precision {
                diagonal,
                times_residuals,
            },
            replicates,
        }
    }
}

/// Takes a draw's index among those that were asked for, and the number of replicates to make.
pub type Inspector<'a> = Box<dyn Fn(usize, usize, &mut Stream) -> Result<Inspection> + Sync + 'a>;
