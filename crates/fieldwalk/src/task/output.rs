//! Where results go: a file that appears whole or not at all, or a stream.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use fieldwalk_chains::{Journal, replace_file};
use fieldwalk_data::split_path;
use flate2::Compression;
use flate2::write::GzEncoder;

use super::context::{Task, locked};
use crate::messages::text::resume_command;
use crate::messages::{Error, Result, refuse};

/// Where to write. Any path converts to one.
#[derive(Clone)]
pub struct Output {
    destination: Destination,
    force: bool,
    spared: Vec<PathBuf>,
}

#[derive(Clone)]
enum Destination {
    Path(PathBuf),
    Stream(Arc<Mutex<dyn Write + Send>>),
}

impl<P: AsRef<Path>> From<P> for Output {
    fn from(path: P) -> Self {
        Self {
            destination: Destination::Path(path.as_ref().to_owned()),
            force: false,
            spared: Vec::new(),
        }
    }
}

impl Output {
    /// A stream, for results that are text.
    pub fn stream(writer: impl Write + Send + 'static) -> Self {
        Self {
            destination: Destination::Stream(Arc::new(Mutex::new(writer))),
            force: false,
            spared: Vec::new(),
        }
    }

    /// Whether to replace what is there. An input of the same operation never is.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// With further inputs, which it must not replace.
    pub fn sparing<'a>(mut self, inputs: impl IntoIterator<Item = &'a Path>) -> Self {
        let files = inputs.into_iter().map(|path| split_path(path).0.to_owned());
        self.spared.extend(files);
        self
    }

    /// Unless it is a stream.
    pub fn path(&self) -> Option<&Path> {
        if let Destination::Path(path) = &self.destination {
            Some(path)
        } else {
            None
        }
    }

    pub(crate) fn is_forced(&self) -> bool {
        self.force
    }

    pub(crate) fn required_path(&self) -> Result<&Path> {
        self.path()
            .ok_or_else(|| Error::input("this result cannot go to a stream; give -o a path"))
    }

    /// Refuses to replace a folder or an input, and anything else unless it is forced.
    fn check_replaceable(&self, path: &Path) -> Result<()> {
        let Ok(metadata) = fs::metadata(path) else {
            return Ok(());
        };
        let shown = path.display();
        if self
            .spared
            .iter()
            .any(|input| input.canonicalize().ok() == path.canonicalize().ok())
        {
            refuse!("{shown} is also an input; give -o another name");
        }
        if !metadata.is_file() {
            refuse!("{shown} is not an ordinary file; give -o the name of a file");
        }
        if !self.force {
            refuse!(Exists: "{shown} already exists; replace it with --force, or give -o another name");
        }
        Ok(())
    }

    /// Takes the right to write a run file, having checked that nothing would be lost by it.
    pub(crate) fn claim_run(&self, task: &Task) -> Result<(&Path, Journal)> {
        let path = self.required_path()?;
        let journal = lock(path, task)?;
        if Journal::exists(path) && !self.force {
            refuse!(
                Exists: "{} has an unfinished run; carry on with `{}`, or start again with --force",
                path.display(),
                resume_command(path)
            );
        }
        self.check_replaceable(path)?;
        Ok((path, journal))
    }

    /// Checks, before any work, that it can be written, and that nothing would be lost by it.
    pub fn check_writable(&self) -> Result<()> {
        let Some(path) = self.path() else {
            return Ok(());
        };
        self.check_replaceable(path)?;
        // Not under the name of the partial file, which cancelled work may still be writing.
        let probe = path.with_added_extension("probe");
        File::create(&probe)
            .and_then(|_| fs::remove_file(&probe))
            .map_err(|cause| unwritable(path, cause))
    }

    /// The same for a table, whose name must not promise another format.
    pub fn check_for_csv(&self) -> Result<()> {
        let Some(path) = self.path() else {
            return Ok(());
        };
        let extension = path
            .extension()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        if ["nc", "tif", "tiff", "parquet", "xlsx", "gpkg", "shp"].contains(&extension.as_str()) {
            refuse!(
                "{}: this result is written as CSV; end the name in .csv or .csv.gz",
                path.display()
            );
        }
        self.check_writable()
    }

    /// Has `write` make the file under another name, and then puts it in place.
    pub(crate) fn write_file(
        &self,
        task: &Task,
        write: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<()> {
        let path = self.required_path()?;
        task.claim(path)?;
        replace_file(path, write)
    }

    /// Writes text, which is gzipped if the name says so.
    pub(crate) fn write_text(
        &self,
        task: &Task,
        fill: impl FnOnce(&mut dyn Write) -> Result<()>,
    ) -> Result<()> {
        let path = match &self.destination {
            Destination::Stream(stream) => return fill(&mut *locked(stream)),
            Destination::Path(path) => path,
        };
        self.write_file(task, |partial| {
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

pub(crate) fn unwritable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!(
        "cannot write {}: {cause}; give -o a path in a folder that exists and can be written",
        path.display()
    ))
}

/// Takes the sole right to a run's file and journal.
pub(crate) fn lock(run: &Path, task: &Task) -> Result<Journal> {
    if run.is_dir() {
        refuse!(
            "{} is a folder; give the name of a run file, such as run.nc",
            run.display()
        );
    }
    task.claim(run)?;
    Journal::lock(run).map_err(|error| match error {
        fieldwalk_chains::Error::Write { cause, .. } => unwritable(run, cause),
        error => error.into(),
    })
}
