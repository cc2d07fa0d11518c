//! A study's file, expanded into cells.

use std::path::Path;

use fieldwalk_models::Catalogue;
use toml::{Table, Value};

use crate::messages::{Result, refuse};
use crate::spec::{RunSpec, config};

const MOST_CELLS: usize = 10_000;
/// The key of the held-out table.
pub const TEST: &str = "test";

#[derive(Clone, Debug)]
pub struct Plan {
    /// The keys that differ between cells.
    pub varied: Vec<String>,
    /// Each cell's keys: the shared ones, its case's, then its place in the grid.
    pub cells: Vec<Table>,
}

impl Plan {
    pub fn read(path: &Path, catalogue: &Catalogue) -> Result<Self> {
        Self::expand(
            config::read(path, catalogue)?,
            path.parent().unwrap_or(Path::new("")),
            catalogue,
        )
        .map_err(|error| error.about(path.display()))
    }

    fn expand(mut shared: Table, folder: &Path, catalogue: &Catalogue) -> Result<Self> {
        let table = |value: Value| match value {
            Value::Table(table) => Ok(config::normalised(table, folder, catalogue)),
            _ => refuse!("[grid] and each [[case]] must be tables of keys"),
        };
        // A fit's config may be the start of a study's, but these are the study's own to decide.
        RunSpec::drop_command_keys(&mut shared);
        let grid = shared.remove("grid").map_or(Ok(Table::new()), table)?;
        let cases = match shared.remove("case") {
            Some(Value::Array(cases)) if !cases.is_empty() => {
                cases.into_iter().map(table).collect::<Result<_>>()?
            }
            Some(_) => refuse!("write each case under its own [[case]]"),
            None => vec![Table::new()],
        };
        let mut varied: Vec<String> = Vec::new();
        for key in cases.iter().flat_map(Table::keys).chain(grid.keys()) {
            if !varied.contains(key) {
                varied.push(key.clone());
            }
        }
        shared
            .keys()
            .chain(&varied)
            .filter(|key| *key != TEST)
            .try_for_each(|key| RunSpec::check_key(key, catalogue))?;
        let mut cells: Vec<Table> = cases
            .into_iter()
            .map(|case| shared.clone().into_iter().chain(case).collect())
            .collect();
        for (key, values) in &grid {
            let Some(values) = values.as_array().filter(|values| !values.is_empty()) else {
                refuse!(
                    "`{key}` under [grid] must list the values to try, as in {key} = [{values}]"
                );
            };
            if cells.len() * values.len() > MOST_CELLS {
                refuse!("the grid has more than {MOST_CELLS} cells; split the study");
            }
            let with = |cell: &Table, value: &Value| {
                cell.clone()
                    .into_iter()
                    .chain([(key.clone(), value.clone())])
                    .collect()
            };
            cells = cells
                .iter()
                .flat_map(|cell| values.iter().map(|value| with(cell, value)))
                .collect();
        }
        let fit = |cell: &Table| {
            cell.clone()
                .into_iter()
                .filter(|(key, _)| key != TEST)
                .collect()
        };
        let fits: Vec<Table> = cells.iter().map(fit).collect();
        if let Some(at) = (1..fits.len()).find(|&at| fits[..at].contains(&fits[at])) {
            refuse!(
                "cell {} repeats an earlier one's fit; remove the repeated value or case",
                at + 1
            );
        }
        Ok(Self { varied, cells })
    }

    /// A study file with a case for each cell.
    pub fn to_toml(&self) -> String {
        let part = |cell: &Table, is_varied: bool| {
            Table::from_iter(
                cell.clone()
                    .into_iter()
                    .filter(|(key, _)| self.varied.contains(key) == is_varied),
            )
        };
        let mut keys = part(&self.cells[0], false);
        keys.insert(
            "case".into(),
            Value::Array(
                self.cells
                    .iter()
                    .map(|cell| part(cell, true).into())
                    .collect(),
            ),
        );
        keys.to_string()
    }

    /// A cell's values of the varied keys.
    pub fn settings(&self, cell: usize) -> Vec<String> {
        self.varied
            .iter()
            .map(|key| {
                self.cells[cell]
                    .get(key)
                    .map(config::typed)
                    .unwrap_or_default()
            })
            .collect()
    }
}
