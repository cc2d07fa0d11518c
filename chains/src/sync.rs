//! Getting a file onto the disk, as far as its file system can.

use std::fs::File;
use std::io;
use std::path::Path;

/// Syncs the contents and all the metadata.
pub(crate) fn sync_all(file: &File) -> io::Result<()> {
    or_plainly(file.sync_all(), || plain_sync(file))
}

/// Syncs the contents, and the metadata that is needed to read them.
pub(crate) fn sync_data(file: &File) -> io::Result<()> {
    or_plainly(file.sync_data(), || plain_sync(file))
}

/// Makes a change to the folder that holds `path` survive a power cut, where the system can.
pub(crate) fn sync_folder_of(path: &Path) {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let _ = File::open(folder).and_then(|folder| sync_all(&folder));
}

/// A real failure is never retried: the system may have dropped the data, and would then report
/// success.
fn or_plainly(full: io::Result<()>, plain: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    full.or_else(|cause| {
        if is_unsupported(&cause) {
            plain()
        } else {
            Err(cause)
        }
    })
    .or_else(|cause| {
        if is_unsupported(&cause) {
            Ok(())
        } else {
            Err(cause)
        }
    })
}

/// On macOS the standard library's syncs are F_FULLFSYNC, which SMB shares reject although they
/// take fsync.
#[cfg(unix)]
fn plain_sync(file: &File) -> io::Result<()> {
    Ok(rustix::io::retry_on_intr(|| rustix::fs::fsync(file))?)
}

#[cfg(not(unix))]
fn plain_sync(_: &File) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(unix)]
fn is_unsupported(cause: &io::Error) -> bool {
    use rustix::io::Errno;
    // The first two differ on macOS.
    let refusals = [
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::INVAL,
        Errno::NOTTY,
        Errno::NOSYS,
    ];
    Errno::from_io_error(cause).is_some_and(|code| refusals.contains(&code))
}

#[cfg(not(unix))]
fn is_unsupported(cause: &io::Error) -> bool {
    const INVALID_FUNCTION: i32 = 1;
    const NOT_SUPPORTED: i32 = 50;
    cause.kind() == io::ErrorKind::Unsupported
        || matches!(cause.raw_os_error(), Some(INVALID_FUNCTION | NOT_SUPPORTED))
}

#[cfg(all(test, unix))]
mod tests {
    use rustix::io::Errno;

    use super::*;

    /// What comes of a full sync that fails, and whether a plain one was tried.
    fn outcome(full: Errno, plain: Result<(), Errno>) -> (Option<Errno>, bool) {
        let mut is_tried = false;
        let result = or_plainly(Err(full.into()), || {
            is_tried = true;
            Ok(plain?)
        });
        (
            result.err().and_then(|cause| Errno::from_io_error(&cause)),
            is_tried,
        )
    }

    #[test]
    fn only_a_rejected_sync_falls_back_and_only_a_real_failure_is_reported() {
        for rejected in [
            Errno::NOTSUP,
            Errno::OPNOTSUPP,
            Errno::INVAL,
            Errno::NOTTY,
            Errno::NOSYS,
        ] {
            assert_eq!(outcome(rejected, Ok(())), (None, true));
            assert_eq!(outcome(rejected, Err(rejected)), (None, true));
            for real in [Errno::IO, Errno::NOSPC] {
                assert_eq!(outcome(rejected, Err(real)), (Some(real), true));
                assert_eq!(outcome(real, Ok(())), (Some(real), false));
            }
        }
    }
}
