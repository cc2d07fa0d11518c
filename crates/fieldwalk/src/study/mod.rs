//! A grid of models, samplers, settings and seeds, fitted side by side and ranked.

mod plan;
mod results;

use std::path::{Path, PathBuf};

use fieldwalk_chains::diagnostics::Summary;
use plan::{Plan, TEST};
pub use results::{CellFigures, StudyResults};
use toml::Table;

use crate::assess::{ScoreSettings, Scored};
use crate::cluster::{
    Earlier, Job, JobKind, Jobs, Reservations, Resources, Scripts, Seat, SlurmSettings, isolated,
    word,
};
use crate::messages::{Message, Result, Topic, refuse};
use crate::run::{self, Prepared, Run};
use crate::spec::{Data, RunSpec, config};
use crate::task::{Output, Session, Task, lock, unwritable};

/// A study's cells, with its folder.
struct Study {
    plan: Plan,
    folder: PathBuf,
    earlier: Earlier,
    memory: Reservations,
}

/// A cell's fit, and its table to score on.
fn prepare(keys: &Table, task: &Task) -> Result<(Prepared, Option<Data>)> {
    let mut keys = keys.clone();
    let test = keys
        .remove(TEST)
        .map(|path| Data::File(config::typed(&path).into()));
    let spec = RunSpec::from_keys(&keys, task.catalogue())?;
    Ok((run::prepare(&spec, spec.fitting(), &task.quiet())?, test))
}

impl Study {
    fn new(file: &Path, output: &Output, task: &Task) -> Result<Self> {
        let study = Self {
            plan: Plan::read(file, task.catalogue())?,
            folder: output.required_path()?.to_owned(),
            earlier: if output.is_forced() {
                Earlier::Replaced
            } else {
                Earlier::Kept
            },
            memory: Reservations::up_to(task.memory()),
        };
        if study.table().exists() && !study.runs().exists() && !output.is_forced() {
            refuse!(
                Exists: "{} exists and is not a study's; replace it with --force, or give -o \
                     another folder",
                study.table().display()
            );
        }
        Ok(study)
    }

    fn runs(&self) -> PathBuf {
        self.folder.join("runs")
    }

    fn table(&self) -> PathBuf {
        self.folder.join("results.csv")
    }

    fn make_folders(&self) -> Result<()> {
        std::fs::create_dir_all(self.runs()).map_err(|cause| unwritable(&self.folder, cause))
    }

    /// Fits a cell, or carries it on, or finds it done.
    fn run_cell(&self, cell: usize, seat: Seat<'_>, task: &Task) -> Result<CellFigures> {
        let task = &task.quiet();
        let keys = &self.plan.cells[cell];
        let (prepared, test) = prepare(keys, task)?;
        // Named by what it is, so that finished cells survive edits to the grid and a move of the
        // folder.
        let essential = keys
            .iter()
            .filter(|(key, _)| *key != "data" && *key != TEST);
        let mut typed = Vec::from_iter(essential.map(|(key, value)| format!("{key}={value}\n")));
        typed.sort();
        let file = format!("runs/{}.nc", prepared.identity(&typed.concat()));
        let path = self.folder.join(&file);
        // Ranks have a cell each, and memory of their own.
        let bytes = prepared.memory_bytes(prepared.chain_count()) as usize;
        let _room = task.ranks().is_none().then(|| self.memory.reserve(bytes));
        prepared.complete(&path, self.earlier, seat, task)?;
        let run = Run::open(&path, task)?;
        let summary = run.summarised()?;
        let verdict = summary.verdict();
        let least = |ess: fn(&Summary) -> Option<f64>| {
            verdict
                .judged()
                .filter_map(|(_, one)| ess(one))
                .min_by(f64::total_cmp)
        };
        let scored = test
            .map(|test| Scored::of_data(&run, &test, &ScoreSettings::default(), task))
            .transpose()?;
        Ok(CellFigures {
            file,
            converged: verdict.converged(),
            doubts: summary.cautions.grave().map(Message::new).collect(),
            draws: summary.draws().per_chain(),
            rhat: verdict.largest_rhat(),
            ess_bulk: least(|summary| summary.ess_bulk),
            ess_tail: least(|summary| summary.ess_tail),
            seconds: run.source().seconds(),
            log_score: scored
                .as_ref()
                .map(|scored| scored.probabilities.log_score()),
            scores: scored.map(|scored| scored.model.means()),
        })
    }

    fn run_all(self, task: &Task) -> Result<StudyResults> {
        self.make_folders()?;
        let _sole_owner = lock(&self.runs().join("study"), task)?;
        let count = self.plan.cells.len();
        let announce = |cell: usize, result: &Result<CellFigures>| {
            let settings = Vec::from_iter(
                self.plan
                    .settings(cell)
                    .into_iter()
                    .filter(|value| !value.is_empty()),
            );
            let label = format!("cell {} of {count} ({})", cell + 1, settings.join(", "));
            match result {
                Err(error) => task.warn(
                    Topic::Jobs,
                    format_args!("{label} failed: {}", error.text()),
                ),
                Ok(_) => task.say(Topic::Jobs, format_args!("{label} is done")),
            }
        };
        // One thread a cell, so that the cells' times compare.
        let jobs = Jobs {
            count,
            workers: rayon::current_num_threads(),
            threads: &|_| 1,
            threads_elsewhere: 1,
        };
        let cells = jobs.run(|cell, seat| self.run_cell(cell, seat, task), announce, task);
        Output::from(self.table())
            .write_text(task, |out| results::write_csv(out, &self.plan, &cells))?;
        task.say(
            Topic::Storage,
            format_args!("Wrote {}.", self.table().display()),
        );
        Ok(StudyResults {
            plan: self.plan,
            cells,
        })
    }

    fn write_scripts(&self, file: &Path, slurm: &SlurmSettings, task: &Task) -> Result<String> {
        let scripts = Scripts::beside(&self.folder, self.earlier == Earlier::Replaced, slurm)?;
        let cells = self.plan.cells.len();
        let bytes_of =
            |keys: &Table| prepare(keys, task).map(|(fit, _)| fit.memory_bytes(fit.chain_count()));
        let all = Vec::from_iter(self.plan.cells.iter().map(bytes_of));
        // A study goes on past a cell that fails, unless all do.
        let bytes = all
            .iter()
            .flatten()
            .copied()
            .reduce(f64::max)
            .map_or_else(|| all[0].clone(), Ok)?;
        let copy = word(&scripts.folder.join("study.toml"))?;
        let study = format!(
            "set -- \"$fieldwalk\" study {copy} -o {}",
            word(&self.folder)?
        );
        let jobs = match slurm.kind {
            JobKind::Mpi => vec![Job::mpi(slurm.tasks.unwrap_or(cells), &study, task)],
            JobKind::Array => {
                vec![
                    Job::array(
                        "cells",
                        1,
                        cells,
                        slurm,
                        format!("{study} --cell \"$part\""),
                    ),
                    Job::single("gather", study),
                ]
            }
        };
        if self.runs().exists() {
            let folder = self.folder.display();
            let note = format!(
                "the jobs will reuse the finished cells in {folder}; to start over, move it away"
            );
            task.note(Topic::Jobs, note);
        }
        let keys = Plan::read(&std::path::absolute(file)?, task.catalogue())?.to_toml();
        scripts.write(
            &[("study.toml", keys)],
            &jobs,
            "afterany",
            Resources { threads: 1, bytes },
            task,
        )
    }
}

impl Session {
    /// Fits every cell of a study's TOML `file` in a `folder`, and writes `results.csv` there.
    /// Cells that are finished are kept, unless the folder is forced. If it is cancelled, it gives
    /// the cells so far, when they can be had in time.
    pub fn study(&self, file: impl AsRef<Path>, folder: impl Into<Output>) -> Result<StudyResults> {
        let file = file.as_ref().to_owned();
        let output = folder.into();
        self.perform(move |task| Study::new(&file, &output, task)?.run_all(task))
    }

    /// Fits only one `cell`, counted from 1, as one job of several. [`Self::study`] then gathers
    /// them.
    pub fn study_cell(
        &self,
        file: impl AsRef<Path>,
        folder: impl Into<Output>,
        cell: usize,
    ) -> Result<CellFigures> {
        let file = file.as_ref().to_owned();
        let output = folder.into();
        self.perform(move |task| {
            let study = Study::new(&file, &output, task)?;
            let count = study.plan.cells.len();
            if !(1..=count).contains(&cell) {
                refuse!(
                    "{} has {count} cells; give --cell one of them",
                    file.display()
                );
            }
            study.make_folders()?;
            isolated(1, || study.run_cell(cell - 1, Seat::Here, task))
        })
    }

    /// Runs nothing, and writes Slurm scripts for a study in the folder `FOLDER.slurm`. It returns
    /// the shell command that submits them.
    pub fn write_study_scripts(
        &self,
        file: impl AsRef<Path>,
        slurm: &SlurmSettings,
        folder: impl Into<Output>,
    ) -> Result<String> {
        let file = file.as_ref().to_owned();
        let slurm = slurm.clone();
        let output = folder.into();
        self.perform(move |task| {
            Study::new(&file, &output, task)?.write_scripts(&file, &slurm, task)
        })
    }
}
