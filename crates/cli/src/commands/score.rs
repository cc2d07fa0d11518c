//! `fieldwalk score`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_models::Scores;

use crate::console::{Console, aligned};
use crate::failure::{Result, Status};
use crate::flags::{MOST_SWEEPS, count};
use crate::output::{print, print_json};
use crate::posterior_table::rounded;
use crate::scoring::Scored;
use crate::stored::Fitted;
use crate::table_flags::TableFlags;

#[derive(Args)]
#[command(
    about = "Score a run's predictions of held-out observations, on the modelled scale, beside plain least squares"
)]
#[command(after_help = "Example:\n  fieldwalk score run.nc --on test.csv")]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A table or raster with the response, coordinates and covariates
    #[arg(long, value_name = "FILE")]
    on: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Evenly thinned posterior draws to average over [default: as for predict]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    table: TableFlags,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let fitted = Fitted::open(&arguments.run, Console::LOUD)?;
    let scored = Scored::of_file(
        &fitted,
        (&arguments.on, &arguments.table),
        arguments.posterior_draws,
        Console::LOUD,
    )?;
    if arguments.json {
        print_json(&scored.to_json())?;
    } else {
        let shown = |value: f64| rounded(Some(value), Some(0.1 * value));
        let row = |at: usize| {
            let plain = format!("(least squares {})", shown(scored.least_squares.means()[at]));
            vec![Scores::NAMES[at].to_owned(), shown(scored.model.means()[at]), plain]
        };
        let count = vec!["n".into(), scored.model.count().to_string(), String::new()];
        print(aligned(&Vec::from_iter((0..Scores::NAMES.len()).map(row).chain([count])), 3))?;
    }
    scored.warn_if_beaten(Console::LOUD);
    Ok(Status::Done)
}
