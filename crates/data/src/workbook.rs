//! Excel and OpenDocument workbooks. A sheet is written out as CSV, so that its titles, units and
//! gaps are read alike.

use std::fs::File;
use std::io::{BufReader, Cursor};
use std::sync::Arc;

use calamine::{Data, Range, Reader, SheetType, SheetVisible, Sheets};

use crate::data_file::DataFile;
use crate::error::{Error, Result, refuse};
use crate::limits::MOST_SHEET_BYTES;
use crate::names::{find, folded, listed};
use crate::request::{Decimal, Request};
use crate::table::{Declared, Table};
use crate::text::{TableReader, read_all};

type Workbook = Sheets<BufReader<File>>;

/// Line breaks become spaces, so that a line's number is its row's.
fn field(cell: &Data, request: &Request) -> String {
    match cell {
        // A true number must come out as itself, whichever mark the text cells have.
        Data::Float(value) if request.decimal == Some(Decimal::Comma) => {
            format!("\"{value}\"").replace('.', ",")
        }
        Data::String(text) if text.contains([',', '"']) => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        Data::Bool(value) => if *value { "TRUE" } else { "FALSE" }.to_owned(),
        Data::DateTime(moment) if moment.is_datetime() => moment
            .as_datetime()
            .map_or(cell.to_string(), |it| it.to_string()),
        other => other.to_string(),
    }
    .replace(['\r', '\n'], " ")
}

/// Rows keep their numbers.
fn as_csv(input: &DataFile, sheet: &Range<Data>, request: &Request) -> Result<Arc<[u8]>> {
    let mut text = "\n".repeat(sheet.start().map_or(0, |(row, _)| row as usize));
    for row in sheet.rows() {
        row.iter()
            .for_each(|cell| text.extend([&field(cell, request), ","]));
        text.push('\n');
        if text.len() > MOST_SHEET_BYTES {
            refuse!(
                "{} has a sheet past the limit of {} GB; save it as CSV",
                input.name,
                MOST_SHEET_BYTES / 1_000_000_000
            );
        }
    }
    Ok(text.into_bytes().into())
}

/// For each column, the last line on which a cell is stored as a number, or 0.
fn last_numbers(sheet: &Range<Data>) -> Vec<u64> {
    let top = sheet.start().map_or(0, |(row, _)| u64::from(row));
    let mut lines = vec![0; sheet.width()];
    for (row, place, _) in sheet
        .used_cells()
        .filter(|(.., cell)| matches!(cell, Data::Float(_) | Data::Int(_)))
    {
        lines[place] = top + row as u64 + 1;
    }
    lines
}

/// Whole numbers that are all stored as text are codes. Fractions in text are what an import in the
/// wrong locale leaves.
fn declare_codes(mut table: Table, last_numbers: &[u64], request: &Request) -> Result<Table> {
    let first_line = table.lines.first().map_or(0, |(_, line)| *line);
    for column in &mut table.columns {
        let place = find(&table.source, &table.header, &column.name, request)?;
        let is_text = place
            .and_then(|place| last_numbers.get(place))
            .is_some_and(|line| *line < first_line);
        let mut numbers = (0..table.rows).filter_map(|row| column.number(row));
        if is_text && numbers.all(|value| value.is_nan() || value.fract() == 0.0) {
            column.declared = Declared::Codes;
        }
    }
    Ok(table)
}

/// The named sheet, or else the visible ones.
fn candidates(input: &DataFile, workbook: &Workbook, request: &Request) -> Result<Vec<String>> {
    let sheets = Vec::from_iter(
        workbook
            .sheets_metadata()
            .iter()
            .filter(|sheet| sheet.typ == SheetType::WorkSheet),
    );
    let Some(wanted) = &request.sheet else {
        return Ok(sheets
            .iter()
            .filter(|sheet| sheet.visible == SheetVisible::Visible)
            .map(|sheet| sheet.name.clone())
            .collect());
    };
    let numbered = || sheets.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    match sheets
        .iter()
        .find(|sheet| folded(&sheet.name) == folded(wanted))
        .or_else(numbered)
    {
        Some(sheet) => Ok(vec![sheet.name.clone()]),
        None => refuse!(
            "{} has no sheet `{wanted}`; give --sheet one of: {}",
            input.name,
            listed(sheets.iter().map(|sheet| &sheet.name))
        ),
    }
}

fn open(input: &DataFile) -> Result<Workbook> {
    let file = || input.reopen().map(BufReader::new);
    let opened = (Reader::new(file()?).map(Sheets::Xlsx).ok())
        .or_else(|| Reader::new(file().ok()?).map(Sheets::Xls).ok())
        .or_else(|| Reader::new(file().ok()?).map(Sheets::Xlsb).ok())
        .or_else(|| Reader::new(file().ok()?).map(Sheets::Ods).ok());
    opened.ok_or_else(|| {
        Error(format!(
            "{} is not a whole workbook without a password; if it is a zip archive, unpack it",
            input.name
        ))
    })
}

/// Without `--sheet`, reads the one sheet that has the most of the wanted columns.
pub(crate) fn read(input: &DataFile, request: &Request) -> Result<Table> {
    let mut workbook = open(input)?;
    let mut sheets = Vec::new();
    let request = &Request {
        separator: Some(b','),
        encoding: None,
        ..request.clone()
    };
    let reader = |sheet: &str, text: &Arc<[u8]>| {
        TableReader::with(
            &format!("{} (sheet {sheet})", input.name),
            Cursor::new(text.clone()),
            request,
        )
    };
    for sheet in candidates(input, &workbook, request)? {
        let cells = workbook
            .worksheet_range(&sheet)
            .map_err(|cause| input.damaged(cause))?;
        let text = as_csv(input, &cells, request)?;
        // An error about the wanted columns shows that the sheet has them.
        let found = reader(&sheet, &text).map_or(request.distinct_columns().count(), |reader| {
            reader.found_columns()
        });
        sheets.extend(
            text.iter()
                .any(|byte| !b",\n".contains(byte))
                .then(|| (found, sheet, text, last_numbers(&cells))),
        );
    }
    let most = sheets.iter().map(|sheet| sheet.0).max();
    sheets.retain(|sheet| Some(sheet.0) == most);
    match &sheets[..] {
        [] => refuse!(
            "{} has no sheet with data; add some, or name another with --sheet",
            input.name
        ),
        [(_, sheet, text, numbers)] | [(0, sheet, text, numbers), ..] => {
            declare_codes(read_all(|| reader(sheet, text))?, numbers, request)
        }
        _ => refuse!(
            "{} has these columns on several sheets; give --sheet one of: {}",
            input.name,
            listed(sheets.iter().map(|sheet| &sheet.1))
        ),
    }
}
