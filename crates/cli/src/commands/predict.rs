//! `fieldwalk predict`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};
use fieldwalk::{Crs, Data, MOST_SWEEPS, PredictSettings, Quantity, Result, Session};

use crate::flags::{PlaceFlags, count, identifier};
use crate::output::OutputFlags;
use crate::spec_flags::{Reading, SpecFlags};
use crate::status::Status;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TargetName {
    Observation,
    Field,
    Mean,
}

#[derive(Args)]
#[command(
    about = "Predict at new points or over regions: the posterior predictive mean, sd and 95% \
         interval, as CSV, NetCDF or GeoTIFF"
)]
#[command(
    after_help = "Examples:\n  fieldwalk predict meuse.nc --at meuse_grid.csv -o zinc.csv\n  \
    fieldwalk predict run.nc --grid 500x300 --back-transform --exceed 500 -o map.csv\n  \
    fieldwalk predict image_run.nc --at image.nc -o filled.tif\n  \
    fieldwalk predict run.nc --over counties.geojson -o averages.csv"
)]
#[command(group = ArgGroup::new("simulated").args(["draws", "over"]).multiple(true))]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A new observation; the linear predictor without noise; or the expected response on its own
    /// scale [default: mean; for the gaussian family observation, or field with --over]
    #[arg(long)]
    target: Option<TargetName>,
    /// Undo the formula's log or square root
    #[arg(long)]
    back_transform: bool,
    /// Add the probability of exceeding this value, on the output's scale. Repeatable
    #[arg(
        long,
        value_name = "VALUE",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    exceed: Vec<f64>,
    /// mixture: add the local range and variance, the likeliest component and each one's weight
    #[arg(long)]
    local: bool,
    /// Add this many conditional simulations, which keep the dependence between points, as draw_1,
    /// draw_2, ...
    #[arg(long, value_name = "N", value_parser = count(1, 1_000_000))]
    draws: Option<usize>,
    /// The seed of the simulations [default: the run's]
    #[arg(long, requires = "simulated", value_parser = identifier())]
    seed: Option<u64>,
    /// Evenly thinned posterior draws to average over [default: 200,000 / observations, from 12 to
    /// 1,000]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    places: PlaceFlags,
    /// The time of a --grid or of --over, for a space-time model
    #[arg(
        long,
        value_name = "TIME",
        conflicts_with = "at",
        allow_hyphen_values = true
    )]
    at_time: Option<String>,
    #[command(flatten)]
    regions: RegionFlags,
    #[command(flatten)]
    table: SpecFlags<Reading>,
    #[command(flatten)]
    pub output: OutputFlags,
    /// Labels a .nc or .tif with this coordinate system, as in EPSG:28992 [default: that of --at,
    /// or of the data]
    #[arg(long, value_name = "EPSG:CODE", value_parser = crs)]
    crs: Option<Crs>,
}

#[derive(Args)]
#[command(next_help_heading = "Regions")]
struct RegionFlags {
    /// GeoJSON polygons in the data's coordinates: predict each one's average. With --at, it is the
    /// plain mean over that table's points inside, which may then have covariates
    #[arg(long, value_name = "FILE", conflicts_with_all = ["grid", "bounds", "local"])]
    over: Option<PathBuf>,
    /// The property that names a region [default: name, or else its id or number]
    #[arg(long, value_name = "PROPERTY", requires = "over")]
    region_name: Option<String>,
    /// The points that stand for each region [default: 400]
    #[arg(long, value_name = "N", requires = "over", conflicts_with = "at", value_parser = count(1, 1_000_000))]
    region_points: Option<usize>,
    /// The joint draws behind sd and the quantiles [default: 400]
    #[arg(long, value_name = "N", requires = "over", value_parser = count(2, 1_000_000))]
    region_draws: Option<usize>,
}

fn crs(text: &str) -> std::result::Result<Crs, String> {
    Crs::parse(text).ok_or("give an EPSG code, as in EPSG:28992".into())
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments {
        places, regions, ..
    } = arguments;
    let mut settings = PredictSettings::default();
    settings.at = places.at.map(Data::File);
    settings.grid = places.grid.map(|size| size.0);
    settings.bounds = places.bounds;
    settings.over = regions.over;
    settings.region_name = regions.region_name;
    settings.region_points = regions.region_points;
    settings.region_draws = regions.region_draws;
    settings.at_time = arguments.at_time;
    settings.target = arguments.target.map(|name| match name {
        TargetName::Observation => Quantity::Observation,
        TargetName::Field => Quantity::Field,
        TargetName::Mean => Quantity::Mean,
    });
    settings.back_transform = arguments.back_transform;
    settings.exceed = arguments.exceed;
    settings.local = arguments.local;
    settings.draws = arguments.draws;
    settings.seed = arguments.seed;
    settings.posterior_draws = arguments.posterior_draws;
    settings.reading = arguments.table.spec.model.reading;
    settings.crs = arguments.crs;
    session
        .open(arguments.run)?
        .predict_to(&settings, arguments.output.text())?;
    Ok(Status::Done)
}
