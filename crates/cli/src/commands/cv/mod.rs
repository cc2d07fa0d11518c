//! `fieldwalk cv`.

mod results;

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use fieldwalk_chains::diagnostics::Verdict;
use fieldwalk_chains::{Draws, POSTERIOR};
use fieldwalk_data::Table;
use fieldwalk_models::Split;
use results::Fold;

use crate::batch::{Earlier, Seat, side_by_side};
use crate::console::Console;
use crate::dataset::{Dataset, sites};
use crate::description::Description;
use crate::failure::{Failure, Result, Status, refuse};
use crate::flags::count;
use crate::memory;
use crate::output::{TextOutput, lock, unwritable};
use crate::reader::Reader;
use crate::scale::Scale;
use crate::scoring::Scored;
use crate::session::Session;
use crate::stored::Fitted;

const FOLDS: usize = 5;
const BLOCKS_A_FOLD: usize = 5;

#[derive(Clone, Copy, ValueEnum)]
enum SplitName {
    /// Single observations: how well it interpolates between near neighbours
    Random,
    /// Compact blocks of space: how well it predicts across gaps
    Blocks,
}

#[derive(Args)]
#[command(about = "Cross-validate a model, at random or in spatial blocks, beside plain least squares")]
#[command(after_help = "Run the same command again to carry on after an interruption.\n\nExample:\n  \
    fieldwalk cv meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y --split blocks")]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Each is held out in turn [default: 5]
    #[arg(long, value_name = "K", value_parser = count(2, 10_000))]
    folds: Option<usize>,
    /// How observations are dealt into folds, by --seed [default: random, or blocks with --split-blocks]
    #[arg(long)]
    split: Option<SplitName>,
    /// The blocks in all; fewer make wider gaps [default: 5 for each fold]
    #[arg(long, value_name = "N", value_parser = count(2, u32::MAX.into()))]
    split_blocks: Option<usize>,
    /// Keep each fold's run, and predictions.csv, in this folder
    #[arg(short = 'o', long, value_name = "DIR", alias = "output")]
    pub keep: Option<PathBuf>,
    /// Fit the folds again, even if they are finished
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    description: Description,
}

struct Plan {
    description: Description,
    table: Table,
    /// The complete rows, and the fold of each.
    rows: Vec<usize>,
    folds: Vec<usize>,
    count: usize,
    split: Split,
    /// That of a fit to all the data, which bounds a fold's.
    bytes: f64,
    identity: String,
}

/// The flags that decide the draws. The data's own numbers stand for its path.
fn settings(description: &Description) -> String {
    let mut essential = Description { data: None, ..description.clone() };
    (essential.length.checkpoint_every, essential.model.refine) = (None, false);
    essential.to_toml()
}

impl Plan {
    fn new(arguments: &Arguments) -> Result<Self> {
        let (console, mut description, count) =
            (Console::LOUD, arguments.description.clone(), arguments.folds.unwrap_or(FOLDS));
        let split = match (arguments.split, arguments.split_blocks) {
            (Some(SplitName::Random), Some(_)) => refuse!("--split-blocks needs --split blocks"),
            (_, Some(blocks)) if blocks < count => {
                refuse!("--split-blocks {blocks} is fewer than the {count} --folds; give at least that many")
            }
            (Some(SplitName::Random) | None, None) => Split::Random,
            (_, blocks) => Split::Blocks(blocks.unwrap_or(BLOCKS_A_FOLD * count)),
        };
        description.resolve_run()?;
        let (table, rows) = description.model.read_data(description.data.as_deref(), console)?;
        let split =
            if let Split::Blocks(blocks) = split { Split::Blocks(blocks.min(rows.len())) } else { split };
        // All the data is only checked, and its size picks the model that `fit` would.
        let whole = Session::of_rows(description.clone(), &table, rows, console, |_, _| ())?;
        description.model.model = whole.description.model.model;
        description.model.refine = whole.description.model.refine;
        let Dataset { coordinates, times, rows, .. } =
            Dataset::from_header(&whole.header, &description.model)?;
        let folds =
            split.folds(&sites(&description.model, &coordinates, times.as_ref()), count, description.seed());
        if (0..count).any(|fold| !folds.contains(&fold)) {
            refuse!("{} has too few observations or places for {count} folds; lower --folds", table.source());
        }
        console.say(format_args!(
            "Model: {}; {} observations in {count} folds",
            whole.description.model.headline(),
            rows.len()
        ));
        let (bytes, identity) = (
            whole.memory_bytes(whole.settings().chains.len()),
            whole.identity(&format!("{}{count}{split:?}", settings(&description))),
        );
        drop(whole);
        let plan = Self { description, table, rows, folds, count, split, bytes, identity };
        (0..count).try_for_each(|fold| plan.session(fold).map(drop)).map(|()| plan)
    }

    /// Levels, scalings, priors and lattices all come from the other folds' rows alone.
    fn session(&self, fold: usize) -> Result<Session> {
        Session::of_rows(
            self.description.clone(),
            &self.table,
            self.rows_where(fold, false),
            Console::QUIET,
            |_, _| (),
        )
        .map_err(|failure| {
            let context = format!("without the rows of fold {}", fold + 1);
            Failure {
                message: format!(
                    "{}. Or try more --folds or --split-blocks, or another --seed",
                    failure.message
                ),
                ..failure
            }
            .about(context)
        })
    }

    fn rows_where(&self, fold: usize, is_held: bool) -> Vec<usize> {
        self.rows
            .iter()
            .zip(&self.folds)
            .filter(|(_, own)| (**own == fold) == is_held)
            .map(|(row, _)| *row)
            .collect()
    }

    /// `None` if it was interrupted.
    fn run_fold(&self, fold: usize, folder: &Path, afresh: bool, seat: Seat) -> Result<Option<Fold>> {
        let (console, table) = (Console::QUIET, &self.table);
        let session = self.session(fold)?;
        let path =
            folder.join(format!("fold-{}-{}.nc", fold + 1, session.identity(&settings(&self.description))));
        if !session.complete(&path, if afresh { Earlier::Replaced } else { Earlier::Extended }, seat)? {
            return Ok(None);
        }
        let fitted = Fitted::open(&path, console)?;
        let reader = Reader::of_run(&fitted.description.model, fitted.source.header(), &Default::default())?;
        let (held, mut predictions) = (self.rows_where(fold, true), Vec::new());
        let rows = reader.rows_with_known_levels(table, &held)?;
        let scored =
            Scored::new((&fitted, &reader), (table, &rows), None, console, |rows, observed, predicted| {
                for ((row, observed), one) in rows.iter().zip(observed).zip(predicted) {
                    predictions.push((
                        *row,
                        [vec![*observed], Scale(fieldwalk_data::Inverse::Identity).figures(one, &[])]
                            .concat(),
                    ));
                }
            })?;
        let draws = Draws::of(&*fitted.source, POSTERIOR)?;
        let converged = Verdict::new(&draws, fitted.description.criteria()).converged();
        let doubts =
            fitted.cautions(&draws)?.grave().map(|doubt| format!("fold {}: {doubt}", fold + 1)).collect();
        Ok(Some(Fold {
            scored,
            converged,
            doubts,
            is_cut_short: !crate::stored::is_finished(fitted.source.header()),
            unseen: held.len() - rows.len(),
            predictions,
        }))
    }
}

/// Where folds wait if they are not to be kept: in the working folder, or failing that the temporary one.
fn working_folder(identity: &str) -> PathBuf {
    let name = PathBuf::from(format!(".fieldwalk-cv-{identity}"));
    if std::fs::create_dir_all(&name).is_ok() { name } else { std::env::temp_dir().join(name) }
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (console, plan) = (Console::LOUD, Plan::new(arguments)?);
    let folder = arguments.keep.clone().unwrap_or_else(|| working_folder(&plan.identity));
    let (runs, table) = (folder.join("folds"), folder.join("predictions.csv"));
    if table.exists() && !runs.exists() && !arguments.force {
        refuse!(
            "{} exists and is not a cross-validation's; replace it with --force, or give -o another folder",
            table.display()
        );
    }
    std::fs::create_dir_all(&runs).map_err(|cause| unwritable(&folder, cause))?;
    let sole_owner = lock(&runs.join("cv"))?;

    // The last folds take the threads that the others no longer need.
    let threads = rayon::current_num_threads();
    let own_folds = plan.count.div_ceil(crate::cluster::world().map_or(1, |world| world.size()));
    let workers = threads.min(own_folds).min((memory::allowed() / plan.bytes) as usize).max(1);
    let share = |fold: usize| [threads / workers.min(plan.count - fold / workers * workers), usize::MAX];
    let job = |fold: usize, seat: Seat| {
        plan.run_fold(fold, &runs, arguments.force, seat)
            .map_err(|failure| failure.about(format_args!("fold {}", fold + 1)))
    };
    let announce = |fold: usize, result: &Result<Fold>| {
        result.iter().for_each(|_| console.say(format_args!("fold {} of {} is done", fold + 1, plan.count)))
    };
    let Some(folds) = side_by_side((plan.count, workers), share, job, announce)
        .into_iter()
        .collect::<Option<Result<Vec<_>>>>()
    else {
        console.say("Interrupted. Run the same command, without --force, to carry on.");
        return Ok(Status::Interrupted);
    };
    drop(sole_owner);
    let folds = folds
        .inspect_err(|_| console.note(format_args!("finished folds are kept in {}", folder.display())))?;
    if folds.iter().any(|fold| fold.is_cut_short) {
        console.note("--max-time ended some folds; run the same command again to give each as long again");
    } else if arguments.keep.is_none() {
        std::fs::remove_dir_all(&folder)?;
    }
    if arguments.keep.is_some() {
        TextOutput(Some(&table)).write(|out| results::write_predictions(out, &folds))?;
    }
    results::report(&folds, plan.split, arguments.json)?;
    let is_short = plan.description.length.until_converged && folds.iter().any(|fold| !fold.converged);
    Ok(if is_short { Status::NotConverged } else { Status::Done })
}
