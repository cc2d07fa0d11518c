//! Writing a GeoPackage of one layer, by version 1.3 of the standard.

use std::io;
use std::path::Path;

use fieldwalk_geo::{Crs, Shape, wkb};
use rusqlite::types::Value;
use rusqlite::{Connection, params, params_from_iter};

use super::schema::{Cell, Schema, Sink};
use crate::vector::geopackage::quoted;

/// The number of a system that has no code.
const OWN_SYSTEM: i32 = 100_000;
/// The rows that one statement adds.
const ROWS_AT_ONCE: usize = 64;

/// The file is renamed into place when it is whole, so it needs no journal.
const SET_UP: &str = "
    PRAGMA application_id = 0x47504B47;
    PRAGMA user_version = 10300;
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    BEGIN;
    CREATE TABLE gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
    CREATE TABLE gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
        description TEXT DEFAULT '',
        last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
        srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
    CREATE TABLE gpkg_geometry_columns (
        table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
        column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
        srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
        z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
    INSERT INTO gpkg_spatial_ref_sys VALUES
        ('Undefined Cartesian', -1, 'NONE', -1, 'undefined', NULL),
        ('Undefined geographic', 0, 'NONE', 0, 'undefined', NULL);";

pub(super) struct Writer {
    database: Connection,
    table: String,
    /// The values of a row, its key apart.
    width: usize,
    waiting: Vec<Value>,
    system: i32,
    bounds: [f64; 4],
}

fn add_system(database: &Connection, crs: &Crs) -> rusqlite::Result<i32> {
    let id = crs.code().map_or(OWN_SYSTEM, i32::from);
    let organization = if id == OWN_SYSTEM { "NONE" } else { "EPSG" };
    let text = crs.to_wkt().unwrap_or("undefined".to_owned());
    let insert = "INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?1, ?2, ?3, ?2, ?4, NULL)";
    database.execute(insert, params![crs.to_string(), id, organization, text])?;
    Ok(id)
}

impl Writer {
    pub(super) fn create(path: &Path, schema: Schema) -> io::Result<Self> {
        std::fs::File::create(path)?;
        Self::start(&Path::new(".").join(path), &schema).map_err(io::Error::other)
    }

    fn start(path: &Path, schema: &Schema) -> rusqlite::Result<Self> {
        let database = Connection::open(path)?;
        database.execute_batch(SET_UP)?;
        add_system(&database, &Crs::degrees())?;
        let system = (schema.crs.as_ref()).map_or(Ok(-1), |crs| add_system(&database, crs))?;
        let is_reserved = ["gpkg", "sqlite_"]
            .iter()
            .any(|own| schema.name.to_lowercase().starts_with(own));
        let name = if is_reserved {
            "predictions"
        } else {
            &schema.name
        };
        let kind = if schema.has_polygons {
            "MULTIPOLYGON"
        } else {
            "POINT"
        };
        let geometry = schema.unused("geom");
        // SQL does not tell names apart by their case.
        let mut distinct = Schema {
            columns: Vec::new(),
            ..schema.clone()
        };
        let mut columns = String::new();
        for (own, is_text) in &schema.columns {
            let own = distinct.unused(own);
            columns += &format!(
                ", {} {}",
                quoted(&own),
                if *is_text { "TEXT" } else { "REAL" }
            );
            distinct.columns.push((own, *is_text));
        }
        database.execute_batch(&format!(
            "CREATE TABLE {} ({} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {geometry} {kind}{columns})",
            quoted(name),
            schema.unused("fid")
        ))?;
        database.execute(
            "INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) \
             VALUES (?1, 'features', ?1, ?2, ?3)",
            params![name, schema.description, system],
        )?;
        database.execute(
            "INSERT INTO gpkg_geometry_columns VALUES (?1, ?2, ?3, ?4, 0, 0)",
            params![name, geometry, kind, system],
        )?;
        Ok(Self {
            database,
            table: quoted(name),
            width: 1 + schema.columns.len(),
            waiting: Vec::new(),
            system,
            bounds: Shape::bounds([]),
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let row = format!("(NULL{})", ",?".repeat(self.width));
        let rows = vec![row; self.waiting.len() / self.width].join(",");
        let insert = format!("INSERT INTO {} VALUES {rows}", self.table);
        let done = self
            .database
            .execute(&insert, params_from_iter(self.waiting.drain(..)));
        done.map(drop).map_err(io::Error::other)
    }
}

impl Sink for Writer {
    fn add(&mut self, shape: &Shape, cells: &[Cell<'_>]) -> io::Result<()> {
        let [west, east, south, north] = Shape::bounds(shape.vertices());
        let [left, right, bottom, top] = self.bounds;
        self.bounds = [
            left.min(west),
            right.max(east),
            bottom.min(south),
            top.max(north),
        ];
        // Version 1, little-endian, with no envelope.
        let header = [*b"GP\0\x01", self.system.to_le_bytes()];
        let blob = wkb::write(shape).map(|bytes| [header.as_flattened(), &bytes].concat());
        self.waiting.push(blob.map_or(Value::Null, Value::Blob));
        self.waiting.extend(cells.iter().map(|cell| match cell {
            Cell::Number(number) if !number.is_nan() => Value::Real(*number),
            Cell::Text(Some(text)) => Value::Text(text.to_string()),
            _ => Value::Null,
        }));
        // SQLite takes 32,766 values in a statement, and 2,000 columns.
        if self.waiting.len() >= (ROWS_AT_ONCE * self.width).min(30_000) {
            self.flush()?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        self.flush()?;
        let update = "UPDATE gpkg_contents SET min_x = ?1, max_x = ?2, min_y = ?3, max_y = ?4 WHERE ?1 <= ?2";
        self.database
            .execute(update, self.bounds)
            .map_err(io::Error::other)?;
        self.database
            .execute_batch("COMMIT")
            .map_err(io::Error::other)
    }
}
