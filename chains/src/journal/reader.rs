//! Reading a journal, which another process may be appending to.

use std::path::Path;

use super::log::Log;
use super::record::{Kind, from_bytes, singles_from_bytes};
use super::side_file::{self, KEPT, SideFile};
use super::{
    ATTRIBUTES, CHECKPOINT, CONSTANTS, Journal, LARGE_CHECKPOINT, LAYOUT, Layout, PILOT, ROWS,
    RUN_LOG, THINNED, VALUES, chain_log,
};
use crate::error::{Error, Result};
use crate::fingerprint::Fingerprint;
use crate::run::{Chain, Checkpoint, Header, Phase, Source, ThinnedVisitor};
use crate::schema::{Array, Schema, Variable};

/// A chain as of one of its checkpoints.
struct CheckpointMark {
    chain: Chain,
    /// The log's bytes up to there.
    end: u64,
    /// The checkpoints before it.
    number: usize,
    side_file: Option<SideFile>,
}

/// What a journal held when it was opened, with every checksum in its logs verified.
pub struct JournalReader {
    header: Header,
    schema: Schema,
    chains: Vec<Chain>,
    pub(super) run_log: Log,
    pub(super) logs: Vec<Log>,
    /// Each chain's last checkpoints, in order.
    marks: Vec<Vec<CheckpointMark>>,
}

impl JournalReader {
    /// Reads the journal of the run file at `run`. Before sampling has begun it has no chains.
    pub fn open(run: &Path) -> Result<Self> {
        Self::open_folder(&Journal::folder_of(run), None)
    }

    /// Sets a root attribute, for this reader only.
    pub fn set_attribute(&mut self, name: &str, text: String) {
        self.header.attributes.insert(name.to_owned(), text);
    }

    /// `unrecorded` stands in for the layout where the journal has none.
    pub(super) fn open_folder(folder: &Path, unrecorded: Option<Layout>) -> Result<Self> {
        let mut run_log = Log::open(folder.join(RUN_LOG))?;
        let (header, layout, end) = read_run_log(&run_log)?;
        run_log.end = end;
        let (schema, keys) = layout
            .or(unrecorded)
            .map(|layout| (layout.variables, layout.chains))
            .unwrap_or_default();
        let mut reader = Self {
            header,
            schema,
            chains: vec![],
            run_log,
            logs: vec![],
            marks: vec![],
        };
        for (index, key) in keys.into_iter().enumerate() {
            reader.scan(folder, index, Chain::empty(key))?;
        }
        Ok(reader)
    }

    fn scan(&mut self, folder: &Path, index: usize, mut chain: Chain) -> Result<()> {
        let mut log = Log::open(chain_log(folder, index))?;
        let row_bytes = 8 * self.schema.width();
        let thinned_bytes = 4 * self.schema.thinned_width();
        let mut marks = Vec::new();
        let mut checkpoints = 0;
        let mut end = 0;
        if let Some(mut records) = log.records(log.size)? {
            while let Some((kind, payload)) = records.next()? {
                if let Some(phase) = ROWS.iter().position(|rows| *rows == kind)
                    && row_bytes > 0
                    && payload.len().is_multiple_of(row_bytes)
                {
                    chain.add_draws(Phase::ALL[phase], payload.len() / row_bytes);
                } else if kind == THINNED && thinned_bytes > 0 && payload.len() == thinned_bytes {
                    chain.add_thinned();
                } else if let Some((checkpoint, on_disk)) = parse_checkpoint(kind, &payload) {
                    chain.checkpoint = Some(checkpoint);
                    chain.on_disk = on_disk;
                    if marks.len() == KEPT {
                        marks.remove(0);
                    }
                    marks.push(CheckpointMark {
                        chain: chain.clone(),
                        end: records.end,
                        number: checkpoints,
                        side_file: None,
                    });
                    checkpoints += 1;
                } else {
                    return Err(records.damaged("a record does not belong to this run"));
                }
            }
            end = records.end;
        }
        for mark in &mut marks {
            let open = |values| SideFile::open(side_file::path(folder, index, mark.number), values);
            mark.side_file = mark.chain.on_disk.map(open);
        }
        log.end = end;
        log.checkpoints = checkpoints;
        self.chains.push(chain);
        self.logs.push(log);
        self.marks.push(marks);
        Ok(())
    }

    /// The files that end in an unfinished record, which is ignored, with its length in bytes.
    pub fn torn_tails(&self) -> impl Iterator<Item = (&Path, u64)> {
        let logs = std::iter::once(&self.run_log).chain(&self.logs);
        logs.filter(|log| log.size > log.end)
            .map(|log| (log.path.as_path(), log.size - log.end))
    }

    /// A chain's last checkpoint whose values are sound. Having only unsound ones is an error,
    /// since starting afresh would throw away every draw.
    fn last_sound(&self, chain: usize) -> Result<Option<(&CheckpointMark, Checkpoint)>> {
        for mark in self.marks[chain].iter().rev() {
            let Some(mut checkpoint) = mark.chain.checkpoint.clone() else {
                continue;
            };
            if let Some(side_file) = &mark.side_file {
                let Some(values) = side_file.read()? else {
                    continue;
                };
                checkpoint.values = values;
            }
            return Ok(Some((mark, checkpoint)));
        }
        if self.marks[chain].is_empty() {
            return Ok(None);
        }
        let cause = format!(
            "its last checkpoints, chain-{chain}.*.state, are missing or damaged; restore them \
             from a backup, or move this log away: its chain is then sampled again"
        );
        Err(Error::read(&self.logs[chain].path, cause))
    }

    /// Forgets all that follows a chain's last sound checkpoint, and returns that.
    pub(super) fn roll_back(&mut self, chain: usize) -> Result<Option<Checkpoint>> {
        let (then, end, checkpoints, checkpoint) = match self.last_sound(chain)? {
            Some((mark, checkpoint)) => (
                mark.chain.clone(),
                mark.end,
                mark.number + 1,
                Some(checkpoint),
            ),
            None => (Chain::empty(self.chains[chain].key), 0, 0, None),
        };
        self.chains[chain] = then;
        self.logs[chain].end = end;
        self.logs[chain].checkpoints = checkpoints;
        Ok(checkpoint)
    }
}

/// The checkpoint of a record, and what its side file should hold if it has one.
fn parse_checkpoint(kind: Kind, payload: &[u8]) -> Option<(Checkpoint, Option<Fingerprint>)> {
    let numbers = from_bytes(payload);
    let (&[iteration, seconds], rest) = numbers.split_first_chunk()?;
    let (values, on_disk) = match (kind, rest) {
        (CHECKPOINT, values) => (values.to_vec(), None),
        (LARGE_CHECKPOINT, &[length, checksum]) => (
            Vec::new(),
            Some(Fingerprint {
                length: length as usize,
                checksum: checksum as u32,
            }),
        ),
        _ => return None,
    };
    Some((
        Checkpoint {
            iteration: iteration as u64,
            seconds,
            values,
        },
        on_disk,
    ))
}

fn read_run_log(log: &Log) -> Result<(Header, Option<Layout>, u64)> {
    let Some(mut records) = log.records(log.size)? else {
        return Err(Error::read(&log.path, "it does not exist"));
    };
    let mut header = Header::default();
    let mut layout = None;
    let mut declared: Option<Vec<Variable>> = None;
    while let Some((kind, payload)) = records.next()? {
        let next_constant = declared
            .as_ref()
            .and_then(|declared| declared.get(header.constants.len()));
        let parsed = match (kind, next_constant) {
            (ATTRIBUTES, _) => {
                serde_json::from_slice(&payload).map(|text| header.attributes = text)
            }
            (CONSTANTS, _) => serde_json::from_slice(&payload).map(|list| declared = Some(list)),
            (LAYOUT, _) => serde_json::from_slice(&payload).map(|found| layout = Some(found)),
            (VALUES, Some(variable)) if payload.len() == 8 * variable.size() => {
                header.constants.push(Array {
                    variable: variable.clone(),
                    values: from_bytes(&payload),
                });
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
        let cause = "its copy of the data is damaged or cut short; restore it from a backup, or \
             fit again with --force";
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

    fn read(
        &self,
        chain: usize,
        phase: Phase,
        visit: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        self.logs[chain].read(ROWS[phase as usize], |payload| visit(&from_bytes(&payload)))
    }

    fn read_thinned(&self, chain: usize, visit: &mut ThinnedVisitor<'_>) -> Result<()> {
        let mut place = 0;
        self.logs[chain].read(THINNED, |payload| {
            place += 1;
            visit(
                self.schema.draw_of_thinned(place - 1),
                &singles_from_bytes(&payload),
            )
        })
    }

    fn last_checkpoint(&self, chain: usize) -> Result<Option<Checkpoint>> {
        Ok(self.last_sound(chain)?.map(|(_, checkpoint)| checkpoint))
    }
}
