//! Carrying a run on, with the draws that an unbroken run would have had.

use std::path::Path;
use std::time::Instant;

use fieldwalk_chains::{Journal, JournalReader, Phase, RunFile};

use super::prepared::Prepared;
use super::sampling::{Outcome, Sampling};
use super::store::{Store, note_torn_tails};
use super::stored::Run;
use crate::messages::{Result, Topic, refuse};
use crate::spec::{LengthSettings, RunSpec};
use crate::task::{Session, Task, lock};

/// The run's description with the new length. `None` if that leaves nothing to do.
fn amended(run: &Run, asked: &LengthSettings, task: &Task) -> Result<Option<RunSpec>> {
    RunSpec {
        length: asked.clone(),
        ..RunSpec::default()
    }
    .checked(task.catalogue())?;
    run.require_chains()?;
    let before = run.spec()?;
    let mut spec = before.clone();
    let length = &mut spec.length;
    if asked.draws.is_some() || asked.until_converged || asked.ess.or(asked.rhat).is_some() {
        length.draws = asked.draws;
        length.until_converged = asked.until_converged;
        length.ess = asked.ess.or(length.ess);
        length.rhat = asked.rhat.or(length.rhat);
    }
    let held = run
        .source()
        .chains()
        .iter()
        .map(|chain| chain.count(Phase::Sampling))
        .max()
        .unwrap_or(0);
    if let Some(draws) = asked.draws.filter(|draws| *draws < held) {
        refuse!(
            "{} already has {held} draws a chain, and --draws {draws} would lose some; ask for \
             {held} or more",
            run.name()
        );
    }
    let is_unchanged =
        *length == before.length || asked.draws == Some(held) && !asked.until_converged;
    // Asking for a number of draws lifts an earlier time limit.
    length.max_time = asked
        .max_time
        .or(length.max_time.filter(|_| asked.draws.is_none()));
    length.checkpoint_every = asked.checkpoint_every.or(length.checkpoint_every);
    spec.resolve_chains()?;
    // A journal has yet to become a file, even if its chains are done.
    let is_done = is_unchanged && run.is_finished() && !matches!(run.store(), Store::Journal(_));
    Ok((!is_done).then_some(spec))
}

fn prepare(run: &Run, spec: RunSpec, began: Instant, task: &Task) -> Result<Prepared> {
    Ok(Prepared {
        model: run.dataset()?.build(&spec.model, task.catalogue())?,
        builder: run.builder()?,
        spec,
        header: run.source().header().clone(),
        chains: run
            .source()
            .chains()
            .iter()
            .map(|chain| chain.key)
            .collect(),
        began,
    })
}

enum Resumed {
    /// It was finished, and was left untouched.
    Finished(Run),
    /// With the lock on its file.
    Sampled(Box<Outcome>, Journal),
}

/// `place` puts the run on this rank, or on all.
fn resume(
    path: &Path,
    asked: &LengthSettings,
    place: impl FnOnce(Prepared) -> Result<Sampling>,
    task: &Task,
) -> Result<Resumed> {
    let began = Instant::now();
    let open_file = || {
        Result::Ok(Run::new(
            Store::File(RunFile::open(path)?),
            Some(path),
            task,
        ))
    };
    // Without locking, so that a finished run in a read-only folder is no error.
    if !Journal::folder_of(path).exists() {
        let run = open_file()?;
        if amended(&run, asked, task)?.is_none() {
            return Ok(Resumed::Finished(run));
        }
    }
    let journal = lock(path, task)?;
    let has_journal = Journal::exists(path);
    let run = if has_journal {
        let reader = JournalReader::open(path)?;
        note_torn_tails(&reader, task);
        Run::new(Store::Journal(reader), Some(path), task)
    } else {
        open_file()?
    };
    let Some(spec) = amended(&run, asked, task)? else {
        return Ok(Resumed::Finished(run));
    };
    let held = run.source().common_count(Phase::Sampling);
    task.keep_draws(held);
    let sampling = place(prepare(&run, spec, began, task)?)?;
    sampling.require_memory(0.0, task)?;
    task.say(
        Topic::Storage,
        format_args!("Resuming {} from {held} draws a chain.", path.display()),
    );
    if !has_journal {
        journal.start_from(run.source())?;
    }
    drop(run);
    Ok(Resumed::Sampled(
        Box::new(sampling.carry_on(path, &journal, task)?),
        journal,
    ))
}

/// Quietly finishes a run as it was described, on this rank alone.
pub fn finish(path: &Path, task: &Task) -> Result<()> {
    resume(
        path,
        &LengthSettings::default(),
        |prepared| Ok(Sampling::alone(prepared)),
        &task.quiet(),
    )
    .map(drop)
}

fn note_finished(run: &Run, task: &Task) {
    task.note(
        Topic::Storage,
        format_args!("{} is finished; to extend it, give --draws", run.name()),
    );
}

fn resume_file(path: &Path, asked: &LengthSettings, task: &Task) -> Result<Run> {
    match resume(
        path,
        asked,
        |prepared| Sampling::spread(prepared, task),
        task,
    )? {
        Resumed::Sampled(outcome, _lock) => outcome.of_file(path, task),
        Resumed::Finished(run) => {
            note_finished(&run, task);
            Ok(run)
        }
    }
}

impl Session {
    /// Finishes an interrupted run, or extends one to a new `length`. The path is that of the run
    /// file, even if only its journal exists yet. [`Run::ending`] is `None` if there was nothing to
    /// do.
    pub fn resume(&self, path: impl AsRef<Path>, length: &LengthSettings) -> Result<Run> {
        let path = path.as_ref().to_owned();
        let length = length.clone();
        self.perform(move |task| resume_file(&path, &length, task))
    }
}

impl Run {
    /// [`Session::resume`] on its file. A run in memory stays as it is, and the longer one is a
    /// copy.
    pub fn resume(&self, length: &LengthSettings) -> Result<Self> {
        let length = length.clone();
        self.perform(move |run, task| {
            let (Store::Memory(earlier), None) = (run.store(), run.path()) else {
                return resume_file(
                    run.path().expect("a run that is not in memory has a path"),
                    &length,
                    task,
                );
            };
            let Some(spec) = amended(run, &length, task)? else {
                note_finished(run, task);
                return Ok(run.clone());
            };
            Sampling::spread(prepare(run, spec, Instant::now(), task)?, task)?
                .in_memory(earlier.clone(), task)
        })
    }
}
