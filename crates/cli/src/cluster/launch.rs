//! What mpirun and Slurm say of this process, through its environment.

use std::path::Path;

use sysinfo::{CpuRefreshKind, System};

/// The variables with the number of tasks and this one's rank: Open MPI's, MPICH's, and srun's. A
/// batch script has SLURM_NTASKS too, but runs once, so the step's count is what tells.
const LAUNCHERS: [[&str; 2]; 3] = [
    ["OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"],
    ["PMI_SIZE", "PMI_RANK"],
    ["SLURM_STEP_NUM_TASKS", "SLURM_PROCID"],
];

fn number(variable: &str) -> Option<usize> {
    std::env::var(variable).ok()?.trim().parse().ok()
}

pub struct Launch {
    pub size: usize,
    pub rank: usize,
    /// Whether the user vouches that the tasks have nothing to do with each other.
    pub is_declared_independent: bool,
}

impl Launch {
    /// If this is one of several tasks.
    pub fn detect() -> Option<Self> {
        let named = LAUNCHERS
            .iter()
            .find_map(|[size, rank]| Some((number(size)?, number(rank).unwrap_or(0))));
        let (size, rank) = named.or_else(|| {
            number("SLURM_NTASKS").zip(number("SLURM_PROCID").filter(|rank| *rank > 0))
        })?;
        (size > 1).then(|| Self {
            size,
            rank,
            is_declared_independent: number("FIELDWALK_INDEPENDENT") == Some(1),
        })
    }

    /// Whether a file is numbered after this task, from 0 or from 1, as a script would number each
    /// task's output.
    pub fn is_named_in(&self, path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.split(|letter: char| !letter.is_ascii_digit())
            .filter_map(|digits| digits.parse().ok())
            .any(|own: usize| (self.rank..=self.rank + 1).contains(&own))
    }
}

/// The CPUs that the process may run on, or fewer if Slurm gave it fewer, or if other ranks share
/// them. 0 leaves it to RAYON_NUM_THREADS.
pub fn default_threads() -> usize {
    let machine = || {
        let mut system = System::new().ok()?;
        system.refresh_cpu_list(CpuRefreshKind::nothing());
        Some(system.cpus().len()).filter(|count| *count > 0)
    };
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    // A bound rank's own CPUs are only part of those that the ranks share.
    let pool = || {
        if number("OMPI_MCA_orte_bound_at_launch") == Some(1) {
            machine()
        } else {
            Some(allowed)
        }
    };
    let of_the_step = || {
        Some(
            number("SLURM_STEP_NUM_TASKS")?
                .div_ceil(number("SLURM_STEP_NUM_NODES").unwrap_or(1).max(1)),
        )
    };
    let sharers = number("OMPI_COMM_WORLD_LOCAL_SIZE")
        .or(number("MPI_LOCALNRANKS"))
        .or_else(of_the_step)
        .unwrap_or(1)
        .max(1);
    let given = [
        number("SLURM_CPUS_PER_TASK"),
        number("SLURM_CPUS_ON_NODE")
            .or_else(pool)
            .map(|cpus| cpus / sharers),
    ]
    .into_iter()
    .flatten()
    .min();
    if number("RAYON_NUM_THREADS").is_some() {
        0
    } else {
        given.unwrap_or(allowed).clamp(1, allowed)
    }
}
