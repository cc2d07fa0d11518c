//! MCMC for Bayesian spatial and space-time models. This library does all that the `fieldwalk`
//! command does.
//!
//! ```
//! use fieldwalk::{PredictSettings, RunSpec, Session};
//!
//! let spec = RunSpec::new("examples/meuse.csv", "log(zinc) ~ sqrt(dist)", &["x", "y"]);
//! let run = Session::new().fit(&spec)?;
//! assert!(run.summary()?.converged());
//! let predictions = run.predict(&PredictSettings::at("examples/meuse.csv"))?;
//! assert_eq!(predictions.rows(), 155);
//! # Ok::<(), fieldwalk::Error>(())
//! ```
//!
//! A [`RunSpec`] says what to fit. A [`Session`] fits, opens, merges, compares and cross-validates.
//! A [`Run`] is summarised, resumed, predicted from, scored and reported, and a [`Stack`] predicts
//! from several at once. Nothing here prints, handles signals or exits: an [`Observer`] hears of
//! progress and warnings, and may cancel.
//!
//! Without its default feature `cli`, the package is this library alone, with no `command`.

#![deny(clippy::print_stdout, clippy::print_stderr, clippy::exit)]
#![cfg_attr(not(any(test, feature = "cli")), deny(unused_crate_dependencies))]

// The command names the library as any other caller does.
#[cfg(feature = "cli")]
extern crate self as fieldwalk;

mod assess;
mod cluster;
#[cfg(feature = "cli")]
#[path = "../../cli/src/mod.rs"]
pub mod command;
mod dataset;
mod messages;
mod predict;
mod report;
mod run;
mod spec;
mod study;
mod task;

pub use assess::{
    ComparedRun, Comparison, Criterion, CrossValidation, CvSettings, EffectPoint, EffectSettings,
    Effects, Fold, HeldOut, ScoreSettings, Scored, SplitName, Stack, TermEffect,
};
pub use cluster::{JobKind, SlurmSettings};
pub use fieldwalk_chains as chains;
pub use fieldwalk_data::{Columns, Crs};
pub use fieldwalk_models as models;
pub use fieldwalk_models::{Estimator, Quantity, Target};
pub use fieldwalk_samplers as samplers;
pub use messages::text::{duration, resume_command};
pub use messages::{
    AsFlags, AsKeys, Error, ErrorKind, Event, Message, Notice, Observer, Part, Progress, Result,
    Spelling, Stage, Topic,
};
pub use predict::{Layout, PredictSettings, Predictions, SimulateSettings, Simulated};
pub use report::{Report, ReportSettings};
pub use run::{
    EstimatedParameter, ExportFormat, Forecast, PointEstimate, Run, Summarised, Summary,
    SummarySettings,
};
pub use spec::{
    ChainSettings, Data, DateOrderName, DecimalName, GeometryName, LengthSettings, MOST_SWEEPS,
    ModelSettings, ReadingSettings, RunSpec, SamplerName, Section, SeparatorName, SpaceTimeName,
    TrendName, config,
};
pub use study::{CellFigures, StudyResults};
pub use task::{BUILD_WITH_MPI, HAS_MPI, Output, Ranks, Session};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct Manual;
