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

use crate::batch::{Earlier, Seat, isolated, side_by_side};
use crate::cluster::Intent;
use crate::config;
use crate::console::Console;
use crate::description::Description;
use crate::failure::{Failure, Result, Status, refuse};
use crate::flags::count;
use crate::output::{OutputFlags, TextOutput, lock, print, unwritable};
use crate::scoring::Scored;
use crate::session::Session;
use crate::slurm::{Job, JobKind, Scripts, SlurmFlags, word};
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
    #[command(flatten)]
    slurm: SlurmFlags,
    /// Fit only this cell, counted from 1, as one job of several; a last run without the flag gathers them
    #[arg(long, value_name = "N", conflicts_with = "slurm", value_parser = count(1, 1 << 20))]
    cell: Option<usize>,
}

impl Arguments {
    pub fn intent(&self) -> Intent<'_> {
        Intent { is_own_part: self.cell.is_some(), writes: self.output.output.as_deref() }
    }
}

fn write_scripts(arguments: &Arguments, kind: JobKind, plan: &Plan, folder: &Path) -> Result<()> {
    let (scripts, cells) = (Scripts::beside(folder, arguments.output.force)?, plan.cells.len());
    let bytes =
        |keys: &Table| session_of(keys).map(|(session, _)| session.memory_bytes(session.chain_count()));
    let all = Vec::from_iter(plan.cells.iter().map(bytes));
    let Some(most) = all.iter().flatten().copied().reduce(f64::max) else {
        return all.into_iter().try_for_each(|bytes| bytes.map(drop));
    };
    let study = format!(
        "set -- \"$fieldwalk\" study {} -o {}",
        word(&scripts.folder.join("study.toml"))?,
        word(folder)?
    );
    let jobs = match kind {
        JobKind::Mpi => vec![Job::mpi(arguments.slurm.tasks.unwrap_or(cells), &study)],
        JobKind::Array => vec![
            Job::array("cells", 1, cells, &arguments.slurm, format!("{study} --cell \"$part\"")),
            Job::single("gather", study),
        ],
    };
    if folder.join("runs").exists() {
        Console::LOUD.note(format_args!(
            "the jobs will reuse the finished cells in {}; to start over, move it away",
            folder.display()
        ));
    }
    // A study goes on past a cell that fails.
    scripts.write(
        &[("study.toml", Plan::read(&std::path::absolute(&arguments.study)?)?.to_toml())],
        &jobs,
        "afterany",
        (1, most),
    )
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
    if let Some(kind) = arguments.slurm.slurm {
        return write_scripts(arguments, kind, &plan, folder).map(|()| Status::Done);
    }
    if arguments.cell.is_some_and(|cell| cell > plan.cells.len()) {
        refuse!("{} has {} cells; give --cell one of them", arguments.study.display(), plan.cells.len());
    }
    std::fs::create_dir_all(&runs).map_err(|cause| unwritable(folder, cause))?;
    if let Some(cell) = arguments.cell {
        let figures =
            isolated(1, || run_cell(&plan.cells[cell - 1], folder, arguments.output.force, Seat::HERE))?;
        return Ok(figures.map_or(Status::Interrupted, |_| Status::Done));
    }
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
    let job = |cell: usize, seat: Seat| run_cell(&plan.cells[cell], folder, arguments.output.force, seat);
    let results = side_by_side((plan.cells.len(), rayon::current_num_threads()), |_| [1; 2], job, announce);

    TextOutput(Some(&table)).write(|out| results::write_csv(out, &plan, &results))?;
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

/// A cell's fit, and its table to score on.
fn session_of(keys: &Table) -> Result<(Session, Option<PathBuf>)> {
    let mut keys = keys.clone();
    let test = keys.remove(TEST).map(|path| PathBuf::from(config::typed(&path)));
    Ok((Session::prepare(config::parse_table::<Description>(&keys)?, Console::QUIET)?, test))
}

/// Fits a cell, or carries it on, or finds it done. `None` if it was interrupted.
fn run_cell(keys: &Table, folder: &Path, afresh: bool, seat: Seat) -> Result<Option<Figures>> {
    let (console, (session, test)) = (Console::QUIET, session_of(keys)?);

    // Named by what it is, so that finished cells survive edits to the grid and a move of the folder.
    let mut typed: Vec<String> = keys
        .iter()
        .filter(|(key, _)| *key != "data" && *key != TEST)
        .map(|(key, value)| format!("{key}={value}\n"))
        .collect();
    typed.sort();
    let file = format!("runs/{}.nc", session.identity(&typed.concat()));
    let path = folder.join(&file);
    // Ranks have a cell each, and memory of their own.
    let _room = crate::cluster::world()
        .is_none()
        .then(|| crate::memory::reserve(session.memory_bytes(session.chain_count())));
    if !session.complete(&path, if afresh { Earlier::Replaced } else { Earlier::Kept }, seat)? {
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
            Scored::of_file(&Fitted::open(&path, console)?, (&test, &Default::default()), None, console)
        })
        .transpose()?;
    Ok(Some(Figures {
        file,
        converged: verdict.converged(),
        doubts: stored::cautions(&path, &*run, Some(&draws))?.grave().map(str::to_owned).collect(),
        draws: draws.per_chain(),
        rhat: verdict.largest_rhat(),
        ess_bulk: least(|summary| summary.ess_bulk),
        ess_tail: least(|summary| summary.ess_tail),
        seconds: run.seconds(),
        scores: scores.map(|scores| scores.model.means()),
    }))
}
