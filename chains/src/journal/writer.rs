//! Starting a journal and appending to it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;

use super::chain_writer::ChainWriter;
use super::log::Log;
use super::reader::JournalReader;
use super::record::{Appender, Kind, to_bytes};
use super::{ATTRIBUTES, CONSTANTS, Journal, LAYOUT, Layout, PILOT, RUN_LOG, VALUES, side_file};
use crate::error::{Error, Result};
use crate::replace::replace_file;
use crate::run::{
    Chain, ChainKey, Checkpoint, Header, Phase, Saved, Sink, Source, final_checkpoint, saved_chains,
};
use crate::schema::Schema;
use crate::sync::sync_folder_of;

fn append_json(log: &mut Appender, kind: Kind, value: &impl Serialize) -> Result<()> {
    log.append(
        kind,
        &serde_json::to_vec(value).expect("names and whole numbers are valid JSON"),
    )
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
        for index in 0..run.chains().len() {
            let mut log = ChainWriter::open(&self.folder, index, 0, 0)?;
            for phase in Phase::ALL {
                run.read(index, phase, &mut |rows| log.draws(phase, rows))?;
            }
            run.read_thinned(index, &mut |_, values| log.thinned(values))?;
            final_checkpoint(run, index)?
                .iter()
                .try_for_each(|checkpoint| log.checkpoint(checkpoint))?;
        }
        let chains = run.chains().iter().map(|chain| chain.key).collect();
        self.write_run_log(
            run.header(),
            Some(Layout {
                variables: run.schema().clone(),
                chains,
            }),
        )
    }

    fn write_run_log(&self, header: &Header, layout: Option<Layout>) -> Result<()> {
        replace_file(&self.folder.join(RUN_LOG), |partial: &Path| {
            let mut log = Appender::open(partial, 0)?;
            append_json(&mut log, ATTRIBUTES, &header.attributes)?;
            let declared: Vec<_> = header
                .constants
                .iter()
                .map(|array| &array.variable)
                .collect();
            append_json(&mut log, CONSTANTS, &declared)?;
            header
                .constants
                .iter()
                .try_for_each(|array| log.append(VALUES, &to_bytes(&array.values)))?;
            header
                .pilot
                .iter()
                .try_for_each(|pilot| log.append(PILOT, &to_bytes(pilot)))?;
            layout
                .iter()
                .try_for_each(|layout| append_json(&mut log, LAYOUT, layout))
        })?;
        sync_folder_of(&self.folder);
        Ok(())
    }

    /// Verifies what the journal holds, and opens it for appending.
    pub fn writer(&self) -> Result<JournalWriter<'_>> {
        let held = JournalReader::open_folder(&self.folder, None)?;
        let run_log = Appender::open(&held.run_log.path, held.run_log.end)?;
        Ok(JournalWriter {
            journal: self,
            run_log,
            has_layout: !held.chains().is_empty(),
            schema: Schema::default(),
            chains: Vec::new(),
            logs: Vec::new(),
        })
    }
}

/// The [`Sink`] of a [`Journal`]. Each checkpoint is on disk by the time the call returns.
pub struct JournalWriter<'a> {
    journal: &'a Journal,
    run_log: Appender,
    has_layout: bool,
    schema: Schema,
    /// Only their counts are kept up.
    chains: Vec<Chain>,
    logs: Vec<ChainWriter<'a>>,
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
        schema.check_thinned()?;
        let folder = &self.journal.folder;
        let layout = || Layout {
            variables: schema.clone(),
            chains: keys.to_vec(),
        };
        let mut held = JournalReader::open_folder(folder, Some(layout()))?;
        if held.schema() != schema || !held.chains().iter().map(|chain| &chain.key).eq(keys) {
            return Err(Error::Mismatch(format!(
                "{} holds other variables or chains than this run",
                folder.display()
            )));
        }
        // Before anything is changed, since a chain may have no sound checkpoint.
        let checkpoints = (0..keys.len())
            .map(|chain| held.roll_back(chain))
            .collect::<Result<Vec<_>>>()?;
        if !std::mem::replace(&mut self.has_layout, true) {
            append_json(&mut self.run_log, LAYOUT, &layout())?;
            self.run_log.sync()?;
        }
        let open = |(index, log): (usize, &Log)| {
            ChainWriter::open(folder, index, log.end, log.checkpoints)
        };
        self.logs = held
            .logs
            .iter()
            .enumerate()
            .map(open)
            .collect::<Result<_>>()?;
        side_file::remove_strays(
            folder,
            &Vec::from_iter(held.logs.iter().map(|log| log.checkpoints)),
        );
        sync_folder_of(&folder.join(RUN_LOG));
        self.schema = schema.clone();
        self.chains = held.chains().to_vec();
        saved_chains(&held, checkpoints)
    }

    fn draws(&mut self, chain: usize, phase: Phase, rows: &[f64]) -> Result<()> {
        self.logs[chain].draws(phase, rows)?;
        self.chains[chain].add_draws(
            phase,
            rows.len().checked_div(self.schema.width()).unwrap_or(0),
        );
        Ok(())
    }

    fn thinned(&mut self, chain: usize, values: &[f32]) -> Result<()> {
        self.schema.check_thinned_draw(values)?;
        self.logs[chain].thinned(values)?;
        self.chains[chain].add_thinned();
        Ok(())
    }

    fn checkpoint(&mut self, chain: usize, checkpoint: &Checkpoint) -> Result<()> {
        self.chains[chain].check_thinned_count(&self.schema)?;
        self.logs[chain].checkpoint(checkpoint)
    }
}
