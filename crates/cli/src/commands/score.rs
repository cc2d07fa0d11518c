//! `fieldwalk score`.

use std::path::{Path, PathBuf};

use clap::Args;
use fieldwalk_models::{Scores, Target};
use serde_json::json;

use crate::console::{Console, aligned};
use crate::coordinates::Reach;
use crate::failure::{Result, Status};
use crate::flags::{MOST_SWEEPS, count};
use crate::output::{print, print_json};
use crate::posterior_table::rounded;
use crate::reader::{Reader, complete_rows};
use crate::stored::Fitted;
use crate::table_flags::TableFlags;

#[derive(Args)]
#[command(about = "Score a run's predictions of held-out observations, on the modelled scale")]
#[command(after_help = "Example:\n  fieldwalk score run.nc --on test.csv")]
pub struct Arguments {
    /// A run file
    run: PathBuf,
    /// A table or raster with the response, coordinates and covariates
    #[arg(long, value_name = "FILE")]
    on: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Evenly thinned posterior draws to average over [default: as for predict]
    #[arg(long, value_name = "N", value_parser = count(1, MOST_SWEEPS))]
    posterior_draws: Option<usize>,
    #[command(flatten)]
    table: TableFlags,
}

pub fn scores(
    fitted: &Fitted,
    (test, flags): (&Path, &TableFlags),
    posterior_draws: Option<usize>,
    console: Console,
) -> Result<Scores> {
    let reader = Reader::of_run(&fitted.description.model, fitted.source.header(), flags)?;
    let table = reader.read(test, reader.all_columns(), console)?;
    let rows = complete_rows(
        &table,
        &[reader.formula.response_columns(), reader.input_columns()].concat(),
        console,
    )?;
    let mut reach = Reach::new(reader.flags, &fitted.dataset);
    reach.add(&reader.observations(&table, rows.clone())?);
    reach.warn(console);
    reader.note_stand_ins(&table, true, console);
    let mut meter = console.meter("preparing");
    let (predictor, mut scores) = (fitted.predictor(posterior_draws, 0, console)?, Scores::default());
    for batch in rows.chunks(predictor.batch_size()) {
        meter.update(scores.count(), rows.len(), &format!("{} of {} points", scores.count(), rows.len()));
        let points = reader.observations(&table, batch.to_vec())?;
        scores
            .add(&predictor.predict(&points.to_inputs(reader.flags), Target::Observation)?, &points.response);
    }
    Ok(scores)
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    let fitted = Fitted::open(&arguments.run, Console::LOUD)?;
    let scores =
        scores(&fitted, (&arguments.on, &arguments.table), arguments.posterior_draws, Console::LOUD)?;
    let named = || Scores::NAMES.into_iter().map(String::from).zip(scores.means());
    if arguments.json {
        print_json(
            &named()
                .map(|(name, value)| (name, json!(value)))
                .chain([("n".into(), json!(scores.count()))])
                .collect(),
        )?;
    } else {
        let mut rows: Vec<_> =
            named().map(|(name, value)| vec![name, rounded(Some(value), Some(0.1 * value))]).collect();
        rows.push(vec!["n".into(), scores.count().to_string()]);
        print(aligned(&rows, 2))?;
    }
    Ok(Status::Done)
}
