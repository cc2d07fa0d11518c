//! A run's draws as CSV.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use fieldwalk_chains::{Draws, LOG_LIKELIHOOD, POSTERIOR, Phase, SAMPLE_STATS, Source, Variable};
use fieldwalk_data::TableWriter;

use super::stored::Run;
use crate::messages::{Result, refuse};
use crate::task::{Output, Task, unwritable};

/// A layout of draws.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// One table, for `posterior::as_draws_df` or pandas.
    #[default]
    Csv,
    /// A folder with a file for each chain, in CmdStan's layout.
    StanCsv,
}

impl Run {
    /// Writes its draws.
    pub fn export(&self, format: ExportFormat, output: impl Into<Output>) -> Result<()> {
        let output = output.into().sparing(self.path());
        self.perform(move |run, task| {
            let source = run.source();
            if source.common_count(Phase::Sampling) == 0 {
                refuse!("{} has no draws yet; let the run go on first", run.name());
            }
            match format {
                ExportFormat::Csv => {
                    output.check_for_csv()?;
                    output.write_text(task, |out| write_table(out, &Draws::of(source, POSTERIOR)?))
                }
                ExportFormat::StanCsv => {
                    write_folder(source, output.required_path()?, output.is_forced(), task)
                }
            }
        })
    }
}

/// With the index columns of R's posterior package, which count from 1.
fn write_table(out: &mut dyn Write, draws: &Draws) -> Result<()> {
    let names = [".chain", ".iteration", ".draw"]
        .into_iter()
        .chain(draws.names().iter().map(String::as_str));
    let mut out = TableWriter::new(out, names)?;
    for at in 0..draws.total() {
        let indices =
            [at / draws.per_chain(), at % draws.per_chain(), at].map(|index| index as f64 + 1.0);
        let values = (0..draws.names().len()).map(|variable| draws.series(variable)[at]);
        indices
            .into_iter()
            .chain(values)
            .try_for_each(|value| out.number(value))?;
        out.end_row()?;
    }
    Ok(out.finish()?)
}

fn write_folder(run: &dyn Source, folder: &Path, force: bool, task: &Task) -> Result<()> {
    let is_chain = |path: &PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        name.strip_prefix("chain-")
            .and_then(|rest| rest.strip_suffix(".csv"))
            .is_some_and(|id| id.parse::<u64>().is_ok())
    };
    fs::create_dir_all(folder).map_err(|cause| unwritable(folder, cause))?;
    let old: Vec<PathBuf> = fs::read_dir(folder)?
        .flatten()
        .map(|entry| entry.path())
        .filter(is_chain)
        .collect();
    if !old.is_empty() && !force {
        refuse!(
            Exists: "{} already holds chains; replace them with --force, or give -o another name",
            folder.display()
        );
    }
    // Padded, so that a listing is in the chains' order.
    let digits = run.chains().len().to_string().len();
    let new: Vec<PathBuf> = (1..=run.chains().len())
        .map(|number| folder.join(format!("chain-{number:0digits$}.csv")))
        .collect();
    for (chain, path) in new.iter().enumerate() {
        Output::from(path).write_text(task, |out| write_stan_chain(out, run, chain))?;
    }
    Ok(old
        .iter()
        .filter(|path| !new.contains(path))
        .try_for_each(fs::remove_file)?)
}

/// Each exported number's place in a row, Stan's name for it, and ours.
fn stan_columns(run: &dyn Source) -> Vec<(usize, String, String)> {
    let stan_name = |variable: &Variable| match (variable.group.as_str(), variable.name.as_str()) {
        (SAMPLE_STATS, "lp") => Some("lp__".to_owned()),
        (POSTERIOR, name) => Some(name.to_owned()),
        (LOG_LIKELIHOOD, _) => Some("log_lik".to_owned()),
        _ => None,
    };
    let mut columns = Vec::new();
    for (variable, places) in run.schema().columns() {
        let Some(name) = stan_name(variable) else {
            continue;
        };
        let mut elements: Vec<_> = variable
            .element_names()
            .enumerate()
            .map(|(at, ours)| (variable.places(at), at, ours))
            .collect();
        // Stan runs the first index fastest.
        elements.sort_by(|a, b| a.0.iter().rev().cmp(b.0.iter().rev()));
        for (indices, at, ours) in elements {
            let theirs = indices
                .iter()
                .fold(name.clone(), |name, index| format!("{name}.{}", index + 1));
            columns.push((
                places.start + at,
                theirs,
                if variable.group == POSTERIOR {
                    ours
                } else {
                    String::new()
                },
            ));
        }
    }
    columns.sort_by_key(|column| column.1 != "lp__");
    columns
}

fn write_stan_chain(out: &mut dyn Write, run: &dyn Source, chain: usize) -> Result<()> {
    let columns = stan_columns(run);
    let count = run.common_count(Phase::Sampling);
    let width = run.schema().width();
    writeln!(
        out,
        "# model = fieldwalk\n# method = sample\n#   sample\n#     num_samples = {count}\n#     \
         num_warmup = 0"
    )?;
    writeln!(
        out,
        "#     save_warmup = 0\n#     thin = 1\n# id = {}\n# seed = {}",
        chain + 1,
        run.chains()[chain].key.seed
    )?;
    for (_, theirs, ours) in columns
        .iter()
        .filter(|(_, theirs, ours)| !ours.is_empty() && theirs != ours)
    {
        // A comma or a line break would start a cell of its own in a spreadsheet.
        writeln!(
            out,
            "# {theirs} is {}",
            ours.replace(
                |letter: char| letter.is_control() || ",;=\"".contains(letter),
                " "
            )
        )?;
    }
    let mut out = TableWriter::new(out, columns.iter().map(|column| &column.1))?;
    let mut left = count;
    let mut written = Ok(());
    run.read(chain, Phase::Sampling, &mut |rows| {
        for row in rows.chunks(width).take(left) {
            if written.is_ok() {
                written = columns
                    .iter()
                    .try_for_each(|column| out.number(row[column.0]))
                    .and_then(|()| out.end_row());
            }
            left -= 1;
        }
        Ok(())
    })?;
    Ok(written.and_then(|()| out.finish())?)
}
