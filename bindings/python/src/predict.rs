//! What to predict, and the predictions.

use fieldwalk::{Data, PredictSettings, Predictions, Quantity, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::Arguments;
use crate::data::{parse_crs, to_buffer};

const TARGETS: [(&str, Quantity); 3] = [
    ("observation", Quantity::Observation),
    ("field", Quantity::Field),
    ("mean", Quantity::Mean),
];

pub fn settings(at: Option<Data>, mut given: Arguments) -> Result<PredictSettings> {
    let mut settings = PredictSettings::default();
    settings.at = at;
    settings.grid = given.take("grid")?;
    settings.cell_size = given.take("cell_size")?;
    settings.mask = given.take("mask")?;
    settings.bounds = given.take("bounds")?;
    settings.over = given.take("over")?;
    settings.region_name = given.take("region_name")?;
    settings.region_points = given.take("region_points")?;
    settings.region_draws = given.take("region_draws")?;
    settings.at_times = given.take("at_time")?;
    settings.total = given.take("total")?;
    settings.cell_area = given.take("cell_area")?;
    settings.by = given.take("by")?;
    settings.level = given.take("level")?;
    settings.quantiles = given.take("quantiles")?;
    settings.keep_columns = given.take("keep_columns")?;
    settings.target = given.take_choice("target", &TARGETS)?;
    settings.back_transform = given.take("back_transform")?;
    settings.exceed = given.take("exceed")?;
    settings.local = given.take("local")?;
    settings.draws = given.take("draws")?;
    settings.seed = given.take("seed")?;
    settings.posterior_draws = given.take("posterior_draws")?;
    let crs: Option<String> = given.take("crs")?;
    settings.crs = crs.as_deref().map(parse_crs).transpose()?;
    settings.units = given.take("units")?;
    settings.float32 = given.take("float32")?;
    settings.draw_dimension = given.take("draw_dimension")?;
    settings.plain_names = given.take("plain_names")?;
    settings.reading = given.into_spec(None)?.model.reading;
    Ok(settings)
}

/// Each different time with its date, if times are dates.
fn dates(predictions: &Predictions) -> Option<Vec<(f64, String)>> {
    let layout = predictions.layout();
    let name = predictions.names().get(layout.coordinates)?;
    let mut times = predictions.column(name)?.to_vec();
    times.retain(|time| time.is_finite());
    times.sort_by(f64::total_cmp);
    times.dedup();
    let dated = |time: f64| Some((time, layout.date(time)?));
    times.into_iter().map(dated).collect()
}

pub fn to_dict(py: Python<'_>, predictions: Predictions) -> PyResult<Bound<'_, PyDict>> {
    let layout = predictions.layout();
    let all = PyDict::new(py);
    all.set_item("names", predictions.names())?;
    all.set_item("regions", predictions.regions())?;
    let labels = (predictions.label_names()).map(|name| (name, predictions.labels(name)));
    all.set_item("labels", Vec::from_iter(labels))?;
    let points = Vec::from_iter(layout.points.iter().map(|&point| point as f64));
    all.set_item("points", to_buffer(py, &points)?)?;
    all.set_item("coordinates", layout.coordinates)?;
    all.set_item("has_time", layout.has_time)?;
    all.set_item(
        "dates",
        layout.has_time.then(|| dates(&predictions)).flatten(),
    )?;
    all.set_item("crs", layout.crs.as_ref().and_then(|own| own.to_wkt()))?;
    all.set_item("grid", &layout.grid)?;
    let columns = predictions.into_columns().into_iter();
    let columns = columns.map(|values| to_buffer(py, &values));
    all.set_item("columns", columns.collect::<PyResult<Vec<_>>>()?)?;
    Ok(all)
}
