//! GeoTIFF as a table with a row for each pixel, at its centre, and a column for each band.

mod bands;
mod image;
mod tags;
mod write;

use std::sync::Arc;

use fieldwalk_geo::Crs;
use image::numbered_band;
pub(crate) use image::{Image, Window};

use crate::data_file::DataFile;
use crate::error::Result;
use crate::limits::check_size;
use crate::names::{stand_in, unused_point_names};
use crate::raster::{Coordinate, GeoTransform, Raster, Role};
use crate::request::Request;
use crate::table::{Cells, Column, Remark, Table};

fn names_in(crs: Option<&Crs>) -> [&'static str; 2] {
    if crs.is_some_and(Crs::is_geographic) {
        ["lon", "lat"]
    } else {
        ["x", "y"]
    }
}

fn unused_names(image: &Image, request: &Request) -> [&'static str; 2] {
    let has_degrees = image.crs.as_ref().is_some_and(Crs::is_geographic);
    unused_point_names(&image.band_names(), request, has_degrees)
}

/// What the image's coordinates are called.
pub(crate) fn axis_names(input: &DataFile, request: &Request) -> Result<[&'static str; 2]> {
    Ok(unused_names(&Image::open(input)?, request))
}

/// A rotated image's coordinates vary along both of its dimensions.
fn raster(width: usize, height: usize, transform: GeoTransform, crs: Option<&Crs>) -> Raster {
    let names = names_in(crs);
    let is_rotated = transform.is_rotated();
    let coordinate = |axis: usize| {
        let at =
            |column: usize, row: usize| [transform.x, transform.y][axis].at_centre(column, row);
        let (dimensions, values) = match axis {
            _ if is_rotated => (
                vec![0, 1],
                (0..width * height)
                    .map(|pixel| at(pixel % width, pixel / width))
                    .collect(),
            ),
            0 => (vec![1], (0..width).map(|column| at(column, 0)).collect()),
            _ => (vec![0], (0..height).map(|row| at(0, row)).collect()),
        };
        let attributes = Crs::axis_attributes(crs, axis);
        Coordinate {
            name: names[axis].to_owned(),
            role: [Role::East, Role::North][axis],
            dimensions,
            values,
            is_single_precision: false,
            attributes,
        }
    };
    let [across, down] = if is_rotated { ["column", "row"] } else { names }.map(String::from);
    Raster {
        dimensions: vec![(down, height), (across, width)],
        coordinates: vec![coordinate(0), coordinate(1)],
        transform: Some(transform),
        crs: crs.cloned(),
    }
}

pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Table> {
    let image = Image::open(input)?;
    let Image { width, height, .. } = image;
    let crs = image.crs.clone();
    let bands = image.bands.len();
    let rows = request.slab.clone().unwrap_or(0..height);
    let window = Window {
        columns: 0..width,
        rows: rows.start.min(height)..rows.end.min(height),
    };
    let is_rotated = image.transform.is_some_and(GeoTransform::is_rotated);
    let cells = width as f64
        * if is_rotated {
            height
        } else {
            window.rows.len()
        } as f64;
    check_size(
        &input.name,
        cells.max(height as f64),
        8.0 * (cells * request.distinct_columns().count() as f64 + height as f64),
        request,
        "crop it, or make it coarser",
    )?;
    let axes = unused_names(&image, request).map(String::from);
    let header = [&axes[..], &image.band_names()].concat();
    let mut table = Table::empty(&input.name, header, width * window.rows.len(), request);
    table.rows_before = width * window.rows.start;
    if table.rows == 0 {
        return Ok(table);
    }
    if image.transform.is_none() {
        table.remarks.push(Remark::Warning(format!(
            "{} is not georeferenced, so x and y count pixels from its top left",
            input.name
        )));
    }
    let transform = image
        .transform
        .unwrap_or(GeoTransform::unrotated([0.0, 0.0], 1.0, 1.0));
    let crs = crs.filter(|_| image.transform.is_some());
    let raster = raster(width, height, transform, crs.as_ref());
    let add_band = |table: &mut Table, name: &str, band: usize| {
        let (values, transparent) = image.read(input, band, &window, &request.missing)?;
        if transparent > 0 {
            table.remarks.push(Remark::Warning(format!(
                "{}: `{name}` has {transparent} transparent pixels that count as data, as in \
                 GDAL, where alpha masks only grey or RGB bytes and shorts with no no-data value; \
                 to leave them out, set them to no-data",
                input.name
            )));
        }
        let mut column = Column::new(name, Cells::Numbers(values));
        column.units = image.units(band);
        table.columns.push(column);
        Ok(())
    };
    // A lone band answers to the one name that the formula still lacks.
    let mut unmatched = Vec::new();
    let has_degrees = crs.as_ref().is_none_or(Crs::is_geographic);
    for name in request.distinct_columns() {
        let band = image.band(input, name, request)?;
        let axis = stand_in(name, request, has_degrees, crs.is_some()).filter(|axis| *axis < 2);
        match (band, axis) {
            (Some(band), _) => add_band(&mut table, name, band)?,
            (_, Some(axis)) => {
                if request.covariates.contains(name) && !request.coordinates.contains(name) {
                    table.remarks.push(Remark::Warning(format!(
                        "{}: `{name}` is taken to be one of its axes; if it is a band, give the \
                         band that description",
                        input.name
                    )));
                }
                let along = [transform.x, transform.y][axis];
                let row = |row| (0..width).map(move |column| along.at_centre(column, row));
                let values = window.rows.clone().flat_map(row).collect();
                table
                    .columns
                    .push(Column::new(name, Cells::Numbers(values)));
            }
            _ => unmatched.push(name),
        }
    }
    unmatched.retain(|name| request.response.contains(name) || request.covariates.contains(name));
    if let ([name], 1, None) = (
        &unmatched[..],
        bands,
        unmatched.first().and_then(|name| numbered_band(name)),
    ) {
        let remark = if request.response.contains(name) {
            Remark::Note
        } else {
            Remark::Warning
        };
        table.remarks.push(remark(format!(
            "{}: `{name}` is taken to be its one band",
            input.name
        )));
        add_band(&mut table, name, 0)?;
    }
    Ok(Table {
        crs,
        raster: Some(Arc::new(raster)),
        ..table
    })
}
