//! GeoTIFF as a table with a row for each pixel, at its centre, and a column for each band.

mod bands;
mod tags;
mod write;

use std::path::Path;
use std::sync::Arc;

use bands::{Band, Mask};
use tiff_reader::{Ifd, OpenOptions, TiffFile};

use crate::data_file::DataFile;
use crate::error::{Result, refuse};
use crate::limits::check_size;
use crate::names::{find, folded, stand_in, unused_point_names};
use crate::raster::{Affine, Coordinate, Crs, GeoTransform, Raster, Role};
use crate::request::Request;
use crate::table::{Cells, Column, Missing, Remark, Table};

fn open(input: &DataFile, path: &Path) -> Result<TiffFile> {
    let options = OpenOptions {
        decode_output_bytes: 1 << 34,
        ..OpenOptions::default()
    };
    TiffFile::open_with_options(path, options).map_err(|cause| input.damaged(cause))
}

fn names_in(crs: Option<&Crs>) -> [&'static str; 2] {
    if crs.is_some_and(Crs::is_geographic) {
        ["lon", "lat"]
    } else {
        ["x", "y"]
    }
}

fn band_names(bands: &[Band]) -> Vec<String> {
    bands.iter().map(|band| band.name.clone()).collect()
}

/// What the image's coordinates are called.
pub(crate) fn axis_names(input: &DataFile, request: &Request) -> Result<[&'static str; 2]> {
    let file = open(input, &input.path)?;
    let image = file.ifd(0).map_err(|cause| input.damaged(cause))?;
    let has_degrees = Crs::of_keys(tags::read_keys(image)).is_some_and(|crs| crs.is_geographic());
    Ok(unused_point_names(
        &band_names(&bands::describe(input, image)),
        request,
        has_degrees,
    ))
}

/// A band's stored numbers.
fn samples(input: &DataFile, file: &TiffFile, image: &Ifd, band: usize) -> Result<Vec<f64>> {
    fn widened<const N: usize, T: Into<f64>>(bytes: &[u8], convert: fn([u8; N]) -> T) -> Vec<f64> {
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|sample| convert(*sample).into())
            .collect()
    }
    let format = image
        .sample_format()
        .map_err(|cause| input.damaged(cause))?;
    if format.contains(&3) && image.bits_per_sample().is_ok_and(|bits| bits.contains(&16)) {
        refuse!(
            "{} has half-precision pixels; convert it to Float32",
            input.name
        );
    }
    let bytes = file
        .read_band_bytes_from_ifd(image, band)
        .map_err(|cause| input.damaged(cause))?;
    Ok(
        match (
            format.first().unwrap_or(&1),
            bytes.len() / (image.width() as usize * image.height() as usize),
        ) {
            (1, 1) => widened(&bytes, u8::from_ne_bytes),
            (1, 2) => widened(&bytes, u16::from_ne_bytes),
            (1, 4) => widened(&bytes, u32::from_ne_bytes),
            (1, 8) => widened(&bytes, |sample| u64::from_ne_bytes(sample) as f64),
            (2, 1) => widened(&bytes, i8::from_ne_bytes),
            (2, 2) => widened(&bytes, i16::from_ne_bytes),
            (2, 4) => widened(&bytes, i32::from_ne_bytes),
            (2, 8) => widened(&bytes, |sample| i64::from_ne_bytes(sample) as f64),
            (3, 4) => widened(&bytes, f32::from_ne_bytes),
            (3, 8) => widened(&bytes, f64::from_ne_bytes),
            _ => refuse!("{} has complex pixels; convert it to Float32", input.name),
        },
    )
}

/// GDAL leaves out strips and tiles that hold only no-data, and the decoder reads them as zeros.
fn mask_absent_blocks(image: &Ifd, band: usize, values: &mut [f64]) {
    let sizes = image
        .tile_byte_counts()
        .or(image.strip_byte_counts())
        .unwrap_or_default();
    if !sizes.contains(&0) {
        return;
    }
    let [width, height, block_width, block_height] = [
        image.width(),
        image.height(),
        image.tile_width().unwrap_or(image.width()),
        image.tile_height().unwrap_or(image.rows_per_strip()),
    ]
    .map(|length| length.max(1) as usize);
    let across = width.div_ceil(block_width);
    let first = if image.planar_configuration() == 2 {
        band * across * height.div_ceil(block_height)
    } else {
        0
    };
    for (pixel, value) in values.iter_mut().enumerate() {
        if sizes.get(first + pixel / width / block_height * across + pixel % width / block_width)
            == Some(&0)
        {
            *value = f64::NAN;
        }
    }
}

/// From the six lines of a `.tfw` beside the file, which place the first pixel's centre.
fn world_file(input: &DataFile) -> Option<GeoTransform> {
    let text = ["tfw", "TFW", "wld"]
        .iter()
        .find_map(|ending| std::fs::read_to_string(input.path.with_extension(ending)).ok())?;
    let numbers: Vec<f64> = text
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect::<Option<_>>()?;
    let [x_column, y_column, x_row, y_row, x, y] = numbers[..].try_into().ok()?;
    let x = Affine {
        origin: x,
        per_column: x_column,
        per_row: x_row,
    };
    let y = Affine {
        origin: y,
        per_column: y_column,
        per_row: y_row,
    };
    Some(GeoTransform { x, y }.shifted(-0.5))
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
    }
}

/// From 0, for `band2`, `band_2` or `b2`.
fn numbered_band(name: &str) -> Option<usize> {
    let name = folded(name);
    name.strip_prefix("band")
        .or(name.strip_prefix('b'))?
        .trim_start_matches(['_', ' '])
        .parse::<usize>()
        .ok()?
        .checked_sub(1)
}

pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Table> {
    let file = open(input, &input.path)?;
    let image = file.ifd(0).map_err(|cause| input.damaged(cause))?;
    let width = image.width() as usize;
    let height = image.height() as usize;
    let bands = usize::from(image.samples_per_pixel());
    let cells = width as f64 * height as f64;
    let keys = tags::read_keys(image);
    check_size(
        &input.name,
        cells,
        8.0 * cells * request.distinct_columns().count() as f64,
        request,
        "crop it, or make it coarser",
    )?;
    let Ok(transform) = tags::read_transform(image, &keys) else {
        refuse!(
            "{} is placed by ground control points; warp it to a regular grid first",
            input.name
        )
    };
    let transform = transform.or_else(|| world_file(input));
    let crs = Crs::of_keys(keys);
    let described = bands::describe(input, image);
    let names = band_names(&described);
    let axes = unused_point_names(
        &names,
        request,
        crs.as_ref().is_some_and(Crs::is_geographic),
    );
    let mut table = Table::empty(
        &input.name,
        [&axes.map(String::from), &names[..]].concat(),
        width * height,
        request,
    );
    if table.rows == 0 {
        return Ok(table);
    }
    if transform.is_none() {
        table.remarks.push(Remark::Warning(format!(
            "{} is not georeferenced, so x and y count pixels from its top left",
            input.name
        )));
    }
    let transform = transform.unwrap_or(GeoTransform::unrotated([0.0, 0.0], 1.0, 1.0));
    let raster = raster(width, height, transform, crs.as_ref());
    let mask = Mask::read(input, &file, image)?;
    let add_band = |table: &mut Table, name: &str, band: usize| {
        let Band {
            no_data,
            scale,
            offset,
            units,
            ..
        } = &described[band];
        // The lowest and highest floats are often written with too few digits.
        let extreme = no_data
            .parse()
            .ok()
            .filter(|value: &f64| (value.abs() / f64::from(f32::MAX) - 1.0).abs() < 1e-5);
        let codes = request
            .missing
            .iter()
            .cloned()
            .chain([no_data.clone()])
            .chain(extreme.map(|value| f64::from(f32::MAX).copysign(value).to_string()));
        let missing = Missing::new(&Request {
            missing: codes.collect(),
            ..Request::default()
        });
        let mut values = samples(input, &file, image, band)?;
        if !no_data.is_empty() {
            mask_absent_blocks(image, band, &mut values);
        }
        values
            .iter_mut()
            .for_each(|value| *value = missing.masked(*value) * scale + offset);
        let transparent = mask.apply(band, no_data, &mut values);
        if transparent > 0 {
            table.remarks.push(Remark::Warning(format!(
                "{}: `{name}` has {transparent} transparent pixels that count as data, as in \
                 GDAL, where alpha masks only grey or RGB bytes and shorts with no no-data value; \
                 to leave them out, set them to no-data",
                input.name
            )));
        }
        let mut column = Column::new(name, Cells::Numbers(values));
        column.units = units.clone();
        table.columns.push(column);
        Ok(())
    };
    // A lone band answers to the one name that the formula still lacks.
    let mut unmatched = Vec::new();
    for name in request.distinct_columns() {
        let band = find(&input.name, &names, name, request)?
            .or(numbered_band(name).filter(|band| *band < bands));
        let axis = stand_in(name, request, crs.as_ref().is_none_or(Crs::is_geographic))
            .and_then(|axis| raster.coordinates.get(axis));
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
                let values = raster.spread(axis.values.clone(), &axis.dimensions);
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
