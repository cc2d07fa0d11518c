//! Bayesian Gaussian-process models: y(s) = x(s)'beta + field(s) + noise.
//!
//! A [`ModelSpec`] and [`Observations`] make a [`SpatialModel`], which samples, predicts and simulates.
//! Nothing here touches a file or a terminal.
//!
//! ```
//! use fieldwalk_chains::{Draws, POSTERIOR, Trace};
//! use fieldwalk_models::{Geometry, Inputs, ModelSpec, Observations, SamplerOptions, Sites};
//! use fieldwalk_samplers::Settings;
//!
//! let x: Vec<f64> = (0..40).map(f64::from).collect();
//! let y = x.iter().map(|x| (x / 5.0).sin() + 0.1 * (x * x).cos()).collect();
//! let inputs = Inputs::new(Sites::new(Geometry::Plane, &[x])).with_covariate("(Intercept)", vec![1.0; 40]);
//! let model = ModelSpec::default().build(&Observations::new(inputs, y))?;
//! let pilot = model.pilot(1, &|| false)?;
//! let mut trace = Trace::default();
//! model.sampler(&pilot, SamplerOptions::default())?.sample(&Settings::new(1, 4), &mut trace)?;
//! assert!(Draws::of(&trace, POSTERIOR)?.named("range").is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checks;
mod covariance_spec;
mod error;
mod exact;
mod folds;
mod formulation;
mod fused;
mod least_squares;
mod marginal;
mod mixture;
mod model;
mod nngp;
mod observations;
mod parameters;
mod predictive;
mod prior;
mod regression;
mod sfsa;
mod spec;
mod spectral;
#[cfg(test)]
mod testing;

pub use checks::{Checks, Inspection, Inspector, LeftOut, VariogramBin};
pub use covariance_spec::{CovarianceSpec, SpaceTime};
pub use error::{Error, Result};
pub use fieldwalk_spatial::{Geometry, Region, Rings, Sites};
pub use folds::Split;
pub use fused::{BasisCovariance, BasisSize, CarSettings, CellChoice, FusedSettings};
pub use least_squares::{Absorbed, LeastSquares};
pub use mixture::{Mixing, MixtureSettings};
pub use model::{Cost, Estimate, Estimator, Predictor, SamplerKind, SamplerOptions, SpatialModel, Target};
pub use observations::{Inputs, Observations};
pub use predictive::{Predictive, Scores};
pub use prior::Prior;
pub use sfsa::{BlockOrder, Blocks, Knots, SfsaSettings};
pub use spec::{Method, ModelSpec};
pub use spectral::SpectralSettings;

/// The instruction set that the kernels use on this CPU, such as `AVX2`.
pub fn instruction_set() -> &'static str {
    fieldwalk_numerics::simd::InstructionSet::best().name()
}
