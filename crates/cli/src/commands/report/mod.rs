//! `fieldwalk report`.

mod labels;
mod maps;
mod run;
mod study;
mod verdict;

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_report::Page;

use crate::console::Console;
use crate::failure::{Result, Status, refuse};
use crate::output::{OutputFlags, TextOutput, unwritable};

#[derive(Args)]
#[command(
    about = "Write one HTML page with a run's verdict, diagnostics and maps, or with a study's ranking"
)]
#[command(after_help = "Examples:\n  fieldwalk report meuse.nc -o meuse.html\n  \
    fieldwalk report run.nc --at-time 2024-01-31 --figures figures -o report.html\n  fieldwalk report samplers -o study.html")]
pub struct Arguments {
    /// A run file, or the folder of a study
    run: PathBuf,
    /// Map this time, of a space-time model. Repeatable [default: up to 6, evenly spread]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at_time: Vec<String>,
    /// Also save each figure in this folder, as SVG
    #[arg(long, value_name = "DIR")]
    pub figures: Option<PathBuf>,
    #[command(flatten)]
    pub output: OutputFlags,
}

fn save_figures(page: &Page, folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|cause| unwritable(folder, cause))?;
    for figure in page.figures() {
        let path = folder.join(format!("{}.svg", figure.name));
        TextOutput(Some(&path))
            .write(|out| Ok(writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n{}", figure.svg)?))?;
    }
    Ok(())
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let (console, output) = (Console::LOUD, &arguments.output);
    let path = if arguments.figures.is_none() {
        Some(output.required("report.html")?)
    } else {
        output.output.as_deref()
    };
    path.filter(|path| *path != "-")
        .map(|path| output.check_writable(path, &[&arguments.run]))
        .transpose()?;
    if let Some(folder) = &arguments.figures {
        let mut entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        if folder.is_file()
            || !output.force
                && entries.any(|entry| entry.path().extension().is_some_and(|ending| ending == "svg"))
        {
            refuse!(
                "{} is a file, or already has figures; give --figures another folder, or replace them with --force",
                folder.display()
            );
        }
    }
    let page = if arguments.run.is_dir() {
        study::page(&arguments.run)?
    } else {
        run::page(&arguments.run, &arguments.at_time)?
    };
    if let Some(folder) = &arguments.figures {
        save_figures(&page, folder)?;
        console.say(format_args!("Wrote {} figures in {}.", page.figures().len(), folder.display()));
    }
    if let Some(path) = path {
        TextOutput(Some(path).filter(|path| *path != "-"))
            .write(|out| Ok(out.write_all(page.html().as_bytes())?))?;
        console.say(format_args!("Wrote {}.", path.display()));
    }
    Ok(Status::Done)
}
