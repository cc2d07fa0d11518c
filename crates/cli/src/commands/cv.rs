//! `fieldwalk cv`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{CvSettings, Result, Session, SplitName};

use crate::command::console::with_doubts_last;
use crate::command::flags::count;
use crate::command::output::{advise_repeating, print_result};
use crate::command::signals;
use crate::command::spec_flags::{Everything, SpecFlags};
use crate::command::status::Status;

/// What is dealt into folds, with the column of any groups.
#[derive(Clone)]
struct SplitFlag(SplitName, Option<String>);

fn split(text: &str) -> std::result::Result<SplitFlag, String> {
    Ok(match (text, text.strip_prefix("group:").map(str::trim)) {
        ("random", _) => SplitFlag(SplitName::Random, None),
        ("blocks", _) => SplitFlag(SplitName::Blocks, None),
        ("time", _) => SplitFlag(SplitName::Time, None),
        (_, Some(column)) if !column.is_empty() => {
            SplitFlag(SplitName::Group, Some(column.to_owned()))
        }
        _ => return Err("give random, blocks, time or group:COLUMN".into()),
    })
}

#[derive(Args)]
#[command(
    about = "Cross-validate a model, at random or by blocks, times or groups, beside plain least \
             squares"
)]
#[command(
    after_help = "Run the same command again to carry on after an interruption.\n\nExample:\n  \
    fieldwalk cv meuse.csv --formula \"log(zinc) ~ sqrt(dist)\" --coords x,y --split blocks"
)]
pub struct Arguments {
    /// A TOML file with any of these flags as keys; flags win
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Each is held out in turn [default: 5]
    #[arg(long, value_name = "K", value_parser = count(2, 10_000))]
    folds: Option<usize>,
    /// What is dealt into folds: `random` observations, compact `blocks` of space, runs of `time`,
    /// or the groups of `group:COLUMN` [default: random, or blocks with --split-blocks]
    #[arg(long, value_parser = split)]
    split: Option<SplitFlag>,
    /// The blocks in all; fewer make wider gaps [default: 5 for each fold]
    #[arg(long, value_name = "N", value_parser = count(2, u32::MAX.into()))]
    split_blocks: Option<usize>,
    /// Keep each fold's run, and predictions.csv, in this folder
    #[arg(short = 'o', long, value_name = "DIR", alias = "output")]
    pub keep: Option<PathBuf>,
    /// Fit the folds again, even if they are finished
    #[arg(long)]
    force: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    described: SpecFlags<Everything>,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let spec = &arguments.described.spec;
    let mut settings = CvSettings::default();
    settings.folds = arguments.folds;
    if let Some(SplitFlag(name, column)) = arguments.split {
        settings.split = Some(name);
        settings.split_group = column;
    }
    settings.split_blocks = arguments.split_blocks;
    settings.keep = arguments.keep;
    settings.force = arguments.force;
    signals::listen();
    advise_repeating(with_doubts_last(false, || {
        let results = session.cross_validate(spec, &settings)?;
        print_result(arguments.json, results.to_json(), &results)?;
        let is_short = spec.length.until_converged && !results.converged();
        Ok(if is_short {
            Status::NotConverged
        } else {
            Status::Done
        })
    }))
}
