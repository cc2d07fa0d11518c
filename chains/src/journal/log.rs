//! One log of a journal, open for reading.

use std::fs::File;
use std::io::ErrorKind;
use std::path::PathBuf;

use super::record::{Kind, Records};
use crate::error::{Error, Result};

/// One file of a journal. It stays open, so it can be read even after its writer has finished and
/// removed it.
pub(super) struct Log {
    pub(super) path: PathBuf,
    file: Option<File>,
    pub(super) size: u64,
    /// Where its sound records end.
    pub(super) end: u64,
    /// The checkpoints up to there.
    pub(super) checkpoints: usize,
}

impl Log {
    pub(super) fn open(path: PathBuf) -> Result<Self> {
        match File::open(&path).and_then(|file| Ok((file.metadata()?.len(), file))) {
            Ok((size, file)) => Ok(Self {
                path,
                file: Some(file),
                size,
                end: 0,
                checkpoints: 0,
            }),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(Self {
                path,
                file: None,
                size: 0,
                end: 0,
                checkpoints: 0,
            }),
            Err(cause) => Err(Error::read(&path, cause)),
        }
    }

    pub(super) fn records(&self, size: u64) -> Result<Option<Records<'_>>> {
        self.file
            .as_ref()
            .map(|file| Records::new(&self.path, file, size))
            .transpose()
    }

    /// Passes on the payloads of one kind, and steps over the others.
    pub(super) fn read(
        &self,
        wanted: Kind,
        mut visit: impl FnMut(Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let Some(mut records) = self.records(self.end)? else {
            return Ok(());
        };
        while let Some((kind, payload)) = records.next_wanted(|kind| kind == wanted)? {
            if kind == wanted {
                visit(payload)?;
            }
        }
        if records.end < self.end {
            return Err(Error::read(
                &self.path,
                "it changed while it was being read; try again",
            ));
        }
        Ok(())
    }
}
