//! Making groups, and datasets with named dimensions.
//!
//! ArviZ, xarray, ncdump and R all see named dimensions given: the HDF5 1.8 format, tracked
//! creation order, and in each group one coordinate dataset per dimension, attached as a scale to
//! every axis.

use std::collections::HashMap;
use std::path::Path;

use rust_hdf5::{H5Dataset, H5File, H5Group, H5Type, LibverBound, VarLenUnicode};

use super::{Hdf5, shape};
use crate::schema::{Dimension, Labels, Variable};

/// A file that is being written.
pub(super) struct Writer {
    pub(super) file: H5File,
    groups: HashMap<String, H5Group>,
    /// By group and dimension.
    scales: HashMap<(String, String), H5Dataset>,
}

impl Writer {
    pub(super) fn create(path: &Path) -> Hdf5<Self> {
        let options = H5File::options()
            .libver(LibverBound::V18)
            .track_order(true)
            .no_locking();
        Ok(Self {
            file: options.create(path)?,
            groups: HashMap::new(),
            scales: HashMap::new(),
        })
    }

    /// Leaves the sync to `replace_file`, since the library's own fails on a file system that has
    /// none.
    pub(super) fn close(self) -> Hdf5<()> {
        drop((self.scales, self.groups));
        self.file.close_no_sync()
    }

    pub(super) fn constant(&mut self, variable: &Variable, values: &[f64]) -> Hdf5<()> {
        let dataset = self.dataset(&variable.group, &[], variable)?;
        if values.is_empty() {
            Ok(())
        } else {
            dataset.write_raw(values)
        }
    }

    pub(super) fn group(&mut self, name: &str) -> Hdf5<&H5Group> {
        if !self.groups.contains_key(name) {
            let group = self.file.create_group(name)?;
            group.set_attr_string("inference_library", "fieldwalk")?;
            group.set_attr_string("inference_library_version", env!("CARGO_PKG_VERSION"))?;
            self.groups.insert(name.to_owned(), group);
        }
        Ok(&self.groups[name])
    }

    /// Gives a group's dimension these coordinates, unless it has some.
    pub(super) fn numbered(&mut self, group: &str, name: &str, values: &[i64]) -> Hdf5<()> {
        self.scale(group, name, name, |group| coordinates(group, name, values))
    }

    /// Gives a group's dimension no coordinates. A long one's would take room, and xarray loads
    /// them on opening.
    pub(super) fn unnumbered(&mut self, group: &str, dimension: &Dimension) -> Hdf5<()> {
        let size = dimension.size() as u64;
        let title = format!("This is a netCDF dimension but not a netCDF variable.{size:10}");
        // Chunks that are never written take no room.
        self.scale(group, &dimension.name, &title, |group| {
            group
                .new_dataset::<f32>()
                .shape([size])
                .chunk(&[size.min(1 << 20)])
                .create(&dimension.name)
        })
    }

    fn scale(
        &mut self,
        group: &str,
        name: &str,
        title: &str,
        make: impl FnOnce(&H5Group) -> Hdf5<H5Dataset>,
    ) -> Hdf5<()> {
        let key = (group.to_owned(), name.to_owned());
        if !self.scales.contains_key(&key) {
            let scale = make(self.group(group)?)?;
            scale.set_scale(Some(title))?;
            self.scales.insert(key, scale);
        }
        Ok(())
    }

    pub(super) fn dataset(
        &mut self,
        group: &str,
        leading: &[Dimension],
        variable: &Variable,
    ) -> Hdf5<H5Dataset> {
        self.dataset_of::<f64>(group, leading, variable, None)
    }

    pub(super) fn dataset_of<T: H5Type>(
        &mut self,
        group: &str,
        leading: &[Dimension],
        variable: &Variable,
        chunk: Option<&[u64]>,
    ) -> Hdf5<H5Dataset> {
        let axes = || leading.iter().chain(&variable.dimensions);
        for axis in axes() {
            self.scale(group, &axis.name, &axis.name, |group| {
                match (axis.coordinates(), &axis.labels) {
                    (Some(values), _) => coordinates(group, &axis.name, &values),
                    (None, Labels::Indices(count)) => {
                        coordinates(group, &axis.name, &Vec::from_iter(0..*count as i64))
                    }
                    (None, Labels::Names(names)) => group.write_vlen_strings(
                        &axis.name,
                        &Vec::from_iter(names.iter().map(String::as_str)),
                    ),
                }
            })?;
        }
        let shape = shape(
            &Vec::from_iter(leading.iter().map(Dimension::size)),
            variable,
        );
        let builder = self.group(group)?.new_dataset::<T>();
        let builder = match chunk {
            _ if shape.is_empty() => builder.scalar(),
            Some(chunk) => builder.shape(shape).chunk(chunk),
            None => builder.shape(shape),
        };
        let dataset = builder.create(&variable.name)?;
        for (place, axis) in axes().enumerate() {
            dataset.attach_scale(place, &self.scales[&(group.to_owned(), axis.name.clone())])?;
        }
        if let Some(description) = &variable.description {
            dataset
                .new_attr::<VarLenUnicode>()
                .shape(())
                .create("long_name")?
                .write_string(description)?;
        }
        Ok(dataset)
    }
}

fn coordinates<T: H5Type>(group: &H5Group, name: &str, values: &[T]) -> Hdf5<H5Dataset> {
    let dataset = group
        .new_dataset::<T>()
        .shape([values.len() as u64])
        .create(name)?;
    if !values.is_empty() {
        dataset.write_raw(values)?;
    }
    Ok(dataset)
}
