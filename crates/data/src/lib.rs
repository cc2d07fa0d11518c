//! Tables and rasters in and out, R's formula notation, design matrices, and polygons.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod calendar;
mod columns;
mod data_file;
mod design;
mod error;
mod formula;
mod geojson;
mod geotiff;
mod implied_axes;
mod input;
mod limits;
mod names;
mod netcdf;
mod output;
mod parquet;
mod polygons;
mod raster;
mod request;
mod table;
mod text;
mod workbook;

pub use calendar::{Calendar, DateOrder};
pub use columns::Columns;
pub use design::{
    Contrast, Design, Display, DisplayKind, Displays, NamedColumns, TermDesign, TermForm,
    TermMatrix,
};
pub use error::{Error, Result};
pub use formula::{BackTransform, Formula, Inverse, Nearby, Response, Scaling};
pub use geojson::{Feature, Polygon, read_features};
pub use implied_axes::ImpliedAxes;
pub use input::Input;
pub use names::{is_latitude, is_longitude, map_axis, nearest_name};
pub use output::TableWriter;
pub use polygons::{FeatureWriter, Outlined};
pub use raster::{Axis, Crs, Layer, Raster};
pub use request::{Decimal, Request};
pub use table::{Column, Remark, Side, Table, is_censored};
pub use text::TableReader;
