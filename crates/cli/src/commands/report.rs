//! `fieldwalk report`.

use std::path::PathBuf;

use clap::Args;
use fieldwalk::{Output, Report, ReportSettings, Result, Session};

use crate::command::output::OutputFlags;
use crate::command::status::Status;

#[derive(Args)]
#[command(
    about = "Write one HTML page with a run's verdict, diagnostics and maps, or with a study's \
         ranking"
)]
#[command(
    after_help = "Examples:\n  fieldwalk report meuse.nc -o meuse.html\n  fieldwalk report run.nc \
         --at-time 2024-01-31 --figures figures -o report.html\n  fieldwalk report samplers -o \
         study.html"
)]
pub struct Arguments {
    /// A run file, or the folder of a study
    run: PathBuf,
    /// Map this time, of a space-time model. Repeatable [default: up to 6, evenly spread]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    at_time: Vec<String>,
    /// Where a covariate's file is, if not where the fit had it. Repeatable
    #[arg(long, value_name = "NAME=FILE[:BAND]")]
    covariate: Vec<String>,
    /// Also save each figure in this folder, as SVG
    #[arg(long, value_name = "DIR")]
    pub figures: Option<PathBuf>,
    #[command(flatten)]
    pub output: OutputFlags,
}

pub fn run(arguments: Arguments, session: &Session) -> Result<Status> {
    let Arguments {
        run,
        at_time,
        covariate,
        figures,
        output,
    } = arguments;
    if figures.is_none() {
        output.required("report.html")?;
    }
    let page = output
        .given()
        .map(|_| output.text().sparing([run.as_path()]));
    let figures = figures.map(|folder| Output::from(folder).with_force(output.force));
    page.iter().try_for_each(Output::check_writable)?;
    figures.iter().try_for_each(Report::check_figures_folder)?;
    let mut settings = ReportSettings::default();
    settings.at_time = at_time;
    settings.covariate = covariate;
    let report = if run.is_dir() {
        session.report_study(run)?
    } else {
        session.open(run)?.report(&settings)?
    };
    figures
        .into_iter()
        .try_for_each(|folder| report.save_figures(folder))?;
    page.into_iter().try_for_each(|page| report.save(page))?;
    Ok(Status::Done)
}
