//! Slurm scripts for a fit or a study. A model's flags go in a TOML file, and paths are quoted, so no text is ever run.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use crate::cluster::{BUILD_WITH_MPI, HAS_MPI};
use crate::console::{Console, shell_quoted};
use crate::failure::{Result, refuse};
use crate::flags::count;
use crate::output::{TextOutput, print, unwritable};

/// Slurm warns this many seconds before the time limit.
const WARNING_SECONDS: usize = 300;
/// The memory asked for, in estimates and at least.
const MEMORY_MARGIN: f64 = 2.0;
const LEAST_MEGABYTES: f64 = 500.0;

/// Runs its arguments, passes the warning on, and has the job queued again if that stopped them.
const RUN_AND_REQUEUE: &str = r#"warned=
"$@" &
running=$!
trap 'warned=1; kill -USR1 "$running"' USR1
# A signal ends a wait, so wait until the command itself has ended.
while wait "$running"; status=$?; kill -0 "$running" 2>/dev/null; do :; done
# The count stops a job that cannot reach a checkpoint in its time from running for ever.
if [ -n "$warned" ] && [ "$status" != 0 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt "${FIELDWALK_REQUEUES:-20}" ]; then
  scontrol requeue "$SLURM_JOB_ID"
  # Slurm ends the job. Ending first, as a failure, could cancel the jobs that depend on it.
  sleep 60
fi
exit "$status"
"#;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum JobKind {
    /// A job for each chain or cell, and one that joins them
    Array,
    /// One MPI job
    Mpi,
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Cluster")]
pub struct SlurmFlags {
    /// Run nothing, and write Slurm scripts in the folder OUTPUT.slurm. --threads sets each task's CPUs [default: 1]
    #[arg(long, value_name = "KIND")]
    pub slurm: Option<JobKind>,
    /// The tasks of an MPI job, or the most jobs of an array at once [default: one for each chain's rank, or cell]
    #[arg(long, value_name = "N", requires = "slurm", value_parser = count(1, 1 << 20))]
    pub tasks: Option<usize>,
}

/// An absolute path as one word of a script.
pub fn word(path: &Path) -> Result<String> {
    match std::path::absolute(path)?.to_str() {
        Some(text) => Ok(shell_quoted(text)),
        None => refuse!("{} is not UTF-8, and cannot go in a script; rename it", path.display()),
    }
}

/// A script's part: the lines that set its arguments, in which `$fieldwalk` starts the program.
pub struct Job {
    pub name: &'static str,
    /// Further options of sbatch, all ours.
    pub shape: String,
    pub lines: String,
}

impl Job {
    /// With SLURM_ARRAY_TASK_ID from `first`.
    pub fn array(name: &'static str, first: usize, count: usize, flags: &SlurmFlags, lines: String) -> Self {
        let throttle = flags.tasks.map(|most| format!("%{most}")).unwrap_or_default();
        Self { name, shape: format!("--array={first}-{}{throttle}", first + count - 1), lines }
    }

    pub fn mpi(tasks: usize, lines: &str) -> Self {
        if !HAS_MPI {
            Console::LOUD.warn(format_args!(
                "this fieldwalk was built without MPI; before you submit, {BUILD_WITH_MPI}"
            ));
        }
        // Unquoted on purpose: the launcher is several words.
        let lines = format!("{lines}\nset -- ${{FIELDWALK_LAUNCHER:-mpirun --bind-to none}} \"$@\"");
        Self { name: "job", shape: format!("--ntasks={tasks}"), lines }
    }

    pub fn single(name: &'static str, lines: String) -> Self {
        Self { name, shape: "--ntasks=1".to_owned(), lines }
    }

    fn script(&self, threads: usize, bytes: f64) -> Result<String> {
        let megabytes = ((MEMORY_MARGIN * bytes / 1e6).max(LEAST_MEGABYTES) / threads as f64).ceil();
        let options = format!(
            "--job-name=fieldwalk-{} {} --cpus-per-task={threads} --mem-per-cpu={megabytes}M --signal=B:USR1@{WARNING_SECONDS} \
             --requeue --open-mode=append",
            self.name, self.shape
        );
        let header = String::from_iter(options.split(' ').map(|option| format!("#SBATCH {option}\n")));
        Ok(format!(
            "#!/bin/bash\n{header}\nfieldwalk={}\n{}\n\n{RUN_AND_REQUEUE}",
            word(&std::env::current_exe()?)?,
            self.lines
        ))
    }
}

/// The folder of a set of scripts.
pub struct Scripts {
    pub folder: PathBuf,
}

impl Scripts {
    /// Checks that nothing would be lost.
    pub fn beside(output: &Path, force: bool) -> Result<Self> {
        let folder = std::path::absolute(output)?.with_added_extension("slurm");
        let holds_runs = std::fs::read_dir(&folder)
            .into_iter()
            .flatten()
            .flatten()
            .any(|entry| entry.file_name().to_string_lossy().contains(".nc"));
        if holds_runs {
            refuse!(
                "{} holds the chains of an earlier submission; submit it again to carry on, or move it away",
                folder.display()
            );
        }
        if folder.exists() && !force {
            refuse!(
                "{} already exists; replace its scripts with --force, or give -o another name",
                folder.display()
            );
        }
        Ok(Self { folder })
    }

    /// Writes `files` and each job's script, with `submit.sh`, which makes each job wait for the one before.
    pub fn write(
        &self,
        files: &[(&str, String)],
        jobs: &[Job],
        dependency: &str,
        (threads, bytes): (usize, f64),
    ) -> Result<()> {
        let mut submit = "#!/bin/bash\n# Any arguments go to sbatch, as in --time=4:00:00 --partition=short.\nset -e\ncd \"$(dirname \"$0\")\"\n".to_owned();
        let mut texts = Vec::from_iter(files.iter().map(|(name, text)| ((*name).to_owned(), text.clone())));
        for (place, job) in jobs.iter().enumerate() {
            let waits = if place > 0 {
                format!(" --dependency=\"{dependency}:${{job%%;*}}\" --kill-on-invalid-dep=yes")
            } else {
                String::new()
            };
            submit += &format!(
                "job=$(sbatch --parsable{waits} \"$@\" {0}.sbatch)\necho \"Submitted {0} as job $job\"\n",
                job.name
            );
            texts.push((format!("{}.sbatch", job.name), job.script(threads, bytes)?));
        }
        texts.push(("submit.sh".to_owned(), submit));
        let command = format!("bash {}\n", word(&self.folder.join("submit.sh"))?);
        std::fs::create_dir_all(&self.folder).map_err(|cause| unwritable(&self.folder, cause))?;
        for (name, text) in texts {
            TextOutput(Some(&self.folder.join(name))).write(|out| Ok(out.write_all(text.as_bytes())?))?;
        }
        Console::LOUD.say(format_args!(
            "Wrote the scripts in {}. Submit them, with any options of sbatch, by:",
            self.folder.display()
        ));
        print(command)
    }
}
