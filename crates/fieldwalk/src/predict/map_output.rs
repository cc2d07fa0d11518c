//! Predictions as a raster: NetCDF or GeoTIFF.

use std::path::Path;

use fieldwalk_data::{Axis, Crs, Layer, Raster, Table, map_axis};
use fieldwalk_models::Geometry;

use super::request::Request;
use crate::messages::{Error, Result, Topic, refuse};
use crate::task::{Output, Task};

#[derive(Clone, Copy, PartialEq)]
pub enum MapFormat {
    NetCdf,
    GeoTiff,
}

impl MapFormat {
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_lowercase().as_str() {
            "nc" | "nc4" => Some(Self::NetCdf),
            "tif" | "tiff" => Some(Self::GeoTiff),
            _ => None,
        }
    }
}

/// What is learnt of the points while they are first read.
pub struct Extent {
    raster: Option<Raster>,
    crs: Option<Crs>,
    /// Empty if they came as a raster.
    axes: Vec<Axis>,
    /// Whether each point comes several times, so that a raster of them lacks an axis.
    is_repeated: bool,
}

impl Extent {
    pub fn new(request: &Request<'_>) -> Self {
        let reader = request.reader;
        let coords = &reader.settings.coords;
        let is_north_first = matches!(&coords[..], [first, second, ..] if [map_axis(first), map_axis(second)] == [Some(1), Some(0)])
            && reader.settings.parsed_geometry() == Geometry::Plane;
        let axis = |(place, name): (usize, String)| Axis {
            direction: (place < coords.len().min(2)).then_some(place ^ usize::from(is_north_first)),
            calendar: (place == coords.len() && reader.encoding.dates)
                .then(|| reader.encoding.calendar.unwrap_or_default()),
            name,
            values: Vec::new(),
        };
        Self {
            raster: None,
            is_repeated: request.time_count() > 1,
            crs: None,
            axes: reader
                .place_columns()
                .into_iter()
                .enumerate()
                .map(axis)
                .collect(),
        }
    }

    pub fn add(&mut self, table: &Table) -> Result<()> {
        self.crs = self.crs.take().or(table.crs().cloned());
        if let Some(raster) = table.raster().filter(|_| !self.is_repeated) {
            self.raster.get_or_insert_with(|| raster.clone());
            return Ok(());
        }
        for axis in &mut self.axes {
            let rows = table.complete_rows(std::slice::from_ref(&axis.name))?;
            let first = axis.values.len();
            let values = axis.calendar.map_or_else(
                || table.numbers(&axis.name, &rows),
                |calendar| table.dates_in(calendar, &axis.name, &rows),
            )?;
            axis.values.resize(first + table.rows(), f64::NAN);
            rows.iter()
                .zip(values)
                .for_each(|(row, value)| axis.values[first + row] = value);
        }
        Ok(())
    }
}

/// Figures on their way to a file, which is written once they are all there.
pub struct Map<'a> {
    output: &'a Output,
    format: MapFormat,
    raster: Raster,
    crs: Option<Crs>,
    /// Each row's cell, unless they are in order.
    cells: Option<Vec<Option<usize>>>,
    layers: Vec<Layer>,
}

impl<'a> Map<'a> {
    /// `layers` have no values yet. The coordinate system is the one that was asked for, or else
    /// the points', or else the fit's.
    pub fn new(
        request: &Request<'_>,
        output: &'a Output,
        format: MapFormat,
        extent: Extent,
        mut layers: Vec<Layer>,
    ) -> Result<Self> {
        let Request { reader, task, .. } = *request;
        let path = output.required_path()?;
        let given = request.settings.crs.as_ref();
        let on_sphere = (reader.settings.parsed_geometry() == Geometry::Sphere).then(Crs::degrees);
        if let Some(given) = given {
            let own = extent.crs.as_ref().or(reader.encoding.crs.as_ref());
            if own.is_some_and(|own| own.code() != given.code()) {
                task.warn(
                    Topic::Prediction,
                    "--crs replaces the coordinate system that the input gave, and nothing is \
                     reprojected",
                );
            } else if format == MapFormat::GeoTiff && !given.is_writable(true) {
                task.warn(
                    Topic::Prediction,
                    "--crs is a code that fieldwalk does not know; check that the map opens in \
                     its place",
                );
            }
        }
        let crs = given
            .cloned()
            .or(extent.crs)
            .or(reader.encoding.crs.clone())
            .or(on_sphere);
        let (raster, cells) = match (extent.raster, Raster::under(&extent.axes, crs.as_ref())) {
            (Some(raster), _) => (raster, None),
            (_, Some((raster, cells))) => (raster, Some(cells)),
            _ if format == MapFormat::NetCdf => {
                task.note(
                    Topic::Prediction,
                    "the points are not the cells of a grid, so the file lists them along `point`",
                );
                (Raster::of_points(&extent.axes, crs.as_ref()), None)
            }
            _ => refuse!(
                "{}: the points are not the cells of a grid; write .csv or .nc, or predict on a \
                 --grid",
                path.display()
            ),
        };
        let check = if format == MapFormat::NetCdf {
            Raster::check_netcdf
        } else {
            Raster::check_geotiff
        };
        check(&raster, &layers).map_err(|error| Error::from(error).about(path.display()))?;
        match &crs {
            None => task.note(
                Topic::Prediction,
                "the data has no known coordinate system; to \
                 give the map one, add --crs EPSG:CODE",
            ),
            Some(crs) if !crs.is_writable(format == MapFormat::NetCdf) => task.warn(
                Topic::Prediction,
                "the coordinate system cannot be put in this format; write the other one, or name \
                 the system with --crs EPSG:CODE",
            ),
            Some(_) => {}
        }
        let count = raster.cells();
        task.require_memory(8.0 * count as f64 * (layers.len() + 1) as f64, |share| {
            format!(
                "about {:.0} cells would fit, and CSV output has no such limit",
                share * count as f64
            )
        })?;
        layers
            .iter_mut()
            .for_each(|layer| layer.values = vec![f64::NAN; count]);
        Ok(Self {
            output,
            format,
            raster,
            crs,
            cells,
            layers,
        })
    }

    /// `row` counts from the first of all the points.
    pub fn set(&mut self, row: usize, figures: &[f64]) {
        if let Some(cell) = self.cells.as_ref().map_or(Some(row), |cells| cells[row]) {
            self.layers
                .iter_mut()
                .zip(figures)
                .for_each(|(layer, figure)| layer.values[cell] = *figure);
        }
    }

    pub fn write(self, task: &Task) -> Result<()> {
        let write = if self.format == MapFormat::NetCdf {
            Raster::write_netcdf
        } else {
            Raster::write_geotiff
        };
        self.output.write_file(task, |partial| {
            Ok(write(
                &self.raster,
                partial,
                &self.layers,
                self.crs.as_ref(),
            )?)
        })
    }
}
