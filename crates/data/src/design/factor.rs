//! Which columns are factors, what their levels are, and which level a cell is at.

use std::collections::{BTreeSet, HashMap};

use unicode_normalization::UnicodeNormalization;

use crate::error::{Result, refuse};
use crate::formula::arithmetic::labels;
use crate::formula::{Expression, match_arguments};
use crate::names::{excerpt, listed};
use crate::table::{Cells, Column, Declared, Table};

const MOST_LEVELS: usize = 1000;

fn column_of<'a>(subject: &Expression, table: &'a Table) -> Result<Option<&'a Column>> {
    if let Expression::Name(name) = subject {
        table.column(name).map(Some)
    } else {
        Ok(None)
    }
}

/// The one spelling of a number, so that 1 and 1.0 are alike.
pub(super) fn respelt(label: &str) -> Option<String> {
    label
        .parse::<f64>()
        .ok()
        .filter(|value| value.is_finite())
        .map(|value| (value + 0.0).to_string())
}

/// Of `true` or `false` in any case.
fn truth(label: &str) -> Option<bool> {
    label.to_ascii_lowercase().parse().ok()
}

/// Also of the short forms, which mean other things beside other levels.
fn short_truth(label: &str) -> Option<bool> {
    match label {
        "T" | "t" | "1" => Some(true),
        "F" | "f" | "0" => Some(false),
        _ => truth(label),
    }
}

/// Whether a variable is a factor. Where a column's file does not say, one that is mostly numbers
/// is not: its text is a slip, to be reported.
pub(super) fn is_categorical(variable: &Expression, table: &Table, rows: &[usize]) -> Result<bool> {
    let Some(column) = column_of(variable, table)? else {
        return Ok(variable.is_logical() || variable.is_text());
    };
    let numeric = |cell: &str| {
        column.notation.parse(cell).is_some() || cell.replace(',', "").parse::<f64>().is_ok()
    };
    Ok(match (column.declared, &column.cells) {
        (Declared::Strings | Declared::Codes, _) => true,
        (Declared::Nothing, Cells::Numbers(_)) => false,
        (Declared::Nothing, Cells::Text(_)) => {
            2 * rows
                .iter()
                .filter(|&&row| column.cell(row).is_some_and(numeric))
                .count()
                < rows.len()
        }
    })
}

/// However many there are.
pub(super) fn sorted_levels(
    subject: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<String>> {
    let distinct = BTreeSet::from_iter(labels(subject, table, rows)?);
    let truths = Vec::from_iter(distinct.iter().filter_map(|label| truth(label)));
    let has_twin_truths = BTreeSet::from_iter(&truths).len() < truths.len();
    let level = |label: &String| match truth(label) {
        Some(_) if has_twin_truths => label.to_uppercase(),
        // An accent is the same whether it is stored with its letter or after it.
        _ => label.nfc().collect(),
    };
    let mut levels = Vec::from_iter(BTreeSet::from_iter(distinct.iter().map(level)));
    if let Some(numbers) = levels
        .iter()
        .map(|level| respelt(level))
        .collect::<Option<Vec<String>>>()
    {
        // Strings keep their spelling, so that the codes "1.1" and "1.10" stay apart.
        if column_of(subject, table)?.is_none_or(|column| column.declared != Declared::Strings) {
            levels = numbers;
        }
        levels.sort_by(|a, b| {
            a.parse::<f64>()
                .unwrap_or(0.0)
                .total_cmp(&b.parse().unwrap_or(0.0))
        });
        levels.dedup();
    }
    if let Some(column) = column_of(subject, table)? {
        column.order_levels(&mut levels);
    }
    Ok(levels)
}

/// The sorted levels of `variable`, which is `subject` or a call on it.
pub(super) fn levels(
    variable: &Expression,
    subject: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<String>> {
    let levels = sorted_levels(subject, table, rows)?;
    match levels.len() {
        1 => refuse!(
            "{}: {variable} has only the level \"{}\"; remove it from the formula",
            table.source(),
            levels[0]
        ),
        count if count > MOST_LEVELS => refuse!(
            "{}: {variable} is a factor with {count} levels, such as \"{}\", and the limit is \
             {MOST_LEVELS}; write (1 | {subject}) for groups, or if they are numbers, \
             I({subject}) for a slope",
            table.source(),
            levels[0]
        ),
        _ => Ok(levels),
    }
}

/// Puts first the level that the `arguments` of `relevel` name. As in R, a number is its place.
pub(super) fn relevel(
    levels: &mut [String],
    variable: &Expression,
    arguments: &[Expression],
) -> Result<()> {
    let place = match match_arguments(arguments, ["ref"]) {
        Some([Some(Expression::Text(label))]) => {
            let number = respelt(label);
            let same = levels.iter().position(|level| level.nfc().eq(label.nfc()));
            same.or_else(|| levels.iter().position(|own| Some(own) == number.as_ref()))
        }
        Some([Some(Expression::Number(place))]) => {
            (0..levels.len()).find(|at| (at + 1) as f64 == *place)
        }
        _ => None,
    };
    let Some(place) = place else {
        refuse!(
            "{variable} names no level; write ref = \"LEVEL\", in quotes, with one of: {}",
            listed(&*levels)
        );
    };
    levels[..=place].rotate_right(1);
    Ok(())
}

/// Each row's place among the levels, or else its label. Another file may spell a number or a truth
/// value otherwise.
pub(super) fn level_places(
    levels: &[String],
    subject: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<std::result::Result<usize, String>>> {
    let places: HashMap<&str, usize> = levels.iter().map(String::as_str).zip(0..).collect();
    // `None` for a number that several levels spell.
    let mut numbered = HashMap::new();
    for (number, place) in levels
        .iter()
        .zip(0..)
        .filter_map(|(level, place)| Some((respelt(level)?, place)))
    {
        numbered
            .entry(number)
            .and_modify(|known| *known = None)
            .or_insert(Some(place));
    }
    let truth = if levels.iter().all(|level| short_truth(level).is_some()) {
        short_truth
    } else {
        truth
    };
    let composed = levels.iter().enumerate().rev();
    let composed: HashMap<String, usize> = composed
        .map(|(place, level)| (level.nfc().collect(), place))
        .collect();
    let column = column_of(subject, table)?;
    let place = |(label, &row): (String, &usize)| {
        let as_number = || {
            let number =
                respelt(&column.map_or(Some(label.as_str().into()), |it| it.plain_cell(row))?)?;
            places
                .get(number.as_str())
                .copied()
                .or_else(|| *numbered.get(&number)?)
        };
        let as_truth = || {
            truth(&label).and_then(|own| levels.iter().position(|level| truth(level) == Some(own)))
        };
        let composed = || composed.get(&String::from_iter(label.nfc())).copied();
        places
            .get(label.as_str())
            .copied()
            .or_else(as_number)
            .or_else(as_truth)
            .or_else(composed)
            .ok_or(label)
    };
    Ok(labels(subject, table, rows)?
        .into_iter()
        .zip(rows)
        .map(place)
        .collect())
}

/// A column for each level.
pub(super) fn indicators(
    levels: &[String],
    variable: &Expression,
    subject: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<Vec<f64>>> {
    let mut columns = vec![vec![0.0; rows.len()]; levels.len()];
    for (at, place) in level_places(levels, subject, table, rows)?
        .into_iter()
        .enumerate()
    {
        match place {
            Ok(level) => columns[level][at] = 1.0,
            Err(label) => refuse!(
                "{}: {variable} has the level \"{}\", which the fit never saw; use one of: {}",
                table.locate(rows[at]),
                excerpt(&label),
                listed(levels)
            ),
        }
    }
    Ok(columns)
}
