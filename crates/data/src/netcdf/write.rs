//! Writing layers as NetCDF-4, by the CF conventions.

use std::io;
use std::path::Path;

use rust_hdf5::{DatatypeMessage, H5Dataset, H5File, LibverBound, Result as Hdf5};

use crate::error::{Result, refuse};
use crate::raster::{Attribute, Attributes, Coordinate, Crs, Layer, Raster, texts};

/// The variable that holds the coordinate system.
const MAPPING: &str = "crs";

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
    pub fn check_netcdf(&self, layers: &[Layer]) -> Result<()> {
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
    pub fn write_netcdf(&self, path: &Path, layers: &[Layer], crs: Option<&Crs>) -> io::Result<()> {
        let write = || {
            let file = H5File::options()
                .libver(LibverBound::V18)
                .track_order(true)
                .no_locking()
                .create(path)?;
            file.set_attr_typed(
                "Conventions",
                DatatypeMessage::fixed_string(6),
                b"CF-1.8".to_vec(),
            )?;
            self.fill(&file, layers, crs)?;
            // The library's sync fails on a file system that has none, so that is left to the
            // caller.
            file.close_no_sync()
        };
        write().map_err(io::Error::other)
    }

    fn shape(&self, dimensions: &[usize]) -> Vec<u64> {
        dimensions
            .iter()
            .map(|&dimension| self.dimensions[dimension].1 as u64)
            .collect()
    }

    fn write_coordinate(&self, file: &H5File, coordinate: &Coordinate) -> Hdf5<H5Dataset> {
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
        describe(&dataset, &coordinate.attributes).map(|()| dataset)
    }

    fn write_dimension(&self, file: &H5File, dimension: usize) -> Hdf5<H5Dataset> {
        let (name, size) = &self.dimensions[dimension];
        let (scale, title) = match self.axis_of(dimension) {
            Some(axis) => (self.write_coordinate(file, axis)?, name.clone()),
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

    fn fill(&self, file: &H5File, layers: &[Layer], crs: Option<&Crs>) -> Hdf5<()> {
        let all = Vec::from_iter(0..self.dimensions.len());
        let scales = all
            .iter()
            .map(|&dimension| self.write_dimension(file, dimension))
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
        others
            .iter()
            .try_for_each(|one| attach(&self.write_coordinate(file, one)?, &one.dimensions))?;
        let mut shared = texts([(
            "coordinates",
            &Vec::from_iter(others.iter().map(|one| one.name.as_str())).join(" "),
        )]);
        if let Some(mut mapping) = crs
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
        for layer in layers {
            let dataset = file
                .new_dataset::<f64>()
                .shape(self.shape(&all))
                .fill_value(f64::NAN)
                .create(&layer.name)?;
            dataset.write_raw(&layer.values)?;
            attach(&dataset, &all)?;
            let mut attributes = shared.clone();
            attributes.insert("_FillValue".to_owned(), Attribute::Numbers(vec![f64::NAN]));
            attributes.extend(
                layer
                    .units
                    .iter()
                    .flat_map(|units| texts([("units", units)])),
            );
            describe(&dataset, &attributes)?;
        }
        Ok(())
    }
}
