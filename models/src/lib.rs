//! Bayesian Gaussian-process models: y(s) = x(s)'beta + field(s) + noise.
//!
//! [`ModelSpec::fit`] samples a model of some [`Observations`]:
//!
//! ```
//! use fieldwalk_models::{Geometry, Inputs, ModelSpec, Observations, Sites, Target};
//!
//! let x = Vec::from_iter((0..40).map(f64::from));
//! let y = x.iter().map(|x| (x / 5.0).sin() + 0.1 * (x * x).cos()).collect();
//! let at = |x| Inputs::new(Sites::new(Geometry::Plane, &[x])).with_intercept();
//! let fit = ModelSpec::default().fit(&Observations::new(at(x), y), 1)?;
//! assert!(fit.verdict().converged() && fit.draws().named("range").is_some());
//! let (mean, sd) = fit.predict(&at(vec![7.5]), Target::Field)?[0].moments();
//! assert!((mean - 1.5f64.sin()).abs() < 3.0 * sd);
//! # Ok::<(), fieldwalk_models::Error>(())
//! ```
//!
//! [`ModelSpec::build`] gives the steps apart, as a [`SpatialModel`]: to sample into a journal, to estimate, or to draw
//! jointly. Nothing here touches a file or a terminal.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod caution;
mod checks;
mod covariance_spec;
mod error;
mod exact;
mod factor;
mod fit;
mod folds;
mod formulation;
mod fused;
mod least_squares;
mod marginal;
mod mixture;
mod model;
mod nngp;
mod observations;
mod outline;
mod parameters;
mod predictive;
mod prior;
mod regression;
mod sampling;
mod screening;
mod sfsa;
mod shared_sum;
mod spec;
mod spectral;
mod streams;
#[cfg(test)]
mod testing;
mod thinning;

pub use caution::{ApproximationCheck, Caution};
pub use checks::{Checks, Inspection, Inspector, LeftOut, VariogramBin};
pub use covariance_spec::{CovarianceSpec, SpaceTime};
pub use error::{Error, Result};
pub use fieldwalk_spatial::{Geometry, Region, Rings, Sites};
pub use fit::Fit;
pub use folds::Split;
pub use fused::{BasisCovariance, BasisSize, CarSettings, CellChoice, FusedSettings};
pub use least_squares::{Absorbed, LeastSquares};
pub use mixture::{Mixing, MixtureSettings};
pub use model::{Cost, Estimate, Estimator, Predictor, SamplerKind, SamplerOptions, SpatialModel, Target};
pub use observations::{Inputs, Observations};
pub use predictive::{Predictive, Scores};
pub use prior::Prior;
pub use screening::Repeat;
pub use sfsa::{BlockOrder, Blocks, Knots, SfsaSettings};
pub use spec::{Method, ModelSpec};
pub use spectral::SpectralSettings;

#[cfg(doctest)]
#[doc = include_str!("../extending.md")]
struct Manual;

/// The instruction set that the kernels use on this CPU, such as `AVX2`.
pub fn instruction_set() -> &'static str {
    fieldwalk_numerics::simd::InstructionSet::best().name()
}
