//! Starting a journal and appending to it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::reader::JournalReader;
use super::record::{Appender, Kind, to_bytes};
use super::{
    ATTRIBUTES, CHECKPOINT, CONSTANTS, Journal, LAYOUT, Layout, PILOT, ROWS, RUN_LOG, VALUES, chain_log,
};
use crate::error::{Error, Result};
use crate::replace::{replace_file, sync_folder_of};
use crate::run::{ChainKey, Checkpoint, Header, Phase, Saved, Sink, Source, saved_chains};
use crate::schema::Schema;

fn append_json(log: &mut Appender, kind: Kind, value: &impl Serialize) -> Result<()> {
    log.append(kind, &serde_json::to_vec(value).expect("names and whole numbers are valid JSON"))
}

fn append_checkpoint(log: &mut Appender, checkpoint: &Checkpoint) -> Result<()> {
    let values = [&[checkpoint.iteration as f64, checkpoint.seconds], &checkpoint.values[..]].concat();
    log.append(CHECKPOINT, &to_bytes(&values))?;
    log.sync()
}

impl Journal {
    /// Starts a new run, in place of whatever the journal held.
    pub fn start(&self, header: &Header) -> Result<()> {
        self.clear()?;
        self.write_run_log(header, None)
    }

    /// Fills the journal from a stored run, so that it can be carried on.
    pub fn start_from(&self, run: &dyn Source) -> Result<()> {
        self.clear()?;
        for (index, chain) in run.chains().iter().enumerate() {
            let mut log = Appender::open(&chain_log(&self.folder, index), 0)?;
            for phase in Phase::ALL {
                run.read(index, phase, &mut |rows| log.append(ROWS[phase as usize], &to_bytes(rows)))?;
            }
            chain.checkpoint.iter().try_for_each(|checkpoint| append_checkpoint(&mut log, checkpoint))?;
        }
        let chains = run.chains().iter().map(|chain| chain.key).collect();
        self.write_run_log(run.header(), Some(Layout { variables: run.schema().clone(), chains }))
    }

    fn write_run_log(&self, header: &Header, layout: Option<Layout>) -> Result<()> {
        replace_file(&self.folder.join(RUN_LOG), |partial: &Path| {
            let mut log = Appender::open(partial, 0)?;
            append_json(&mut log, ATTRIBUTES, &header.attributes)?;
            let declared: Vec<_> = header.constants.iter().map(|array| &array.variable).collect();
            append_json(&mut log, CONSTANTS, &declared)?;
            header.constants.iter().try_for_each(|array| log.append(VALUES, &to_bytes(&array.values)))?;
            header.pilot.iter().try_for_each(|pilot| log.append(PILOT, &to_bytes(pilot)))?;
            layout.iter().try_for_each(|layout| append_json(&mut log, LAYOUT, layout))
        })?;
        sync_folder_of(&self.folder);
        Ok(())
    }

    /// Verifies what the journal holds, and opens it for appending.
    pub fn writer(&self) -> Result<JournalWriter<'_>> {
        let held = JournalReader::open_folder(&self.folder, None)?;
        let run_log = Appender::open(&held.run_log.path, held.run_log.end)?;
        Ok(JournalWriter { journal: self, run_log, has_layout: !held.chains().is_empty(), logs: Vec::new() })
    }
}

/// The [`Sink`] of a [`Journal`]. Each checkpoint is on disk by the time the call returns.
pub struct JournalWriter<'a> {
    journal: &'a Journal,
    run_log: Appender,
    has_layout: bool,
    logs: Vec<Appender>,
}

impl JournalWriter<'_> {
    /// Replaces the header's attributes.
    pub fn set_attributes(&mut self, attributes: &BTreeMap<String, String>) -> Result<()> {
        append_json(&mut self.run_log, ATTRIBUTES, attributes)?;
        self.run_log.sync()
    }

    /// Records the header's pilot.
    pub fn set_pilot(&mut self, pilot: &[f64]) -> Result<()> {
        self.run_log.append(PILOT, &to_bytes(pilot))?;
        self.run_log.sync()
    }
}

impl Sink for JournalWriter<'_> {
    fn begin(&mut self, schema: &Schema, keys: &[ChainKey]) -> Result<Vec<Option<Saved>>> {
        let folder = &self.journal.folder;
        let layout = || Layout { variables: schema.clone(), chains: keys.to_vec() };
        let mut held = JournalReader::open_folder(folder, Some(layout()))?;
        if held.schema() != schema || !held.chains().iter().map(|chain| &chain.key).eq(keys) {
            return Err(Error::Mismatch(format!(
                "{} holds other variables or chains than this run",
                folder.display()
            )));
        }
        if !std::mem::replace(&mut self.has_layout, true) {
            append_json(&mut self.run_log, LAYOUT, &layout())?;
            self.run_log.sync()?;
        }
        self.logs =
            held.roll_back().iter().map(|log| Appender::open(&log.path, log.end)).collect::<Result<_>>()?;
        sync_folder_of(&folder.join(RUN_LOG));
        saved_chains(&held)
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> Result<()> {
        self.logs[chain].append(ROWS[phase as usize], &to_bytes(rows))
    }

    fn checkpoint(&mut self, chain: usize, checkpoint: &Checkpoint) -> Result<()> {
        append_checkpoint(&mut self.logs[chain], checkpoint)
    }
}
