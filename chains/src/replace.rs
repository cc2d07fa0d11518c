//! Writing a file whole or not at all.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use crate::error::Error;
use crate::sync::{sync_all, sync_folder_of};

/// `path` with `suffix` added to its name.
pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Has `write` make a file beside `path`, and renames it into place once it is safely on disk. If
/// anything fails, what was at `path` stays as it was.
pub fn replace_file<E: From<Error>>(
    path: &Path,
    write: impl FnOnce(&Path) -> Result<(), E>,
) -> Result<(), E> {
    let partial = with_suffix(path, ".partial");
    let result = write(&partial).and_then(|()| {
        let synced = File::options()
            .write(true)
            .open(&partial)
            .and_then(|file| sync_all(&file));
        Ok(synced
            .and_then(|()| fs::rename(&partial, path))
            .map_err(|cause| Error::write(path, cause))?)
    });
    match result {
        Ok(()) => sync_folder_of(path),
        Err(_) => drop(fs::remove_file(&partial)),
    }
    result
}
