//! `fieldwalk summary`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{Draws, POSTERIOR, RunFile, Source, read_draws};
use serde_json::json;

use crate::console::Console;
use crate::failure::{Result, Status, refuse};
use crate::flags::{CriteriaFlags, count};
use crate::output::{print, print_json};
use crate::point_estimate::{PointEstimate, is_estimate};
use crate::posterior_table::{Nested, table};
use crate::stored;

#[derive(Args)]
#[command(about = "Summarise a run, finished or live, or any InferenceData file, and judge its convergence")]
#[command(after_help = "Example:\n  fieldwalk summary run.nc --json")]
pub struct Arguments {
    /// A run file, or a NetCDF file from ArviZ or PyMC
    run: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    criteria: CriteriaFlags,
    /// Report nested R-hat, for chains that shared a start in consecutive groups of this size [default: as fitted]
    #[arg(long, value_name = "N", value_parser = count(1, 1 << 20))]
    superchain_size: Option<usize>,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (path, console) = (&arguments.run, Console::LOUD);
    let (draws, run): (Draws, Option<Box<dyn Source>>) = match stored::open_journal(path, console)? {
        Some(journal) => (Draws::of(&journal, POSTERIOR)?, Some(Box::new(journal))),
        None => match RunFile::open(path).ok() {
            Some(run) if is_estimate(run.header()) => {
                let cautions = stored::cautions(path, &run, None)?;
                PointEstimate::of(&run)?.print(arguments.json, &cautions)?;
                cautions.warn(console, !arguments.json, |_| true);
                return Ok(Status::Done);
            }
            run => {
                let labelled = run.as_ref().map(|run| run.schema().labelled_names()).unwrap_or_default();
                (read_draws(path, POSTERIOR)?.with_labelled(labelled), run.map(|run| Box::new(run) as _))
            }
        },
    };
    let description = run.as_ref().and_then(|run| stored::description(path, run.header()).ok());
    let cautions =
        run.map(|run| stored::cautions(path, &*run, Some(&draws))).transpose()?.unwrap_or_default();
    let (description, chains) = (description.unwrap_or_default(), draws.chain_labels().len());
    let criteria = arguments.criteria.or(description.criteria());
    let divides = |size: &usize| chains % size == 0 && chains >= 2 * size;
    if let Some(size) = arguments.superchain_size.filter(|size| !divides(size)) {
        refuse!("--superchain-size {size} must divide the file's {chains} chains into two groups or more");
    }
    let size = arguments.superchain_size.or(description.chains.superchain_size).filter(divides);
    let (verdict, nested) =
        (Verdict::new(&draws, criteria), size.map(|size| Nested::new(&draws, size, criteria.rhat)));
    if arguments.json {
        let mut variables = json!(verdict.summaries);
        for (at, rhat) in nested.iter().flat_map(|nested| nested.rhats.iter().enumerate()) {
            variables[at]["rhat_nested"] = json!(rhat);
        }
        for at in (0..draws.names().len()).filter(|&at| !draws.is_judged(at)) {
            variables[at]["judged"] = json!(false);
        }
        let warnings: Vec<String> = verdict.concerns.iter().map(ToString::to_string).collect();
        let (converged, draws) = (verdict.converged(), draws.per_chain());
        let mut keys = json!({"converged": converged, "chains": chains, "draws": draws, "warnings": warnings, "variables": variables});
        cautions.add_keys(&mut keys);
        print_json(&keys)?;
    } else {
        print(table(&verdict, &draws, nested.as_ref(), &cautions))?;
    }
    cautions.warn(console, !arguments.json, |_| true);
    verdict.concerns.iter().for_each(|concern| console.warn(concern));
    Ok(Status::Done)
}
