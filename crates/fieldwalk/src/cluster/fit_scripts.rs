//! Slurm scripts for one fit.

use std::path::Path;

use fieldwalk_chains::Journal;

use super::slurm::{Job, JobKind, Resources, Scripts, SlurmSettings, word};
use crate::messages::{Result, refuse};
use crate::run::{Prepared, Spread};
use crate::spec::{Data, RunSpec, config};
use crate::task::{Output, Session, Task};

/// Lines that carry on with `$run` if it has begun, and else start it with `fit_flags`.
fn fit_or_resume(config: &Path, fit_flags: &str, shared_flags: &str) -> Result<String> {
    Ok(format!(
        "if [ -e \"$run\" ] || [ -e \"$run.journal/run.log\" ]; then\n  set -- \"$fieldwalk\" \
         resume \"$run\"{shared_flags}\nelse\n  set -- \"$fieldwalk\" fit --config {}{fit_flags} \
         -o \"$run\"{shared_flags}\nfi",
        word(config)?
    ))
}

/// Refuses what a job could not do.
fn check(spec: &RunSpec, kind: JobKind, ranks: usize, path: &Path) -> Result<()> {
    let is_stream = |data: &Path| data == "-" || data.exists() && !data.is_file();
    if matches!(spec.data, Some(Data::Memory(_))) {
        refuse!("a job cannot read data in memory; save it as a file");
    }
    if spec.data_path().is_some_and(is_stream) {
        refuse!("a job cannot read this command's standard input or pipe; save the data as a file");
    }
    let length = &spec.length;
    let is_fixed = length.draws.is_some() && !length.until_converged && length.max_time.is_none();
    if kind == JobKind::Array && (!is_fixed || ranks > 1 || spec.chains.chain_id.is_some()) {
        refuse!(
            "--slurm array needs --draws, and no --until-converged, --max-time, --ranks-per-chain \
             or --chain-id; for those use --slurm mpi"
        );
    }
    if Journal::exists(path) || kind == JobKind::Mpi && path.exists() {
        refuse!(
            Exists: "{} already has a run, which the job would take for its own; move it away, or \
                 give -o another name",
            path.display()
        );
    }
    Ok(())
}

fn write(spec: &RunSpec, slurm: &SlurmSettings, output: &Output, task: &Task) -> Result<String> {
    let mut spec = spec.checked(task.catalogue())?;
    let ranks = task.ranks_per_chain();
    let path = output.required_path()?;
    check(&spec, slurm.kind, ranks, path)?;
    output.check_writable()?;
    let scripts = Scripts::beside(path, output.is_forced(), slurm)?;
    let mut prepared: Prepared = Prepared::planned(&spec, task)?;
    let chains = prepared.chain_count();
    let model = scripts.folder.join("model.toml");
    let tasks = slurm.tasks.unwrap_or(chains * ranks);
    let bytes = prepared.memory_bytes(chains.div_ceil((tasks / ranks).max(1)));
    let jobs = if slurm.kind == JobKind::Mpi {
        if !tasks.is_multiple_of(ranks) {
            refuse!("--ranks-per-chain {ranks} must divide --tasks {tasks}");
        }
        Spread::rehearse(&mut prepared, ranks)?;
        let lines = fit_or_resume(&model, "", &format!(" --ranks-per-chain {ranks}"))?;
        vec![Job::mpi(
            tasks,
            &format!("run={}\n{lines}", word(path)?),
            task,
        )]
    } else {
        spec.chains.chains = None;
        let stem = word(&scripts.folder.join("chain-"))?;
        let force = if output.is_forced() { " --force" } else { "" };
        let lines = fit_or_resume(&model, " --chain-id \"$part\"", "")?;
        let merge = format!(
            "set -- \"$fieldwalk\" merge {stem}{{0..{}}}.nc -o {}{force}",
            chains - 1,
            word(path)?
        );
        vec![
            Job::array(
                "chains",
                0,
                chains,
                slurm,
                format!("run={stem}\"$part\".nc\n{lines}"),
            ),
            Job::single("merge", merge),
        ]
    };
    // With its paths from the root, it reads the same from any folder.
    let keys = config::normalised(spec.to_keys()?, &std::env::current_dir()?, task.catalogue());
    let resources = Resources {
        threads: slurm.threads.unwrap_or(1),
        bytes,
    };
    scripts.write(
        &[("model.toml", keys.to_string())],
        &jobs,
        "afterok",
        resources,
        task,
    )
}

impl Session {
    /// Checks a fit, runs nothing, and writes Slurm scripts for it in the folder `OUTPUT.slurm`. It
    /// returns the shell command that submits them.
    pub fn write_fit_scripts(
        &self,
        spec: &RunSpec,
        slurm: &SlurmSettings,
        output: impl Into<Output>,
    ) -> Result<String> {
        let output = output.into().sparing(spec.inputs());
        let spec = spec.clone();
        let slurm = slurm.clone();
        self.perform(move |task| write(&spec, &slurm, &output, task))
    }
}
