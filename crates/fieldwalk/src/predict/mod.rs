//! Predicting from a run, and drawing data from a model.

mod aggregates;
mod areal;
mod cover;
mod description;
mod expected;
mod extent;
mod feature_output;
mod figure_store;
mod grid;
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
mod source;
mod table;
mod times;

pub(crate) use memory::Need;
pub(crate) use reach::Reach;
pub(crate) use scale::Scale;
pub(crate) use settings::CENTRAL_95;
pub use settings::PredictSettings;
pub use simulate::{SimulateSettings, Simulated};
pub use table::{Layout, Predictions};

use crate::messages::{Result, refuse};
use crate::run::Run;
use crate::task::{Output, Task};
use feature_output::FeatureFile;
use fieldwalk_data::VectorFormat;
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
    if settings.is_aggregated() {
        return write_aggregates(&request, destination);
    }
    let Some(regions) = &reader.settings.regions else {
        return points::predict(&request, destination);
    };
    let collect = || -> Result<Predictions> {
        let mut predictions = Predictions::default();
        points::predict(&request, Destination::Memory(&mut predictions))?;
        areal::name_rows(&mut predictions, regions);
        Ok(predictions)
    };
    match destination {
        Destination::Memory(table) => collect().map(|all| *table = all),
        Destination::Features(file) => areal::write_features(&request, &collect()?, regions, file),
        other => points::predict(&request, other),
    }
}

fn write_aggregates(request: &Request<'_>, destination: Destination<'_>) -> Result<()> {
    let (predictions, cover) = aggregates::predict(request)?;
    match destination {
        Destination::Memory(table) => {
            *table = predictions;
            Ok(())
        }
        Destination::Features(file) => {
            let outlines = cover.outlines.as_ref();
            let outline = |row: usize| Some(&outlines?.polygons[cover.sets[row].region?][..]);
            let own = outlines.and_then(|own| own.crs.as_ref());
            file.write_regions(request, &predictions, "region", own, |row| {
                outline(row).unwrap_or_default()
            })
        }
        Destination::Csv(output) | Destination::Map(output, _) => {
            output.write_text(request.task, |out| predictions.write_rows(out))
        }
    }
}

impl Run {
    /// The posterior predictive mean, standard deviation and interval at new points, or of
    /// means and totals over regions and groups.
    pub fn predict(&self, settings: &PredictSettings) -> Result<Predictions> {
        let settings = settings.checked()?;
        if settings.crs.is_some() {
            refuse!("--crs labels a raster; leave it out, or predict to a file");
        }
        if let Some(name) = settings.raster_setting() {
            refuse!("--{name} is for a raster; leave it out, or predict to a file");
        }
        self.perform(move |run, task| {
            let mut predictions = Predictions::default();
            predict(run, &settings, Destination::Memory(&mut predictions), task)?;
            Ok(predictions)
        })
    }

    /// The same as CSV; as a raster if the name ends in `.nc` or `.tif`; or as features if it ends in
    /// `.geojson`, `.geojsonl`, `.gpkg` or `.parquet`. Points are written in batches.
    pub fn predict_to(&self, settings: &PredictSettings, output: impl Into<Output>) -> Result<()> {
        let settings = settings.checked()?;
        let fitted_to = self
            .spec()
            .into_iter()
            .flat_map(|own| own.model.reading.files());
        let output = output
            .into()
            .sparing(settings.inputs().chain(self.path()).chain(fitted_to));
        let raster = output
            .path()
            .and_then(MapFormat::of)
            .filter(|_| !settings.is_aggregated());
        let vector = output.path().and_then(VectorFormat::of);
        match (raster, settings.raster_setting()) {
            (Some(_), _) if !settings.keep_columns.is_empty() => {
                refuse!("--keep-columns is for a table; give -o a name that ends in .csv")
            }
            (Some(MapFormat::GeoTiff), _) if settings.draw_dimension => {
                refuse!("--draw-dimension is for NetCDF; give -o a name that ends in .nc")
            }
            (None, Some(name)) => {
                refuse!("--{name} is for a raster; give -o a name that ends in .nc or .tif")
            }
            (None, _) if vector.is_none() && settings.crs.is_some() => {
                refuse!("--crs labels a raster; give -o a name that ends in .nc or .tif")
            }
            (None, _) if vector.is_none() => output.check_for_csv()?,
            _ => output.check_writable()?,
        }
        self.perform(move |run, task| {
            if let Some(regions) = &run.spec()?.model.regions {
                areal::check_format(regions, &settings, &output)?;
            }
            let output = &output;
            let destination = match (raster, vector) {
                (Some(format), _) => Destination::Map(output, format),
                (_, Some(format)) => Destination::Features(FeatureFile { output, format }),
                _ => Destination::Csv(output),
            };
            predict(run, &settings, destination, task)
        })
    }
}
