//! The covariates that stand for each region, so that a run can predict them all by itself.

use std::collections::BTreeMap;

use fieldwalk_data::{Columns, Table};

use crate::dataset::reader::Reader;
use crate::messages::{Result, Topic};
use crate::spec::Regions;
use crate::task::Task;

/// The median of numbers, or else the commonest cell. It is always one of the cells, since a number
/// may be a factor's level.
fn typical<'a>(cells: &[&'a str]) -> Option<&'a str> {
    let numbered = |cell: &&'a str| Some((cell.parse::<f64>().ok()?, *cell));
    if let Some(mut numbers) = cells.iter().map(numbered).collect::<Option<Vec<_>>>() {
        numbers.sort_by(|a, b| a.0.total_cmp(&b.0));
        return Some(numbers.get(numbers.len().saturating_sub(1) / 2)?.1);
    }
    let mut counts = BTreeMap::new();
    cells
        .iter()
        .for_each(|cell| *counts.entry(*cell).or_insert(0) += 1);
    let commonest = counts.into_iter().rev().max_by_key(|(_, count)| *count);
    commonest.map(|(cell, _)| cell)
}

/// Those of some `columns`, over all of a table's rows, with a response or without.
pub(crate) fn typical_covariates(
    regions: &Regions,
    table: &Table,
    columns: Vec<String>,
) -> Result<Vec<(String, Vec<Option<String>>)>> {
    let rows = table.complete_rows(std::slice::from_ref(&regions.column))?;
    let region_of_row = regions.of_rows(table, &rows)?;
    let of_column = |name: String| {
        let column = table.column(&name)?;
        let cells = Vec::from_iter(rows.iter().map(|&row| column.plain_cell(row)));
        let mut by_region = vec![Vec::new(); regions.graph.len()];
        for (&region, cell) in region_of_row.iter().zip(&cells) {
            by_region[region].extend(cell.as_deref());
        }
        let chosen = by_region.iter().map(|own| typical(own).map(String::from));
        Ok((name, chosen.collect()))
    };
    let others = columns.into_iter().filter(|name| *name != regions.column);
    others.map(of_column).collect()
}

/// A row for each region, with covariates where `has_covariates`. One that the region lacks has the
/// typical value of the others, unless it names `groups`.
fn columns_of(regions: &Regions, groups: &[String], has_covariates: &[bool]) -> Columns {
    let names = regions.names.all().iter().map(Some);
    let mut columns = Columns::new().with_texts(&regions.column, names);
    for (name, cells) in &regions.covariates {
        let usual = typical(&Vec::from_iter(cells.iter().flatten().map(String::as_str)));
        let usual = usual.filter(|_| !groups.contains(name));
        let filled = cells.iter().zip(has_covariates);
        let filled = filled.map(|(cell, is_kept)| cell.as_deref().or(usual).filter(|_| *is_kept));
        // A code such as 007 is no number.
        let number = |cell: Option<&str>| match cell.map(str::as_bytes) {
            None => Some(f64::NAN),
            Some([b'0', b'0'..=b'9', ..]) => None,
            _ => cell?.parse::<f64>().ok(),
        };
        columns = match filled.clone().map(number).collect::<Option<Vec<_>>>() {
            Some(numbers) => columns.with_numbers(name, numbers),
            None => columns.with_texts(name, filled),
        };
    }
    columns
}

/// A row for each region. One with a factor's level that the fit did not see has no covariates.
pub(crate) fn every_region(regions: &Regions, reader: &Reader<'_>, task: &Task) -> Result<Columns> {
    let count = regions.graph.len();
    let groups = &reader.grouping_columns();
    let all = columns_of(regions, groups, &vec![true; count]).into();
    let table = reader.read(&all, reader.input_columns(), &task.quiet())?;
    let mut is_known = vec![false; count];
    for row in reader.rows_with_known_levels(&table, &Vec::from_iter(0..count))? {
        is_known[row] = true;
    }
    Ok(columns_of(regions, groups, &is_known))
}

/// Says where [`every_region`] has had to choose.
pub(crate) fn note_typical_covariates(regions: &Regions, has_shared_regions: bool, task: &Task) {
    if has_shared_regions && !regions.covariates.is_empty() {
        task.note(
            Topic::Prediction,
            "a region with several rows has each covariate's median or commonest value; to choose \
             others, give them in --at FILE",
        );
    }
    for (name, cells) in &regions.covariates {
        if let lacking @ 1.. = cells.iter().filter(|cell| cell.is_none()).count() {
            let note = format!(
                "{lacking} of {} regions have no `{name}`, and get the median or commonest value \
                 of the others, or for a group a fresh effect",
                cells.len()
            );
            task.note(Topic::Prediction, note);
        }
    }
}
