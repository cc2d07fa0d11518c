//! The `fieldwalk` command.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod batch;
mod cautions;
mod cluster;
mod commands;
mod companions;
mod config;
mod console;
mod coordinates;
mod dataset;
mod description;
mod failure;
mod flags;
mod forecast;
mod formula_review;
mod map_output;
mod memory;
mod model_spec;
mod outcome;
mod output;
mod places;
mod point_estimate;
mod posterior_table;
mod reach;
mod reader;
mod regions;
mod resuming;
mod scale;
mod scoring;
mod screening;
mod session;
mod signals;
mod simulations;
mod slurm;
mod stored;
mod table_flags;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use cluster::Intent;
use commands::{
    compare, cv, estimate, export, fit, loglik, manual, merge, predict, report, resume, score, simulate,
    study, summary,
};
use failure::{Result, Status};

/// Bayesian spatial and space-time models by MCMC: one command, nothing to tune.
#[derive(Parser)]
#[command(name = "fieldwalk", version, max_term_width = 110)]
#[command(
    after_help = "Example:\n  fieldwalk fit meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y -o meuse.nc\n\n\
    Exit status: 0 done, 1 the run failed, 2 bad usage or input, 3 --until-converged reached its cap, 130 interrupted."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Threads to use; they never change a result [default: the CPUs that the process or its job was given]
    #[arg(long, global = true, value_name = "N", value_parser = flags::count(1, 4096))]
    threads: Option<usize>,
    /// The memory that may be used, as in 16G; work that needs more is refused [default: what the machine and its cgroup allow]
    #[arg(long, global = true, value_name = "SIZE", value_parser = memory::size)]
    memory: Option<f64>,
}

#[derive(Subcommand)]
enum Command {
    Fit(fit::Arguments),
    Resume(resume::Arguments),
    Summary(summary::Arguments),
    Predict(predict::Arguments),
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
            Self::Cv(arguments) => Some(arguments.keep.as_deref().unwrap_or(".fieldwalk-cv".as_ref())),
            Self::Report(arguments) => arguments.output.output.as_deref().or(arguments.figures.as_deref()),
            Self::Resume(arguments) => Some(arguments.run.as_path()),
            Self::Predict(predict::Arguments { output, .. })
            | Self::Compare(compare::Arguments { output, .. })
            | Self::Estimate(estimate::Arguments { output, .. })
            | Self::Simulate(simulate::Arguments { output, .. })
            | Self::Export(export::Arguments { output, .. })
            | Self::Merge(merge::Arguments { output, .. }) => output.output.as_deref(),
            Self::Man(arguments) => arguments.output.as_deref(),
            Self::Summary(_) | Self::Score(_) | Self::Loglik(_) | Self::Completions(_) => None,
        };
        Intent { is_own_part: false, writes }
    }
}

fn run() -> Result<Status> {
    let cli: Cli = config::parse_with_config(std::env::args_os().collect())?;
    cli.memory.into_iter().for_each(memory::allow);
    let _sole_writer = cluster::join(&cli.command.intent())?;
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.unwrap_or_else(cluster::default_threads))
        .build();
    // A file size limit should fail the write, as a full disk does, and not kill the process.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    pool.map_err(|cause| failure::Failure::run(format!("cannot start threads: {cause}; lower --threads")))?
        .install(|| match cli.command {
            _ if let Some(world) = cluster::world().filter(|_| cluster::is_worker()) => cluster::serve(world),
            Command::Fit(arguments) => fit::run(arguments, cli.threads),
            Command::Resume(arguments) => resume::run(&arguments),
            Command::Summary(arguments) => summary::run(&arguments),
            Command::Predict(arguments) => predict::run(&arguments),
            Command::Score(arguments) => score::run(&arguments),
            Command::Report(arguments) => report::run(&arguments),
            Command::Cv(arguments) => cv::run(&arguments),
            Command::Compare(arguments) => compare::run(&arguments),
            Command::Loglik(arguments) => loglik::run(arguments),
            Command::Estimate(arguments) => estimate::run(arguments),
            Command::Simulate(arguments) => simulate::run(arguments),
            Command::Export(arguments) => export::run(&arguments),
            Command::Merge(arguments) => merge::run(&arguments),
            Command::Study(arguments) => study::run(&arguments),
            Command::Completions(arguments) => manual::completions(&arguments, Cli::command()),
            Command::Man(arguments) => manual::man(&arguments, Cli::command()),
        })
}

fn main() -> ExitCode {
    let status = run().unwrap_or_else(|failure| {
        if failure.status != Status::Done {
            console::Console::LOUD.say(format_args!("error: {}", failure.message));
        }
        failure.status
    });
    cluster::leave(status);
    ExitCode::from(status as u8)
}
