//! `fieldwalk fit --slurm`.

use std::path::Path;

use fieldwalk_chains::Journal;

use super::Arguments;
use crate::console::Console;
use crate::description::Description;
use crate::failure::{Failure, Result, refuse};
use crate::session::Session;
use crate::slurm::{Job, JobKind, Scripts, word};

/// Lines that carry on with `$run` if it has begun, and else start it with `fit_flags`.
fn fit_or_resume(config: &Path, fit_flags: &str, shared_flags: &str) -> Result<String> {
    Ok(format!(
        "if [ -e \"$run\" ] || [ -e \"$run.journal/run.log\" ]; then\n  set -- \"$fieldwalk\" resume \"$run\"{shared_flags}\nelse\n  \
         set -- \"$fieldwalk\" fit --config {}{fit_flags} -o \"$run\"{shared_flags}\nfi",
        word(config)?
    ))
}

/// As TOML that reads the same from any folder.
fn config(description: &Description) -> Result<String> {
    let keys = description.to_toml().parse().map_err(Failure::input)?;
    Ok(crate::config::normalised(keys, &std::env::current_dir()?).to_string())
}

pub fn write(arguments: &Arguments, kind: JobKind, threads: usize) -> Result<()> {
    let (Arguments { output, slurm, .. }, ranks) = (arguments, arguments.ranks.ranks_per_chain);
    let (path, mut description) = (output.required("run.nc")?, arguments.description.clone());
    if description.data.as_deref().is_some_and(|data| data == "-" || data.exists() && !data.is_file()) {
        refuse!("a job cannot read this command's standard input or pipe; save the data as a file");
    }
    if kind == JobKind::Array
        && (description.length.draws.is_none()
            || description.length.until_converged
            || description.length.max_time.is_some()
            || ranks > 1
            || description.chains.chain_id.is_some())
    {
        refuse!(
            "--slurm array needs --draws, and no --until-converged, --max-time, --ranks-per-chain or --chain-id; for those use --slurm mpi"
        );
    }
    if Journal::exists(path) || kind == JobKind::Mpi && path.exists() {
        refuse!(
            "{} already has a run, which the job would take for its own; move it away, or give -o another name",
            path.display()
        );
    }
    output.check_writable(path, &Vec::from_iter(description.data.as_deref()))?;
    let (scripts, mut session) =
        (Scripts::beside(path, output.force)?, Session::prepare(description.clone(), Console::LOUD)?);
    let (chains, model) = (session.chain_count(), scripts.folder.join("model.toml"));
    let tasks = slurm.tasks.unwrap_or(chains * ranks);
    let resources = (threads, session.memory_bytes(chains.div_ceil((tasks / ranks).max(1))));
    let jobs = if kind == JobKind::Mpi {
        if !tasks.is_multiple_of(ranks) {
            refuse!("--ranks-per-chain {ranks} must divide --tasks {tasks}");
        }
        crate::cluster::Spread::rehearse(&mut session, ranks)?;
        let lines = fit_or_resume(&model, "", &format!(" --ranks-per-chain {ranks}"))?;
        vec![Job::mpi(tasks, &format!("run={}\n{lines}", word(path)?))]
    } else {
        description.chains.chains = None;
        let (stem, force) =
            (word(&scripts.folder.join("chain-"))?, if output.force { " --force" } else { "" });
        let lines = fit_or_resume(&model, " --chain-id \"$part\"", "")?;
        vec![
            Job::array("chains", 0, chains, slurm, format!("run={stem}\"$part\".nc\n{lines}")),
            Job::single(
                "merge",
                format!(
                    "set -- \"$fieldwalk\" merge {stem}{{0..{}}}.nc -o {}{force}",
                    chains - 1,
                    word(path)?
                ),
            ),
        ]
    };
    scripts.write(&[("model.toml", config(&description)?)], &jobs, "afterok", resources)
}
