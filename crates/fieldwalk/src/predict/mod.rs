//! Predicting from a run, and drawing data from a model.

mod expected;
mod map_output;
mod memory;
mod parked_draws;
mod places;
mod points;
mod reach;
mod regions;
mod scale;
mod settings;
mod simulate;
mod table;

pub(crate) use memory::Need;
pub(crate) use reach::Reach;
pub(crate) use scale::Scale;
pub use settings::PredictSettings;
pub use simulate::{SimulateSettings, Simulated};
pub use table::Predictions;

use crate::messages::{Result, refuse};
use crate::run::Run;
use crate::task::{Output, Task};
use map_output::MapFormat;
use points::Destination;
use settings::Request;

fn predict(
    run: &Run,
    settings: &PredictSettings,
    destination: Destination<'_>,
    task: &Task,
) -> Result<()> {
    let fitted = run.fitted()?;
    let reader = fitted.reader(&settings.reading, task)?;
    let request = Request::new(settings, &fitted, &reader, task)?;
    match (&settings.over, destination) {
        (Some(path), Destination::Memory(table)) => {
            regions::predict(&request, path).map(|all| *table = all)
        }
        (Some(path), Destination::Csv(output) | Destination::Map(output, _)) => {
            let predictions = regions::predict(&request, path)?;
            output.write_text(task, |out| predictions.write_rows(out))
        }
        (None, destination) => points::predict(&request, destination),
    }
}

impl Run {
    /// The posterior predictive mean, standard deviation and 95% interval at new points, or over
    /// regions.
    pub fn predict(&self, settings: &PredictSettings) -> Result<Predictions> {
        let settings = settings.checked()?;
        if settings.crs.is_some() {
            refuse!("--crs labels a raster; leave it out, or predict to a file");
        }
        self.perform(move |run, task| {
            let mut predictions = Predictions::default();
            predict(run, &settings, Destination::Memory(&mut predictions), task)?;
            Ok(predictions)
        })
    }

    /// The same as CSV, or as a raster if the name ends in `.nc` or `.tif`. CSV is written in
    /// batches, so it has no limit of size.
    pub fn predict_to(&self, settings: &PredictSettings, output: impl Into<Output>) -> Result<()> {
        let settings = settings.checked()?;
        let output = output.into().sparing(settings.inputs().chain(self.path()));
        let format = output
            .path()
            .and_then(MapFormat::of)
            .filter(|_| settings.over.is_none());
        match format {
            Some(_) => output.check_writable()?,
            None if settings.crs.is_some() => {
                refuse!("--crs labels a raster; give -o a name that ends in .nc or .tif")
            }
            None => output.check_for_csv()?,
        }
        self.perform(move |run, task| {
            let destination = format.map_or(Destination::Csv(&output), |format| {
                Destination::Map(&output, format)
            });
            predict(run, &settings, destination, task)
        })
    }
}
