//! One stretch of work on a run: from wherever it has come to, through the search and the chains,
//! to its file.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use fieldwalk_chains::{
    Draws, Header, Journal, JournalReader, POSTERIOR, RunFile, Source, write_run_file_with,
};
use fieldwalk_models::{FieldModel, Pace, PilotRecord};
use fieldwalk_samplers::{Ending, Progress};

use super::cautions::{Cautions, Rejections, note_choices, rules_attribute};
use super::prepared::Prepared;
use super::spread::Spread;
use super::store::{CONFIG, Counted, FINISHED, MemoryRun, Record, STATUS, Store, field_maps};
use super::stored::Run;
use super::summary::Summary;
use crate::dataset::Dataset;
use crate::messages::text::{duration, extend_command, resume_command};
use crate::messages::{Error, ErrorKind, Result, Stage, Topic};
use crate::spec::RunSpec;
use crate::task::{Task, memory};

/// A run with its place among the ranks, if it is spread over several.
pub struct Sampling {
    prepared: Prepared,
    spread: Option<Spread>,
}

/// Chains that have stopped.
struct Stopped {
    spec: RunSpec,
    /// `None` if it was shared with other ranks, and so has lost part of its data.
    model: Option<Box<dyn FieldModel>>,
    ending: Ending,
    pace: Pace,
    is_cancelled: bool,
    began: Instant,
}

/// The same, once their draws have been looked over.
pub struct Outcome {
    spec: RunSpec,
    ending: Ending,
    pace: Pace,
    draws: Draws,
    cautions: Cautions,
}

fn describe(progress: Progress<'_>) -> String {
    let worst = progress
        .verdict
        .and_then(|verdict| verdict.largest_rhat().zip(verdict.smallest_ess()));
    match (progress.draws, worst) {
        (0, _) => "warming up".into(),
        (draws, None) => format!("{draws} draws a chain"),
        (draws, Some((rhat, (_, ess)))) => {
            format!("{draws} draws a chain (R-hat {rhat:.3}, ESS {ess:.0})")
        }
    }
}

impl Sampling {
    /// On this rank alone.
    pub fn alone(prepared: Prepared) -> Self {
        Self {
            prepared,
            spread: None,
        }
    }

    /// On all the ranks that there are.
    pub fn spread(mut prepared: Prepared, task: &Task) -> Result<Self> {
        Ok(Self {
            spread: Spread::plan(&mut prepared, task)?,
            prepared,
        })
    }

    pub fn prepared(&self) -> &Prepared {
        &self.prepared
    }

    /// Refuses a run whose chains on this rank would not fit in memory beside so many
    /// `further_bytes`.
    pub fn require_memory(&self, further_bytes: f64, task: &Task) -> Result<()> {
        let runners = self
            .spread
            .as_ref()
            .and_then(Spread::runners)
            .map_or(1, |team| team.size());
        self.prepared.require_memory(
            self.prepared.chain_count().div_ceil(runners),
            further_bytes,
            task,
        )
    }

    /// Starts a journal, and samples.
    pub fn start(self, path: &Path, journal: &Journal, task: &Task) -> Result<Outcome> {
        self.require_memory(0.0, task)?;
        task.check_cancelled()?;
        journal.start(&self.prepared.header)?;
        task.keep_draws(0);
        self.carry_on(path, journal, task)
    }

    /// Samples from wherever the journal has come to, and writes the run file.
    pub fn carry_on(self, path: &Path, journal: &Journal, task: &Task) -> Result<Outcome> {
        self.sample_and_write(path, journal, task)
            .map_err(|error| match error.kind() {
                ErrorKind::Failed => error.then(format_args!(
                    "Nothing saved is lost: mend that, and carry on with `{}`",
                    resume_command(path)
                )),
                _ => error,
            })
    }

    fn sample_and_write(self, path: &Path, journal: &Journal, task: &Task) -> Result<Outcome> {
        let mut has_searched = self.prepared.header.pilot.is_some();
        let sampled = self.sample(&mut journal.writer()?, &mut has_searched, task);
        // The search found the input wanting, so there is nothing to resume.
        if !has_searched
            && sampled
                .as_ref()
                .is_err_and(|error| error.kind() == ErrorKind::Input)
        {
            journal.clear()?;
        }
        let stopped = sampled?;
        let Stopped {
            is_cancelled,
            began,
            ..
        } = stopped;
        // The input was sound, so a journal that cannot be read back now is a failure, and is kept.
        let mut run = JournalReader::open(path).map_err(Error::failed)?;
        let (outcome, model) = stopped.review(&run, task)?;
        outcome
            .cautions
            .attributes()
            .into_iter()
            .for_each(|(name, text)| run.set_attribute(&name, text));
        let maps = field_maps(&run, &*model).map_err(|error| Error::failed(error.text()))?;
        write_run_file_with(path, &run, &maps).map_err(Error::failed)?;
        // An interrupted run is about to be resumed, which is quickest from its journal.
        if !is_cancelled {
            journal.clear()?;
        }
        let took = duration(began.elapsed().as_secs_f64());
        task.say(
            Topic::Storage,
            format_args!("Wrote {} in {took}.", path.display()),
        );
        if is_cancelled {
            Err(Error::cancelled())
        } else {
            Ok(outcome)
        }
    }

    /// Samples on from whatever a `run` has.
    pub fn in_memory(self, mut run: MemoryRun, task: &Task) -> Result<Run> {
        self.require_memory(self.prepared.disk_bytes(), task)?;
        let stopped = self.sample(&mut run, &mut false, task)?;
        if stopped.is_cancelled {
            return Err(Error::cancelled());
        }
        let (outcome, model) = stopped.review(&run, task)?;
        run.header.attributes.extend(outcome.cautions.attributes());
        run.maps = field_maps(&run, &*model)?;
        Ok(outcome.conclude(Store::Memory(run), None, task))
    }

    fn sample(
        self,
        record: &mut dyn Record,
        has_searched: &mut bool,
        task: &Task,
    ) -> Result<Stopped> {
        let mut settings = self.prepared.driver_settings();
        let pace = self.prepared.pace();
        let Self {
            prepared:
                Prepared {
                    spec,
                    mut model,
                    header,
                    began,
                    ..
                },
            spread,
        } = self;
        let Header {
            mut attributes,
            pilot,
            constants,
            ..
        } = header;
        attributes.extend([
            (CONFIG.into(), spec.to_toml()?),
            (STATUS.into(), "unfinished".into()),
        ]);
        record.set_attributes(&attributes)?;
        spread
            .iter()
            .try_for_each(|spread| spread.broadcast(&spec, &attributes, &constants))?;
        drop(constants);

        let searching = task.meter(Stage::Searching);
        let is_new = pilot.is_none();
        let search = || model.search(spec.chains.seed(), &|| task.is_cancelled());
        let found = pilot.map(PilotRecord::new).map_or_else(search, Ok);
        spread
            .iter()
            .for_each(|spread| spread.pass_pilot(found.as_ref().ok()));
        let pilot = found?;
        *has_searched = true;
        if is_new {
            record.set_pilot(&pilot)?;
        }
        let mut cautions = Cautions::stored(&attributes);
        cautions.review(&*model, &pilot, None)?;
        attributes.extend(
            cautions
                .attributes()
                .into_iter()
                .chain([rules_attribute(&*model, &pilot)?]),
        );
        record.set_attributes(&attributes)?;
        spread
            .iter()
            .try_for_each(|spread| spread.settle(&mut *model, &pilot))?;
        memory::return_freed();
        note_choices(&*model, &pilot, task)?;
        let sampler = model.sampler(&pilot, spec.chains.sampler_options())?;
        drop(searching);

        let meter = task.meter(Stage::Sampling);
        settings.team = spread.as_ref().and_then(Spread::runners);
        settings.preparation = began.elapsed();
        let made = Cell::new(0);
        let record = &mut Counted {
            record,
            chains: settings.chains.len(),
            made: &made,
            task,
        };
        let ending = sampler.sample_watched(&settings, record, &mut |progress| {
            meter.update(
                progress.sweeps,
                progress.expected_sweeps,
                describe(progress),
            );
            made.set(progress.draws);
            let is_late = spec
                .length
                .max_time
                .is_some_and(|limit| began.elapsed().as_secs_f64() >= limit);
            if is_late || task.is_cancelled() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        drop(sampler);
        spread.iter().for_each(Spread::finish);
        if ending != Ending::Stopped {
            attributes.insert(STATUS.into(), FINISHED.into());
            record.record.set_attributes(&attributes)?;
        }
        let is_whole = spread.is_none_or(|spread| !spread.is_shared());
        let is_cancelled = ending == Ending::Stopped && task.is_cancelled();
        Ok(Stopped {
            spec,
            model: is_whole.then_some(model),
            ending,
            pace,
            is_cancelled,
            began,
        })
    }
}

impl Stopped {
    fn review(self, run: &dyn Source, task: &Task) -> Result<(Outcome, Box<dyn FieldModel>)> {
        let Self {
            spec,
            model,
            ending,
            pace,
            ..
        } = self;
        let catalogue = task.catalogue();
        let rebuild = || {
            Dataset::from_header(run.header(), &spec.model, catalogue)?
                .build(&spec.model, catalogue)
        };
        let model = model.map_or_else(rebuild, Ok)?;
        let draws = Draws::of(run, POSTERIOR)?;
        let rejections = Rejections::of(run)?;
        rejections.note(task);
        let mut cautions = Cautions::with_rejections(run, &rejections);
        PilotRecord::of_run(run)
            .iter()
            .try_for_each(|pilot| cautions.review(&*model, pilot, Some(&draws)))?;
        Ok((
            Outcome {
                spec,
                ending,
                pace,
                draws,
                cautions,
            },
            model,
        ))
    }
}

impl Outcome {
    /// The run whose file has just been written.
    pub fn of_file(self, path: &Path, task: &Task) -> Result<Run> {
        let file = RunFile::open(path).map_err(Error::failed)?;
        Ok(self.conclude(Store::File(file), Some(path), task))
    }

    /// Judges the draws, and says what to do next.
    fn conclude(self, store: Store, path: Option<&Path>, task: &Task) -> Run {
        let Self {
            spec,
            ending,
            pace,
            draws,
            cautions,
        } = self;
        let summary = Summary::new(
            draws,
            cautions,
            spec.length.criteria(),
            spec.chains.superchain_size,
        );
        task.warn_of_all(summary.cautions.later_warnings().chain(summary.concerns()));
        match ending {
            Ending::Stopped => {
                let resume = resume_command(path);
                task.warn(
                    Topic::Convergence,
                    format_args!("--max-time ended the run; carry on with `{resume}`"),
                );
            }
            _ if summary.converged() => {}
            _ if spec.chains.chain_id.is_some() => {
                task.note(
                    Topic::Convergence,
                    "judge these draws with the other jobs', after `fieldwalk merge`",
                );
            }
            _ => {
                let draws = summary.draws().per_chain();
                let is_early = draws < spec.length.draws.unwrap_or(pace.draw_cap);
                let how = match ending {
                    Ending::Capped if is_early => {
                        ", and stopped early because its chains mix far too slowly to do so"
                    }
                    Ending::Capped => " at its cap",
                    _ => "",
                };
                let other = pace.alternative.map(|own| format!("fit {own}; or else "));
                let other = other.unwrap_or_default();
                let extend = extend_command(path, draws);
                task.warn(
                    Topic::Convergence,
                    format_args!(
                        "the run has not converged{how}; {other}extend it with `{extend}`"
                    ),
                );
            }
        }
        Run::with_summary(store, path, Some(ending), Some(summary), task)
    }
}
