//! Neighbours from an edge list, whose ends are rows or names.

use std::path::Path;

use fieldwalk_data::Table;

use super::rows::{first_few, unknown};
use crate::messages::{Result, Topic, refuse};
use crate::spec::RegionNames;
use crate::task::Task;

/// What the ends of an edge may refer to.
pub(super) struct Ends<'a> {
    pub names: &'a mut RegionNames,
    /// The file that lists the regions, and the region of each of its rows that has one.
    pub source: &'a str,
    pub region_of_row: &'a [Option<usize>],
    /// Whether the user chose the names, so that a number is likelier a name than a row.
    pub are_names_chosen: bool,
    /// Whether a region may be missing from that file, for lack of data.
    pub is_open: bool,
}

pub(super) fn read_pairs(path: &str, ends: Ends<'_>, task: &Task) -> Result<Vec<[usize; 2]>> {
    let headings = ["from", "to"].map(String::from);
    let table = Table::read(Path::new(path), &headings)?;
    let columns = [table.column("from")?, table.column("to")?];
    let cells = |row: usize| match columns.map(|column| column.cell(row)) {
        [Some(from), Some(to)] => Ok([from, to]),
        _ => refuse!(
            "{}: it has missing values in from or to; complete or remove the row",
            table.locate(row)
        ),
    };
    let edges = (0..table.rows()).map(cells).collect::<Result<Vec<_>>>()?;
    let Ends {
        names,
        region_of_row,
        ..
    } = ends;
    let is_known = |cell: &&str| names.find(cell).is_some();
    let is_word = |cell: &&str| cell.parse::<f64>().is_err();
    let all = edges.as_flattened();
    let is_by_name = ends.are_names_chosen && all.iter().any(is_known) || all.iter().all(is_word);
    // A list that shares no name with the data is a slip, not a map of regions without data.
    let may_add = ends.is_open && all.iter().any(is_known);
    let listed = names.all().len();

    let as_row = |cell: &str| {
        let number = cell.parse::<f64>().ok();
        let number = number.filter(|number| number.fract() == 0.0 && *number >= 1.0)?;
        *region_of_row.get(number as usize - 1)?
    };
    let readings = || all.iter().map(|cell| as_row(cell).zip(names.find(cell)));
    if readings().all(|both| both.is_some()) && readings().flatten().any(|(a, b)| a != b) {
        let source = ends.source;
        let reading = match is_by_name {
            true => {
                "names, since --region is given; if they are rows, write the names in their place"
            }
            false => "rows; if they are names, give their column with --region",
        };
        let warning = format!(
            "the numbers in {path} could be rows of {source} or its regions' names, which differ. \
             They are read as {reading}"
        );
        task.warn(Topic::Data, warning);
    }

    let mut region = |cell: &str, row: usize| {
        if is_by_name {
            let found = names
                .find(cell)
                .or_else(|| may_add.then(|| names.add(cell)));
            return found.ok_or_else(|| unknown(names, cell, &table, row));
        }
        match as_row(cell) {
            Some(region) => Ok(region),
            None => refuse!(
                "{}: \"{cell}\" is not a row of {}, from 1 to {}; correct it, or if `from` and \
                 `to` hold names, give their column with --region",
                table.locate(row),
                ends.source,
                region_of_row.len()
            ),
        }
    };
    let mut pairs = Vec::new();
    for (row, [from, to]) in edges.iter().enumerate() {
        let pair = [region(from, row)?, region(to, row)?];
        if pair[0] == pair[1] {
            refuse!(
                "{}: `from` and `to` are the same region; remove the row",
                table.locate(row)
            );
        }
        pairs.push(pair);
    }
    if let added @ [_, ..] = &names.all()[listed..] {
        let warning = format!(
            "{path} names {} regions that {} lacks ({}). They stay in the graph with no data; \
             check their spelling, or list all the regions with --regions",
            added.len(),
            ends.source,
            first_few(added)
        );
        task.warn(Topic::Data, warning);
    }
    Ok(pairs)
}
