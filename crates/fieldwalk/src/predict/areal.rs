//! What differs in predicting from an areal model: its rows are regions, by default all of them.

use fieldwalk_data::{Crs, FeatureWriter};
use fieldwalk_models::{FamilySpec, Quantity};
use serde_json::Value;

use super::map_output::MapFormat;
use super::settings::PredictSettings;
use super::table::Predictions;
use crate::dataset::{Reader, every_region, note_typical_covariates};
use crate::messages::{Result, Topic, refuse};
use crate::run::Fitted;
use crate::spec::Regions;
use crate::task::{Output, Task};

/// The settings with an areal model's defaults. Any other model's stay as they are.
pub(super) fn with_regions(
    given: &PredictSettings,
    fitted: &Fitted<'_>,
    reader: &Reader<'_>,
    task: &Task,
) -> Result<PredictSettings> {
    let mut settings = given.clone();
    let Some(regions) = &reader.settings.regions else {
        return Ok(settings);
    };
    let meaningless = [
        ("grid", given.grid.is_some()),
        ("bounds", !given.bounds.is_empty()),
        ("over", given.over.is_some()),
    ];
    if let Some((name, _)) = meaningless.iter().find(|(_, is_given)| *is_given) {
        refuse!(
            "an areal model knows only its own regions, so --{name} has no meaning; leave it out \
             to predict every region, or name some with --at FILE"
        );
    }
    if given.at.is_some() {
        return Ok(settings);
    }
    if given.is_aggregated() || !given.keep_columns.is_empty() {
        refuse!(
            "--total, --by and --keep-columns take their rows, exposures and columns from --at; \
             give it the data's file, or another that names regions"
        );
    }
    let data = fitted.dataset;
    settings.at = Some(every_region(regions, reader, task)?.into());
    note_typical_covariates(
        regions,
        data.count_sites(reader.settings) < data.len(),
        task,
    );
    let family = reader.family();
    let is_mean =
        (given.target).map_or(family != FamilySpec::Gaussian, |own| own == Quantity::Mean);
    if given.exceed.is_empty() && is_mean && !given.back_transform {
        let overall = data.overall_rate(family);
        settings.exceed.push(overall);
        let note = format!(
            "p_exceed_{overall} is the probability of exceeding the rate of all the data together; \
             choose other values with --exceed"
        );
        task.note(Topic::Prediction, note);
    }
    Ok(settings)
}

/// Gives the rows their regions' names, in place of the column that numbers them.
pub(super) fn name_rows(predictions: &mut Predictions, regions: &Regions) {
    let name = |number: &f64| {
        let place = (*number as usize).checked_sub(1);
        place.map_or(String::new(), |place| regions.names.all()[place].clone())
    };
    predictions.regions = Some(predictions.remove_first().iter().map(name).collect());
}

/// Whether an `output` is named so. It refuses formats that these figures cannot take.
pub(super) fn is_for_geojson(
    regions: &Regions,
    settings: &PredictSettings,
    output: &Output,
) -> Result<bool> {
    let Some(path) = output.path() else {
        return Ok(false);
    };
    if MapFormat::of(path).is_some() {
        refuse!("regions are no raster; end the name of -o in .csv or .geojson");
    }
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    if ending != "geojson" && ending != "json" {
        return Ok(false);
    }
    if settings.is_aggregated() {
        refuse!("totals and groups have no outlines; end the name of -o in .csv");
    }
    if regions.outlines.is_empty() {
        refuse!(
            "the run has no outlines to write as GeoJSON; end the name of -o in .csv, or fit with \
             the polygons in --regions"
        );
    }
    Ok(true)
}

/// A feature for each row, with its region's name and outline.
pub(super) fn write_geojson(
    predictions: &Predictions,
    regions: &Regions,
    crs: Option<&Crs>,
    output: &Output,
    task: &Task,
) -> Result<()> {
    let names = predictions.regions().unwrap_or_default();
    let headings = predictions.names().iter();
    let columns = Vec::from_iter(headings.filter_map(|own| Some((own, predictions.column(own)?))));
    output.write_text(task, |out| {
        let mut out = FeatureWriter::new(out, crs)?;
        for (row, name) in names.iter().enumerate() {
            let region = regions.names.find(name);
            let label = (
                regions.column.as_str(),
                Value::from(region.map(|_| name.as_str())),
            );
            let figures = columns
                .iter()
                .map(|(name, own)| (name.as_str(), own[row].into()));
            let polygons = region.map_or(&[][..], |region| &regions.outlines[region].polygons);
            let kept = predictions
                .labels
                .iter()
                .map(|(name, cells)| (name.as_str(), cells[row].as_deref().into()));
            out.feature(std::iter::once(label).chain(kept).chain(figures), polygons)?;
        }
        Ok(out.finish()?)
    })
}
