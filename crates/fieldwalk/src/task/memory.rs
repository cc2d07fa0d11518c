//! How much memory the process may use, so that work which cannot fit is refused before it starts.

use std::sync::LazyLock;

use sysinfo::{ProcessRefreshKind, ProcessesToUpdate, System};

/// The program itself, with its threads and buffers.
pub const PROGRAM_BYTES: f64 = 1.5e7;

/// Hands freed memory back to the system. glibc keeps it otherwise, which doubles the size of a
/// rank that has dropped the others' shares.
pub fn return_freed() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        // SAFETY: this is the signature in malloc.h. The function locks the heaps and releases only
        // free pages.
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
    let mut system = System::new().ok()?;
    let own = sysinfo::get_current_pid().ok()?;
    system.refresh_memory();
    let _ = system.refresh_processes_specifics(
        ProcessesToUpdate::Some(&[own]),
        false,
        ProcessRefreshKind::nothing().without_tasks(),
    );
    let cgroup = system
        .process(own)
        .and_then(|process| process.cgroup_limits());
    Some([
        Some(system.total_memory()),
        cgroup.map(|limits| limits.total_memory),
    ])
}

/// The least of what the machine, the process's cgroup and its resource limit allow.
pub(super) fn detected() -> f64 {
    static LIMIT: LazyLock<f64> = LazyLock::new(|| {
        let limits = machine_and_cgroup()
            .into_iter()
            .flatten()
            .chain([address_space()]);
        limits
            .flatten()
            .filter(|bytes| *bytes > 0)
            .min()
            .map_or(f64::INFINITY, |bytes| bytes as f64)
    });
    *LIMIT
}

/// The most points, below `count`, whose `bytes` are `allowed`. It is rounded down to two digits.
pub fn most_that_fit(count: usize, allowed: f64, bytes: impl Fn(usize) -> f64) -> usize {
    let mut fitting = 0;
    let mut excessive = count;
    while fitting + 1 < excessive {
        let middle = fitting.midpoint(excessive);
        if bytes(middle) <= allowed {
            fitting = middle
        } else {
            excessive = middle
        }
    }
    fitting - fitting % 10usize.pow(fitting.max(10).ilog10() - 1)
}
