//! The flags that settle what a data file leaves open.

use clap::{Args, ValueEnum};
use fieldwalk_data::{DateOrder, Decimal, Request};
use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum SeparatorName {
    #[value(alias = ",")]
    Comma,
    #[value(alias = ";")]
    Semicolon,
    #[value(aliases = ["\t", "\\t"])]
    Tab,
    #[value(alias = " ")]
    Space,
    #[value(alias = "|")]
    Bar,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DecimalName {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum DateOrderName {
    Dmy,
    Mdy,
}

#[derive(Args, Clone, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[command(next_help_heading = "Reading data")]
pub struct TableFlags {
    /// A number or text that means missing, as in -9999, beside NA and its like. Repeatable
    #[arg(long, value_name = "VALUE", allow_hyphen_values = true)]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub na: Vec<String>,
    /// A workbook's sheet, by name or number [default: the one with the columns]
    #[arg(long)]
    pub sheet: Option<String>,
    /// NetCDF: part of a dimension, as in level=850, lat=30..60 or time=2024-01-31. Repeatable
    #[arg(long, value_name = "NAME=VALUE")]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub select: Vec<String>,
    /// Between fields [default: detected]
    #[arg(long)]
    pub separator: Option<SeparatorName>,
    /// The decimal mark [default: detected]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<DecimalName>,
    /// Whether 01/02/2024 starts with the day or the month [default: detected]
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrderName>,
    /// Of text, as in windows-1251 or shift_jis [default: UTF-8, UTF-16 or Windows-1252, detected]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<String>,
}

impl TableFlags {
    /// For new data: these, and else those of the fit's that are about the data rather than one file's form.
    pub fn after(&self, fit: &Self) -> Self {
        let or = |own: &Vec<String>, fit: &Vec<String>| if own.is_empty() { fit } else { own }.clone();
        let (na, select) = (or(&self.na, &fit.na), or(&self.select, &fit.select));
        Self { na, select, date_order: self.date_order.or(fit.date_order), ..self.clone() }
    }

    pub fn request(&self, columns: Vec<String>) -> Request {
        Request {
            columns,
            missing: self.na.clone(),
            sheet: self.sheet.clone(),
            selections: self.select.clone(),
            separator: self.separator.map(|name| b",;\t |"[name as usize]),
            decimal: self.decimal.map(|name| [Decimal::Point, Decimal::Comma][name as usize]),
            date_order: self
                .date_order
                .map(|name| [DateOrder::DayFirst, DateOrder::MonthFirst][name as usize]),
            encoding: self.encoding.clone(),
            memory: Some(crate::memory::allowed()),
            ..Request::default()
        }
    }
}
