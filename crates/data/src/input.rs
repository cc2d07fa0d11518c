//! Reading a file of any format: each goes to its own reader.

use std::path::Path;

use crate::data_file::{DataFile, Format};
use crate::error::{Result, guarded, refuse};
use crate::implied_axes::ImpliedAxes;
use crate::polygons::{self, Outlined};
use crate::request::Request;
use crate::table::Table;
use crate::text::{self, TableReader};
use crate::{geojson, geotiff, netcdf, parquet, workbook};

/// An open source of data, which can be read more than once.
pub struct Input {
    file: DataFile,
}

impl Table {
    /// Reads those of the `wanted` columns that the file has.
    pub fn read(path: &Path, wanted: &[String]) -> Result<Self> {
        Input::open(path)?.table(&Request::of(wanted))
    }
}

impl Input {
    /// Opens a file, a pipe, or for `-` the standard input.
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            file: DataFile::open(path)?,
        })
    }

    /// Ignores a minus sign before the year that NetCDF times count from, to match times that were
    /// stored so.
    pub fn with_unsigned_origins(mut self) -> Self {
        self.file.has_unsigned_origins = true;
        self
    }

    /// Whether it is text, which [`Self::batches`] reads in bounded memory.
    pub fn is_text(&self) -> bool {
        self.file.format == Format::Text
    }

    /// Reads text some rows at a time.
    pub fn batches(&self, request: &Request) -> Result<TableReader> {
        TableReader::with(&self.file.name, self.file.reopen()?, request)
    }

    /// Reads all its rows or cells.
    pub fn table(&self, request: &Request) -> Result<Table> {
        if request.is_training
            && !request.selections.is_empty()
            && self.file.format != Format::NetCdf
        {
            refuse!(
                "--select picks from NetCDF dimensions, and {} is not NetCDF; leave it out",
                self.file.name
            );
        }
        let read = match self.file.format {
            Format::Text => return text::read_all(|| self.batches(request)),
            Format::Workbook => workbook::read,
            Format::Parquet => parquet::read,
            Format::GeoJson => geojson::read_points,
            Format::NetCdf => netcdf::read,
            Format::GeoTiff => geotiff::read,
        };
        match guarded(|| read(&self.file, request)).map_err(|cause| self.file.damaged(cause))?? {
            table if table.rows() == 0 => {
                refuse!(
                    "{} has no rows or cells; give a file with data",
                    self.file.name
                )
            }
            table => Ok(table),
        }
    }

    /// Its properties and its outlines, if it is GeoJSON polygons.
    pub fn outlined(&self, request: &Request) -> Result<Option<Outlined>> {
        match self.file.format {
            Format::GeoJson => polygons::read(&self.file, request),
            _ => Ok(None),
        }
    }

    /// The axes of the request's response, in a format that has them. A file with both kinds gives
    /// longitude and latitude if `prefers_degrees`, and else its projected coordinates.
    pub fn implied_axes(
        &self,
        request: &Request,
        prefers_degrees: bool,
    ) -> Result<Option<ImpliedAxes>> {
        let pair = |names: [&str; 2]| ImpliedAxes {
            coordinates: names.map(String::from).to_vec(),
            ..ImpliedAxes::default()
        };
        let find = || match self.file.format {
            Format::Text | Format::Workbook => Ok(None),
            Format::Parquet => Ok(parquet::point_names(&self.file, request)?.map(pair)),
            Format::GeoJson => geojson::point_names(&self.file, request)
                .map(pair)
                .map(Some),
            Format::NetCdf => netcdf::implied_axes(&self.file, request, prefers_degrees).map(Some),
            Format::GeoTiff => geotiff::axis_names(&self.file, request).map(pair).map(Some),
        };
        guarded(find).map_err(|cause| self.file.damaged(cause))?
    }
}
