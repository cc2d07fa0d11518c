//! Tables and rasters in and out, R's formula notation, design matrices, and vector files.

#![cfg_attr(not(test), deny(unused_crate_dependencies))]

mod calendar;
mod columns;
mod covariate;
mod data_file;
mod design;
mod error;
mod formula;
mod geotiff;
mod implied_axes;
mod input;
mod limits;
mod names;
mod netcdf;
mod output;
mod parquet;
mod raster;
mod request;
mod table;
mod text;
mod vector;
mod workbook;

pub use calendar::{Calendar, DateOrder};
pub use columns::Columns;
pub use covariate::{Covariate, Lookup, Misses, Times};
pub use data_file::split_path;
pub use design::{
    Contrast, Design, Display, DisplayKind, Displays, NamedColumns, TermDesign, TermForm,
    TermMatrix,
};
pub use error::{Error, Result};
pub use fieldwalk_geo::{Accuracy, Crs, Polygon, PolygonIndex, Shape, Transform, longitude};
pub use formula::{BackTransform, Formula, Inverse, Nearby, Response, Scaling};
pub use implied_axes::ImpliedAxes;
pub use input::Input;
pub use names::{is_latitude, is_longitude, map_axis, nearest_name};
pub use output::TableWriter;
pub use raster::{Axis, Layer, MapContent, Raster};
pub use request::{Decimal, Request};
pub use table::{Column, Remark, Side, Table, is_censored, transform_all};
pub use text::TableReader;
pub use vector::{Cell, FeatureWriter, Named, Outlined, Schema, VectorFormat};
