//! Slurm scripts for a fit or a study. A model's settings go in a TOML file, and paths are quoted,
//! so no text is ever run.

use std::path::{Path, PathBuf};

use crate::messages::text::shell_quoted;
use crate::messages::{Result, Topic, refuse};
use crate::spec::check_count;
use crate::task::{BUILD_WITH_MPI, HAS_MPI, Output, Task, unwritable};

/// Slurm warns this many seconds before the time limit.
const WARNING_SECONDS: usize = 300;
/// The memory asked for, in estimates and at least.
const MEMORY_MARGIN: f64 = 2.0;
const LEAST_MEGABYTES: f64 = 500.0;

/// By default Slurm's MaxArraySize is 1,001, and an array's indices must be below it.
const LARGEST_ARRAY: usize = 1000;

/// Defines `supervise`, which runs its arguments, passes the warning on, and has the job queued
/// again if that stopped them.
const SUPERVISE: &str = r#"warned= running=
trap 'warned=1; kill -USR1 "$running" 2>/dev/null' USR1
# One task of an array has the whole array's id as its SLURM_JOB_ID.
this_job=$SLURM_JOB_ID
[ -z "$SLURM_ARRAY_JOB_ID" ] || this_job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

supervise() {
  local status=130
  if [ -z "$warned" ]; then
    "$@" &
    running=$!
    # A signal ends a wait, so wait until the command itself has ended.
    while wait "$running"; status=$?; kill -0 "$running" 2>/dev/null; do :; done
    running=
  fi
  if [ -z "$warned" ] || [ "$status" = 0 ]; then
    return "$status"
  fi
  # The count stops a job that cannot reach a checkpoint in its time from running for ever.
  if [ "${SLURM_RESTART_COUNT:-0}" -lt "${FIELDWALK_REQUEUES:-20}" ]; then
    # Slurm ends the job. Ending first, as a failure, could cancel the jobs that depend on it.
    scontrol requeue "$this_job" && sleep 60
  fi
  exit "$status"
}
"#;

const SUBMIT: &str = r#"#!/bin/bash
# Any arguments go to sbatch, as in --time=4:00:00 --partition=short.
set -e
cd "$(dirname "$0")"
"#;

/// Lowers `$size` to what the cluster allows an array that counts from `$first`.
const LIMIT_SIZE: &str = r#"if ! [[ $size =~ ^[1-9][0-9]{0,8}$ ]]; then
  echo "error: FIELDWALK_ARRAY_SIZE must be a whole number from 1 up" >&2
  exit 2
fi
config=$(scontrol show config 2>/dev/null) || true
[[ $config =~ MaxArraySize\ *=\ *([0-9]+) ]] && indices=$((BASH_REMATCH[1] - first)) || indices=$size
[[ $config =~ max_array_tasks=([0-9]+) ]] && tasks=${BASH_REMATCH[1]} || tasks=$size
for most in "$parts" "$indices" "$tasks"; do
  [ "$size" -le "$most" ] || size=$most
done
if [ "$size" -lt 1 ]; then
  echo "error: this cluster's MaxArraySize allows no arrays; write the scripts with --slurm mpi" >&2
  exit 2
fi
"#;

/// How work is dealt to Slurm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JobKind {
    /// A job for each chain or cell, and one that joins them.
    Array,
    /// One MPI job.
    Mpi,
}

/// What Slurm scripts ask for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SlurmSettings {
    /// How the work is dealt.
    pub kind: JobKind,
    /// The path of the `fieldwalk` command that the jobs run.
    pub program: PathBuf,
    /// The tasks of an MPI job, or the most jobs of an array at once. By default one for each
    /// chain's rank, or cell.
    pub tasks: Option<usize>,
    /// The CPUs of each task of a fit. By default one.
    pub threads: Option<usize>,
}

impl SlurmSettings {
    /// With the default tasks and threads.
    pub fn new(kind: JobKind, program: PathBuf) -> Self {
        Self {
            kind,
            program,
            tasks: None,
            threads: None,
        }
    }
}

/// What each task takes.
#[derive(Clone, Copy)]
pub struct Resources {
    pub threads: usize,
    pub bytes: f64,
}

/// An absolute path as one word of a script.
pub fn word(path: &Path) -> Result<String> {
    match std::path::absolute(path)?.to_str() {
        Some(text) => Ok(shell_quoted(text)),
        None => refuse!(
            "{} is not UTF-8, and cannot go in a script; rename it",
            path.display()
        ),
    }
}

/// The chains or cells of an array. Where they outnumber its tasks, each task does several in turn.
struct Parts {
    first: usize,
    count: usize,
    /// As in `%8`, or empty.
    throttle: String,
}

enum Shape {
    Tasks(usize),
    Array(Parts),
}

/// A script's part: the lines that set its arguments, in which `$fieldwalk` starts the program.
pub struct Job {
    name: &'static str,
    shape: Shape,
    lines: String,
}

impl Job {
    /// The lines are run for each `$part`, counted from `first`.
    pub fn array(
        name: &'static str,
        first: usize,
        count: usize,
        settings: &SlurmSettings,
        lines: String,
    ) -> Self {
        let throttle = settings
            .tasks
            .map(|most| format!("%{most}"))
            .unwrap_or_default();
        Self {
            name,
            shape: Shape::Array(Parts {
                first,
                count,
                throttle,
            }),
            lines,
        }
    }

    pub fn mpi(tasks: usize, lines: &str, task: &Task) -> Self {
        if !HAS_MPI {
            task.warn(
                Topic::Jobs,
                format_args!(
                    "this fieldwalk was built without MPI; before you submit, {BUILD_WITH_MPI}"
                ),
            );
        }
        // Unquoted on purpose: the launcher is several words.
        let lines =
            format!("{lines}\nset -- ${{FIELDWALK_LAUNCHER:-mpirun --bind-to none}} \"$@\"");
        Self {
            name: "job",
            shape: Shape::Tasks(tasks),
            lines,
        }
    }

    pub fn single(name: &'static str, lines: String) -> Self {
        Self {
            name,
            shape: Shape::Tasks(1),
            lines,
        }
    }

    /// The option of sbatch that gives it its shape, and the lines that do its work.
    fn option_and_work(&self) -> (String, String) {
        let work = format!("{}\nsupervise \"$@\"", self.lines);
        match &self.shape {
            Shape::Tasks(tasks) => (format!("--ntasks={tasks}"), work),
            Shape::Array(Parts {
                first,
                count,
                throttle,
            }) => {
                let size = LARGEST_ARRAY.min(*count);
                let end = first + count;
                let work = format!(
                    "# The argument is the number of tasks, which share the work in turn.\n\
                     size=${{1:-{size}}} failure=0\n\
                     for ((part = SLURM_ARRAY_TASK_ID; part < {end}; part += size)); do\n\
                     {work} || failure=$?\n\
                     done\n\
                     exit \"$failure\""
                );
                (
                    format!("--array={first}-{}{throttle}", first + size - 1),
                    work,
                )
            }
        }
    }

    fn script(&self, Resources { threads, bytes }: Resources, program: &Path) -> Result<String> {
        let megabytes =
            ((MEMORY_MARGIN * bytes / 1e6).max(LEAST_MEGABYTES) / threads as f64).ceil();
        let (shape, work) = self.option_and_work();
        let options = format!(
            "--job-name=fieldwalk-{} {shape} --cpus-per-task={threads} --mem-per-cpu={megabytes}M \
             --signal=B:USR1@{WARNING_SECONDS} --requeue --open-mode=append",
            self.name
        );
        let header = String::from_iter(
            options
                .split(' ')
                .map(|option| format!("#SBATCH {option}\n")),
        );
        let program = word(program)?;
        Ok(format!(
            "#!/bin/bash\n{header}\n{SUPERVISE}\nfieldwalk={program}\n{work}\n"
        ))
    }

    /// The lines of `submit.sh` that submit it with these further `options`, and leave its id in
    /// `$job`.
    fn submission(&self, options: &str) -> String {
        let name = self.name;
        let submit = match &self.shape {
            Shape::Tasks(_) => format!("job=$(sbatch --parsable{options} \"$@\" {name}.sbatch)"),
            Shape::Array(Parts {
                first,
                count,
                throttle,
            }) => format!(
                "first={first} parts={count} \
                 size=${{FIELDWALK_ARRAY_SIZE:-{LARGEST_ARRAY}}}\n{LIMIT_SIZE}array=$first-$((first \
                 + size - 1)){throttle}\njob=$(sbatch --parsable{options} --array=\"$array\" \
                 \"$@\" {name}.sbatch \"$size\")"
            ),
        };
        format!("{submit}\necho \"Submitted {name} as job $job\"\n")
    }
}

/// The folder of a set of scripts.
pub struct Scripts {
    pub folder: PathBuf,
    program: PathBuf,
}

impl Scripts {
    /// Checks that nothing would be lost.
    pub fn beside(output: &Path, force: bool, settings: &SlurmSettings) -> Result<Self> {
        check_count("tasks", settings.tasks, 1..=1 << 20)?;
        check_count("threads", settings.threads, 1..=4096)?;
        if !settings.program.is_file() {
            refuse!(
                "{} is no file; give the path of the fieldwalk command",
                settings.program.display()
            );
        }
        let folder = std::path::absolute(output)?.with_added_extension("slurm");
        let holds_runs = std::fs::read_dir(&folder)
            .into_iter()
            .flatten()
            .flatten()
            .any(|entry| entry.file_name().to_string_lossy().contains(".nc"));
        if holds_runs {
            refuse!(
                "{} holds the chains of an earlier submission; submit it again to carry on, or \
                 move it away",
                folder.display()
            );
        }
        if folder.exists() && !force {
            refuse!(
                Exists: "{} already exists; replace its scripts with --force, or give -o another \
                         name",
                folder.display()
            );
        }
        Ok(Self {
            folder,
            program: settings.program.clone(),
        })
    }

    /// Writes `files` and each job's script, with `submit.sh`, which makes each job wait for the
    /// one before. It returns the shell command that submits them.
    pub fn write(
        &self,
        files: &[(&str, String)],
        jobs: &[Job],
        dependency: &str,
        resources: Resources,
        task: &Task,
    ) -> Result<String> {
        let mut submit = SUBMIT.to_owned();
        let mut texts = Vec::from_iter(
            files
                .iter()
                .map(|(name, text)| ((*name).to_owned(), text.clone())),
        );
        for (place, job) in jobs.iter().enumerate() {
            let waits = if place > 0 {
                format!(" --dependency=\"{dependency}:${{job%%;*}}\" --kill-on-invalid-dep=yes")
            } else {
                String::new()
            };
            submit += &job.submission(&waits);
            texts.push((
                format!("{}.sbatch", job.name),
                job.script(resources, &self.program)?,
            ));
        }
        texts.push(("submit.sh".to_owned(), submit));
        let command = format!("bash {}", word(&self.folder.join("submit.sh"))?);
        std::fs::create_dir_all(&self.folder).map_err(|cause| unwritable(&self.folder, cause))?;
        for (name, text) in texts {
            Output::from(self.folder.join(name))
                .write_text(task, |out| Ok(out.write_all(text.as_bytes())?))?;
        }
        task.say(
            Topic::Jobs,
            format_args!(
                "Wrote the scripts in {}. Submit them, with any options of sbatch, by:",
                self.folder.display()
            ),
        );
        Ok(command)
    }
}
