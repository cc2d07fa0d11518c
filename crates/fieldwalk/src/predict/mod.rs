//! Predicting from a run, and drawing data from a model.

mod aggregates;
mod areal;
mod cover;
mod expected;
mod map_output;
mod memory;
mod parked_draws;
mod places;
mod points;
mod reach;
mod regions;
mod request;
mod scale;
mod settings;
mod simulate;
mod table;
mod times;

pub(crate) use memory::Need;
pub(crate) use reach::Reach;
pub(crate) use scale::Scale;
pub(crate) use settings::CENTRAL_95;
pub use settings::PredictSettings;
pub use simulate::{SimulateSettings, Simulated};
pub use table::Predictions;

use crate::messages::{Result, refuse};
use crate::run::Run;
use crate::task::{Output, Task};
use map_output::MapFormat;
use points::Destination;
use request::Request;

fn predict(
    run: &Run,
    settings: &PredictSettings,
    destination: Destination<'_>,
    task: &Task,
) -> Result<()> {
    let fitted = run.fitted()?;
    let reader = fitted.reader(&settings.reading, task)?;
    let settings = &areal::with_regions(settings, &fitted, &reader, task)?;
    let request = Request::new(settings, &fitted, &reader, task)?;
    if !settings.is_aggregated() {
        return points::predict(&request, destination);
    }
    let predictions = aggregates::predict(&request)?;
    match destination {
        Destination::Memory(table) => {
            *table = predictions;
            Ok(())
        }
        Destination::Csv(output) | Destination::Map(output, _) => {
            output.write_text(task, |out| predictions.write_rows(out))
        }
    }
}

fn collect(run: &Run, settings: &PredictSettings, task: &Task) -> Result<Predictions> {
    let mut predictions = Predictions::default();
    predict(run, settings, Destination::Memory(&mut predictions), task)?;
    if let Some(regions) = &run.spec()?.model.regions
        && !settings.is_aggregated()
    {
        areal::name_rows(&mut predictions, regions);
    }
    Ok(predictions)
}

impl Run {
    /// The posterior predictive mean, standard deviation and interval at new points, or of
    /// means and totals over regions and groups.
    pub fn predict(&self, settings: &PredictSettings) -> Result<Predictions> {
        let settings = settings.checked()?;
        if settings.crs.is_some() {
            refuse!("--crs labels a raster; leave it out, or predict to a file");
        }
        self.perform(move |run, task| collect(run, &settings, task))
    }

    /// The same as CSV, or as a raster if the name ends in `.nc` or `.tif`. CSV is written in
    /// batches, so it has no limit of size. An areal model's may be `.geojson`.
    pub fn predict_to(&self, settings: &PredictSettings, output: impl Into<Output>) -> Result<()> {
        let settings = settings.checked()?;
        let output = output.into().sparing(settings.inputs().chain(self.path()));
        let format = output
            .path()
            .and_then(MapFormat::of)
            .filter(|_| !settings.is_aggregated());
        match format {
            Some(_) if !settings.keep_columns.is_empty() => {
                refuse!("--keep-columns is for a table; give -o a name that ends in .csv")
            }
            Some(_) => output.check_writable()?,
            None if settings.crs.is_some() => {
                refuse!("--crs labels a raster; give -o a name that ends in .nc or .tif")
            }
            None => output.check_for_csv()?,
        }
        self.perform(move |run, task| {
            if let Some(regions) = &run.spec()?.model.regions
                && areal::is_for_geojson(regions, &settings, &output)?
            {
                let predictions = collect(run, &settings, task)?;
                let crs = run.fitted()?.reader(&settings.reading, task)?.encoding.crs;
                return areal::write_geojson(&predictions, regions, crs.as_ref(), &output, task);
            }
            let destination = format.map_or(Destination::Csv(&output), |format| {
                Destination::Map(&output, format)
            });
            predict(run, &settings, destination, task)
        })
    }
}
