//! The settings that settle what a data file leaves open.

use std::path::Path;

use fieldwalk_data::{DateOrder, Decimal, Request};
use serde::{Deserialize, Serialize};

use super::frame::CovariateSetting;

/// What stands between a text file's fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is its name")]
pub enum SeparatorName {
    Comma,
    Semicolon,
    Tab,
    Space,
    Bar,
}

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "each is its name")]
pub enum DecimalName {
    Point,
    Comma,
}

/// How a date that ends in the year begins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrderName {
    /// With the day.
    Dmy,
    /// With the month.
    Mdy,
}

/// How to read a table. Whatever is missing is detected.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ReadingSettings {
    /// Numbers or texts that mean missing, beside NA and its like.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub na: Vec<String>,
    /// A workbook's sheet, by name or number.
    pub sheet: Option<String>,
    /// Parts of NetCDF dimensions, as in `level=850` or `lat=30..60`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub select: Vec<String>,
    /// Between fields.
    pub separator: Option<SeparatorName>,
    /// The decimal mark.
    pub decimal: Option<DecimalName>,
    /// Whether 01/02/2024 starts with the day or the month.
    pub date_order: Option<DateOrderName>,
    /// Of text, as in `windows-1251`.
    pub encoding: Option<String>,
    /// The layer of a GeoPackage, or of a zip archive of shapefiles.
    pub layer: Option<String>,
    /// The coordinate system of a file that names none, as in `EPSG:28992`.
    pub data_crs: Option<String>,
    /// Rasters or polygons to look covariates up in, as in `elev=dem.tif` or `soil=soils.gpkg:type`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub covariate: Vec<String>,
}

impl ReadingSettings {
    /// For new data: these, and else those of the fit's that are about the data rather than one
    /// file's form.
    pub(crate) fn after(&self, fit: &Self) -> Self {
        let or =
            |own: &Vec<String>, fit: &Vec<String>| if own.is_empty() { fit } else { own }.clone();
        Self {
            na: or(&self.na, &fit.na),
            select: or(&self.select, &fit.select),
            date_order: self.date_order.or(fit.date_order),
            ..self.clone()
        }
    }

    /// The files of its covariates.
    pub(crate) fn files(&self) -> impl Iterator<Item = &Path> {
        let parsed = self
            .covariate
            .iter()
            .flat_map(|text| CovariateSetting::parse(text));
        parsed.map(|own| own.path)
    }

    /// For some `columns`, in so many bytes of `memory`.
    pub(crate) fn request(&self, columns: Vec<String>, memory: f64) -> Request {
        Request {
            columns,
            missing: self.na.clone(),
            sheet: self.sheet.clone(),
            selections: self.select.clone(),
            separator: self.separator.map(|name| b",;\t |"[name as usize]),
            decimal: self
                .decimal
                .map(|name| [Decimal::Point, Decimal::Comma][name as usize]),
            date_order: self
                .date_order
                .map(|name| [DateOrder::DayFirst, DateOrder::MonthFirst][name as usize]),
            encoding: self.encoding.clone(),
            layer: self.layer.clone(),
            shares_selections: !self.covariate.is_empty(),
            memory: Some(memory),
            ..Request::default()
        }
    }
}
