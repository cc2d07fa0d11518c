//! Being asked to stop.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag::{register, register_conditional_shutdown};

use crate::command::status::Status;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// By a scheduler, which leaves minutes in which to checkpoint.
static WARNED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// From now on Ctrl-C, SIGTERM and a scheduler's SIGUSR1 ask to stop, and no longer kill. A second
/// Ctrl-C ends the process at once. If a handler cannot be set, its signal kills the process, which
/// the journal survives too.
pub fn listen() {
    // Only a person gets to be impatient: `timeout` and schedulers may deliver one signal twice.
    if std::io::stderr().is_terminal() {
        let impatient = Arc::new(AtomicBool::new(false));
        let _ =
            register_conditional_shutdown(SIGINT, Status::Interrupted as i32, impatient.clone());
        let _ = register(SIGINT, impatient);
    }
    #[cfg(unix)]
    let _ = register(signal_hook::consts::SIGUSR1, WARNED.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = register(signal, INTERRUPTED.clone());
    }
}

/// A file size limit should fail the write, as a full disk does, and not kill the process.
pub fn survive_size_limit() {
    #[cfg(unix)]
    let _ = register(signal_hook::consts::SIGXFSZ, Arc::default());
}

pub fn warned() -> bool {
    WARNED.load(Ordering::Relaxed)
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
