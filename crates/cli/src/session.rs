//! One stretch of work on a run: from its journal, through the sampler, to its file.

use std::borrow::Borrow;
use std::ops::ControlFlow;
use std::path::Path;
use std::time::Instant;

use fieldwalk_chains::{ChainKey, Draws, Header, Journal, JournalReader, POSTERIOR, Source};
use fieldwalk_data::Table;
use fieldwalk_models::{Caution, SpatialModel};
use fieldwalk_samplers::{Ending, Progress, Settings};

use crate::cautions::{self, Cautions, Origin, Rejections};
use crate::cluster::Spread;
use crate::console::{Console, duration};
use crate::dataset::Dataset;
use crate::description::Description;
use crate::failure::{Failure, Result, Status};
use crate::flags::ModelFlags;
use crate::memory;
use crate::outcome::Outcome;
use crate::output::resume_command;
use crate::screening;
use crate::signals::{self, interrupted};
use crate::stored::{self, CONFIG, FINISHED, PRIORS, STATUS};

pub struct Session {
    pub description: Description,
    pub model: Box<dyn SpatialModel>,
    pub header: Header,
    /// The chains that the run already has, if it has begun.
    pub chains: Vec<ChainKey>,
    pub began: Instant,
    pub console: Console,
    /// Its place among the ranks, if the run is spread over several.
    pub spread: Option<Spread>,
}

impl Session {
    /// Reads and checks the data of a new run.
    pub fn prepare(description: Description, console: Console) -> Result<Self> {
        Self::prepare_with(description, console, |_, _| ())
    }

    /// The same, where `adjust` may first set defaults of its own, given the number of observations.
    pub fn prepare_with(
        mut description: Description,
        console: Console,
        adjust: impl FnOnce(&mut ModelFlags, usize),
    ) -> Result<Self> {
        let began = Instant::now();
        description.resolve_run()?;
        let (table, rows) = description.model.read_data(description.data.as_deref(), console)?;
        Ok(Self { began, ..Self::of_rows(description, table, rows, console, adjust)? })
    }

    /// The same for some rows of a table that the description's flags have read. An owned table is freed early.
    pub fn of_rows(
        description: Description,
        table: impl Borrow<Table>,
        rows: Vec<usize>,
        console: Console,
        adjust: impl FnOnce(&mut ModelFlags, usize),
    ) -> Result<Self> {
        Self::built_by(Dataset::build, description, table, rows, console, adjust)
    }

    /// The same, with the model that `build` makes.
    pub fn built_by(
        build: fn(&Dataset, &ModelFlags) -> Result<Box<dyn SpatialModel>>,
        mut description: Description,
        table: impl Borrow<Table>,
        rows: Vec<usize>,
        console: Console,
        adjust: impl FnOnce(&mut ModelFlags, usize),
    ) -> Result<Self> {
        let (began, mut header, mut cautions) = (Instant::now(), Header::default(), Cautions::default());
        let (reader, dataset, repeats) =
            screening::read_once_each(&description.model, table.borrow(), rows, console)?;
        drop(table);
        dataset.store(&reader, &mut header);
        cautions.add(Origin::Data, screening::doubts_of_coordinates(&description.model, &dataset));
        let response = reader.formula.response_name().unwrap_or_default();
        adjust(&mut description.model, dataset.len());
        description.model.resolve_for(&dataset, console)?;
        let model = build(&dataset, &description.model)?;
        let source = description.data.clone().unwrap_or_default();
        model.check_informative().map_err(|error| {
            Failure::from(error).about(format_args!("{} (response {response})", source.display()))
        })?;
        model.check_sampler(description.sampler_options())?;
        let mut doubts = Vec::from_iter(repeats);
        doubts.extend(screening::screen(&description.model, &dataset)?);
        doubts.extend(model.warnings().into_iter().map(Caution::mild));
        doubts.iter().for_each(|doubt| console.warn(&doubt.text));
        cautions.add(Origin::Data, doubts);
        header.attributes.extend(cautions.attributes());
        header.attributes.insert(CONFIG.into(), description.to_toml());
        header.attributes.insert(PRIORS.into(), model.assumptions().join("\n"));
        Ok(Self { description, model, header, chains: Vec::new(), began, console, spread: None })
    }

    pub fn observations(&self) -> usize {
        self.header.constant("y").map_or(0, |response| response.values.len())
    }

    pub fn settings(&self) -> Settings {
        self.description.settings(self.observations())
    }

    pub fn chain_count(&self) -> usize {
        if self.chains.is_empty() { self.settings().chains.len() } else { self.chains.len() }
    }

    /// Spreads the run over all ranks, if there are several.
    pub fn spread(mut self, ranks_per_chain: usize) -> Result<Self> {
        let spread = Spread::plan(&mut self, ranks_per_chain)?;
        Ok(Self { spread, ..self })
    }

    /// Refuses a run whose chains on this rank would not fit in memory.
    pub fn require_memory_to_sample(&self) -> Result<()> {
        let runners = self.spread.as_ref().and_then(Spread::runners).map_or(1, |team| team.size());
        self.require_memory(self.chain_count().div_ceil(runners))
    }

    /// The model and its priors.
    pub fn introduction(&self) -> String {
        format!(
            "Model:  {}; {} observations; {} kernels\nPriors: {}",
            self.description.model.headline(),
            self.observations(),
            fieldwalk_models::instruction_set(),
            self.model.assumptions().join("\n        ")
        )
    }

    /// Starts the journal, and samples.
    pub fn start(self, path: &Path, journal: &Journal) -> Result<Outcome> {
        self.require_memory_to_sample()?;
        signals::listen();
        journal.start(&self.header)?;
        self.carry_on(path, journal)
    }

    /// Samples from wherever the journal has come to, and writes the run file.
    pub fn carry_on(self, path: &Path, journal: &Journal) -> Result<Outcome> {
        self.sample_and_write(path, journal).map_err(|mut failure| {
            if failure.status == Status::Failed {
                failure.message += &format!(
                    ". Nothing saved is lost: mend that, and carry on with `{}`",
                    resume_command(path)
                );
            }
            failure
        })
    }

    fn sample_and_write(self, path: &Path, journal: &Journal) -> Result<Outcome> {
        let mut settings = self.settings();
        let Self { description, mut model, header, chains, began, console, spread } = self;
        let Header { mut attributes, pilot, constants, .. } = header;
        let mut writer = journal.writer()?;
        attributes.extend([(CONFIG.into(), description.to_toml()), (STATUS.into(), "unfinished".into())]);
        writer.set_attributes(&attributes)?;
        spread.iter().try_for_each(|spread| spread.muster(&description, &constants))?;
        drop(constants);
        let (mut meter, is_new) = (console.meter("searching the posterior"), pilot.is_none());
        let found = pilot.map_or_else(|| model.pilot(description.seed(), &interrupted), Ok);
        spread.iter().for_each(|spread| spread.pass_pilot(found.as_deref().ok()));
        let pilot = match found {
            Ok(pilot) => pilot,
            Err(fieldwalk_models::Error::Cancelled) => {
                return Ok(Outcome {
                    ending: Ending::Stopped,
                    interrupted: true,
                    draws: None,
                    cautions: Cautions::default(),
                });
            }
            Err(error) => {
                let failure = Failure::from(error);
                drop(writer);
                // The search found the input wanting, so there is nothing to resume.
                if failure.status == Status::BadInput {
                    journal.clear()?;
                }
                return Err(failure);
            }
        };
        if is_new {
            writer.set_pilot(&pilot)?;
        }
        let mut cautions = Cautions::stored(&attributes);
        cautions.review(&*model, &pilot, None)?;
        attributes.extend(cautions.attributes().into_iter().chain([cautions::rules(&*model, &pilot)?]));
        writer.set_attributes(&attributes)?;
        model.settle(&pilot)?;
        memory::return_freed();
        settings.team = spread.as_ref().and_then(Spread::runners);
        let notes = model.notes(&pilot)?;
        meter.pause(|| notes.iter().for_each(|note| console.note(note)));
        let sampler = model.sampler(&pilot, description.sampler_options())?;
        if !chains.is_empty() {
            settings.chains = chains;
        }
        settings.preparation = began.elapsed();
        let ending = sampler.sample_watched(&settings, &mut writer, &mut |progress| {
            meter.update(progress.sweeps, progress.expected_sweeps, &stage(progress));
            let out_of_time =
                description.length.max_time.is_some_and(|limit| began.elapsed().as_secs_f64() >= limit);
            if out_of_time || interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        drop((meter, sampler));
        spread.iter().for_each(Spread::finish);
        if ending != Ending::Stopped {
            attributes.insert(STATUS.into(), FINISHED.into());
            writer.set_attributes(&attributes)?;
        }
        let interrupted = ending == Ending::Stopped && interrupted();
        // The input was sound, so a journal that cannot be read back now is a failure, and is kept.
        let mut run = JournalReader::open(path).map_err(Failure::run)?;
        if spread.is_some_and(|spread| spread.is_shared()) {
            drop(model);
            model = Dataset::from_header(run.header(), &description.model)?.build(&description.model)?;
        }
        let draws = Draws::of(&run, POSTERIOR)?;
        let cautions = Cautions::reviewed(&run, &*model, Some(&draws))?;
        cautions.attributes().into_iter().for_each(|(name, text)| run.set_attribute(&name, text));
        stored::write(path, &run, &*model).map_err(|failure| Failure::run(failure.message))?;
        Rejections::of(&run)?.note(console);
        // An interrupted run is about to be resumed, which is quickest from its journal.
        if !interrupted {
            journal.clear()?;
        }
        console.say(format_args!("Wrote {} in {}.", path.display(), duration(began.elapsed().as_secs_f64())));
        Ok(Outcome { ending, interrupted, draws: Some(draws), cautions })
    }
}

fn stage(progress: Progress<'_>) -> String {
    match (
        progress.draws,
        progress.verdict.and_then(|verdict| verdict.largest_rhat().zip(verdict.smallest_ess())),
    ) {
        (0, _) => "warming up".into(),
        (draws, None) => format!("{draws} draws a chain"),
        (draws, Some((rhat, (_, ess)))) => format!("{draws} draws a chain (R-hat {rhat:.3}, ESS {ess:.0})"),
    }
}
