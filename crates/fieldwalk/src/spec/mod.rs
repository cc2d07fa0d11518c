//! What to fit, as plain data. Every default is resolved here, or by the model that it belongs to.

mod chains;
pub mod config;
mod data;
mod frame;
mod keys;
mod model;
mod reading;
mod regions;
mod run_spec;
mod settings;

pub use chains::{ChainSettings, LengthSettings, SamplerName};
pub use data::Data;
pub(crate) use frame::{CovariateFile, CovariateSetting, Frame, named_system};
pub(crate) use model::Size;
pub use model::{GeometryName, ModelSettings, SpaceTimeName, TrendName};
pub use reading::{DateOrderName, DecimalName, ReadingSettings, SeparatorName};
pub(crate) use regions::{RegionNames, Regions};
pub use run_spec::RunSpec;
pub(crate) use settings::check_count;
pub use settings::{MOST_SWEEPS, Section};
