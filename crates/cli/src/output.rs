//! Where results go.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk::{AsFlags, Error, ErrorKind, Output, Result, Run, resume_command};

use crate::command::status::Status;
use crate::command::{console, signals};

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
    pub fn given(&self) -> Option<Output> {
        self.output
            .as_ref()
            .map(|path| Output::from(path).with_force(self.force))
    }

    pub fn required(&self, example: &str) -> Result<Output> {
        self.given().ok_or_else(|| {
            Error::input(format!(
                "-o is missing; say where to write, as in -o {example}"
            ))
        })
    }

    /// For text, which goes to the standard output unless a file is named.
    pub fn text(&self) -> Output {
        let is_file = |output: &Output| {
            !["-", "/dev/stdout"]
                .map(|name| Some(Path::new(name)))
                .contains(&output.path())
        };
        self.given()
            .filter(is_file)
            .unwrap_or_else(|| Output::stream(io::stdout()))
    }
}

pub fn print(text: impl Display) -> Result<()> {
    Ok(write!(io::stdout(), "{text}")?)
}

pub fn print_result(as_json: bool, json: serde_json::Value, text: impl Display) -> Result<()> {
    if as_json {
        print(format_args!("{json}\n"))
    } else {
        print(text)
    }
}

/// Samples the run at a `path`, and prints its posterior, or how to carry on if it is interrupted.
pub fn sample_and_print(path: &Path, sample: impl FnOnce() -> Result<Run>) -> Result<Status> {
    signals::listen();
    let printed = console::with_doubts_last(true, || {
        let run = sample()?;
        if run.ending().is_none() {
            return Ok(Status::Done);
        }
        let summary = run.summary()?;
        print(summary.to_text(&AsFlags))?;
        let is_short = run.spec()?.length.until_converged && !summary.converged();
        Ok(if is_short {
            Status::NotConverged
        } else {
            Status::Done
        })
    });
    printed.inspect_err(|error| match error.draws_kept() {
        Some(count) => console::say(format_args!(
            "Interrupted at {count} draws a chain. Carry on with:\n  {}",
            resume_command(path)
        )),
        None if error.kind() == ErrorKind::Cancelled => console::say(format_args!(
            "Interrupted before sampling; {} is as it was.",
            path.display()
        )),
        None => {}
    })
}

/// Says how to carry on with many fits, if their `result` is an interruption.
pub fn advise_repeating(result: Result<Status>) -> Result<Status> {
    if result.as_ref().map_or_else(Status::of, |status| *status) == Status::Interrupted {
        console::say("Interrupted. Run the same command, without --force, to carry on.");
    }
    result
}
