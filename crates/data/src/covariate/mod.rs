//! Covariates that are looked up by place: in a raster, or in polygons.

mod blocks;
mod geotiff;
mod lattice;
mod netcdf;
mod steps;

use std::path::Path;

use blocks::Blocks;
use fieldwalk_geo::{Crs, PolygonIndex};
use rayon::prelude::*;
pub use steps::Times;

use crate::data_file::Format;
use crate::error::{Result, guarded, refuse};
use crate::input::Input;
use crate::names::listed;
use crate::request::Request;
use crate::table::{Cells, Column, Declared};

/// Places to look up, in the source's own system.
pub struct Lookup<'a> {
    /// Eastings or longitudes, with NaN for places that are not wanted.
    pub xs: &'a [f64],
    /// Northings or latitudes.
    pub ys: &'a [f64],
    /// Whether they are degrees, so that a longitude may be in another turn.
    pub have_degrees: bool,
    /// For a source that has steps in time.
    pub times: Option<Times<'a>>,
    /// Whether a raster's numbers stand for classes, and so cannot be interpolated.
    pub is_class: bool,
}

/// How many of some places got no value, by the reason.
#[derive(Clone, Copy, Debug, Default)]
pub struct Misses {
    /// Beyond the raster, or in no polygon.
    pub outside: usize,
    /// On a cell or a polygon with no value.
    pub no_data: usize,
    /// At a time that the raster does not have.
    pub untimely: usize,
}

enum Content {
    Raster(Box<Blocks>),
    /// With a cell for each feature.
    Polygons(PolygonIndex, Box<Column>),
}

/// One band of a raster, or one attribute of some polygons.
pub struct Covariate {
    name: String,
    content: Content,
    crs: Option<Crs>,
    is_crs_assumed: bool,
}

impl Covariate {
    /// Opens the `band` of a file. By default that is its only one, or else the one with the
    /// covariate's `name`.
    pub fn open(name: &str, path: &Path, band: Option<&str>, request: &Request) -> Result<Self> {
        let input = Input::open(path)?;
        let open = match input.file.format {
            Format::GeoTiff => geotiff::open,
            Format::NetCdf => netcdf::open,
            _ => return Self::of_polygons(name, input, band, request),
        };
        let source = input.file.name.clone();
        let blocks = match guarded(|| open(input.file, name, band, request)) {
            Ok(blocks) => blocks?,
            Err(cause) => refuse!("cannot read {source}: {cause}; save it again in a plainer form"),
        };
        Ok(Self {
            name: name.to_owned(),
            crs: blocks.about.crs.clone(),
            is_crs_assumed: false,
            content: Content::Raster(Box::new(blocks)),
        })
    }

    /// The `band` is an attribute. In a file with layers it may be `LAYER:ATTRIBUTE`, or a layer.
    fn of_polygons(
        name: &str,
        mut input: Input,
        band: Option<&str>,
        request: &Request,
    ) -> Result<Self> {
        let has_layers = [Format::GeoPackage, Format::ZippedShapefile].contains(&input.file.format);
        let mut read = |layer: Option<&str>, attribute: &str| {
            input.file.layer = layer.map(String::from);
            let request = Request {
                columns: vec![attribute.to_owned()],
                layer: None,
                ..request.clone()
            };
            let Some(outlined) = input.outlined(&request)? else {
                refuse!(
                    "{} is neither a raster nor polygons; give --covariate {name} a GeoTIFF, \
                     NetCDF, or a layer of polygons",
                    input.file.name
                );
            };
            let Ok(column) = outlined.table.column(attribute).cloned() else {
                refuse!(
                    "{0} has no attribute `{attribute}`; name one, as in --covariate \
                     {name}={0}:ATTRIBUTE, from: {1}",
                    input.file.name,
                    listed(outlined.table.header())
                );
            };
            Ok((outlined, column))
        };
        let (outlined, column) = match band.and_then(|band| band.split_once(':')) {
            Some((layer, attribute)) if has_layers => read(Some(layer), attribute)?,
            _ => match read(None, band.unwrap_or(name)) {
                Err(error) if has_layers && band.is_some() => {
                    read(band, name).map_err(|_| error)?
                }
                other => other?,
            },
        };
        let index = PolygonIndex::new(outlined.outlines.iter().map(Vec::as_slice));
        Ok(Self {
            name: name.to_owned(),
            content: Content::Polygons(index, Box::new(column)),
            crs: outlined.table.crs,
            is_crs_assumed: outlined.table.is_crs_assumed,
        })
    }

    /// Its system, if it has one, and whether that is only its format's default.
    pub fn crs(&self) -> (Option<&Crs>, bool) {
        (self.crs.as_ref(), self.is_crs_assumed)
    }

    fn raster(&self) -> Option<&Blocks> {
        match &self.content {
            Content::Raster(blocks) => Some(blocks),
            Content::Polygons(..) => None,
        }
    }

    /// Whether it has cells, and not polygons.
    pub fn is_raster(&self) -> bool {
        self.raster().is_some()
    }

    /// Whether the file says that its numbers stand for classes.
    pub fn has_classes(&self) -> bool {
        self.raster().is_some_and(|own| own.about.has_classes)
    }

    /// Whether it has several steps in time.
    pub fn has_times(&self) -> bool {
        self.raster().is_some_and(|own| own.about.steps.is_some())
    }

    /// Its west, east, south and north edges.
    pub fn bounds(&self) -> [f64; 4] {
        match &self.content {
            Content::Raster(blocks) => blocks.about.lattice.bounds(),
            Content::Polygons(index, _) => index.bounds(),
        }
    }

    /// The centres of a raster's cells in the box round some `points`, thinned to about the `most`.
    pub fn cells_around(
        &self,
        points: &[[f64; 2]],
        have_degrees: bool,
        most: usize,
    ) -> [Vec<f64>; 2] {
        let centres = |own: &Blocks| own.about.lattice.centres_around(points, have_degrees, most);
        self.raster().map(centres).unwrap_or_default()
    }

    /// A column with its value at each place.
    pub fn look_up(&self, lookup: &Lookup<'_>) -> Result<(Column, Misses)> {
        let (index, cells) = match &self.content {
            Content::Polygons(index, cells) => (index, cells),
            Content::Raster(blocks) => {
                let (values, misses) = blocks.sample(lookup)?;
                let mut column = Column::new(&self.name, Cells::Numbers(values));
                column.units = blocks.about.units.clone();
                let is_coded = blocks.about.has_classes;
                let declared = if is_coded {
                    Declared::Codes
                } else {
                    Declared::Nothing
                };
                return Ok((column.declared(declared), misses));
            }
        };
        let places = lookup.xs.par_iter().zip(lookup.ys);
        let features: Vec<_> = places
            .map(|(x, y)| index.first_at([*x, *y], lookup.have_degrees))
            .collect();
        let mut misses = Misses::default();
        for (feature, _) in features.iter().zip(lookup.xs).filter(|(_, x)| !x.is_nan()) {
            misses.outside += usize::from(feature.is_none());
            misses.no_data += usize::from(feature.is_some_and(|row| cells.is_missing(row)));
        }
        Ok((cells.picked_as(&self.name, &features), misses))
    }
}
