//! Predictions as a raster: NetCDF or GeoTIFF.

use std::path::Path;

use fieldwalk_data::{Crs, Layer, MapContent, Raster};

use super::description;
use super::extent::{Extent, Order};
use super::figure_store::FigureStore;
use super::request::Request;
use crate::messages::{Error, Result, Topic, refuse};
use crate::task::Output;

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

/// Figures on their way to a file, which is written once they are all there.
pub struct Map<'a> {
    request: &'a Request<'a>,
    output: &'a Output,
    format: MapFormat,
    raster: Raster,
    crs: Option<Crs>,
    layers: Vec<Layer>,
    /// How many of those go along one dimension.
    stacked: usize,
    pub store: FigureStore,
}

impl<'a> Map<'a> {
    /// For figures with these `names`, at points in their `own` system.
    pub fn new(
        request: &'a Request<'a>,
        (output, format): (&'a Output, MapFormat),
        extent: Extent,
        own: Option<&Crs>,
        names: &[String],
    ) -> Result<Self> {
        let Request {
            settings,
            reader,
            task,
            ..
        } = *request;
        let path = output.required_path()?;
        let is_netcdf = format == MapFormat::NetCdf;
        let has_degrees = own.map_or(reader.encoding.frame.meridian.is_some(), Crs::has_degrees);
        let (raster, order) = match extent.into_raster(settings.crs.as_ref().or(own), has_degrees) {
            Ok(found) => found,
            Err(listed) if is_netcdf => {
                let note =
                    "the points are not the cells of a grid, so the file lists them along `point`";
                task.note(Topic::Prediction, note);
                let cells = (0..listed.cells()).map(Some).collect();
                (*listed, Order::Listed(cells))
            }
            Err(_) => refuse!(
                "{}: the points are not the cells of a grid; write .csv or .nc, or predict on a --grid",
                path.display()
            ),
        };
        let stacked = if settings.draw_dimension {
            request.shown_draws()
        } else {
            0
        };
        let layers = description::layers(request, names, stacked);
        let checked = if is_netcdf {
            raster.check_netcdf(&layers, stacked)
        } else {
            raster.check_geotiff(&layers)
        };
        checked.map_err(|error| Error::from(error).about(path.display()))?;
        // Each cell's longitude says nothing of the axes, which are all that an image has.
        let is_placed_by_cells =
            raster.is_curvilinear() && !raster.is_image() && own.is_some_and(Crs::is_geographic);
        if !is_netcdf && is_placed_by_cells && raster.crs().or(settings.crs.as_ref()).is_none() {
            refuse!(
                "{}: the axes of --at have no coordinate system, and a GeoTIFF cannot hold a longitude \
                 for each cell; write .nc, name the axes' system with --crs, or predict on a --grid",
                path.display()
            );
        }
        let crs = request.label(raster.crs().or(own));
        if crs.as_ref().is_some_and(|own| !own.is_writable(is_netcdf)) {
            task.warn(
                Topic::Prediction,
                "the coordinate system cannot be put in this format; write the other one, or name \
                 the system with --crs EPSG:CODE",
            );
        }
        let count = raster.cells();
        if matches!(order, Order::Listed(_)) {
            task.require_memory(8.0 * count as f64 * (layers.len() + 1) as f64, |share| {
                let most = share * count as f64;
                format!("about {most:.0} cells would fit, and CSV output has no such limit")
            })?;
        }
        Ok(Self {
            store: FigureStore::new(order, layers.len(), count, path)?,
            request,
            output,
            format,
            raster,
            crs,
            layers,
            stacked,
        })
    }

    pub fn write(self) -> Result<()> {
        let task = self.request.task;
        let content = MapContent {
            layers: &self.layers,
            read: &|layer, cells| match task.is_cancelled() {
                true => Err(std::io::ErrorKind::Interrupted.into()),
                false => self.store.read(layer, cells),
            },
            crs: self.crs.as_ref(),
            about: &description::about(self.request, self.output)?,
            is_single_precision: self.request.settings.float32,
            stacked: self.stacked,
        };
        self.output.write_file(task, |partial| {
            let written = match self.format {
                MapFormat::NetCdf => self.raster.write_netcdf(partial, &content),
                MapFormat::GeoTiff => self.raster.write_geotiff(partial, &content),
            };
            task.check_cancelled()?;
            Ok(written?)
        })
    }
}
