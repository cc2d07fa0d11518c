//! How a run's coordinates relate to its data's, once the data has been read.

use std::path::{Path, PathBuf};

use fieldwalk_data::{Crs, split_path};
use serde::{Deserialize, Serialize};

use crate::messages::{Result, refuse};

/// Where a covariate was looked up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CovariateFile {
    pub name: String,
    /// From the root, as it was at the fit.
    pub path: PathBuf,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub band: Option<String>,
    pub is_raster: bool,
    /// Whether the data had a column of that name, so that a new file's is not the covariate either.
    pub replaces_column: bool,
}

/// A run file stores this. An older one has none, which is the same as the default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Frame {
    /// The data's system, if the field lies in another that `--project` gave.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub projected_from: Option<Crs>,
    /// If the field's coordinates are degrees, its longitudes lie within 180 of this.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meridian: Option<f64>,
    /// The same for the data's own columns, if those are not the field's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data_meridian: Option<f64>,
    /// Whether the coordinates were a geometry's, and so are a new file's too.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub has_geometry: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub covariates: Vec<CovariateFile>,
}

impl Frame {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }
}

/// One `--covariate NAME=FILE[:BAND]`.
#[derive(Clone, Copy)]
pub(crate) struct CovariateSetting<'a> {
    pub name: &'a str,
    pub path: &'a Path,
    pub band: Option<&'a str>,
}

impl<'a> CovariateSetting<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let parts = text
            .split_once('=')
            .map(|(name, source)| (name.trim(), source.trim()));
        let Some((name, source)) =
            parts.filter(|(name, source)| !name.is_empty() && !source.is_empty())
        else {
            refuse!(
                "--covariate \"{text}\" needs a name and a file, as in --covariate elev=dem.tif"
            );
        };
        let (path, band) = split_path(Path::new(source));
        Ok(Self { name, path, band })
    }
}

/// The system that a `setting` names, in its `text` or in a file such as a `.prj`.
pub(crate) fn named_system(setting: &str, text: &str) -> Result<Crs> {
    let is_small = std::fs::metadata(text).is_ok_and(|file| file.is_file() && file.len() < 1 << 20);
    let stored = is_small
        .then(|| std::fs::read_to_string(text).ok())
        .flatten();
    let Some(crs) = Crs::parse(stored.as_deref().unwrap_or(text)) else {
        refuse!(
            "--{setting} \"{text}\" is not a coordinate system; give a code such as EPSG:28992, \
             well-known text, a PROJ string, PROJJSON, or a .prj file"
        );
    };
    match crs.check() {
        Ok(()) => Ok(crs),
        Err(fault) => refuse!("--{setting} cannot be {crs}: {fault}; give another system"),
    }
}
