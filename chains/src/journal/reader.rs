//! Reading a journal, which another process may be appending to.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use super::record::{Records, from_bytes};
use super::{
    ATTRIBUTES, CHECKPOINT, CONSTANTS, Journal, LAYOUT, Layout, PILOT, ROWS, RUN_LOG, VALUES, chain_log,
};
use crate::error::{Error, Result};
use crate::run::{Chain, Checkpoint, Header, Phase, Source};
use crate::schema::{Array, Schema, Variable};

/// One file of a journal. It stays open, so it can be read even after its writer has finished and removed it.
pub(super) struct Log {
    pub(super) path: PathBuf,
    file: Option<File>,
    size: u64,
    /// Where its sound records end.
    pub(super) end: u64,
}

impl Log {
    fn open(path: PathBuf) -> Result<Self> {
        match File::open(&path).and_then(|file| Ok((file.metadata()?.len(), file))) {
            Ok((size, file)) => Ok(Self { path, file: Some(file), size, end: 0 }),
            Err(cause) if cause.kind() == ErrorKind::NotFound => {
                Ok(Self { path, file: None, size: 0, end: 0 })
            }
            Err(cause) => Err(Error::read(&path, cause)),
        }
    }

    fn records(&self, size: u64) -> Result<Option<Records<'_>>> {
        self.file.as_ref().map(|file| Records::new(&self.path, file, size)).transpose()
    }
}

/// What a journal held when it was opened, with every checksum verified.
pub struct JournalReader {
    header: Header,
    schema: Schema,
    chains: Vec<Chain>,
    pub(super) run_log: Log,
    logs: Vec<Log>,
    /// Each chain as of its last checkpoint, and the bytes up to there.
    checkpointed: Vec<(Chain, u64)>,
}

impl JournalReader {
    /// Reads the journal of the run file at `run`. Before sampling has begun it has no chains.
    pub fn open(run: &Path) -> Result<Self> {
        Self::open_folder(&Journal::folder_of(run), None)
    }

    /// `unrecorded` stands in for the layout where the journal has none.
    pub(super) fn open_folder(folder: &Path, unrecorded: Option<Layout>) -> Result<Self> {
        let mut run_log = Log::open(folder.join(RUN_LOG))?;
        let (header, layout, end) = read_run_log(&run_log)?;
        run_log.end = end;
        let (schema, keys) =
            layout.or(unrecorded).map(|layout| (layout.variables, layout.chains)).unwrap_or_default();
        let mut reader = Self { header, schema, chains: vec![], run_log, logs: vec![], checkpointed: vec![] };
        for (index, key) in keys.into_iter().enumerate() {
            reader.scan(Log::open(chain_log(folder, index))?, Chain::empty(key))?;
        }
        Ok(reader)
    }

    fn scan(&mut self, mut log: Log, mut chain: Chain) -> Result<()> {
        let row_bytes = 8 * self.schema.width();
        let (mut checkpointed, mut end) = ((chain.clone(), 0), 0);
        if let Some(mut records) = log.records(log.size)? {
            while let Some((kind, payload)) = records.next()? {
                if let Some(phase) = ROWS.iter().position(|rows| *rows == kind)
                    && row_bytes > 0
                    && payload.len().is_multiple_of(row_bytes)
                {
                    chain.counts[phase] += payload.len() / row_bytes;
                    chain.checkpoint = None;
                } else if let (CHECKPOINT, [iteration, seconds, values @ ..]) =
                    (kind, &from_bytes(&payload)[..])
                {
                    chain.checkpoint = Some(Checkpoint {
                        iteration: *iteration as u64,
                        seconds: *seconds,
                        values: values.to_vec(),
                    });
                    checkpointed = (chain.clone(), records.end);
                } else {
                    return Err(records.damaged("a record does not belong to this run"));
                }
            }
            end = records.end;
        }
        log.end = end;
        self.chains.push(chain);
        self.logs.push(log);
        self.checkpointed.push(checkpointed);
        Ok(())
    }

    /// The files that end in an unfinished record, which is ignored, with its length in bytes.
    pub fn torn_tails(&self) -> impl Iterator<Item = (&Path, u64)> {
        let logs = std::iter::once(&self.run_log).chain(&self.logs);
        logs.filter(|log| log.size > log.end).map(|log| (log.path.as_path(), log.size - log.end))
    }

    /// Forgets the draws after each chain's last checkpoint, and returns the chains' files.
    pub(super) fn roll_back(&mut self) -> &[Log] {
        for ((chain, log), (then, end)) in self.chains.iter_mut().zip(&mut self.logs).zip(&self.checkpointed)
        {
            (*chain, log.end) = (then.clone(), *end);
        }
        &self.logs
    }
}

fn read_run_log(log: &Log) -> Result<(Header, Option<Layout>, u64)> {
    let Some(mut records) = log.records(log.size)? else {
        return Err(Error::read(&log.path, "it does not exist"));
    };
    let (mut header, mut layout) = (Header::default(), None);
    let mut declared: Option<Vec<Variable>> = None;
    while let Some((kind, payload)) = records.next()? {
        let next_constant = declared.as_ref().and_then(|declared| declared.get(header.constants.len()));
        let parsed = match (kind, next_constant) {
            (ATTRIBUTES, _) => serde_json::from_slice(&payload).map(|text| header.attributes = text),
            (CONSTANTS, _) => serde_json::from_slice(&payload).map(|list| declared = Some(list)),
            (LAYOUT, _) => serde_json::from_slice(&payload).map(|found| layout = Some(found)),
            (VALUES, Some(variable)) if payload.len() == 8 * variable.size() => {
                header.constants.push(Array { variable: variable.clone(), values: from_bytes(&payload) });
                Ok(())
            }
            (PILOT, _) => {
                header.pilot = Some(from_bytes(&payload));
                Ok(())
            }
            _ => return Err(records.damaged("a record does not belong to this run")),
        };
        parsed.map_err(|cause| records.damaged(cause))?;
    }
    // These records were renamed into place together, so no crash can have torn them.
    if declared.is_none_or(|declared| declared.len() != header.constants.len()) {
        let cause = "its copy of the data is damaged or cut short; restore it from a backup, or fit again with --force";
        return Err(Error::read(&log.path, cause));
    }
    Ok((header, layout, records.end))
}

impl Source for JournalReader {
    fn header(&self) -> &Header {
        &self.header
    }

    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn chains(&self) -> &[Chain] {
        &self.chains
    }

    fn read(&self, chain: usize, phase: Phase, visit: &mut dyn FnMut(&[f64]) -> Result<()>) -> Result<()> {
        let log = &self.logs[chain];
        let Some(mut records) = log.records(log.end)? else { return Ok(()) };
        while let Some((kind, payload)) = records.next()? {
            if kind == ROWS[phase as usize] {
                visit(&from_bytes(&payload))?;
            }
        }
        if records.end < log.end {
            return Err(Error::read(&log.path, "it changed while it was being read; try again"));
        }
        Ok(())
    }
}
