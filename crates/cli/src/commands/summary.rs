//! `fieldwalk summary`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{AsFlags, Result, Session, Summarised, SummarySettings};

use crate::command::console::with_doubts_last;
use crate::command::flags::count;
use crate::command::output::print_result;
use crate::command::spec_flags::{Criteria, SpecFlags};
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Summarise a run, finished or live, or any InferenceData file, and judge its \
             convergence"
)]
#[command(after_help = "Example:\n  fieldwalk summary run.nc --json")]
pub struct Arguments {
    /// A run file, or a NetCDF file from ArviZ or PyMC
    run: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    criteria: SpecFlags<Criteria>,
    /// Report nested R-hat, for chains that shared a start in consecutive groups of this size
    /// [default: as fitted]
    #[arg(long, value_name = "N", value_parser = count(1, 1 << 20))]
    superchain_size: Option<usize>,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments {
        run,
        json,
        criteria,
        superchain_size,
    } = arguments;
    let mut settings = SummarySettings::default();
    settings.ess = criteria.spec.length.ess;
    settings.rhat = criteria.spec.length.rhat;
    settings.superchain_size = superchain_size;
    with_doubts_last(!json, || match session.summarise(run, &settings)? {
        Summarised::Posterior(summary) => {
            print_result(json, summary.to_json(), summary.to_text(&AsFlags))
        }
        Summarised::Estimate(estimate) => {
            print_result(json, estimate.to_json(), estimate.to_text(&AsFlags))
        }
    })?;
    Ok(Status::Done)
}
