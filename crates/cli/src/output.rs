//! Where results go: a file that appears whole or not at all, or standard output.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_chains::{Journal, replace_file};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::failure::{Failure, Result, refuse};

#[derive(Args, Clone, Debug, Default)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Where to write the result
    #[arg(short, long, value_name = "PATH")]
    pub output: Option<PathBuf>,
    /// Replace what is there
    #[arg(long)]
    pub force: bool,
}

impl OutputFlags {
    pub fn required(&self, example: &str) -> Result<&Path> {
        self.output
            .as_deref()
            .ok_or_else(|| Failure::input(format!("-o is missing; say where to write, as in -o {example}")))
    }

    /// Refuses to replace a folder or one of `inputs`, and anything else without `--force`.
    fn check_replaceable(&self, path: &Path, inputs: &[&Path]) -> Result<()> {
        let (Ok(metadata), shown) = (fs::metadata(path), path.display()) else { return Ok(()) };
        if inputs.iter().any(|input| input.canonicalize().ok() == path.canonicalize().ok()) {
            refuse!("{shown} is also an input; give -o another name");
        }
        if !metadata.is_file() {
            refuse!("{shown} is not an ordinary file; give -o the name of a file");
        }
        if !self.force {
            refuse!("{shown} already exists; replace it with --force, or give -o another name");
        }
        Ok(())
    }

    /// Takes the right to write a run file, having checked that nothing would be lost by it.
    pub fn claim_run(&self, inputs: &[&Path]) -> Result<(&Path, Journal)> {
        let path = self.required("run.nc")?;
        let journal = lock(path)?;
        if Journal::exists(path) && !self.force {
            refuse!(
                "{} has an unfinished run; carry on with `{}`, or start again with --force",
                path.display(),
                resume_command(path)
            );
        }
        self.check_replaceable(path, inputs)?;
        Ok((path, journal))
    }

    /// Checks, before any work, that a file can be written, and that nothing would be lost by it.
    pub fn check_writable(&self, path: &Path, inputs: &[&Path]) -> Result<()> {
        self.check_replaceable(path, inputs)?;
        let mut probe = path.as_os_str().to_owned();
        probe.push(".partial");
        File::create(&probe).and_then(|_| fs::remove_file(&probe)).map_err(|cause| unwritable(path, cause))
    }

    /// Checks, before any work, that a table can be written.
    pub fn table(&self, inputs: &[&Path]) -> Result<TextOutput<'_>> {
        let path =
            self.output.as_deref().filter(|path| !["-", "/dev/stdout"].iter().any(|name| path == name));
        if let Some(path) = path {
            let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
            if ["nc", "tif", "tiff", "parquet", "xlsx"].contains(&extension.as_str()) {
                refuse!("{}: this result is written as CSV; end the name in .csv or .csv.gz", path.display());
            }
            self.check_writable(path, inputs)?;
        }
        Ok(TextOutput(path))
    }
}

pub fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::input(format!(
        "cannot write {}: {cause}; give -o a path in a folder that exists and can be written",
        path.display()
    ))
}

pub fn lock(run: &Path) -> Result<Journal> {
    if run.is_dir() {
        refuse!("{} is a folder; give the name of a run file, such as run.nc", run.display());
    }
    Journal::lock(run).map_err(|error| match error {
        fieldwalk_chains::Error::Write { cause, .. } => unwritable(run, cause),
        error => error.into(),
    })
}

pub fn resume_command(run: &Path) -> String {
    format!("fieldwalk resume {}", crate::console::shell_word(&run.to_string_lossy()))
}

/// The command that doubles a run of so many draws a chain.
pub fn extend_command(run: &Path, draws: usize) -> String {
    format!("{} --draws {}", resume_command(run), (2 * draws).max(200))
}

/// A text file, gzipped if its name says so, or standard output.
pub struct TextOutput<'a>(pub Option<&'a Path>);

impl TextOutput<'_> {
    pub fn write(self, fill: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<()> {
        let Some(path) = self.0 else { return fill(&mut io::stdout()) };
        replace_file(path, |partial| {
            let mut file = BufWriter::new(File::create(partial)?);
            if path.extension().is_some_and(|extension| extension == "gz") {
                let mut packed = GzEncoder::new(&mut file, Compression::fast());
                fill(&mut packed)?;
                packed.finish()?;
            } else {
                fill(&mut file)?;
            }
            Ok(file.flush()?)
        })
    }
}

pub fn print(text: impl std::fmt::Display) -> Result<()> {
    Ok(write!(io::stdout(), "{text}")?)
}

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    print(format_args!("{value}\n"))
}
