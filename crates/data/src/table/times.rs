//! Columns of dates, as days since 1970-01-01 in UTC.

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime};

use super::Table;
use crate::error::{Result, refuse};

/// Year first only: 01/02/2024 means different days in different countries.
fn days(cell: &str) -> Option<f64> {
    cell.get(..4)?.parse::<u16>().ok()?;
    let text =
        cell.trim_end_matches("UTC").trim_end_matches('Z').trim_end().replace('/', "-").replacen('T', " ", 1);
    let day =
        |text: &str| NaiveDate::parse_from_str(text, "%Y-%m-%d").map(|day| day.and_time(NaiveTime::MIN));
    let moment = DateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S%.f%#z")
        .map(|moment| moment.naive_utc())
        .or_else(|_| NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M:%S%.f"))
        .or_else(|_| NaiveDateTime::parse_from_str(&text, "%Y-%m-%d %H:%M"))
        .or_else(|_| day(&text))
        .or_else(|_| day(&format!("{text}-01")));
    Some(moment.ok()?.and_utc().timestamp_micros() as f64 / 86_400e6)
}

impl Table {
    /// Whether a column of times holds dates rather than numbers, going by the first of `rows`.
    pub fn holds_dates(&self, name: &str, rows: &[usize]) -> Result<bool> {
        let column = self.column(name)?;
        Ok(rows
            .first()
            .and_then(|&row| column.cell(row))
            .is_some_and(|cell| cell.replace(',', ".").parse::<f64>().is_err()))
    }

    /// A column's dates in the given rows, as days since 1970-01-01.
    pub fn dates(&self, name: &str, rows: &[usize]) -> Result<Vec<f64>> {
        let column = self.column(name)?;
        let date = |&row: &usize| match column.cell(row).unwrap_or_default() {
            cell if let Some(days) = days(cell) => Ok(days),
            cell => refuse!(
                "{}: `{name}` holds \"{cell}\", which is not a date; write the year first, as in 2024-01-31 or \
                 2024-01-31 13:45:00",
                self.locate(row)
            ),
        };
        rows.iter().map(date).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::days;

    #[test]
    fn the_usual_spellings_give_the_same_day() {
        for text in [
            "2000-03-01",
            "2000/3/1",
            "2000-03",
            "2000-03-01T00:00:00Z",
            "2000-03-01 02:00:00+02:00",
            "2000-03-01 00:00 UTC",
        ] {
            assert_eq!(days(text), Some(11_017.0), "{text}");
        }
        assert_eq!(days("1969-12-31 18:00:00.000"), Some(-0.25));
        for text in ["01/02/2024", "01-02-03", "2023-02-29", "soon", "2024"] {
            assert_eq!(days(text), None, "{text}");
        }
    }
}
