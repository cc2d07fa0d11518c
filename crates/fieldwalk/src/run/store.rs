//! Where a run's draws are: in its file, in its journal, or in memory.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::Path;

use fieldwalk_chains::{
    Array, Chain, ChainKey, Checkpoint, Header, Journal, JournalReader, JournalWriter, Phase,
    RunFile, Saved, Schema, Sink, Source, ThinnedVisitor, Trace,
};
use fieldwalk_models::{Catalogue, FieldModel, PilotRecord};

use crate::dataset::restore_regions;
use crate::messages::text::resume_command;
use crate::messages::{Result, Topic, refuse};
use crate::spec::RunSpec;
use crate::task::Task;

/// Root attributes.
pub const CONFIG: &str = "config";
pub const PRIORS: &str = "priors";
/// The table of `--cov auto`.
pub const CHOICE: &str = "covariance_choice";
pub const STATUS: &str = "status";
/// The one that marks a point estimate.
pub const METHOD: &str = "method";
/// The status of a run that needs no resuming.
pub const FINISHED: &str = "finished";

pub fn is_finished(header: &Header) -> bool {
    header
        .attributes
        .get(STATUS)
        .is_some_and(|status| status == FINISHED)
}

pub fn is_estimate(header: &Header) -> bool {
    header.attributes.contains_key(METHOD)
}

/// The description that a run with this `name` holds.
pub fn stored_spec(name: &str, header: &Header, catalogue: &Catalogue) -> Result<RunSpec> {
    let Some(config) = header.attributes.get(CONFIG) else {
        refuse!("{name} holds no spatial model; give the file that `fieldwalk fit -o` wrote");
    };
    let regions = restore_regions(header).map_err(|error| error.about(name))?;
    let checked = RunSpec::from_toml(config, catalogue).and_then(|mut spec| {
        spec.model.regions = regions;
        spec.model.check().map(|()| spec)
    });
    checked.map_err(|error| error.about(format_args!("the config in {name}")))
}

/// The model's maps of its field, which a run file holds beside the draws.
pub fn field_maps(run: &dyn Source, model: &dyn FieldModel) -> Result<Vec<Array>> {
    let maps = model
        .field_maps()
        .zip(PilotRecord::of_run(run))
        .map(|(model, pilot)| model.maps(&pilot, run));
    Ok(maps.transpose()?.unwrap_or_default())
}

pub enum Store {
    File(RunFile),
    Journal(JournalReader),
    Memory(MemoryRun),
}

impl Store {
    /// The run's journal, if it has one. It is newer than any run file beside it.
    pub fn open_journal(path: &Path, task: &Task) -> Result<Option<Self>> {
        let is_live = Journal::is_live(path);
        let opened = JournalReader::open(path);
        // A run that ended meanwhile has left its file in the journal's place.
        if !Journal::exists(path) {
            return Ok(None);
        }
        let journal = opened?;
        let shown = path.display();
        if is_live {
            task.note(
                Topic::Storage,
                format_args!("{shown} is still running; these are its draws so far"),
            );
        } else {
            note_torn_tails(&journal, task);
            task.note(
                Topic::Storage,
                format_args!(
                    "{shown} is unfinished; carry on with `{}`",
                    resume_command(path)
                ),
            );
        }
        Ok(Some(Self::Journal(journal)))
    }

    pub fn open(path: &Path, task: &Task) -> Result<Self> {
        Self::open_journal(path, task)?.map_or_else(|| Ok(Self::File(RunFile::open(path)?)), Ok)
    }

    pub fn source(&self) -> &dyn Source {
        match self {
            Self::File(file) => file,
            Self::Journal(journal) => journal,
            Self::Memory(run) => run,
        }
    }
}

pub fn note_torn_tails(journal: &JournalReader, task: &Task) {
    for (file, bytes) in journal.torn_tails() {
        let file = file.display();
        task.note(
            Topic::Storage,
            format_args!(
                "dropped a torn tail of {bytes} bytes from {file}; what it held is sampled again"
            ),
        );
    }
}

/// Where a run goes while it is sampled.
pub trait Record: Sink {
    fn set_attributes(&mut self, attributes: &BTreeMap<String, String>) -> Result<()>;

    fn set_pilot(&mut self, pilot: &PilotRecord) -> Result<()>;
}

impl Record for JournalWriter<'_> {
    fn set_attributes(&mut self, attributes: &BTreeMap<String, String>) -> Result<()> {
        Ok(JournalWriter::set_attributes(self, attributes)?)
    }

    fn set_pilot(&mut self, pilot: &PilotRecord) -> Result<()> {
        Ok(JournalWriter::set_pilot(self, pilot.numbers())?)
    }
}

/// A record that tells its task how many draws its last checkpoint holds.
pub struct Counted<'a> {
    pub record: &'a mut dyn Record,
    pub chains: usize,
    /// The draws that each chain has made.
    pub made: &'a Cell<usize>,
    pub task: &'a Task,
}

impl Sink for Counted<'_> {
    fn begin(
        &mut self,
        schema: &Schema,
        chains: &[ChainKey],
    ) -> fieldwalk_chains::Result<Vec<Option<Saved>>> {
        self.record.begin(schema, chains)
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> fieldwalk_chains::Result<()> {
        self.record.draws(chain, phase, rows)
    }

    fn thinned(&mut self, chain: usize, values: &[f32]) -> fieldwalk_chains::Result<()> {
        self.record.thinned(chain, values)
    }

    fn checkpoint(
        &mut self,
        chain: usize,
        checkpoint: &Checkpoint,
    ) -> fieldwalk_chains::Result<()> {
        self.record.checkpoint(chain, checkpoint)?;
        if chain + 1 == self.chains {
            self.task.count_draws(self.made.get());
        }
        Ok(())
    }
}

/// All that a run file holds.
#[derive(Clone, Default)]
pub struct MemoryRun {
    pub header: Header,
    pub maps: Vec<Array>,
    trace: Trace,
}

impl MemoryRun {
    pub fn new(header: Header) -> Self {
        Self {
            header,
            ..Self::default()
        }
    }
}

impl Record for MemoryRun {
    fn set_attributes(&mut self, attributes: &BTreeMap<String, String>) -> Result<()> {
        self.header.attributes.extend(attributes.clone());
        Ok(())
    }

    fn set_pilot(&mut self, pilot: &PilotRecord) -> Result<()> {
        self.header.pilot = Some(pilot.numbers().to_vec());
        Ok(())
    }
}

impl Sink for MemoryRun {
    fn begin(
        &mut self,
        schema: &Schema,
        chains: &[ChainKey],
    ) -> fieldwalk_chains::Result<Vec<Option<Saved>>> {
        self.trace.begin(schema, chains)
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> fieldwalk_chains::Result<()> {
        self.trace.draws(chain, phase, rows)
    }

    fn thinned(&mut self, chain: usize, values: &[f32]) -> fieldwalk_chains::Result<()> {
        self.trace.thinned(chain, values)
    }

    fn checkpoint(
        &mut self,
        chain: usize,
        checkpoint: &Checkpoint,
    ) -> fieldwalk_chains::Result<()> {
        self.trace.checkpoint(chain, checkpoint)
    }
}

impl Source for MemoryRun {
    fn header(&self) -> &Header {
        &self.header
    }

    fn schema(&self) -> &Schema {
        self.trace.schema()
    }

    fn chains(&self) -> &[Chain] {
        self.trace.chains()
    }

    fn read(
        &self,
        chain: usize,
        phase: Phase,
        visit: &mut dyn FnMut(&[f64]) -> fieldwalk_chains::Result<()>,
    ) -> fieldwalk_chains::Result<()> {
        self.trace.read(chain, phase, visit)
    }

    fn read_thinned(
        &self,
        chain: usize,
        visit: &mut ThinnedVisitor<'_>,
    ) -> fieldwalk_chains::Result<()> {
        self.trace.read_thinned(chain, visit)
    }
}
