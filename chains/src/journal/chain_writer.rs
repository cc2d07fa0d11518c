//! Appending to one chain's log and side files.

use std::fs;
use std::path::Path;

use super::record::{Appender, singles_to_bytes, to_bytes};
use super::side_file::{self, KEPT};
use super::{CHECKPOINT, LARGE_CHECKPOINT, ROWS, THINNED, chain_log};
use crate::error::Result;
use crate::run::{Checkpoint, Phase};

pub(super) struct ChainWriter<'a> {
    folder: &'a Path,
    index: usize,
    log: Appender,
    /// The checkpoints in the log.
    checkpoints: usize,
}

impl<'a> ChainWriter<'a> {
    /// Cuts the log to `length` bytes, which hold this many `checkpoints`.
    pub(super) fn open(
        folder: &'a Path,
        index: usize,
        length: u64,
        checkpoints: usize,
    ) -> Result<Self> {
        Ok(Self {
            folder,
            index,
            log: Appender::open(&chain_log(folder, index), length)?,
            checkpoints,
        })
    }

    pub(super) fn draws(&mut self, phase: Phase, rows: &[f64]) -> Result<()> {
        self.log.append(ROWS[phase as usize], &to_bytes(rows))
    }

    pub(super) fn thinned(&mut self, values: &[f32]) -> Result<()> {
        self.log.append(THINNED, &singles_to_bytes(values))
    }

    /// A side file is on disk before its record, and the record before an older file goes. So
    /// wherever this stops, the log's last two checkpoints are whole.
    pub(super) fn checkpoint(&mut self, checkpoint: &Checkpoint) -> Result<()> {
        let side_file = |number| side_file::path(self.folder, self.index, number);
        let point = [checkpoint.iteration as f64, checkpoint.seconds];
        if checkpoint.is_large() {
            let written = side_file::write(&side_file(self.checkpoints), &checkpoint.values)?;
            let record = [point, [written.length as f64, f64::from(written.checksum)]];
            self.log
                .append(LARGE_CHECKPOINT, &to_bytes(record.as_flattened()))?;
        } else {
            self.log.append(
                CHECKPOINT,
                &to_bytes(&[&point, &checkpoint.values[..]].concat()),
            )?;
        }
        let outdated = self.checkpoints.checked_sub(KEPT);
        self.checkpoints += 1;
        self.log.sync()?;
        if let Some(number) = outdated {
            let _ = fs::remove_file(side_file(number));
        }
        Ok(())
    }
}
