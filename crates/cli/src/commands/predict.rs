//! `fieldwalk predict`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use fieldwalk::{Crs, Data, MOST_SWEEPS, PredictSettings, Quantity, Result, Session};

use crate::command::flags::{PlaceFlags, count, identifier};
use crate::command::output::OutputFlags;
use crate::command::spec_flags::{Reading, SpecFlags};
use crate::command::stack_flags::StackFlags;
use crate::command::status::Status;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum TargetName {
    Observation,
    Field,
    Mean,
}

#[derive(Args)]
#[command(
    about = "Predict at new points, over regions or in total: the posterior predictive mean, sd \
         and interval, as CSV, NetCDF, GeoTIFF, GeoJSON, GeoPackage or Parquet. An areal model \
         gives its own regions"
)]
#[command(
    after_help = "Examples:\n  fieldwalk predict meuse.nc --at meuse_grid.csv -o zinc.csv\n  \
    fieldwalk predict run.nc --grid 500x300 --back-transform --exceed 500 -o map.csv\n  \
    fieldwalk predict exponential.nc matern.nc --at new.csv -o stacked.csv\n  \
    fieldwalk predict image_run.nc --at image.nc -o filled.tif\n  \
    fieldwalk predict run.nc --at dem.tif --mask city.gpkg --back-transform -o lead.tif\n  \
    fieldwalk predict run.nc --over counties.geojson -o averages.csv\n  \
    fieldwalk predict areal_run.nc --exceed 1.5 -o rates.geojson\n  \
    fieldwalk predict run.nc --at cells.csv --at-time 2015..2019:2 --total --cell-area 4 --by year"
)]
pub struct Arguments {
    #[command(flatten)]
    stack: StackFlags,
    /// A new observation; the linear predictor without noise; or the expected response on its own
    /// scale [default: mean; for the gaussian family observation, or field with --over, unless
    /// there is --total or --by]
    #[arg(long)]
    target: Option<TargetName>,
    /// Undo the response's outer monotone steps, such as a log, a power, a logit or scale()
    #[arg(long)]
    back_transform: bool,
    /// The probability of the central interval [default: 0.95]
    #[arg(long, value_name = "P")]
    level: Option<f64>,
    /// Add the quantiles at these probabilities, as in 0.1,0.5,0.9
    #[arg(long, value_name = "P,P", value_delimiter = ',')]
    quantiles: Vec<f64>,
    /// Copy these columns of --at to the output
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    keep_columns: Vec<String>,
    /// Add the probability of exceeding this value, on the output's scale. Repeatable
    #[arg(
        long,
        value_name = "VALUE",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    exceed: Vec<f64>,
    /// Add each coefficient of field(x), with its probability of being positive. For a covariance that
    /// varies by place, add the local range and sd, the likeliest component and each one's weight
    #[arg(long)]
    local: bool,
    /// Add this many conditional simulations, which keep the dependence between points, as draw_1,
    /// draw_2, ...
    #[arg(long, value_name = "N", value_parser = count(1, 1_000_000))]
    draws: Option<usize>,
    /// The seed of the simulations [default: the run's]
    #[arg(long, value_parser = identifier())]
    seed: Option<u64>,
    /// Evenly thinned posterior draws to average over, with no shortcuts [default: 200,000 /
    /// observations, from 12 to 1,000, or a few weighted ones that stand for them]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    places: PlaceFlags,
    /// A grid of square cells with this side, in the units of the run's coordinates
    #[arg(long, value_name = "S", conflicts_with_all = ["at", "grid", "over"])]
    cell_size: Option<f64>,
    /// Predict only inside these polygons, which a grid then covers by default
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// For a space-time model, predict every point at this time. Repeatable, or FROM..TO:STEP
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at_time: Vec<String>,
    #[command(flatten)]
    totals: TotalFlags,
    #[command(flatten)]
    regions: RegionFlags,
    #[command(flatten)]
    table: SpecFlags<Reading>,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    maps: MapFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Maps")]
struct MapFlags {
    /// Labels a raster or a vector file with this coordinate system, as in EPSG:28992. Nothing is
    /// reprojected [default: that of --at, or of the run]
    #[arg(long, value_name = "CRS", value_parser = crs)]
    crs: Option<Crs>,
    /// The response's units, for a raster to state [default: the data's, if it had any]
    #[arg(long, value_name = "UNITS")]
    units: Option<String>,
    /// Store 32-bit floats in a .tif or .nc, which halves it
    #[arg(long)]
    float32: bool,
    /// In a .nc, put the simulations of --draws in one variable, along a dimension `draw`
    #[arg(long, requires = "draws")]
    draw_dimension: bool,
    /// Name a raster's figures pred_mean, pred_q2_5 and so on, as the CF conventions and xarray prefer
    #[arg(long)]
    plain_names: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Totals and groups")]
struct TotalFlags {
    /// Add up the points, each times its area, with the sum's joint uncertainty
    #[arg(long)]
    total: bool,
    /// Each point's area in a total, or its weight in a mean [default: 1]
    #[arg(long, value_name = "COLUMN|NUMBER")]
    cell_area: Option<String>,
    /// Give the mean, or with --total the total, for each value of this column. Repeatable
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    by: Vec<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Regions")]
struct RegionFlags {
    /// Polygons in any vector format and system: predict each one's average. With --at, it is the
    /// plain mean over that table's points inside, which may then have covariates
    #[arg(long, value_name = "FILE", conflicts_with_all = ["grid", "bounds", "local"])]
    over: Option<PathBuf>,
    /// The property that names a region [default: name, or else its id or number]
    #[arg(long, value_name = "PROPERTY", requires = "over")]
    region_name: Option<String>,
    /// The points that stand for each region [default: 400]
    #[arg(long, value_name = "N", requires = "over", conflicts_with = "at", value_parser = count(1, 1_000_000))]
    region_points: Option<usize>,
    /// The joint draws behind the sd and quantiles of a region, a group or a total [default: 400]
    #[arg(long, value_name = "N", value_parser = count(2, 1_000_000))]
    region_draws: Option<usize>,
}

fn crs(text: &str) -> std::result::Result<Crs, String> {
    Crs::parse(text)
        .ok_or("give an EPSG code, as in EPSG:28992, well-known text or a PROJ string".into())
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
    settings.at_times = arguments.at_time;
    settings.total = arguments.totals.total;
    settings.cell_area = arguments.totals.cell_area;
    settings.by = arguments.totals.by;
    settings.level = arguments.level;
    settings.quantiles = arguments.quantiles;
    settings.keep_columns = arguments.keep_columns;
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
    settings.cell_size = arguments.cell_size;
    settings.mask = arguments.mask;
    settings.crs = arguments.maps.crs;
    settings.units = arguments.maps.units;
    settings.float32 = arguments.maps.float32;
    settings.draw_dimension = arguments.maps.draw_dimension;
    settings.plain_names = arguments.maps.plain_names;
    (arguments.stack.open(session)?).predict_to(&settings, arguments.output.text())?;
    Ok(Status::Done)
}
