//! How much memory the process may use, so that work which cannot fit is refused before it starts.

mod prediction;
mod simulation;

use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

pub use prediction::{FIGURES_HELD, Prediction};
pub use simulation::Simulation;
use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

use crate::console::bytes;
use crate::failure::{Result, refuse};
use crate::flags::ModelFlags;

/// The program itself, with its threads and buffers.
pub const PROGRAM_BYTES: f64 = 1.5e7;

static ALLOWED: OnceLock<f64> = OnceLock::new();
static RESERVED: (Mutex<usize>, Condvar) = (Mutex::new(0), Condvar::new());

pub fn size(text: &str) -> std::result::Result<f64, String> {
    let text = text.trim().to_uppercase();
    let units = [("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];
    let parsed = units.iter().find_map(|(unit, size)| {
        Some(text.trim_end_matches(['I', 'B']).strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
    });
    parsed.filter(|bytes| *bytes > 0.0).ok_or("write a size such as 500M or 16G".into())
}

/// Takes the user's word for it.
pub fn allow(bytes: f64) {
    ALLOWED.get_or_init(|| bytes);
}

/// Hands freed memory back to the system. glibc keeps it otherwise, which doubles the size of a rank that has dropped
/// the others' shares.
pub fn return_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is the signature in malloc.h. The function locks the heaps and releases only free pages.
        #[allow(unsafe_code)]
        unsafe extern "C" {
            safe fn malloc_trim(pad: usize) -> std::ffi::c_int;
        }
        malloc_trim(0);
    }
}

/// That of `ulimit -v`, on Linux.
fn address_space() -> Option<u64> {
    let limits = std::fs::read_to_string("/proc/self/limits").ok()?;
    limits
        .lines()
        .find_map(|line| line.strip_prefix("Max address space"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()
}

/// The machine's memory, and the limit of the process's cgroup.
fn machine_and_cgroup() -> Option<[Option<u64>; 2]> {
    let (mut system, own) = (System::new().ok()?, sysinfo::get_current_pid().ok()?);
    system.refresh_memory();
    let _ = system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[own]),
        false,
        ProcessRefreshKind::nothing().without_tasks(),
    );
    let cgroup = system.process(own).and_then(|process| process.cgroup_limits());
    Some([Some(system.total_memory()), cgroup.map(|limits| limits.total_memory)])
}

/// The least of what the machine, the process's cgroup and its resource limit allow.
pub fn allowed() -> f64 {
    *ALLOWED.get_or_init(|| {
        let limits = machine_and_cgroup().into_iter().flatten().chain([address_space()]);
        limits.flatten().filter(|bytes| *bytes > 0).min().map_or(f64::INFINITY, |bytes| bytes as f64)
    })
}

/// `what_would_fit` is given the share of the `needed` bytes that there is.
pub fn require(needed: f64, what_would_fit: impl FnOnce(f64) -> String) -> Result<()> {
    if needed > allowed() {
        refuse!(
            "this needs about {} of memory, and {} may be used; {}. If there is more, say so with --memory",
            bytes(needed),
            bytes(allowed()),
            what_would_fit(allowed() / needed)
        );
    }
    Ok(())
}

/// The most points, below `count`, whose `bytes` are allowed. It is rounded down to two digits.
fn most_that_fit(count: usize, bytes: impl Fn(usize) -> f64) -> usize {
    let (mut fitting, mut excessive) = (0, count);
    while fitting + 1 < excessive {
        let middle = fitting.midpoint(excessive);
        if bytes(middle) <= allowed() { fitting = middle } else { excessive = middle }
    }
    fitting - fitting % 10usize.pow(fitting.max(10).ilog10() - 1)
}

/// Bytes a point of its weights on the basis functions and the cells of fused or frk.
fn basis_bytes(flags: &ModelFlags) -> f64 {
    let levels = if flags.basis.is_empty() { flags.resolutions.unwrap_or(3) } else { flags.basis.len() };
    60.0 + 190.0 * levels as f64
}

/// A share of the memory, for one of several jobs that run side by side.
pub struct Reservation(usize);

/// Waits until so many bytes fit beside the other reservations, or there are none.
pub fn reserve(bytes: f64) -> Reservation {
    let (bytes, (held, freed)) = (bytes as usize, &RESERVED);
    let is_crowded = |held: &mut usize| *held > 0 && held.saturating_add(bytes) as f64 > allowed();
    let held = held.lock().unwrap_or_else(PoisonError::into_inner);
    *freed.wait_while(held, is_crowded).unwrap_or_else(PoisonError::into_inner) += bytes;
    Reservation(bytes)
}

impl Drop for Reservation {
    fn drop(&mut self) {
        *RESERVED.0.lock().unwrap_or_else(PoisonError::into_inner) -= self.0;
        RESERVED.1.notify_all();
    }
}
