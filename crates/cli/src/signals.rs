//! Being asked to stop.

use crate::failure::Status;
use signal_hook::consts::{SIGINT, SIGTERM};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

/// Set by Ctrl-C, SIGTERM and a scheduler's SIGUSR1. A second Ctrl-C ends the process at once.
static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let (flag, impatient) = (Arc::new(AtomicBool::new(false)), Arc::new(AtomicBool::new(false)));
    // Without the handlers a signal kills the process, which the journal survives too. Only a person gets to be
    // impatient: `timeout` and schedulers may deliver one signal twice.
    if std::io::IsTerminal::is_terminal(&std::io::stderr()) {
        let _ = signal_hook::flag::register_conditional_shutdown(
            SIGINT,
            Status::Interrupted as i32,
            impatient.clone(),
        );
        let _ = signal_hook::flag::register(SIGINT, impatient);
    }
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGUSR1, flag.clone());
    for signal in [SIGINT, SIGTERM] {
        let _ = signal_hook::flag::register(signal, flag.clone());
    }
    flag
});

/// From now on a signal asks to stop, and no longer kills.
pub fn listen() {
    LazyLock::force(&INTERRUPTED);
}

pub fn interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
