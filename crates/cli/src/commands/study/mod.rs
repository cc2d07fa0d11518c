//! `fieldwalk study`.

mod plan;
mod results;

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_chains::diagnostics::{Summary, Verdict};
use fieldwalk_chains::{Draws, POSTERIOR};
use plan::{Plan, TEST};
use results::Figures;
use toml::Table;

use super::score;
use crate::batch::side_by_side;
use crate::config;
use crate::console::Console;
use crate::description::Description;
use crate::failure::{Failure, Result, Status, refuse};
use crate::output::{OutputFlags, TableOutput, lock, print, unwritable};
use crate::session::Session;
use crate::stored::{self, Fitted};

#[derive(Args)]
#[command(about = "Fit a grid of models, samplers, settings and seeds, and rank them")]
#[command(
    after_help = "The file has fit's keys, an optional `test` table to score on, lists of values to cross under [grid], \
    and optional [[case]] tables.\nRun the same command again to carry on where it stopped; --force starts over.\n\n\
    Example:\n  fieldwalk study examples/samplers.toml -o samplers"
)]
pub struct Arguments {
    /// The study's TOML file
    study: PathBuf,
    #[command(flatten)]
    output: OutputFlags,
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (console, plan, folder) =
        (Console::LOUD, Plan::read(&arguments.study)?, arguments.output.required("results")?);
    let (runs, table) = (folder.join("runs"), folder.join("results.csv"));
    if table.exists() && !runs.exists() && !arguments.output.force {
        refuse!(
            "{} exists and is not a study's; replace it with --force, or give -o another folder",
            table.display()
        );
    }
    std::fs::create_dir_all(&runs).map_err(|cause| unwritable(folder, cause))?;
    let _sole_owner = lock(&runs.join("study"))?;

    // One thread a cell, so that the cells' times compare.
    let announce = |cell: usize, result: &Result<Figures>| {
        let settings = Vec::from_iter(plan.settings(cell).into_iter().filter(|value| !value.is_empty()));
        let label = format!("cell {} of {} ({})", cell + 1, plan.cells.len(), settings.join(", "));
        match result {
            Err(failure) => console.warn(format_args!("{label} failed: {}", failure.message)),
            Ok(_) => console.say(format_args!("{label} is done")),
        }
    };
    let job = |cell: usize| run_cell(&plan.cells[cell], folder, arguments.output.force);
    let results = side_by_side((plan.cells.len(), rayon::current_num_threads()), |_| 1, job, announce);

    TableOutput(Some(&table)).write(|out| results::write_csv(out, &plan, &results))?;
    print(results::ranked_table(&plan, &results))?;
    console.say(format_args!("Wrote {}.", table.display()));
    if results.iter().any(Option::is_none) {
        console.say("Interrupted. Run the same command, without --force, to carry on.");
        return Ok(Status::Interrupted);
    }
    if results.iter().flatten().all(Result::is_err) {
        Err(Failure::run("every cell failed"))
    } else {
        Ok(Status::Done)
    }
}

/// Fits a cell, or carries it on, or finds it done. `None` if it was interrupted.
fn run_cell(keys: &Table, folder: &Path, afresh: bool) -> Result<Option<Figures>> {
    let (console, mut keys) = (Console::QUIET, keys.clone());
    let test = keys.remove(TEST).map(|path| PathBuf::from(config::typed(&path)));
    let session = Session::prepare(config::parse_table::<Description>(&keys)?, console)?;

    // Named by what it is, so that finished cells survive edits to the grid and a move of the folder.
    let mut typed: Vec<String> = keys
        .iter()
        .filter(|(key, _)| *key != "data")
        .map(|(key, value)| format!("{key}={value}\n"))
        .collect();
    typed.sort();
    let file = format!("runs/{}.nc", session.identity(&typed.concat()));
    let path = folder.join(&file);
    if !session.complete(&path, afresh)? {
        return Ok(None);
    }
    let run = stored::open(&path, console)?;
    let draws = Draws::of(&*run, POSTERIOR)?;
    let verdict = Verdict::new(&draws, stored::description(&path, run.header())?.criteria());
    let least = |ess: fn(&Summary) -> Option<f64>| {
        verdict.judged().filter_map(|(_, one)| ess(one)).min_by(f64::total_cmp)
    };
    let scores = test
        .map(|test| {
            score::scores(&Fitted::open(&path, console)?, (&test, &Default::default()), None, console)
        })
        .transpose()?;
    Ok(Some(Figures {
        file,
        converged: verdict.converged(),
        draws: draws.per_chain(),
        rhat: verdict.largest_rhat(),
        ess_bulk: least(|summary| summary.ess_bulk),
        ess_tail: least(|summary| summary.ess_tail),
        seconds: run.seconds(),
        scores: scores.map(|scores| scores.model.means()),
    }))
}
