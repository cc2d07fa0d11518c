//! The `fieldwalk` command: flags, progress, printing and signals, over the library's public items.
//!
//! It is a module so that the Python package can hold the command too. Unlike the rest of the
//! library, it takes the process for its own.

#![allow(
    clippy::field_reassign_with_default,
    reason = "it fills in settings as any other crate must, since they are non-exhaustive"
)]

mod cluster;
mod commands;
mod config;
mod console;
mod flags;
mod help;
mod output;
mod signals;
mod spec_flags;
mod stack_flags;
mod status;

use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};
use cluster::Intent;
use commands::{
    compare, cv, effects, estimate, export, fit, loglik, manual, merge, predict, report, resume,
    score, simulate, study, summary,
};
use fieldwalk::{AsFlags, Result, Session};
use status::Status;

/// Bayesian spatial and space-time models by MCMC: one command, nothing to tune.
#[derive(Parser)]
#[command(name = "fieldwalk", version, max_term_width = 110)]
#[command(mut_subcommands = help::with_short_help)]
#[command(
    after_help = "Example:\n  fieldwalk fit meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" \
         --coords x,y -o meuse.nc\n\nExit status: 0 done, 1 the run failed, 2 bad usage or input, \
         3 --until-converged reached its cap, 130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; they never change a result [default: the CPUs that the process or its job
    /// was given]
    #[arg(long, global = true, value_name = "N", value_parser = flags::count(1, 4096))]
    threads: Option<usize>,
    /// The memory that may be used, as in 16G; work that needs more is refused [default: what the
    /// machine and its cgroup allow]
    #[arg(long, global = true, value_name = "SIZE", value_parser = flags::memory_size)]
    memory: Option<f64>,
}

#[derive(Subcommand)]
enum Command {
    Fit(fit::Arguments),
    Resume(resume::Arguments),
    Summary(summary::Arguments),
    Predict(Box<predict::Arguments>),
    Effects(effects::Arguments),
    Score(score::Arguments),
    Report(report::Arguments),
    Cv(cv::Arguments),
    Compare(compare::Arguments),
    Loglik(loglik::Arguments),
    Estimate(estimate::Arguments),
    Simulate(simulate::Arguments),
    Export(export::Arguments),
    Merge(merge::Arguments),
    Study(study::Arguments),
    Completions(manual::Completions),
    Man(manual::Man),
}

impl Command {
    fn intent(&self) -> Intent<'_> {
        let writes = match self {
            Self::Fit(arguments) => return arguments.intent(),
            Self::Study(arguments) => return arguments.intent(),
            Self::Cv(arguments) => Some(
                arguments
                    .keep
                    .as_deref()
                    .unwrap_or(".fieldwalk-cv".as_ref()),
            ),
            Self::Report(arguments) => arguments
                .output
                .output
                .as_deref()
                .or(arguments.figures.as_deref()),
            Self::Resume(arguments) => Some(arguments.run.as_path()),
            Self::Predict(arguments) => arguments.output.output.as_deref(),
            Self::Effects(effects::Arguments { output, .. })
            | Self::Compare(compare::Arguments { output, .. })
            | Self::Estimate(estimate::Arguments { output, .. })
            | Self::Simulate(simulate::Arguments { output, .. })
            | Self::Export(export::Arguments { output, .. })
            | Self::Merge(merge::Arguments { output, .. }) => output.output.as_deref(),
            Self::Man(arguments) => arguments.output.as_deref(),
            Self::Summary(_) | Self::Score(_) | Self::Loglik(_) | Self::Completions(_) => None,
        };
        Intent {
            is_own_part: false,
            writes,
        }
    }
}

impl Cli {
    fn session(&self) -> Session {
        let threads = self.threads.unwrap_or_else(cluster::default_threads);
        let session = Session::new()
            .with_observer(Arc::new(console::Console))
            .with_threads(threads);
        let session = self.memory.into_iter().fold(session, Session::with_memory);
        cluster::ranks()
            .cloned()
            .into_iter()
            .fold(session, Session::with_ranks)
    }
}

fn run(arguments: Vec<OsString>, program: Option<&Path>) -> Result<Status> {
    let cli: Cli = config::parse_with_config(arguments)?;
    let _sole_writer = cluster::join(&cli.command.intent())?;
    let session = cli.session();
    signals::survive_size_limit();
    if cluster::ranks().is_some_and(|ranks| ranks.is_worker()) {
        // Signals reach every rank, and the first decides what comes of them.
        signals::listen();
        return session.serve().map(|()| Status::Done);
    }
    match cli.command {
        Command::Fit(arguments) => fit::run(arguments, session, cli.threads, program),
        Command::Resume(arguments) => resume::run(arguments, session),
        Command::Summary(arguments) => summary::run(arguments, &session),
        Command::Effects(arguments) => effects::run(arguments, &session),
        Command::Predict(arguments) => predict::run(*arguments, &session),
        Command::Score(arguments) => score::run(arguments, &session),
        Command::Report(arguments) => report::run(arguments, &session),
        Command::Cv(arguments) => cv::run(arguments, &session),
        Command::Compare(arguments) => compare::run(arguments, &session),
        Command::Loglik(arguments) => loglik::run(arguments, &session),
        Command::Estimate(arguments) => estimate::run(arguments, &session),
        Command::Simulate(arguments) => simulate::run(arguments, &session),
        Command::Export(arguments) => export::run(arguments, &session),
        Command::Merge(arguments) => merge::run(arguments, &session),
        Command::Study(arguments) => study::run(arguments, &session, program),
        Command::Completions(arguments) => manual::completions(&arguments, Cli::command()),
        Command::Man(arguments) => manual::man(&arguments, Cli::command()),
    }
}

/// Carries out a command line, whose first word is the command's name, and gives the exit status.
/// Job scripts call the command as `program`, which is by default this process's own.
pub fn main(arguments: Vec<OsString>, program: Option<&Path>) -> u8 {
    let result = run(arguments, program);
    console::clear();
    let status = result.unwrap_or_else(|error| {
        let status = Status::of(&error);
        if !matches!(status, Status::Done | Status::Interrupted) {
            console::say(format_args!("error: {}", error.message().spelt(&AsFlags)));
        }
        status
    });
    // Within another program, nothing else would. A reader that has gone is no failure.
    let _ = std::io::stdout().flush();
    cluster::leave(status);
    status as u8
}
