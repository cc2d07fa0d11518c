//! Reading a file of any format: each goes to its own reader.

use std::path::Path;

use crate::data_file::{DataFile, Format};
use crate::error::{Result, guarded, refuse};
use crate::implied_axes::ImpliedAxes;
use crate::parquet::ParquetFile;
use crate::request::Request;
use crate::table::Table;
use crate::text::{self, TableReader};
use crate::vector::{
    Features, Named, Outlined, geojson, geopackage, geoparquet, shapefile, wkt_column,
};
use crate::{geotiff, netcdf, workbook};

/// An open source of data, which can be read more than once.
pub struct Input {
    pub(crate) file: DataFile,
}

impl Table {
    /// Reads those of the `wanted` columns that the file has.
    pub fn read(path: &Path, wanted: &[String]) -> Result<Self> {
        Input::open(path)?.table(&Request::of(wanted))
    }

    fn has_coordinates(&self, request: &Request) -> bool {
        let wanted = request
            .coordinates
            .iter()
            .filter(|name| request.columns.contains(name));
        wanted.take(2).all(|name| self.column(name).is_ok())
    }
}

impl Input {
    /// Opens a file, a pipe, or for `-` the standard input. `FILE:LAYER` names a layer.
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

    /// Whether it is text with its coordinates in columns, which [`Self::batches`] reads in bounded
    /// memory.
    pub fn is_plain_text(&self, request: &Request) -> bool {
        let has_columns = || {
            self.plain(request, 1)
                .is_ok_and(|own| own.has_coordinates(request))
        };
        let has_geometry =
            || wkt_column::find(&|request, rows| self.plain(request, rows), request).is_some();
        self.file.format == Format::Text && (has_columns() || !has_geometry())
    }

    /// Whether it is a raster, of which a request's `slab` can be read.
    pub fn is_raster(&self) -> bool {
        [Format::NetCdf, Format::GeoTiff].contains(&self.file.format)
    }

    /// Reads text some rows at a time.
    pub fn batches(&self, request: &Request) -> Result<TableReader> {
        TableReader::with(&self.file.name, self.file.reopen()?, request)
    }

    fn guarded<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        guarded(read).map_err(|cause| self.file.damaged(cause))?
    }

    /// A table's own columns, in at least so many of its `rows`.
    fn plain(&self, request: &Request, rows: usize) -> Result<Table> {
        match self.file.format {
            Format::Workbook => self.guarded(|| workbook::read(&self.file, request)),
            Format::Parquet => {
                self.guarded(|| ParquetFile::open(&self.file)?.table(&self.file, request))
            }
            _ if rows == usize::MAX => text::read_all(|| self.batches(request)),
            _ => self.batches(request)?.rows(rows),
        }
    }

    /// `None` for a raster, or a table with no geometry.
    fn features(&self, request: &Request, for_regions: bool) -> Result<Option<Features>> {
        let file = &self.file;
        let in_column = || wkt_column::read(&|request, rows| self.plain(request, rows), request);
        self.guarded(|| match file.format {
            Format::GeoJson => geojson::read(file, request).map(Some),
            Format::Shapefile | Format::ZippedShapefile => shapefile::read(file, request).map(Some),
            Format::GeoPackage => geopackage::read(file, request, for_regions).map(Some),
            Format::Parquet => {
                geoparquet::read(file, request)?.map_or_else(in_column, |own| Ok(Some(own)))
            }
            Format::Text | Format::Workbook => in_column(),
            Format::NetCdf | Format::GeoTiff => Ok(None),
        })
    }

    fn any_table(&self, request: &Request) -> Result<Table> {
        let is_placed =
            |own: &Result<Table>| own.as_ref().is_ok_and(|own| own.has_coordinates(request));
        let plain = || self.plain(request, usize::MAX);
        let points = |features: Features| features.into_points(request);
        match self.file.format {
            Format::NetCdf => self.guarded(|| netcdf::read(&self.file, request)),
            Format::GeoTiff => self.guarded(|| geotiff::read(&self.file, request)),
            Format::Text | Format::Workbook => match plain() {
                table if is_placed(&table) => table,
                table => self.features(request, false)?.map_or(table, points),
            },
            // Columns may serve where its geometry cannot be read.
            Format::Parquet => match self.guarded(|| geoparquet::read(&self.file, request)) {
                Ok(Some(features)) => points(features),
                read => match plain() {
                    table if is_placed(&table) => table,
                    table => read
                        .and_then(|_| self.features(request, false))?
                        .map_or(table, points),
                },
            },
            _ => self.features(request, false)?.map_or_else(plain, points),
        }
    }

    /// Reads all its rows or cells.
    pub fn table(&self, request: &Request) -> Result<Table> {
        let name = &self.file.name;
        let has_selections = !request.selections.is_empty() && !request.shares_selections;
        if request.is_training && has_selections && self.file.format != Format::NetCdf {
            refuse!(
                "--select picks from NetCDF dimensions, and {name} is not NetCDF; leave it out"
            );
        }
        match self.any_table(request)? {
            table if table.rows() == 0 => {
                refuse!("{name} has no rows or cells; give a file with data")
            }
            table => Ok(table),
        }
    }

    /// Its attributes and its outlines, if it has polygons.
    pub fn outlined(&self, request: &Request) -> Result<Option<Outlined>> {
        let features = self.features(request, true)?.filter(Features::has_polygons);
        features.map(Features::into_outlined).transpose()
    }

    /// Its polygons, each named by a `property`, or else by one called `name`, its id, or its
    /// number from 1.
    pub fn regions(&self, property: Option<&str>, request: &Request) -> Result<Named> {
        let request = Request {
            columns: (Named::columns(property)
                .into_iter()
                .chain(["id"])
                .map(String::from))
            .collect(),
            ..request.clone()
        };
        match self.features(&request, true)? {
            Some(features) => features.into_named(property),
            None => refuse!(
                "{} has no polygons; give a shapefile, a GeoPackage, GeoJSON, GeoParquet, or a \
                 table with a column of well-known text",
                self.file.name
            ),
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
        self.guarded(|| match self.file.format {
            Format::NetCdf => netcdf::implied_axes(&self.file, request, prefers_degrees).map(Some),
            Format::GeoTiff => geotiff::axis_names(&self.file, request).map(pair).map(Some),
            format => match self.features(request, false)? {
                // A fault in the file may be why none was found.
                None if format != Format::Parquet => self.plain(request, 1).map(|_| None),
                features => Ok(features.map(|own| pair(own.point_names(request)))),
            },
        })
    }
}
