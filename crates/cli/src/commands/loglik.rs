//! `fieldwalk loglik`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Result, Session};
use serde_json::json;

use crate::command::output::print_result;
use crate::command::spec_flags::{Model, SpecFlags};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "The full log-likelihood at fixed parameters; beta, unless fixed, is at its GLS value"
)]
#[command(
    after_help = "Example:\n  fieldwalk loglik meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" \
         --coords x,y \\\n    --fix variance=0.15 --fix range=0.3 --fix nugget=0.05"
)]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    model: SpecFlags<Model<true>>,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let value = session.log_likelihood(&arguments.model.spec)?;
    print_result(
        arguments.json,
        json!({"loglik": value}),
        format_args!("{value}\n"),
    )?;
    Ok(Status::Done)
}
