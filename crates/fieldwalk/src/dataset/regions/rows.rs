//! Placing a table's rows in regions, by name.

use fieldwalk_data::{Table, nearest_name};

use crate::messages::{Error, Result, refuse};
use crate::spec::{RegionNames, Regions};

/// The error for a `name` in a table's row that no region has.
pub(super) fn unknown(names: &RegionNames, name: &str, table: &Table, row: usize) -> Error {
    let advice = match nearest_name(name, names.all().iter().map(String::as_str)) {
        Some(near) if name.parse::<f64>().is_err() => format!("did you mean \"{near}\"?"),
        _ => format!(
            "their names are like \"{}\". Correct the row, or fit with that region among \
             the others",
            names.all()[0]
        ),
    };
    Error::input(format!(
        "{}: \"{name}\" is none of the {} regions; {advice}",
        table.locate(row),
        names.all().len()
    ))
}

impl Regions {
    /// The region of each of some `rows`, which all name one.
    pub(crate) fn of_rows(&self, table: &Table, rows: &[usize]) -> Result<Vec<usize>> {
        let column = table.column(&self.column)?;
        let region = |&row: &usize| {
            let name = column.cell(row).unwrap_or_default();
            (self.names.find(name)).ok_or_else(|| unknown(&self.names, name, table, row))
        };
        rows.iter().map(region).collect()
    }

    /// Those regions' sites, as two columns.
    pub(crate) fn coordinates(&self, table: &Table, rows: &[usize]) -> Result<Vec<Vec<f64>>> {
        let regions = self.of_rows(table, rows)?;
        let sites = self.graph.sites();
        let column = |axis: usize| regions.iter().map(|&region| sites[region][axis]).collect();
        Ok(vec![column(0), column(1)])
    }

    /// The inverse.
    pub(crate) fn at_sites(&self, coordinates: &[Vec<f64>]) -> Result<Vec<usize>> {
        let region = |(x, y): (&f64, &f64)| self.graph.region_at([*x, *y]);
        let regions = match coordinates {
            [xs, ys] => xs.iter().zip(ys).map(region).collect(),
            _ => None,
        };
        regions.ok_or_else(|| Error::input("its rows are not in its regions; fit the model again"))
    }

    /// A table with the column of regions, if that is only the rows' numbers.
    pub(crate) fn numbered(&self, table: Table) -> Result<Table> {
        if !self.is_by_row || table.column(&self.column).is_ok() {
            return Ok(table);
        }
        if table.rows() != self.graph.len() {
            refuse!(
                "{} has {} rows, and the fit's {} regions are known only by their rows; add a \
                 column `{}` with each one's number, counted from 1",
                table.source(),
                table.rows(),
                self.graph.len(),
                self.column
            );
        }
        Ok(table.with_cells(&self.column, self.names.all()))
    }

    /// The graph's size, parts and islands, in words.
    pub(crate) fn describe(&self) -> String {
        let sizes = self.graph.part_sizes();
        let name = |region: usize| self.names.all()[region].clone();
        let islands = Vec::from_iter(self.graph.islands().map(name));
        let mut words = format!(
            "{}, {}; {}",
            counted(self.graph.len(), "region"),
            counted(self.graph.pairs().count(), "edge"),
            counted(sizes.len(), "connected part")
        );
        if sizes.len() > 1 || !islands.is_empty() {
            let sizes = Vec::from_iter(sizes.iter().map(usize::to_string));
            words += &format!(" (of {} regions)", first_few(&sizes));
        }
        match islands.len() {
            0 => words + " and no islands",
            count => format!(
                "{words} and {} ({})",
                counted(count, "island"),
                first_few(&islands)
            ),
        }
    }
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

pub(super) fn first_few(items: &[String]) -> String {
    const SHOWN: usize = 6;
    let more = if items.len() > SHOWN { ", ..." } else { "" };
    items[..items.len().min(SHOWN)].join(", ") + more
}
