//! A model from outside fieldwalk: counts along a transect, with a family and a term of its own. It
//! gets sampling, run files, prediction, scores and the report.
//!
//!     cargo run --release --example own_model -- FOLDER

mod line_term;
mod model;
mod parts;
mod poisson;
mod predictor;
mod sampler;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use fieldwalk::chains::ChainKey;
use fieldwalk::models::{Condition, Family};
use fieldwalk::samplers::{Purpose, stream};
use fieldwalk::{Columns, PredictSettings, ReportSettings, Result, Run, RunSpec, Session};

/// The true mean count at a distance along the transect.
fn mean_count(km: f64) -> f64 {
    (1.5 + (km / 8.0).sin()).exp()
}

/// Simulated counts, one for each kilometre.
fn survey(seed: u64) -> Columns {
    let rng = &mut stream(ChainKey { seed, id: 0 }, 0, Purpose::Simulation);
    let kms = Vec::from_iter((0..60).map(f64::from));
    let count = |km: &f64| poisson::Poisson.draw(Condition::new(mean_count(*km).ln(), &[]), rng);
    let counts = Vec::from_iter(kms.iter().map(count));
    Columns::new()
        .with_numbers("km", kms)
        .with_numbers("birds", counts)
}

/// Writes a run file, predictions and a report in a folder.
fn analyse(folder: &Path) -> Result<Run> {
    let session = Session::new().with_model(model::Transect);
    let spec = RunSpec::new(survey(1), "birds ~ 1", &["km"])
        .with("model", "transect")?
        .with("segments", 10)?;
    session.fit_to(&spec, folder.join("birds.nc"))?;
    let run = session.open(folder.join("birds.nc"))?;
    run.predict_to(&PredictSettings::grid(&[30]), folder.join("birds.csv"))?;
    run.report(&ReportSettings::default())?
        .save(folder.join("birds.html"))?;
    Ok(run)
}

fn main() -> Result<()> {
    let folder = std::env::args_os()
        .nth(1)
        .map_or(PathBuf::from("."), PathBuf::from);
    print!("{}", analyse(&folder)?.summary()?);
    Ok(())
}
