//! What a column means inside a function: numbers, days since 1970, or truth values.

use super::Expression;
use crate::calendar::{Calendar, DateOrder, Moment};
use crate::error::{Result, refuse};
use crate::names::excerpt;
use crate::table::Table;

/// Of `true` or `false` in any case, or R's `T` and `F`.
fn truth(cell: &str) -> Option<bool> {
    match cell {
        "T" => Some(true),
        "F" => Some(false),
        _ => cell.to_ascii_lowercase().parse().ok(),
    }
}

impl Table {
    /// The calendar of a column, if its cell in the first of `rows` is a date.
    pub fn calendar_of_dates(&self, name: &str, rows: &[usize]) -> Option<Calendar> {
        let column = self.column(name).ok()?;
        let is_date = |&row: &usize| {
            let moment = |cell| Moment::parse(cell, DateOrder::DayFirst);
            column.number(row).is_none() && column.cell(row).and_then(moment).is_some()
        };
        let written = rows.first().is_some_and(is_date).then(Calendar::default);
        column.calendar.or(written)
    }
}

/// The calendar of an expression that is a column of dates.
pub(super) fn dated_column(side: &Expression, table: &Table, rows: &[usize]) -> Option<Calendar> {
    match (side, side.call()) {
        (Expression::Name(name), _) | (_, Some(("as.Date", [Expression::Name(name)]))) => {
            table.calendar_of_dates(name, rows)
        }
        _ => None,
    }
}

/// Whether an expression is a column in which some cell is neither a number nor a truth value.
pub(super) fn holds_words(side: &Expression, table: &Table, rows: &[usize]) -> bool {
    let Expression::Name(name) = side else {
        return false;
    };
    table.column(name).is_ok_and(|column| {
        let is_word = |&row: &usize| {
            column.number(row).is_none() && column.cell(row).and_then(truth).is_none()
        };
        rows.iter().any(is_word)
    })
}

pub(super) fn column_numbers(name: &str, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
    if let Some(calendar) = table.calendar_of_dates(name, rows) {
        return table.dates_in(calendar, name, rows);
    }
    table.numbers(name, rows).or_else(|error| {
        let column = table.column(name)?;
        let truths = rows
            .iter()
            .map(|&row| truth(column.cell(row)?).map(f64::from));
        truths.collect::<Option<_>>().ok_or(error)
    })
}

/// A date that is written in the formula, in days since 1970.
pub(super) fn day_of(date: &str, calendar: Calendar) -> Result<f64> {
    let read = |order| calendar.days(Moment::parse(date, order)?);
    match (read(DateOrder::DayFirst), read(DateOrder::MonthFirst)) {
        (Some(day), Some(other)) if day == other => Ok(day),
        _ => refuse!(
            "the formula has \"{}\" where a date belongs; write it as in \"2024-01-31\"",
            excerpt(date)
        ),
    }
}
