//! Flags that several commands share.

use std::path::{Path, PathBuf};

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use fieldwalk::models::{SettingKind, SettingValue};
use fieldwalk::{JobKind, Result, SlurmSettings};

/// A whole number in a range.
pub fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

/// Seeds and ids must fit TOML's and R's integers.
pub fn identifier() -> RangedU64ValueParser<u64> {
    RangedU64ValueParser::new().range(0..1 << 53)
}

/// Sizes along each axis, written as 500x300.
#[derive(Clone)]
pub struct GridSize(pub Vec<usize>);

fn grid_size(text: &str) -> std::result::Result<GridSize, String> {
    let SettingValue::Sizes(sizes) = SettingKind::Sizes.parse(text)? else {
        unreachable!("sizes parse to sizes")
    };
    Ok(GridSize(sizes))
}

pub fn memory_size(text: &str) -> std::result::Result<f64, String> {
    let text = text.trim().to_uppercase();
    let units = [("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];
    let parsed = units.iter().find_map(|(unit, size)| {
        Some(
            text.trim_end_matches(['I', 'B'])
                .strip_suffix(unit)?
                .trim()
                .parse::<f64>()
                .ok()?
                * size,
        )
    });
    parsed
        .filter(|bytes| *bytes > 0.0)
        .ok_or("write a size such as 500M or 16G".into())
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Where")]
pub struct PlaceFlags {
    /// A table with the coordinates and covariates of each point, or a raster for all its cells
    #[arg(long, value_name = "FILE", conflicts_with_all = ["grid", "bounds"])]
    pub at: Option<PathBuf>,
    /// An even grid with this many points along each coordinate, the first running fastest
    #[arg(long, value_name = "AxB", value_parser = grid_size)]
    pub grid: Option<GridSize>,
    /// The lowest and highest value of each coordinate
    #[arg(
        long,
        value_name = "XMIN,XMAX,YMIN,YMAX",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    pub bounds: Vec<f64>,
}

/// Like `--threads`, it changes no draw, so a run does not store it.
#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Cluster")]
pub struct RankFlags {
    /// Under mpirun, split each likelihood over this many ranks; for nngp, sfsa, and fused with
    /// --blocks
    #[arg(long, value_name = "N", default_value = "1", value_parser = count(1, 1 << 20))]
    pub ranks_per_chain: usize,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum JobName {
    /// A job for each chain or cell, and one that joins them
    Array,
    /// One MPI job
    Mpi,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Cluster")]
pub struct SlurmFlags {
    /// Run nothing, and write Slurm scripts in the folder OUTPUT.slurm. --threads sets each task's
    /// CPUs [default: 1]
    #[arg(long, value_name = "KIND")]
    slurm: Option<JobName>,
    /// The tasks of an MPI job, or the most jobs of an array at once [default: one for each chain's
    /// rank, or cell]
    #[arg(long, value_name = "N", requires = "slurm", value_parser = count(1, 1 << 20))]
    tasks: Option<usize>,
}

impl SlurmFlags {
    /// If scripts are wanted, whose tasks have so many `threads` and call the `program`.
    pub fn settings(
        &self,
        threads: Option<usize>,
        program: Option<&Path>,
    ) -> Result<Option<SlurmSettings>> {
        let Some(name) = self.slurm else {
            return Ok(None);
        };
        let kind = if name == JobName::Array {
            JobKind::Array
        } else {
            JobKind::Mpi
        };
        let program = program.map_or_else(std::env::current_exe, std::path::absolute)?;
        let mut settings = SlurmSettings::new(kind, program);
        settings.tasks = self.tasks;
        settings.threads = threads;
        Ok(Some(settings))
    }
}
