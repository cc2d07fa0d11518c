//! What differs in predicting from an areal model: its rows are regions, by default all of them.

use fieldwalk_data::VectorFormat;
use fieldwalk_models::Quantity;

use super::feature_output::FeatureFile;
use super::map_output::MapFormat;
use super::members::Member;
use super::request::Request;
use super::settings::PredictSettings;
use super::table::Predictions;
use crate::dataset::{every_region, note_typical_covariates};
use crate::messages::{Result, Topic, refuse};
use crate::spec::Regions;
use crate::task::{Output, Task};

/// The settings with an areal model's defaults. Any other model's stay as they are.
pub(super) fn with_regions(
    given: &PredictSettings,
    members: &[Member<'_>],
    task: &Task,
) -> Result<PredictSettings> {
    let Member { fitted, reader, .. } = &members[0];
    let mut settings = given.clone();
    let Some(regions) = &reader.settings.regions else {
        return Ok(settings);
    };
    let meaningless = [
        ("grid", given.grid.is_some()),
        ("cell-size", given.cell_size.is_some()),
        ("mask", given.mask.is_some()),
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
    let is_mean = given.quantity(members) == Quantity::Mean;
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

/// Refuses an `output` in a format that these figures cannot take.
pub(super) fn check_format(
    regions: &Regions,
    settings: &PredictSettings,
    output: &Output,
) -> Result<()> {
    let Some(path) = output.path() else {
        return Ok(());
    };
    if MapFormat::of(path).is_some() {
        refuse!("regions are no raster; end the name of -o in .csv, .geojson, .gpkg or .parquet");
    }
    // Parquet is a table as much as a map.
    if VectorFormat::of(path).is_none_or(|own| own == VectorFormat::GeoParquet) {
        return Ok(());
    }
    if settings.is_aggregated() {
        refuse!("totals and groups have no outlines; end the name of -o in .csv");
    }
    if regions.outlines.is_empty() {
        refuse!(
            "the run has no outlines to write as GeoJSON or GeoPackage; end the name of -o in .csv, \
             or fit with the polygons in --regions"
        );
    }
    Ok(())
}

/// A feature for each row, with its region's name and outline.
pub(super) fn write_features(
    request: &Request<'_>,
    predictions: &Predictions,
    regions: &Regions,
    file: FeatureFile<'_>,
) -> Result<()> {
    let outline = |row: usize| {
        let region = regions.names.find(&predictions.regions()?[row])?;
        Some(&regions.outlines.get(region)?.polygons[..])
    };
    let own = request.reader.encoding.crs.as_ref();
    file.write_regions(request, predictions, &regions.column, own, |row| {
        outline(row).unwrap_or_default()
    })
}
