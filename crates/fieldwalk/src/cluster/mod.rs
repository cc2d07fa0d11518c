//! Many fits side by side, on threads, on ranks, or as Slurm jobs.

mod batch;
mod fit_scripts;
mod serve;
mod slurm;

pub(crate) use batch::{Earlier, Jobs, Reservations, Seat, isolated};
pub(crate) use slurm::{Job, Resources, Scripts, word};
pub use slurm::{JobKind, SlurmSettings};
