//! Columns of dates, as days since 1970-01-01 in UTC.

use super::{Cells, Column, Table};
use crate::calendar::{Calendar, DateOrder, Moment};
use crate::error::{Result, refuse};
use crate::names::excerpt;

/// The one order in which some date exists. Failing that, any row whose day depends on the order.
fn shown_order(column: &Column, rows: usize) -> std::result::Result<Option<DateOrder>, usize> {
    let mut doubtful = None;
    for (row, cell) in (0..rows).filter_map(|row| Some((row, column.cell(row)?))) {
        let date = |order| {
            Moment::parse(cell, order)
                .map(|moment| moment.date)
                .filter(|date| date[1] <= 12)
        };
        match (date(DateOrder::DayFirst), date(DateOrder::MonthFirst)) {
            (Some(_), None) => return Ok(Some(DateOrder::DayFirst)),
            (None, Some(_)) => return Ok(Some(DateOrder::MonthFirst)),
            // With points, the day is first wherever they are used.
            (a, b) if a != b && !cell.get(..3).is_some_and(|start| start.contains('.')) => {
                doubtful = doubtful.or(Some(row))
            }
            _ => {}
        }
    }
    doubtful.map_or(Ok(None), Err)
}

impl Table {
    /// Whether a column of times holds dates rather than numbers, going by the first of `rows`.
    pub fn holds_dates(&self, name: &str, rows: &[usize]) -> Result<bool> {
        let column = self.column(name)?;
        Ok(match &column.cells {
            Cells::Numbers(_) => column.calendar.is_some(),
            Cells::Text(texts) => rows
                .first()
                .is_some_and(|&row| !super::Notation::is_numeric(texts.get(row))),
        })
    }

    /// The calendar of a column's dates.
    pub fn calendar(&self, name: &str) -> Result<Calendar> {
        Ok(self.column(name)?.calendar.unwrap_or_default())
    }

    /// Fixes the order of day and month as this column shows it, so that a part of the rows need
    /// not show it too.
    pub fn settle_date_order(&mut self, name: &str) -> Option<DateOrder> {
        self.date_order = self
            .date_order
            .or_else(|| shown_order(self.column(name).ok()?, self.rows).ok()?);
        self.date_order
    }

    /// A column's dates in the given rows, as days since 1970-01-01.
    pub fn dates(&self, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
        self.dates_in(Calendar::Gregorian, name, rows)
    }

    /// The same, counted in any calendar.
    pub fn dates_in(&self, calendar: Calendar, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
        let column = self.column(name)?;
        if column.calendar == Some(calendar) {
            return self.numbers(name, rows);
        }
        let cell = |row: usize| column.cell(row).unwrap_or_default();
        let order = match self.date_order.map_or_else(
            || {
                *column
                    .date_order
                    .get_or_init(|| shown_order(column, self.rows))
            },
            |order| Ok(Some(order)),
        ) {
            Ok(order) => order.unwrap_or(DateOrder::DayFirst),
            Err(row) => refuse!(
                "{}: `{name}` holds \"{}\", and no date shows whether the day or the month is \
                 first; give --date-order dmy or --date-order mdy",
                self.locate(row),
                excerpt(cell(row))
            ),
        };
        let date = |&row: &usize| match Moment::parse(cell(row), order)
            .map(|moment| calendar.days(moment))
        {
            Some(Some(days)) => Ok(days),
            Some(None) => refuse!(
                "{}: `{name}` holds \"{}\", which is not a date of the {} calendar; correct it, \
                 or check --date-order",
                self.locate(row),
                excerpt(cell(row)),
                calendar.name()
            ),
            None => refuse!(
                "{}: `{name}` holds \"{}\", which is not a date; write it with its year in full, \
                 as in 2024-01-31 or 2024-01-31 13:45:00",
                self.locate(row),
                excerpt(cell(row))
            ),
        };
        rows.iter().map(date).collect()
    }
}
