//! Carrying a stored run on.

use crate::console::Console;
use crate::description::Description;
use crate::failure::{Result, refuse};
use crate::flags::{CriteriaFlags, LengthFlags, RankFlags};
use crate::outcome::Outcome;
use crate::output::lock;
use crate::point_estimate::require_chains;
use crate::session::Session;
use crate::stored;
use fieldwalk_chains::{Journal, JournalReader, Phase, RunFile, Source};
use std::path::Path;
use std::time::Instant;

/// The run's description with the new length, and whether that leaves anything to do.
fn amended(path: &Path, run: &dyn Source, asked: &LengthFlags) -> Result<(Description, bool)> {
    require_chains(path, run.header())?;
    let before = stored::description(path, run.header())?;
    let mut description = before.clone();
    let length = &mut description.length;
    if asked.draws.is_some() || asked.until_converged || asked.criteria != CriteriaFlags::default() {
        (length.draws, length.until_converged) = (asked.draws, asked.until_converged);
        length.criteria.ess = asked.criteria.ess.or(length.criteria.ess);
        length.criteria.rhat = asked.criteria.rhat.or(length.criteria.rhat);
    }
    let held = run.chains().iter().map(|chain| chain.count(Phase::Sampling)).max().unwrap_or(0);
    if let Some(draws) = asked.draws.filter(|draws| *draws < held) {
        refuse!(
            "{} already has {held} draws a chain, and --draws {draws} would lose some; ask for {held} or more",
            path.display()
        );
    }
    let unchanged = *length == before.length || asked.draws == Some(held) && !asked.until_converged;
    // Asking for a number of draws lifts an earlier time limit.
    length.max_time = asked.max_time.or(length.max_time.filter(|_| asked.draws.is_none()));
    length.checkpoint_every = asked.checkpoint_every.or(length.checkpoint_every);
    description.resolve_run()?;
    Ok((description, !(unchanged && stored::is_finished(run.header()))))
}

/// Carries a run on, with `ranks` over all there are. `None` if it is finished, and was left untouched.
pub fn resume(
    path: &Path,
    asked: &LengthFlags,
    ranks: Option<RankFlags>,
    console: Console,
) -> Result<Option<(Outcome, Description)>> {
    let began = Instant::now();
    // Without locking, so that a finished run in a read-only folder is no error.
    if !Journal::folder_of(path).exists() && !amended(path, &RunFile::open(path)?, asked)?.1 {
        return Ok(None);
    }
    let (journal, has_journal) = (lock(path)?, Journal::exists(path));
    let run: Box<dyn Source> = if has_journal {
        let reader = JournalReader::open(path)?;
        stored::note_torn_tails(&reader, console);
        Box::new(reader)
    } else {
        Box::new(RunFile::open(path)?)
    };
    let (description, unfinished) = amended(path, &*run, asked)?;
    if !has_journal && !unfinished {
        return Ok(None);
    }
    let dataset = stored::dataset(path, run.header(), &description)?;
    let session = Session {
        model: dataset.build(&description.model)?,
        description: description.clone(),
        header: run.header().clone(),
        chains: run.chains().iter().map(|chain| chain.key).collect(),
        began,
        console,
        spread: None,
    };
    let session = if let Some(ranks) = ranks { session.spread(ranks.ranks_per_chain)? } else { session };
    session.require_memory_to_sample()?;
    crate::signals::listen();
    console.say(format_args!(
        "Resuming {} from {} draws a chain.",
        path.display(),
        run.common_count(Phase::Sampling)
    ));
    if !has_journal {
        journal.start_from(&*run)?;
    }
    drop((run, dataset));
    Ok(Some((session.carry_on(path, &journal)?, description)))
}

/// Quietly finishes a run as it was described. False if it was interrupted.
pub fn finish(path: &Path) -> Result<bool> {
    Ok(resume(path, &LengthFlags::default(), None, Console::QUIET)?
        .is_none_or(|(outcome, _)| !outcome.interrupted))
}
