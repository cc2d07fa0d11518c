//! The flags that describe a model and a run. Each is also a TOML key.

use std::fmt::{self, Display, Formatter};

use clap::builder::RangedU64ValueParser;
use clap::{Args, ValueEnum};
use fieldwalk_models::{CarSettings, MixtureSettings};
use serde::Serialize;

use crate::table_flags::TableFlags;

/// A whole number in a range.
pub fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

/// Seeds and ids must fit TOML's and R's integers.
pub fn identifier() -> RangedU64ValueParser<u64> {
    RangedU64ValueParser::new().range(0..1 << 53)
}

pub const MOST_SWEEPS: u64 = 1_000_000_000;

fn seconds(text: &str) -> Result<f64, String> {
    let units =
        [("ms", 1e-3), ("s", 1.0), ("min", 60.0), ("m", 60.0), ("h", 3600.0), ("d", 86_400.0), ("", 1.0)];
    let parsed = units
        .iter()
        .find_map(|(unit, size)| Some(text.trim().strip_suffix(unit)?.trim().parse::<f64>().ok()? * size));
    parsed
        .filter(|seconds| (0.0..1e10).contains(seconds))
        .ok_or("write seconds, or a time such as 0.5, 10m or 2h".into())
}

fn above(text: &str, bound: f64) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value| *value > bound && *value < 1e9)
        .ok_or(format!("give a number above {bound}"))
}

const MOST_CELLS: usize = 1 << 31;

/// Sizes along each axis, written as 500x300.
#[derive(Clone, Debug, PartialEq)]
pub struct GridSize(pub Vec<usize>);

impl Display for GridSize {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", Vec::from_iter(self.0.iter().map(usize::to_string)).join("x"))
    }
}

impl Serialize for GridSize {
    fn serialize<S: serde::Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_str(self)
    }
}

pub fn grid_size(text: &str) -> Result<GridSize, String> {
    let sizes: Option<Vec<usize>> = text.split(['x', 'X']).map(|size| size.trim().parse().ok()).collect();
    match sizes.map(|sizes| (sizes.iter().try_fold(1usize, |cells, size| cells.checked_mul(*size)), sizes)) {
        Some((Some(1..=MOST_CELLS), sizes)) => Ok(GridSize(sizes)),
        _ => Err(format!(
            "write the points along each coordinate, as in 500x300, from 1 to {MOST_CELLS} in all"
        )),
    }
}

fn share(text: &str) -> Result<f64, String> {
    text.parse().ok().filter(|value| (0.0..1e9).contains(value)).ok_or("give a number from 0 up".into())
}

fn is_false(flag: &bool) -> bool {
    !flag
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum ModelName {
    Exact,
    Nngp,
    Sfsa,
    Spectral,
    Mixture,
    Fused,
    Frk,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum MixingName {
    Labels,
    Blend,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum BasisCovarianceName {
    Structured,
    InverseWishart,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum NeighborWeights {
    Sum,
    Mean,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum KnotDesign {
    Grid,
    Kmeans,
    Random,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum BlockDesign {
    Grid,
    Clustered,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub enum OrderName {
    Sorted,
    Random,
    #[value(alias = "max-min")]
    Maxmin,
    #[value(alias = "centre-out")]
    CenterOut,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum GeometryName {
    Plane,
    Sphere,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SpaceTimeName {
    Metric,
    Separable,
    Gneiting,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SamplerName {
    Auto,
    Mh,
    Slice,
    Gibbs,
    Hmc,
}

/// What users type for a choice.
pub fn spelling(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

#[derive(Args, Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// The response and the trend in R's notation, as in "log(zinc) ~ sqrt(dist) + factor(soil)"
    #[arg(long)]
    pub formula: Option<String>,
    /// One to three coordinate columns [default: a raster's axes and time, or the points of GeoJSON]
    #[arg(long, value_name = "X,Y", value_delimiter = ',')]
    pub coords: Vec<String>,
    /// A column of times: numbers, or dates such as 2024-01-31 (then counted in days)
    #[arg(long, value_name = "COLUMN")]
    pub time: Option<String>,
    /// How time enters the covariance [default: metric]
    #[arg(long, value_name = "FORM")]
    pub space_time: Option<SpaceTimeName>,
    /// sphere takes longitude,latitude in degrees, and measures chords in km [default: plane]
    #[arg(long)]
    pub geometry: Option<GeometryName>,
    /// [default: exact up to 1,000 observations, else nngp]
    #[arg(long)]
    pub model: Option<ModelName>,
    /// exponential, matern, matern(1.5), gaussian, cauchy or spherical; with options axes or rotated, and sums, as
    /// in "matern(1.5, rotated) + exponential" [default: exponential]
    #[arg(long, value_name = "COVARIANCE")]
    pub cov: Option<String>,
    /// The standard deviation of known measurement error, on the modelled scale
    #[arg(long, value_name = "COLUMN|NUMBER", allow_negative_numbers = true)]
    pub error_sd: Option<String>,
    /// Relative precisions: the noise variance is nugget / weight + error^2
    #[arg(long, value_name = "COLUMN")]
    pub weights: Option<String>,
    /// A prior for beta, variance, range, decay, smoothness, nugget, ...: flat, normal(mean,sd), lognormal(mu,sigma),
    /// half_normal(sd), gamma(shape,rate), inv_gamma(shape,scale), uniform(a,b) or pc(value,probability). Repeatable
    #[arg(long, value_name = "NAME=DIST(..)")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub prior: Vec<String>,
    /// Holds a parameter fixed; vectors are comma-separated. Repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub fix: Vec<String>,
    /// nngp: earlier points that each point conditions on [default: 15, or 30 for a sum]. sfsa: earlier blocks [default: 5]
    #[arg(long, alias = "neighbours", value_name = "M", value_parser = count(0, u32::MAX.into()))]
    pub neighbors: Option<usize>,
    /// exact, nngp, sfsa: factor the covariance matrix for every proposal, even where the log likelihood could be
    /// interpolated to 1e-6
    #[arg(long)]
    #[serde(skip_serializing_if = "is_false")]
    pub always_factor: bool,
    /// nngp, sfsa: take more neighbours, or the exact model, if the approximation shifts a mean by over 0.25 standard
    /// deviations [default: on, unless you give --model or --neighbors]
    #[arg(long)]
    #[serde(skip_serializing_if = "is_false")]
    pub refine: bool,
    /// sfsa: the number of knots, 0 for none [default: 8]
    #[arg(long, value_name = "M", value_parser = count(0, u32::MAX.into()))]
    pub knots: Option<usize>,
    /// sfsa: where the knots go [default: kmeans]
    #[arg(long, value_name = "DESIGN")]
    pub knot_design: Option<KnotDesign>,
    /// sfsa: a table of knots, with the data's coordinate and time columns
    #[arg(long, value_name = "FILE", conflicts_with_all = ["knots", "knot_design"])]
    pub knots_file: Option<String>,
    /// sfsa: the number of blocks [default: one for 12 points]. fused: independent parts of the lattice, each
    /// with its own parameters [default: 1]
    #[arg(long, value_name = "K", value_parser = count(1, u32::MAX.into()))]
    pub blocks: Option<usize>,
    /// sfsa: equal cells, or compact clusters with equally many points [default: clustered]
    #[arg(long, value_name = "DESIGN")]
    pub block_design: Option<BlockDesign>,
    /// sfsa: the order of the blocks [default: sorted, or maxmin for one-point blocks]
    #[arg(long)]
    pub order: Option<OrderName>,
    /// spectral, mixture, fused: the nodes along each coordinate, then time; on the sphere only their product counts
    /// [default: detected from the data]
    #[arg(long, value_name = "AxB[xC]", value_parser = grid_size)]
    pub lattice: Option<GridSize>,
    /// spectral, mixture: the share of each axis's length added to keep opposite edges apart; 0 for periodic data [default:
    /// enough for the range]. fused: the margin around the data [default: 0.2 if it is scattered]
    #[arg(long, value_name = "F", value_parser = share, allow_negative_numbers = true)]
    pub padding: Option<f64>,
    /// spectral, mixture: drop frequencies whose density is below F times the nugget [default: 0, which keeps all]
    #[arg(long, value_name = "F", value_parser = share, allow_negative_numbers = true)]
    pub truncate: Option<f64>,
    /// mixture: the most components that it may use [default: 3]
    #[arg(long, value_name = "K", value_parser = count(1, MixtureSettings::MOST_COMPONENTS as u64))]
    pub components: Option<usize>,
    /// mixture: each cell takes one component, or their weighted mean [default: blend, or labels under --sampler gibbs]
    #[arg(long)]
    pub mixing: Option<MixingName>,
    /// fused, frk: levels of the bisquare basis; 0 leaves the lattice alone [default: 3, or fewer for small data]
    #[arg(long, value_name = "R", value_parser = count(0, 9))]
    pub resolutions: Option<usize>,
    /// fused, frk: the basis functions at each level, as in 16,64,225
    #[arg(long, value_name = "N,N,..", value_delimiter = ',', conflicts_with = "resolutions", value_parser = count(1, 1 << 20))]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub basis: Vec<usize>,
    /// fused, frk: the prior of the basis weights' covariance matrix [default: structured]
    #[arg(long, value_name = "FORM")]
    pub basis_covariance: Option<BasisCovarianceName>,
    /// fused, frk: columns with each observation's footprint, over which it is a mean; two on a line
    #[arg(long, value_name = "XMIN,XMAX,YMIN,YMAX", value_delimiter = ',')]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub area: Vec<String>,
    /// fused: keep only the cells with data, and those in these GeoJSON polygons or at this table's points
    #[arg(long, value_name = "FILE")]
    pub mask: Option<String>,
    /// fused: a table with the centre of each of your own cells; a point is in the nearest one's
    #[arg(long, value_name = "FILE", requires = "adjacency", conflicts_with_all = ["mask", "lattice", "padding"])]
    pub cells: Option<String>,
    /// fused: a table of neighbours, whose columns `from` and `to` are rows of --cells, counted from 1
    #[arg(long, value_name = "FILE", requires = "cells")]
    pub adjacency: Option<String>,
    /// fused: cells within this many steps are neighbours [default: 1]
    #[arg(long, alias = "neighbour-order", value_name = "N", value_parser = count(1, CarSettings::HIGHEST_ORDER as u64))]
    pub neighbor_order: Option<usize>,
    /// fused: whether a cell follows its neighbours' sum, as in the paper, or their mean, which suits uneven --cells
    /// [default: sum]
    #[arg(long, alias = "neighbour-weights", value_name = "FORM")]
    pub neighbor_weights: Option<NeighborWeights>,
    #[command(flatten)]
    #[serde(flatten)]
    pub table: TableFlags,
}

/// Like `--threads`, it changes no draw, so a run does not store it.
#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Cluster")]
pub struct RankFlags {
    /// Under mpirun, split each likelihood over this many ranks; for nngp, sfsa, and fused with --blocks
    #[arg(long, value_name = "N", default_value = "1", value_parser = count(1, 1 << 20))]
    pub ranks_per_chain: usize,
}

/// The thresholds of convergence.
#[derive(Args, Clone, Debug, Default, PartialEq, Serialize)]
pub struct CriteriaFlags {
    /// The smallest bulk and tail effective sample size that counts as converged [default: 400]
    #[arg(long, value_parser = |text: &str| above(text, 0.0))]
    pub ess: Option<f64>,
    /// The largest R-hat that counts as converged [default: 1.01]
    #[arg(long, value_parser = |text: &str| above(text, 1.0))]
    pub rhat: Option<f64>,
}

/// What `resume` may change, since no draw depends on it.
#[derive(Args, Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(next_help_heading = "Length")]
pub struct LengthFlags {
    /// Draws in each chain; with --until-converged, the cap [default: until converged, up to 20,000, or fewer for a mixture]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    pub draws: Option<usize>,
    /// Exit with status 3 if the cap or --max-time comes before convergence
    #[arg(long)]
    #[serde(skip_serializing_if = "is_false")]
    pub until_converged: bool,
    #[command(flatten)]
    #[serde(flatten)]
    pub criteria: CriteriaFlags,
    /// Stop sampling this long after the command starts, as in 90, 10m or 2h
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    pub max_time: Option<f64>,
    /// The time between checkpoints; fractions of a second work. Large ones are spaced further, to take
    /// 2% of the time [default: 2]
    #[arg(long, value_name = "TIME", value_parser = seconds)]
    pub checkpoint_every: Option<f64>,
}

#[derive(Args, Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(next_help_heading = "Chains")]
pub struct ChainFlags {
    /// [default: 4, or 1 with --chain-id]
    #[arg(long, value_name = "N", value_parser = count(1, 512))]
    pub chains: Option<usize>,
    /// Run only this chain, counted from 0, to merge with others later; needs --draws
    #[arg(long, value_name = "ID", value_parser = identifier())]
    pub chain_id: Option<u64>,
    /// The same seed gives the same draws at any thread count [default: 1]
    #[arg(long, value_parser = identifier())]
    pub seed: Option<u64>,
    /// All give the same posterior; auto is the fastest. gibbs and hmc are for spectral and mixture [default: auto]
    #[arg(long)]
    pub sampler: Option<SamplerName>,
    /// Warm-up sweeps in each chain [default: what the sampler needs]
    #[arg(long, value_name = "N", value_parser = count(0, MOST_SWEEPS))]
    pub warmup: Option<usize>,
    /// Sweeps for each draw kept [default: 1]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    pub thin: Option<usize>,
    /// Start each group of this many chains from one point, and report nested R-hat; for many short chains
    #[arg(long, value_name = "N", value_parser = count(1, 512))]
    pub superchain_size: Option<usize>,
    /// Store log p(y_i | the other y) for each draw and observation, for az.loo and loo::loo
    #[arg(long)]
    #[serde(skip_serializing_if = "is_false")]
    pub log_likelihood: bool,
    /// spectral, mixture, fused, frk: store the whole field at every Nth draw, or at none for 0 [default: 10 to 100]
    #[arg(long, value_name = "N", value_parser = count(0, MOST_SWEEPS))]
    pub field_thin: Option<usize>,
    /// Store the warm-up's draws too
    #[arg(long)]
    #[serde(skip_serializing_if = "is_false")]
    pub save_warmup: bool,
}
