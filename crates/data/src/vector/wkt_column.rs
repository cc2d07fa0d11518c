//! A plain table with its geometry in a column, as well-known text.

use fieldwalk_geo::{Crs, Shape, wkt};

use super::features::Features;
use crate::error::{Error, Result, refuse};
use crate::request::Request;
use crate::table::Table;

/// They are tried first, and help to find the header.
const USUAL_NAMES: [&str; 5] = ["wkt", "geometry", "geom", "the_geom", "shape"];
/// The rows and the columns that are looked at.
const SAMPLE: usize = 200;

/// Reads a table, of which at least so many rows are wanted.
type Plain<'a> = &'a dyn Fn(&Request, usize) -> Result<Table>;

fn with_columns(request: &Request, further: impl IntoIterator<Item: Into<String>>) -> Request {
    let mut request = request.clone();
    request.columns.extend(further.into_iter().map(Into::into));
    request
}

/// The column with geometry among its first cells.
pub(crate) fn find(plain: Plain<'_>, request: &Request) -> Option<String> {
    let among = |table: &Table, names: Vec<String>| {
        names.into_iter().find(|name| {
            table.column(name).is_ok_and(|column| {
                let mut cells = (0..table.rows().min(SAMPLE)).filter_map(|row| column.cell(row));
                cells.any(|cell| wkt::read(cell).is_ok())
            })
        })
    };
    let usual = plain(&with_columns(request, USUAL_NAMES), SAMPLE).ok()?;
    among(&usual, USUAL_NAMES.map(String::from).to_vec()).or_else(|| {
        let names = Vec::from_iter(
            usual
                .header()
                .iter()
                .take(SAMPLE)
                .map(|own| own.trim().to_owned()),
        );
        among(&plain(&with_columns(request, &names), SAMPLE).ok()?, names)
    })
}

/// `None` if it has no such column.
pub(crate) fn read(plain: Plain<'_>, request: &Request) -> Result<Option<Features>> {
    let Some(name) = find(plain, request) else {
        return Ok(None);
    };
    let mut table = plain(&with_columns(request, [&name]), usize::MAX)?;
    let column = table.column(&name)?;
    let mut shapes = Vec::new();
    let mut system = None;
    for row in 0..table.rows() {
        let read = column.cell(row).map_or(Ok((Shape::Empty, None)), wkt::read);
        let (shape, code) = read.map_err(|fault| {
            Error(format!(
                "{}: `{name}` {fault}; correct it, or leave it empty",
                table.locate(row)
            ))
        })?;
        if let Some(code) = code.filter(|code| *code != 0 && *system.get_or_insert(*code) != *code)
        {
            refuse!(
                "{}: `{name}` is in EPSG:{code}, and earlier rows are not; export them in one system",
                table.locate(row)
            );
        }
        shapes.push(shape);
    }
    if !request.columns.contains(&name) {
        table.columns.retain(|own| own.name != name);
        table
            .header
            .retain(|own| !own.trim().eq_ignore_ascii_case(&name));
    }
    let crs = system.and_then(|code| Crs::parse(&format!("EPSG:{code}")));
    Ok(Some(Features::new(table, shapes, crs)))
}
