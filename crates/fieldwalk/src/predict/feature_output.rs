//! Predictions as features: GeoJSON, GeoPackage or GeoParquet.

use std::borrow::Cow;

use fieldwalk_data::{Cell, Crs, FeatureWriter, Polygon, Schema, Shape, VectorFormat};

use super::description;
use super::request::Request;
use super::table::Predictions;
use crate::messages::Result;
use crate::task::Output;

/// Where features go.
#[derive(Clone, Copy)]
pub(super) struct FeatureFile<'a> {
    pub output: &'a Output,
    pub format: VectorFormat,
}

impl FeatureFile<'_> {
    /// Has `fill` add the features, which have some `columns`, and shapes in their `own` system.
    pub fn write(
        self,
        request: &Request<'_>,
        columns: Vec<(String, bool)>,
        (has_polygons, own): (bool, Option<&Crs>),
        fill: impl FnOnce(&mut FeatureWriter) -> Result<()>,
    ) -> Result<()> {
        let stem = self.output.required_path()?.file_stem().unwrap_or_default();
        let schema = Schema {
            name: stem.to_string_lossy().into_owned(),
            columns,
            has_polygons,
            crs: request.label(own),
            description: description::history(request, self.output)?,
        };
        self.output.write_file(request.task, |partial| {
            let mut writer = FeatureWriter::create(partial, self.format, schema)?;
            fill(&mut writer)?;
            Ok(writer.finish()?)
        })
    }

    /// A feature for each row of some `predictions`, with the polygons that `outline` gives it. The
    /// regions' names go in the column with a `label`.
    pub fn write_regions<'p>(
        self,
        request: &Request<'_>,
        predictions: &Predictions,
        label: &str,
        own: Option<&Crs>,
        outline: impl Fn(usize) -> &'p [Polygon],
    ) -> Result<()> {
        let names = predictions.regions();
        let texts = names
            .map(|_| label)
            .into_iter()
            .chain(predictions.label_names());
        let figures = predictions.names().iter().map(|name| (name.clone(), false));
        let columns = texts
            .map(|name| (name.to_owned(), true))
            .chain(figures)
            .collect();
        let figures = Vec::from_iter(
            predictions
                .names()
                .iter()
                .filter_map(|own| predictions.column(own)),
        );
        self.write(request, columns, (true, own), |writer| {
            for row in 0..predictions.rows() {
                let name = names.map(|own| Some(own[row].as_str()).filter(|own| !own.is_empty()));
                let labels = predictions
                    .labels
                    .iter()
                    .map(|(_, cells)| cells[row].as_deref());
                let texts = name
                    .into_iter()
                    .chain(labels)
                    .map(|text| Cell::Text(text.map(Cow::from)));
                let cells =
                    Vec::from_iter(texts.chain(figures.iter().map(|own| Cell::Number(own[row]))));
                let shape = match outline(row) {
                    [] => Shape::Empty,
                    polygons => Shape::Polygons(polygons.to_vec()),
                };
                writer.add(&shape, &cells)?;
            }
            Ok(())
        })
    }
}
