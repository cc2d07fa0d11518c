//! GeoPackage (OGC 12-128): layers of features in an SQLite database.

use fieldwalk_geo::{Crs, Shape, wkb};
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::features::{Features, choose_layer, faulty};
use crate::data_file::DataFile;
use crate::error::{Error, Result, refuse};
use crate::limits::{LARGEST_FEATURE, check_size};
use crate::names::find;
use crate::request::Request;
use crate::table::{Cells, Column, Declared, Table, Texts};

/// Memory is checked after each such many rows.
const CHECKED_ROWS: usize = 1 << 10;

struct Layer {
    name: String,
    geometry: String,
    kind: String,
    system: i64,
}

/// A name within SQL.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn open(input: &DataFile) -> rusqlite::Result<Connection> {
    // Opened as immutable, it needs no lock or journal beside it. That would miss the changes of a
    // program that still has it open.
    let path = input.path.to_string_lossy();
    let escaped = path
        .replace('%', "%25")
        .replace('?', "%3f")
        .replace('#', "%23");
    let escaped = escaped.replace('/', "%2f");
    let is_in_use = std::path::Path::new(&format!("{path}-wal")).exists();
    let address = format!("file:{escaped}?immutable={}", u8::from(!is_in_use));
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    let database = Connection::open_with_flags(address, flags)?;
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, LARGEST_FEATURE)?;
    database.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON")?;
    Ok(database)
}

/// A view, a virtual table or a computed column is a program, which need never end.
fn is_stored(database: &Connection, table: &str) -> rusqlite::Result<bool> {
    let query = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name = ?1 \
         COLLATE NOCASE AND NOT EXISTS (SELECT 1 FROM pragma_table_xinfo(?1) WHERE hidden = 2)";
    Ok(database
        .query_row(query, [table], |_| Ok(()))
        .optional()?
        .is_some())
}

fn layers(database: &Connection) -> rusqlite::Result<Vec<Layer>> {
    let query = "SELECT table_name, column_name, geometry_type_name, srs_id FROM \
         gpkg_geometry_columns LIMIT 10000";
    let layer = |row: &rusqlite::Row<'_>| {
        Ok(Layer {
            name: row.get(0)?,
            geometry: row.get(1)?,
            kind: row.get::<_, String>(2)?.to_uppercase(),
            system: row.get(3)?,
        })
    };
    database.prepare(query)?.query_map([], layer)?.collect()
}

/// Those numbered 0 and -1 stand for none.
fn system(database: &Connection, id: i64) -> rusqlite::Result<Option<Crs>> {
    let read = |row: &rusqlite::Row<'_>| {
        let text = |name: &str| row.get::<_, String>(name).unwrap_or_default();
        let code: i64 = row.get("organization_coordsys_id")?;
        let coded = Crs::parse(&format!("{}:{code}", text("organization")));
        let coded = coded.filter(|_| !text("organization").eq_ignore_ascii_case("none"));
        let written = ["definition_12_063", "definition"].map(|name| Crs::parse(&text(name)));
        let known = coded.filter(|own| own.check().is_ok());
        Ok(known.or(written.into_iter().flatten().next()))
    };
    let query = "SELECT * FROM gpkg_spatial_ref_sys WHERE srs_id = ?1 AND srs_id > 0";
    Ok(database.query_row(query, [id], read).optional()?.flatten())
}

/// Each column's name, declared type, and whether it is the key.
fn fields(database: &Connection, table: &str) -> rusqlite::Result<Vec<(String, String, bool)>> {
    let mut query = database.prepare("SELECT name, upper(type), pk FROM pragma_table_info(?1)")?;
    let rows = query.query_map([table], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)));
    rows?.collect()
}

fn push(cells: &mut Cells, value: ValueRef<'_>, kind: &str) {
    let spelt = |number: &f64| {
        if number.is_nan() {
            String::new()
        } else {
            number.to_string()
        }
    };
    let text = match value {
        ValueRef::Integer(value) if kind == "BOOLEAN" => {
            ["FALSE", "TRUE"][usize::from(value != 0)].into()
        }
        ValueRef::Text(bytes) => String::from_utf8_lossy(bytes),
        _ => {
            let whole = value.as_i64().map(|whole| whole as f64);
            let number = whole.or(value.as_f64()).unwrap_or(f64::NAN);
            return match cells {
                Cells::Numbers(numbers) => numbers.push(number),
                Cells::Text(texts) => texts.push(&spelt(&number)),
            };
        }
    };
    if let Cells::Numbers(numbers) = cells {
        *cells = Cells::Text(Texts::from_iter(numbers.iter().map(spelt)));
    }
    if let Cells::Text(texts) = cells {
        texts.push(&text);
    }
}

fn read_layer(
    input: &DataFile,
    request: &Request,
    database: &Connection,
    layer: &Layer,
) -> Result<Features> {
    let damaged = |cause: rusqlite::Error| input.damaged(cause);
    let mut fields = fields(database, &layer.name).map_err(damaged)?;
    fields.retain(|(name, _, is_key)| {
        !name.eq_ignore_ascii_case(&layer.geometry) && (!is_key || request.columns.contains(name))
    });
    let header = Vec::from_iter(fields.iter().map(|field| field.0.clone()));
    let mut wanted = Vec::new();
    for name in request.distinct_columns() {
        let place = find(&input.name, &header, name, request)?;
        wanted.extend(place.map(|place| {
            (
                &fields[place],
                Column::new(name, Cells::Numbers(Vec::new())),
            )
        }));
    }
    let names = wanted
        .iter()
        .map(|(field, _)| format!(", {}", quoted(&field.0)));
    let query = format!(
        "SELECT layer.{}{} FROM {} AS layer NOT INDEXED",
        quoted(&layer.geometry),
        String::from_iter(names),
        quoted(&layer.name)
    );
    let mut query = database.prepare(&query).map_err(damaged)?;
    let mut rows = query.query([]).map_err(damaged)?;
    let most = std::fs::metadata(&input.path).map_or(0, |file| file.len()) + (1 << 28);
    let mut shapes = Vec::new();
    let mut bytes = 0;
    while let Some(row) = rows.next().map_err(damaged)? {
        let blob = row.get_ref(0).map_err(damaged)?.as_bytes_or_null();
        let blob =
            blob.map_err(|_| faulty(&input.name, shapes.len(), "has no geometry's bytes"))?;
        let shape = blob.map_or(Ok(Shape::Empty), wkb::read_packaged);
        shapes.push(shape.map_err(|fault| faulty(&input.name, shapes.len(), &fault))?);
        bytes += blob.map_or(0, <[u8]>::len) + 1;
        for (at, (field, column)) in wanted.iter_mut().enumerate() {
            push(
                &mut column.cells,
                row.get_ref(at + 1).map_err(damaged)?,
                &field.1,
            );
        }
        // Damaged pages can lead to the same rows without end.
        if bytes as u64 > most {
            return Err(input.damaged("it has more features than its size allows"));
        }
        if shapes.len().is_multiple_of(CHECKED_ROWS) {
            let held = bytes + wanted.iter().map(|own| own.1.bytes()).sum::<usize>();
            check_size(
                &input.name,
                shapes.len() as f64,
                held as f64,
                request,
                "use a part of it",
            )?;
        }
    }
    let declared = |(_, column): (_, Column)| match column.cells {
        Cells::Text(_) => column.declared(Declared::Strings),
        Cells::Numbers(_) => column,
    };
    let columns = wanted.into_iter().map(declared).collect();
    let table =
        Table::empty(&input.name, header, shapes.len(), request).with_typed(columns, request)?;
    Ok(Features::new(
        table,
        shapes,
        system(database, layer.system).map_err(damaged)?,
    ))
}

/// Of several layers, it takes the only one with polygons, or with points, as it is `for_regions`.
pub(crate) fn read(input: &DataFile, request: &Request, for_regions: bool) -> Result<Features> {
    let damaged = |cause: rusqlite::Error| -> Error { input.damaged(cause) };
    let database = open(input).map_err(damaged)?;
    for table in ["gpkg_geometry_columns", "gpkg_spatial_ref_sys"] {
        if !is_stored(&database, table).map_err(damaged)? {
            refuse!(
                "{} is a database, but no GeoPackage of features; export a layer as GeoPackage, or \
                 a raster as GeoTIFF",
                input.name
            );
        }
    }
    let layers = layers(&database).map_err(damaged)?;
    let names = Vec::from_iter(layers.iter().map(|own| own.name.clone()));
    let wanted = if for_regions { "POLYGON" } else { "POINT" };
    let suits =
        |place: usize| layers[place].kind.ends_with(wanted) || layers[place].kind == "GEOMETRY";
    let layer = &layers[choose_layer(input, request, &names, suits)?];
    if !is_stored(&database, &layer.name).map_err(damaged)? {
        refuse!(
            "{}: the layer `{}` is missing, or is worked out by a query; export it as a layer of \
             its own",
            input.name,
            layer.name
        );
    }
    read_layer(input, request, &database, layer)
}
