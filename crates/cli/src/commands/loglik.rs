//! `fieldwalk loglik`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_models::Method;
use serde_json::json;

use crate::console::Console;
use crate::failure::{Failure, Result, Status};
use crate::flags::{ModelFlags, ModelName};
use crate::output::{print, print_json};
use crate::reader::Reader;

/// Where nngp suits the data, its log likelihood is seldom further than this from the exact one.
const TOLERATED_ERROR: f64 = 5.0;

#[derive(Args)]
#[command(about = "The full log-likelihood at fixed parameters; beta, unless fixed, is at its GLS value")]
#[command(
    after_help = "Example:\n  fieldwalk loglik meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y \\\n    \
    --fix variance=0.15 --fix range=0.3 --fix nugget=0.05"
)]
pub struct Arguments {
    /// The observations: CSV, Parquet, Excel, GeoJSON points, NetCDF or GeoTIFF; - is the standard input
    data: Option<PathBuf>,
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: ModelFlags,
}

pub fn run(mut arguments: Arguments) -> Result<Status> {
    let (flags, console) = (&mut arguments.model, Console::LOUD);
    let (table, rows) = flags.read_data(arguments.data.as_deref(), console)?;
    let dataset = Reader::new(flags)?.training(&table, rows, console)?;
    drop(table);
    flags.resolve_for(&dataset, console)?;
    let model = dataset.build(flags)?;
    crate::memory::require(model.memory(0) as f64, |share| {
        format!("try --model nngp, or {:.0}% of the data", 100.0 * share)
    })?;
    let mut value = model.log_likelihood().map_err(|error| Failure::from(error).about("--fix"))?;
    if flags.refine && dataset.count_sites(flags) <= Method::LARGEST_REFINED_EXACT {
        let exact = ModelFlags { model: Some(ModelName::Exact), neighbors: None, ..flags.clone() };
        if let Ok(better) = dataset.build(&exact)?.log_likelihood()
            && (better - value).abs() > TOLERATED_ERROR
        {
            let error = (better - value).abs();
            console.note(format_args!("nngp would be off by {error:.1}, so this is the exact model's value"));
            (value, *flags) = (better, exact);
        }
    }
    console.say(format_args!("Model: {}; {} observations", flags.headline(), dataset.len()));
    if arguments.json { print_json(&json!({"loglik": value})) } else { print(format_args!("{value}\n")) }?;
    Ok(Status::Done)
}
