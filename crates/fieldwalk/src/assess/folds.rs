//! Cross-validation: fitting without each fold, and scoring on it.

use std::path::{Path, PathBuf};

use fieldwalk_data::Table;
use fieldwalk_models::Predictive;

use super::cross_validation::{CrossValidation, Fold, HeldOut, write_predictions};
use super::score::{Scored, TestRows};
use super::split::{CvSettings, Dealt};
use crate::cluster::{Earlier, Jobs, Seat};
use crate::dataset::{Dataset, Reader, read_data_with};
use crate::messages::{Error, Message, Result, Topic, refuse};
use crate::predict::{CENTRAL_95, Scale};
use crate::run::{Prepared, Run, prepare_rows};
use crate::spec::{ReadingSettings, RunSpec};
use crate::task::{Output, Session, Task, lock, unwritable};

struct Plan {
    spec: RunSpec,
    table: Table,
    /// The complete rows, and the fold of each.
    rows: Vec<usize>,
    dealt: Dealt,
    /// That of a fit to all the data, which bounds a fold's.
    bytes: f64,
    identity: String,
}

/// The settings that decide the draws. The data's own numbers stand for its path.
fn essentials(spec: &RunSpec) -> Result<String> {
    let mut essential = RunSpec {
        data: None,
        ..spec.clone()
    };
    essential.length.checkpoint_every = None;
    essential.model.own.remove("refine");
    essential.to_toml()
}

impl Plan {
    fn new(spec: &RunSpec, settings: &CvSettings, task: &Task) -> Result<Self> {
        settings.check()?;
        let mut spec = spec.checked(task.catalogue())?;
        spec.resolve_chains()?;
        let further = settings.split_group.as_slice();
        let (table, rows) = read_data_with(&mut spec.model, spec.data.as_ref(), further, task)?;
        // All the data is only checked, and its size picks the model that a fit would.
        let whole: Prepared = Prepared::of_rows(spec.clone(), spec.fitting(), &table, rows, task)?;
        let mut headline = whole.spec.model.headline(task.catalogue())?;
        if spec.model.chooses_covariance() {
            headline = "chosen afresh without each fold".to_owned();
        } else {
            spec.model.name.clone_from(&whole.spec.model.name);
            spec.model.own.remove("refine");
            if whole.spec.model.own.is_on("refine") {
                spec.model.own.set("refine", true);
            }
        }
        let data = Dataset::from_header(&whole.header, &whole.spec.model, task.catalogue())?;
        let dealt = settings.deal(&spec, &table, &data)?;
        let Dealt { count, split, .. } = dealt;
        let rows = data.rows;
        task.say(
            Topic::Model,
            format_args!(
                "Model: {headline}; {} observations in {count} folds",
                rows.len()
            ),
        );
        let bytes = whole.memory_bytes(whole.chain_count());
        let units = String::from_iter(
            dealt
                .column
                .iter()
                .map(|own| format!("{:?}{own}", dealt.name)),
        );
        let identity = whole.identity(&format!("{}{count}{split:?}{units}", essentials(&spec)?));
        drop(whole);
        let plan = Self {
            spec,
            table,
            rows,
            dealt,
            bytes,
            identity,
        };
        (0..count).try_for_each(|fold| plan.check_fold(fold, &task.quiet()))?;
        plan.check_scorable(task)?;
        Ok(plan)
    }

    /// Refuses, before any sampling, to hold out times or groups that are all a factor's levels.
    fn check_scorable(&self, task: &Task) -> Result<()> {
        let Some(column) = &self.dealt.column else {
            return Ok(());
        };
        for fold in 0..self.dealt.count {
            let mut reader = Reader::new(&self.spec.model, task)?;
            reader.learn(&self.table, &self.rows_where(fold, false))?;
            let held = self.rows_where(fold, true);
            if !reader
                .rows_with_known_levels(&self.table, &held)?
                .is_empty()
            {
                return Ok(());
            }
        }
        refuse!(
            "with each value of `{column}` held out whole, every held-out row has a factor's level \
             that the other folds lack; drop that factor, or give another --split"
        )
    }

    fn check_fold(&self, fold: usize, task: &Task) -> Result<()> {
        let rows = self.rows_where(fold, false);
        let spec = self.spec.clone();
        let prepared: Result<Prepared> =
            Prepared::of_rows(spec, self.spec.fitting(), &self.table, rows, task);
        prepared.map(drop).map_err(|error| {
            let error = error.then("Or try more --folds or --split-blocks, or another --seed");
            error.about(format_args!("without the rows of fold {}", fold + 1))
        })
    }

    /// Levels, scalings, priors, lattices and any choice of covariance all come from the other
    /// folds' rows alone.
    fn prepare(&self, fold: usize, task: &Task) -> Result<Prepared> {
        let rows = self.rows_where(fold, false);
        prepare_rows(
            self.spec.clone(),
            self.spec.fitting(),
            &self.table,
            rows,
            task,
        )
    }

    fn rows_where(&self, fold: usize, is_held: bool) -> Vec<usize> {
        let own = self
            .rows
            .iter()
            .zip(&self.dealt.folds)
            .filter(|(_, own)| (**own == fold) == is_held);
        own.map(|(row, _)| *row).collect()
    }

    fn run_fold(
        &self,
        fold: usize,
        folder: &Path,
        earlier: Earlier,
        seat: Seat<'_>,
        task: &Task,
    ) -> Result<Fold> {
        let prepared = self.prepare(fold, task)?;
        let path = folder.join(format!(
            "fold-{}-{}.nc",
            fold + 1,
            prepared.identity(&essentials(&self.spec)?)
        ));
        prepared.complete(&path, earlier, seat, task)?;
        let run = Run::open(&path, task)?;
        let fitted = run.fitted()?;
        let reader = &fitted.reader(&ReadingSettings::default(), task)?;
        let held = self.rows_where(fold, true);
        let rows = &reader.rows_with_known_levels(&self.table, &held)?;
        let mut predictions = Vec::new();
        let keep = |row: usize, observed: f64, predicted: &Predictive| {
            let figures = Scale::default().figures(predicted, &CENTRAL_95, &[]);
            if let [mean, sd, lower, upper] = figures[..] {
                predictions.push(HeldOut {
                    row,
                    observed,
                    mean,
                    sd,
                    interval: (lower, upper),
                });
            }
        };
        let scored = Scored::new(
            &fitted,
            TestRows {
                reader,
                table: &self.table,
                rows,
            },
            None,
            task,
            keep,
        )?;
        let summary = run.summarised()?;
        let doubts = summary
            .cautions
            .grave()
            .map(|doubt| Message::new(format_args!("fold {}: {doubt}", fold + 1)));
        Ok(Fold {
            scored,
            converged: summary.converged(),
            doubts: doubts.collect(),
            is_cut_short: !run.is_finished(),
            unseen: held.len() - rows.len(),
            predictions,
        })
    }

    /// `None` for each that was cancelled.
    fn run_folds(&self, folder: &Path, earlier: Earlier, task: &Task) -> Vec<Option<Result<Fold>>> {
        let count = self.dealt.count;
        let threads = rayon::current_num_threads();
        let own_folds = count.div_ceil(task.rank_count());
        let workers = threads
            .min(own_folds)
            .min((task.memory() / self.bytes) as usize)
            .max(1);
        // The last folds take the threads that the others no longer need.
        let share = |fold: usize| threads / workers.min(count - fold / workers * workers);
        let job = |fold: usize, seat: Seat<'_>| {
            let result = self.run_fold(fold, folder, earlier, seat, &task.quiet());
            result.map_err(|error| error.about(format_args!("fold {}", fold + 1)))
        };
        let announce = |fold: usize, result: &Result<Fold>| {
            result.iter().for_each(|_| {
                task.say(
                    Topic::Jobs,
                    format_args!("fold {} of {count} is done", fold + 1),
                )
            });
        };
        Jobs {
            count,
            workers,
            threads: &share,
            threads_elsewhere: usize::MAX,
        }
        .run(job, announce, task)
    }
}

/// Where folds wait if they are not to be kept: in the working folder, or failing that the
/// temporary one.
fn working_folder(identity: &str) -> PathBuf {
    let name = PathBuf::from(format!(".fieldwalk-cv-{identity}"));
    if std::fs::create_dir_all(&name).is_ok() {
        name
    } else {
        std::env::temp_dir().join(name)
    }
}

fn cross_validate(spec: &RunSpec, settings: &CvSettings, task: &Task) -> Result<CrossValidation> {
    let plan = Plan::new(spec, settings, task)?;
    let folder = settings
        .keep
        .clone()
        .unwrap_or_else(|| working_folder(&plan.identity));
    let runs = folder.join("folds");
    let table = folder.join("predictions.csv");
    if table.exists() && !runs.exists() && !settings.force {
        refuse!(
            Exists: "{} exists and is not a cross-validation's; replace it with --force, or give \
                 --keep another folder",
            table.display()
        );
    }
    std::fs::create_dir_all(&runs).map_err(|cause| unwritable(&folder, cause))?;
    let sole_owner = lock(&runs.join("cv"), task)?;
    let folds = plan.run_folds(
        &runs,
        if settings.force {
            Earlier::Replaced
        } else {
            Earlier::Extended
        },
        task,
    );
    let folds = folds
        .into_iter()
        .collect::<Option<Result<Vec<_>>>>()
        .ok_or_else(Error::cancelled)?;
    drop(sole_owner);
    let folds = folds.inspect_err(|_| {
        task.note(
            Topic::Storage,
            format_args!("finished folds are kept in {}", folder.display()),
        )
    })?;
    if folds.iter().any(|fold| fold.is_cut_short) {
        task.note(
            Topic::Jobs,
            "--max-time ended some folds; repeat the cross-validation to give each as long again",
        );
    } else if settings.keep.is_none() {
        std::fs::remove_dir_all(&folder)?;
    }
    if settings.keep.is_some() {
        Output::from(table).write_text(task, |out| write_predictions(out, &folds))?;
    }
    CrossValidation::new(folds, plan.dealt, task)
}

impl Session {
    /// Fits a model without each fold in turn, and scores it there beside plain least squares.
    ///
    /// The folds' runs wait in a hidden folder of the working one until all are done, so that the
    /// same call carries on after an interruption.
    pub fn cross_validate(&self, spec: &RunSpec, settings: &CvSettings) -> Result<CrossValidation> {
        let spec = spec.clone();
        let settings = settings.clone();
        self.perform(move |task| cross_validate(&spec, &settings, task))
    }
}
