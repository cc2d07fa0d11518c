//! Config files: TOML, whose keys are the settings' names.

use std::path::Path;

use fieldwalk_models::{Catalogue, SettingKind};
use toml::{Table, Value};

use crate::messages::{Error, Result};

/// The keys of operations whose values are paths. Models declare their own.
const PATH_KEYS: [&str; 6] = ["data", "output", "keep", "at", "test", "predict-at"];

/// Reads a file's keys, with `_` in them as `-`, and with its paths made relative to the working
/// folder.
pub fn read(path: &Path, catalogue: &Catalogue) -> Result<Table> {
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::input(format!("cannot read {}: {cause}", path.display()))
    };
    let text = std::fs::read_to_string(path).map_err(|cause| unreadable(&cause))?;
    let table = text
        .trim_start_matches('\u{feff}')
        .parse()
        .map_err(|cause| unreadable(&cause))?;
    Ok(normalised(
        table,
        path.parent().unwrap_or(Path::new("")),
        catalogue,
    ))
}

fn relocate(value: &mut Value, folder: &Path) {
    match value {
        Value::String(path) if path != "-" => {
            *path = folder.join(&*path).to_string_lossy().into_owned()
        }
        Value::Array(paths) => paths.iter_mut().for_each(|path| relocate(path, folder)),
        _ => {}
    }
}

/// The same for the file in `NAME=FILE`.
fn relocate_covariate(value: &mut Value, folder: &Path) {
    match value {
        Value::String(text) => {
            if let Some((name, path)) = text.split_once('=') {
                *text = format!("{name}={}", folder.join(path.trim()).display());
            }
        }
        Value::Array(all) => all
            .iter_mut()
            .for_each(|own| relocate_covariate(own, folder)),
        Value::Table(paths) => paths
            .iter_mut()
            .for_each(|(_, path)| relocate(path, folder)),
        _ => {}
    }
}

/// The same for keys whose paths start from a `folder`.
pub(crate) fn normalised(table: Table, folder: &Path, catalogue: &Catalogue) -> Table {
    let files = catalogue
        .settings()
        .into_iter()
        .filter(|setting| matches!(setting.kind, SettingKind::File(_)));
    let path_keys = Vec::from_iter(files.map(|setting| setting.name).chain(PATH_KEYS));
    let entry = |(key, mut value): (String, Value)| {
        let key = key.replace('_', "-");
        let is_system = ["data-crs", "project"].contains(&key.as_str());
        if path_keys.contains(&key.as_str()) || is_system && folder.join(typed(&value)).is_file() {
            relocate(&mut value, folder);
        } else if key == "covariate" {
            relocate_covariate(&mut value, folder);
        }
        (key, value)
    };
    table.into_iter().map(entry).collect()
}

/// A value as it would be typed after its flag.
pub fn typed(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        Value::Array(values) => Vec::from_iter(values.iter().map(typed)).join(","),
        Value::Table(_) => typed_items(value).join(" "),
        other => other.to_string(),
    }
}

/// The same for a flag that is given once for each item. A table's items are `name=value`.
pub fn typed_items(value: &Value) -> Vec<String> {
    match value {
        Value::Array(values) => values.iter().map(typed).collect(),
        Value::Table(entries) => entries
            .iter()
            .map(|(name, value)| format!("{name}={}", typed(value)))
            .collect(),
        other => vec![typed(other)],
    }
}

/// The error for a `key` that is not among the `known` ones.
pub fn unknown_key<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let advice = match fieldwalk_data::nearest_name(key, known) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "the keys are the flags of `fieldwalk fit --help`".to_owned(),
    };
    Error::input(format!("unknown key `{key}`; {advice}"))
}
