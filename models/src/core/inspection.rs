//! What the checks of a fit need from its model.

use fieldwalk_samplers::Stream;

use super::error::Result;
use super::factor::Precision;

/// The data, seen under one posterior draw.
pub struct Inspection {
    pub(crate) precision: Precision,
    /// Of a lower value, where a row given the others is not normal. `precision` then has that
    /// distribution's mean and variance.
    pub(crate) probabilities: Option<Vec<f64>>,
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
            probabilities: None,
            replicates,
        }
    }
}

/// Takes a draw's index among those that were asked for, and the number of replicates to make.
pub type Inspector<'a> = Box<dyn Fn(usize, usize, &mut Stream) -> Result<Inspection> + Sync + 'a>;

/// What the other observations say of one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Replicated {
    /// Of a new observation in its place. NaN under a hurdle.
    pub mean: f64,
    /// The probability of a lower value. Within a tie, or beyond a limit, it is drawn at random,
    /// and so it is uniform if the model is calibrated (Dunn and Smyth 1996).
    pub probability: f64,
    /// That of an exact zero.
    pub probability_of_zero: f64,
}
