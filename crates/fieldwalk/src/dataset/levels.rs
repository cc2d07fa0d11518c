//! `--levels`.

use fieldwalk_data::Table;

use crate::messages::{Result, refuse};
use crate::spec::ModelSettings;

/// The column and its levels, from `NAME=a,b` or `NAME=["a","b"]`.
fn parse(text: &str) -> Result<(&str, Vec<String>)> {
    let as_json = text
        .match_indices("=[")
        .find_map(|(at, _)| Some((&text[..at], serde_json::from_str(&text[at + 1..]).ok()?)));
    let as_list = || {
        let (name, list) = text.split_once('=')?;
        Some((name, list.split(',').map(String::from).collect()))
    };
    match as_json.or_else(as_list) {
        Some((name, levels)) => Ok((name.trim(), levels)),
        None => refuse!(
            "--levels \"{text}\" needs a column and its levels, as in --levels soil=sand,clay"
        ),
    }
}

/// A table to learn a design from, with the factors that the `settings` name.
pub fn with_levels(mut table: Table, settings: &ModelSettings) -> Result<Table> {
    for text in &settings.levels {
        let (name, levels) = parse(text)?;
        table.set_levels(name, &levels)?;
    }
    Ok(table)
}
