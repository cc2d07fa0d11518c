//! Writing layers as NetCDF-4, by the CF conventions.

use std::cmp::Ordering;
use std::io;
use std::path::Path;

use fieldwalk_geo::{Attribute, Attributes, Crs, texts};
use rust_hdf5::{DatatypeMessage, FillTime, H5Dataset, H5File, LibverBound, Result as Hdf5};

use crate::error::{Result, refuse};
use crate::raster::{Coordinate, Layer, MapContent, Raster, Role};

/// The variable that holds the coordinate system.
const MAPPING: &str = "crs";
/// The dimension of stacked layers.
const DRAW: &str = "draw";
/// The most cells that are written at once, unless a row has more.
const SLAB: usize = 1 << 20;

/// Text has a fixed length, which NetCDF reads as the characters that older tools expect.
fn describe(dataset: &H5Dataset, attributes: &Attributes) -> Hdf5<()> {
    attributes.iter().try_for_each(|(name, value)| match value {
        Attribute::Text(text) if text.is_empty() => Ok(()),
        Attribute::Text(text) => dataset.set_attr_typed(
            name,
            DatatypeMessage::fixed_string(text.len() as u32),
            text.clone().into_bytes(),
        ),
        Attribute::Numbers(values) => dataset
            .new_attr::<f64>()
            .shape([values.len() as u64])
            .create(name)?
            .write_array(values),
    })
}

impl Raster {
    /// Refuses layers that NetCDF could not hold.
    pub fn check_netcdf(&self, layers: &[Layer], stacked: usize) -> Result<()> {
        let names = self.dimensions.iter().map(|own| &own.0);
        if stacked > 0
            && names
                .chain(self.coordinates.iter().map(|own| &own.name))
                .any(|name| name == DRAW)
        {
            refuse!("a coordinate is called `{DRAW}`; rename it, or leave out --draw-dimension");
        }
        match layers.iter().find(|layer| {
            self.coordinates
                .iter()
                .any(|coordinate| coordinate.name == layer.name)
        }) {
            Some(layer) => refuse!(
                "a coordinate is called `{}`, as a prediction is; rename it, or write CSV",
                layer.name
            ),
            None => Ok(()),
        }
    }

    /// Writes a variable for each layer, on the raster's own dimensions and coordinates.
    pub fn write_netcdf(&self, path: &Path, content: &MapContent<'_>) -> io::Result<()> {
        let options = H5File::options().libver(LibverBound::V18).track_order(true);
        let file = options
            .no_locking()
            .create(path)
            .map_err(io::Error::other)?;
        let about = content
            .about
            .iter()
            .map(|(name, text)| (*name, text.as_str()));
        for (name, text) in [("Conventions", "CF-1.8")].into_iter().chain(about) {
            let kind = DatatypeMessage::fixed_string(text.len() as u32);
            (file.set_attr_typed(name, kind, text.as_bytes().to_vec()))
                .map_err(io::Error::other)?;
        }
        let variables = self.declare(&file, content).map_err(io::Error::other)?;
        let plain = content.layers.len() - content.stacked;
        for layer in 0..content.layers.len() {
            self.write_layer(
                &variables[layer.min(plain)],
                content,
                layer,
                layer.checked_sub(plain),
            )?;
        }
        drop(variables);
        // The library's sync fails on a file system that has none, so that is left to the caller.
        file.close_no_sync().map_err(io::Error::other)
    }

    /// Writes slabs of whole steps of one dimension, at a `draw` if the layer is stacked.
    fn write_layer(
        &self,
        variable: &H5Dataset,
        content: &MapContent<'_>,
        layer: usize,
        draw: Option<usize>,
    ) -> io::Result<()> {
        let all = 0..self.dimensions.len();
        let split = all
            .clone()
            .find(|&own| self.stride(own) <= SLAB)
            .ok_or(io::ErrorKind::InvalidInput)?;
        let mut first = 0;
        while first < self.cells() {
            let steps = (SLAB / self.stride(split))
                .min(self.dimensions[split].1 - self.index(first, split));
            let count = |own: usize| match own.cmp(&split) {
                Ordering::Less => 1,
                Ordering::Equal => steps,
                Ordering::Greater => self.dimensions[own].1,
            };
            let starts = draw
                .into_iter()
                .chain(all.clone().map(|own| self.index(first, own)));
            let counts = draw.map(|_| 1).into_iter().chain(all.clone().map(count));
            let starts = Vec::from_iter(starts.map(|own| own as u64));
            let counts = Vec::from_iter(counts.map(|own| own as u64));
            let values = (content.read)(layer, first..first + steps * self.stride(split))?;
            let written = match content.is_single_precision {
                true => variable.write_slice(
                    &starts,
                    &counts,
                    &Vec::from_iter(values.iter().map(|own| *own as f32)),
                ),
                false => variable.write_slice(&starts, &counts, &values),
            };
            written.map_err(io::Error::other)?;
            first += values.len();
        }
        Ok(())
    }

    fn shape(&self, dimensions: &[usize]) -> Vec<u64> {
        dimensions
            .iter()
            .map(|&dimension| self.dimensions[dimension].1 as u64)
            .collect()
    }

    fn write_coordinate(
        &self,
        file: &H5File,
        coordinate: &Coordinate,
        crs: Option<&Crs>,
    ) -> Hdf5<H5Dataset> {
        fn write<T: rust_hdf5::H5Type>(
            file: &H5File,
            name: &str,
            shape: &[u64],
            values: &[T],
        ) -> Hdf5<H5Dataset> {
            let builder = file.new_dataset::<T>();
            let dataset = if shape.is_empty() {
                builder.scalar()
            } else {
                builder.shape(shape)
            }
            .create(name)?;
            dataset.write_raw(values).map(|()| dataset)
        }
        let Coordinate { name, values, .. } = coordinate;
        let shape = self.shape(&coordinate.dimensions);
        let dataset = match coordinate.is_single_precision {
            true => write(
                file,
                name,
                &shape,
                &Vec::from_iter(values.iter().map(|value| *value as f32)),
            )?,
            false => write(file, name, &shape, values)?,
        };
        let mut attributes = coordinate.attributes.clone();
        let axis = [Role::East, Role::North]
            .iter()
            .position(|role| *role == coordinate.role);
        let has_meaning = ["standard_name", "units"]
            .iter()
            .any(|own| attributes.contains_key(*own));
        if let Some(axis) = axis.filter(|_| !has_meaning && !self.is_curvilinear()) {
            attributes.extend(Crs::axis_attributes(crs, axis));
        }
        if !attributes.contains_key("long_name") {
            attributes.extend(texts([("long_name", name)]));
        }
        let is_dated = matches!(attributes.get("units"), Some(Attribute::Text(own)) if own.contains(" since "));
        if coordinate.role == Role::Time && is_dated && !attributes.contains_key("standard_name") {
            attributes.extend(texts([("standard_name", "time")]));
        }
        describe(&dataset, &attributes).map(|()| dataset)
    }

    fn write_dimension(
        &self,
        file: &H5File,
        dimension: usize,
        crs: Option<&Crs>,
    ) -> Hdf5<H5Dataset> {
        let (name, size) = &self.dimensions[dimension];
        let (scale, title) = match self.axis_of(dimension) {
            Some(axis) => (self.write_coordinate(file, axis, crs)?, name.clone()),
            None => (
                file.new_dataset::<f32>()
                    .shape([*size as u64])
                    .chunk(&[(*size as u64).min(1 << 20)])
                    .create(name)?,
                format!("This is a netCDF dimension but not a netCDF variable.{size:10}"),
            ),
        };
        scale.set_scale(Some(&title)).map(|()| scale)
    }

    /// Writes the coordinates and their system, and makes the layers' variables.
    fn declare(&self, file: &H5File, content: &MapContent<'_>) -> Hdf5<Vec<H5Dataset>> {
        let all = Vec::from_iter(0..self.dimensions.len());
        let scales = all
            .iter()
            .map(|&dimension| self.write_dimension(file, dimension, content.crs))
            .collect::<Hdf5<Vec<_>>>()?;
        let attach = |dataset: &H5Dataset, dimensions: &[usize]| {
            dimensions
                .iter()
                .enumerate()
                .try_for_each(|(place, &dimension)| dataset.attach_scale(place, &scales[dimension]))
        };
        let others = Vec::from_iter(
            self.coordinates
                .iter()
                .filter(|one| self.dimensions.iter().all(|(name, _)| *name != one.name)),
        );
        others.iter().try_for_each(|one| {
            attach(
                &self.write_coordinate(file, one, content.crs)?,
                &one.dimensions,
            )
        })?;
        let mut shared = texts([(
            "coordinates",
            &Vec::from_iter(others.iter().map(|one| one.name.as_str())).join(" "),
        )]);
        if let Some(mut mapping) = content
            .crs
            .and_then(Crs::mapping)
            .filter(|_| others.iter().all(|one| one.name != MAPPING))
        {
            let transform = self.transform.map(|transform| {
                transform
                    .coefficients()
                    .map(|value| value.to_string())
                    .join(" ")
            });
            mapping.extend(
                transform
                    .iter()
                    .flat_map(|transform| texts([("GeoTransform", transform)])),
            );
            let dataset = file.new_dataset::<i32>().scalar().create(MAPPING)?;
            dataset.write_raw(&[0])?;
            describe(&dataset, &mapping)?;
            shared.extend(texts([("grid_mapping", MAPPING)]));
        }
        let plain = content.layers.len() - content.stacked;
        let mut variables = Vec::new();
        for (place, layer) in content.layers.iter().enumerate().take(plain + 1) {
            let draws = (place == plain)
                .then(|| write_draws(file, content.stacked))
                .transpose()?;
            let shape = [
                Vec::from_iter(draws.as_ref().map(|_| content.stacked as u64)),
                self.shape(&all),
            ]
            .concat();
            let variable = match content.is_single_precision {
                true => create(file, &layer.name, &shape, f32::NAN)?,
                false => create(file, &layer.name, &shape, f64::NAN)?,
            };
            for (place, scale) in draws.iter().chain(&scales).enumerate() {
                variable.attach_scale(place, scale)?;
            }
            let mut attributes = shared.clone();
            attributes.extend(texts([("long_name", &layer.long_name)]));
            attributes.extend(
                layer
                    .units
                    .iter()
                    .flat_map(|units| texts([("units", units)])),
            );
            describe(&variable, &attributes)?;
            variables.push(variable);
        }
        Ok(variables)
    }
}

/// A variable whose cells will all be written, with a `fill` value of its own type.
fn create<T: rust_hdf5::H5Type + Copy>(
    file: &H5File,
    name: &str,
    shape: &[u64],
    fill: T,
) -> Hdf5<H5Dataset> {
    let builder = file.new_dataset::<T>().shape(shape).fill_value(fill);
    let variable = builder.fill_time(FillTime::Never).create(name)?;
    variable
        .new_attr::<T>()
        .shape([1])
        .create("_FillValue")?
        .write_array(&[fill])?;
    Ok(variable)
}

fn write_draws(file: &H5File, count: usize) -> Hdf5<H5Dataset> {
    let scale = file
        .new_dataset::<i32>()
        .shape([count as u64])
        .create(DRAW)?;
    scale.write_raw(&Vec::from_iter(1..=count as i32))?;
    let names = [
        ("standard_name", "realization"),
        ("long_name", "simulation"),
        ("units", "1"),
    ];
    describe(&scale, &texts(names))?;
    scale.set_scale(Some(DRAW)).map(|()| scale)
}
