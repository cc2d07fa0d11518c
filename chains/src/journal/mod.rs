//! The journal: a folder of append-only files that hold a run while it is being made.
//!
//! An HDF5 file does not survive a kill while it is open for writing, so draws go here first and
//! the run file is built from them. Where a journal exists it is newer than the run file beside it.

mod chain_writer;
mod log;
mod reader;
mod record;
mod side_file;
mod writer;

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

pub use reader::JournalReader;
use record::Kind;
use serde::{Deserialize, Serialize};
pub use writer::JournalWriter;

use crate::error::{Error, Result};
use crate::replace::with_suffix;
use crate::run::ChainKey;
use crate::schema::Schema;

const RUN_LOG: &str = "run.log";
const LOCK: &str = "lock";

const ATTRIBUTES: Kind = *b"ATTR";
const CONSTANTS: Kind = *b"CONS";
const VALUES: Kind = *b"VALS";
const PILOT: Kind = *b"PILO";
const LAYOUT: Kind = *b"LAYO";
const CHECKPOINT: Kind = *b"CHEK";
/// A checkpoint whose values are in a side file.
const LARGE_CHECKPOINT: Kind = *b"SIDE";
const THINNED: Kind = *b"THIN";
/// Rows of each phase.
const ROWS: [Kind; 2] = [*b"WARM", *b"DRAW"];

#[derive(Serialize, Deserialize)]
struct Layout {
    variables: Schema,
    chains: Vec<ChainKey>,
}

fn chain_log(folder: &Path, chain: usize) -> PathBuf {
    folder.join(format!("chain-{chain}.log"))
}

/// The sole right to change a run. The system takes it back when the process ends, however that
/// happens.
pub struct Journal {
    folder: PathBuf,
    _lock: File,
}

impl Journal {
    /// The journal's folder for the run file at `run`.
    pub fn folder_of(run: &Path) -> PathBuf {
        with_suffix(run, ".journal")
    }

    /// Whether the run has a journal with something in it.
    pub fn exists(run: &Path) -> bool {
        Self::folder_of(run).join(RUN_LOG).exists()
    }

    /// Whether a process is working on the run now.
    pub fn is_live(run: &Path) -> bool {
        let lock = File::open(Self::folder_of(run).join(LOCK));
        lock.is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)))
    }

    /// Takes the right to change the run at `run`, or says that another process has it.
    pub fn lock(run: &Path) -> Result<Self> {
        let folder = Self::folder_of(run);
        let path = folder.join(LOCK);
        // Retries outlast `is_live`'s glance, and a holder that is removing the folder.
        for _ in 0..10 {
            if let Err(cause) = fs::create_dir(&folder)
                && cause.kind() != ErrorKind::AlreadyExists
            {
                return Err(Error::write(run, cause));
            }
            match File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(&path)
            {
                // Some cluster file systems have no locks; a run there goes unguarded rather than
                // not at all.
                Ok(lock)
                    if !matches!(lock.try_lock(), Err(TryLockError::WouldBlock))
                        && path.exists() =>
                {
                    return Ok(Self {
                        folder,
                        _lock: lock,
                    });
                }
                Err(cause) if cause.kind() != ErrorKind::NotFound => {
                    return Err(Error::write(&path, cause));
                }
                _ => std::thread::sleep(std::time::Duration::from_millis(10)),
            }
        }
        Err(Error::Busy {
            path: run.to_owned(),
        })
    }

    /// Deletes what the journal holds, first the file that makes it count as one.
    pub fn clear(&self) -> Result<()> {
        let remove = |path: &Path| match fs::remove_file(path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(Error::write(path, cause)),
            _ => Ok(()),
        };
        remove(&self.folder.join(RUN_LOG))?;
        for entry in fs::read_dir(&self.folder)
            .map_err(|cause| Error::read(&self.folder, cause))?
            .flatten()
        {
            let name = entry.file_name().to_string_lossy().into_owned();
            let is_log =
                name.starts_with(RUN_LOG) || name.starts_with("chain-") && name.ends_with(".log");
            if is_log || side_file::parse_name(&name).is_some() {
                remove(&entry.path())?;
            }
        }
        Ok(())
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        if !self.folder.join(RUN_LOG).exists() {
            let _ = self.clear();
            let _ = fs::remove_file(self.folder.join(LOCK));
            let _ = fs::remove_dir(&self.folder);
        }
    }
}
