//! The values of one large checkpoint, in a file of their own so that it can be deleted.
//!
//! A file is named by its chain and by the number of checkpoints before it in the chain's log. The
//! log's record holds its length and checksum, so a stale file never passes for a newer one.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::record::{from_bytes, to_bytes};
use crate::error::{Error, Result};
use crate::fingerprint::{BLOCK, Fingerprint};
use crate::sync::{sync_all, sync_folder_of};

/// The checkpoints of a chain that can be carried on from.
pub(super) const KEPT: usize = 2;

pub(super) fn path(folder: &Path, chain: usize, number: usize) -> PathBuf {
    folder.join(format!("chain-{chain}.{number}.state"))
}

/// The chain and the number, if this is a side file's name.
pub(super) fn parse_name(name: &str) -> Option<(usize, usize)> {
    let (chain, number) = name
        .strip_prefix("chain-")?
        .strip_suffix(".state")?
        .split_once('.')?;
    chain.parse().ok().zip(number.parse().ok())
}

/// The file is on disk when this returns. If it cannot be, the room that it took is given back.
pub(super) fn write(path: &Path, values: &[f64]) -> Result<Fingerprint> {
    let mut checksum = crc32fast::Hasher::new();
    let written = File::create(path).and_then(|mut file| {
        for bytes in values.chunks(BLOCK).map(to_bytes) {
            checksum.update(&bytes);
            file.write_all(&bytes)?;
        }
        sync_all(&file)
    });
    if let Err(cause) = written {
        let _ = fs::remove_file(path);
        return Err(Error::write(path, cause));
    }
    sync_folder_of(path);
    Ok(Fingerprint {
        length: values.len(),
        checksum: checksum.finalize(),
    })
}

/// Deletes what a kill left behind: all but the last files of chains that have these counts of
/// checkpoints.
pub(super) fn remove_strays(folder: &Path, counts: &[usize]) {
    let is_kept = |(chain, number): (usize, usize)| {
        counts
            .get(chain)
            .is_none_or(|&count| (count.saturating_sub(KEPT)..count).contains(&number))
    };
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if !parse_name(&entry.file_name().to_string_lossy()).is_none_or(is_kept) {
            let _ = fs::remove_file(entry.path());
        }
    }
}

/// A side file. It stays open, so it can be read even after its writer has moved on and removed it.
pub(super) struct SideFile {
    path: PathBuf,
    /// Locked, because readers share its position.
    file: io::Result<Mutex<File>>,
    expected: Fingerprint,
}

impl SideFile {
    /// A failure waits for [`Self::read`], since the draws can be read without this file.
    pub(super) fn open(path: PathBuf, expected: Fingerprint) -> Self {
        Self {
            file: File::open(&path).map(Mutex::new),
            path,
            expected,
        }
    }

    /// `None` if it is missing or damaged. Other failures may pass, and are no reason to give up
    /// draws.
    pub(super) fn read(&self) -> Result<Option<Vec<f64>>> {
        match &self.file {
            Ok(file) => self
                .read_from(&mut file.lock().unwrap_or_else(PoisonError::into_inner))
                .map_err(|cause| Error::read(&self.path, cause)),
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(Error::read(&self.path, cause)),
        }
    }

    fn read_from(&self, file: &mut File) -> io::Result<Option<Vec<f64>>> {
        let Fingerprint { length, checksum } = self.expected;
        if (length as u64).checked_mul(8) != Some(file.metadata()?.len()) {
            return Ok(None);
        }
        file.rewind()?;
        let mut values = Vec::with_capacity(length);
        let mut found = crc32fast::Hasher::new();
        let mut block = vec![0; 8 * BLOCK];
        while values.len() < length {
            let bytes = &mut block[..8 * BLOCK.min(length - values.len())];
            file.read_exact(bytes)?;
            found.update(bytes);
            values.extend(from_bytes(bytes));
        }
        Ok((found.finalize() == checksum).then_some(values))
    }
}
