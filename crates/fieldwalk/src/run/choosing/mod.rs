//! `--cov auto`: choosing the covariance by cross-validation, before the fit.

mod candidate;
mod contest;
mod steps;
mod trial;

use std::borrow::Borrow;
use std::time::Instant;

use fieldwalk_data::Table;
use fieldwalk_models::{GapFolds, ModelUse, Sites};

use self::candidate::Candidate;
use self::contest::Contest;
use self::steps::{Freedom, explore};
use self::trial::Trials;
use super::prepared::{Prepared, read_checked};
use super::store::CHOICE;
use crate::dataset::{Dataset, Reader, sites};
use crate::messages::{Result, Stage, Topic, refuse};
use crate::spec::{Data, ReadingSettings, RunSpec};
use crate::task::Task;

/// The places of `--predict-at`, in the coordinates of the fit that it is for.
fn targets(spec: &RunSpec, whole: &Prepared, task: &Task) -> Result<Option<Sites>> {
    let Some(path) = &spec.model.predict_at else {
        return Ok(None);
    };
    let settings = &whole.spec.model;
    let reader = Reader::of_run(settings, &whole.header, &ReadingSettings::default(), task)?;
    let found = reader.read_sites(&Data::from(path.as_str()), task);
    found.map(Some).map_err(|error| error.about("--predict-at"))
}

/// The winner, and the table that says why.
fn choose(
    spec: &RunSpec,
    purpose: ModelUse,
    (table, rows): (&Table, &[usize]),
    task: &Task,
) -> Result<(Candidate, String)> {
    let quiet = &task.quiet();
    // Whatever is wrong with the data or the settings shows now, and not after the search.
    let whole: Prepared = Prepared::of_rows(spec.clone(), purpose, table, rows.to_vec(), quiet)?;
    let settings = &whole.spec.model;
    let character = whole.builder.character();
    let name = settings.name.as_deref().unwrap_or_default();
    if !character.has_covariance_function || character.samples_lattice && !character.is_stationary {
        refuse!("--cov auto is not for --model {name}; leave one of them out");
    }
    let targets = targets(spec, &whole, task)?;
    let data = Dataset::from_header(&whole.header, settings, task.catalogue())?;
    let sites = sites(settings, &data.coordinates, data.times.as_ref());
    let Some(gaps) = GapFolds::new(&sites, targets.as_ref(), spec.chains.seed()) else {
        refuse!(
            "{} has too few places for --cov auto to hold some out; name a covariance",
            table.source()
        );
    };
    let freedom = Freedom::new(spec, purpose, (&data, &sites), character, task);
    let meter = task.meter(Stage::Choosing);
    let trials = Trials {
        spec,
        table,
        rows: &data.rows,
        sites: &sites,
        gaps: &gaps,
        task: quiet,
    };
    drop(whole);
    let mut contest = Contest::new(&trials, &meter)?;
    let winner = explore(&mut contest, &freedom)?;
    Ok((winner, contest.to_text()))
}

/// As [`Prepared::of_rows`], with the covariance chosen first if the `spec` asks for that.
pub fn prepare_rows(
    mut spec: RunSpec,
    purpose: ModelUse,
    table: impl Borrow<Table>,
    rows: Vec<usize>,
    task: &Task,
) -> Result<Prepared> {
    if !spec.model.chooses_covariance() {
        return Prepared::of_rows(spec, purpose, table, rows, task);
    }
    let (winner, grounds) = choose(&spec, purpose, (table.borrow(), &rows), task)?;
    winner.apply_to(&mut spec.model);
    let text = format!("{grounds}Chosen: {}", winner.flags());
    task.say(Topic::Model, &text);
    let mut prepared: Prepared = Prepared::of_rows(spec, purpose, table, rows, task)?;
    prepared.header.attributes.insert(CHOICE.into(), text);
    Ok(prepared)
}

/// The same for all the data of a `spec`.
pub fn prepare(spec: &RunSpec, purpose: ModelUse, task: &Task) -> Result<Prepared> {
    let began = Instant::now();
    let (spec, table, rows) = read_checked(spec, task)?;
    Ok(Prepared {
        began,
        ..prepare_rows(spec, purpose, table, rows, task)?
    })
}
