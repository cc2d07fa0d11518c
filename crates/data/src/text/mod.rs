//! Tables as text: CSV and its relatives.

mod decoding;
mod dialect;
mod plain;
mod records;

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

pub(crate) use decoding::GZIP;
use dialect::Dialect;
use plain::PlainRow;
use records::{Record, Records, decoded};

use crate::error::{Error, Result, refuse};
use crate::limits::check_size;
use crate::names::{excerpt, find};
use crate::request::Request;
use crate::table::{Cells, Column, DecimalEvidence, Missing, Remark, Table, Texts};

/// Memory is checked after each such many rows.
const CHECKED_ROWS: usize = 1 << 14;

/// Reads a table some rows at a time.
pub struct TableReader {
    records: Records<BufReader<Box<dyn Read>>>,
    record: Record,
    dialect: Dialect,
    request: Request,
    missing: Missing,
    /// With no rows, and the remarks that have not been passed on.
    next: Table,
    /// Of its columns in the file.
    places: Vec<usize>,
    /// Whether each of these has been remarked on.
    has_code_page: bool,
    has_swallowed: bool,
}

/// The rows that were asked for, unless a column that was taken for numbers has text.
pub(crate) enum Batch {
    Rows(Box<Table>),
    TextIn(String),
}

fn unreadable(source: &str, cause: &io::Error) -> Error {
    Error(format!(
        "cannot read {source}: {cause}; is it a whole table?"
    ))
}

impl TableReader {
    /// Opens a file, to read those of the `wanted` columns that it has.
    pub fn open(path: &Path, wanted: &[String]) -> Result<Self> {
        let source = path.display().to_string();
        Self::new(
            &source,
            File::open(path).map_err(|cause| Error::unopened(&source, &cause))?,
            wanted,
        )
    }

    /// Reads the header of a table that `source` names in messages.
    pub fn new(source: &str, input: impl Read + 'static, wanted: &[String]) -> Result<Self> {
        Self::with(source, input, &Request::of(wanted))
    }

    /// The same, with settings.
    pub fn with(source: &str, input: impl Read + 'static, request: &Request) -> Result<Self> {
        let encoding = request.encoding.as_ref().map(|label| {
            encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
                Error(format!(
                    "--encoding {label} is unknown; give a name such as utf-8, windows-1251 or \
                     shift_jis"
                ))
            })
        });
        let (mut sample, rest) = decoding::open(Box::new(input), encoding.transpose()?)
            .map_err(|cause| unreadable(source, &cause))?;
        if sample.iter().take(64).any(|byte| *byte == 0) {
            refuse!(
                "{source} is not a table; give CSV, Parquet, an Excel workbook, a vector file, \
                 NetCDF or GeoTIFF"
            );
        }
        let dialect = Dialect::detect(&sample, request);
        // A fault in the first line may be why no header was found.
        if dialect.as_ref().is_none_or(|dialect| dialect.found == 0) {
            Records::new(&sample[..], b',', 0)
                .advance(&mut Record::default())
                .map_err(|cause| unreadable(source, &cause))?;
        }
        let Some(dialect) = dialect else {
            refuse!("{source} is empty; it needs a header line and rows of data")
        };
        let text: Box<dyn Read> =
            Box::new(Cursor::new(sample.split_off(dialect.start.0)).chain(rest));
        let mut reader = Self {
            records: Records::new(
                BufReader::with_capacity(1 << 18, text),
                dialect.separator,
                dialect.start.1,
            ),
            record: Record::default(),
            missing: Missing::new(request),
            next: Table::empty(source, dialect.header.clone(), 0, request),
            places: Vec::new(),
            has_code_page: false,
            has_swallowed: false,
            request: request.clone(),
            dialect,
        };
        reader.advance()?;
        reader.choose_columns()?;
        reader.remark_on_dialect();
        Ok(reader)
    }

    fn choose_columns(&mut self) -> Result<()> {
        let source = &self.next.source;
        let mut evidence = Vec::new();
        for name in self.request.distinct_columns() {
            let Some(place) = find(source, &self.dialect.header, name, &self.request)? else {
                continue;
            };
            let mut own = DecimalEvidence::default();
            let mut column = Column::new(name, Cells::Text(Texts::default()));
            for row in &self.dialect.rows {
                own.add(&row.text(place), || {
                    format!("{source}, line {}: `{name}`", row.line)
                });
            }
            column.units = self
                .dialect
                .units
                .as_ref()
                .map(|units| units.text(place))
                .filter(|units| !units.is_empty());
            evidence.push(own);
            self.places.push(place);
            self.next.columns.push(column);
        }
        let notations = DecimalEvidence::weigh(&evidence, self.dialect.separator, &self.request)?;
        self.next
            .columns
            .iter_mut()
            .zip(notations)
            .for_each(|(column, notation)| column.notation = notation);
        Ok(())
    }

    fn remark_on_dialect(&mut self) {
        let Table {
            source, remarks, ..
        } = &mut self.next;
        let dialect = &self.dialect;
        let mut note = |text: String| remarks.push(Remark::Note(format!("{source}: {text}")));
        if dialect.start.1 > 0 {
            note(format!(
                "the header is on line {}, and the lines above it are passed over",
                dialect.start.1 + 1
            ));
        }
        if dialect.has_row_names {
            note(
                "rows have one field more than the header, so their first is taken for R's row \
                 names"
                    .to_owned(),
            );
        }
        if let Some(units) = &dialect.units {
            note(format!("line {} is taken for a row of units", units.line));
        }
        let mut hashed = dialect.rows.iter().filter(|row| row.is_hashed);
        if let Some(row) = hashed
            .next()
            .filter(|_| 2 * hashed.count() + 2 < dialect.rows.len())
        {
            remarks.push(Remark::Warning(format!(
                "{source}: line {} starts with #, but is read as data because the first column is \
                 text; if it is a comment, remove it",
                row.line
            )));
        }
    }

    /// Has the columns that start with numbers kept as numbers alone, except those that are
    /// `known_text`.
    pub(crate) fn drop_spellings(&mut self, known_text: &[String]) {
        for (column, &place) in self.next.columns.iter_mut().zip(&self.places) {
            let is_number = |cell: String| {
                column.notation.parse(&cell).is_some()
                    || self.missing.has_text(&cell, column.notation)
            };
            if !known_text.contains(&column.name)
                && self
                    .dialect
                    .rows
                    .iter()
                    .map(|row| row.text(place))
                    .all(is_number)
            {
                column.cells = Cells::Numbers(Vec::new());
            }
        }
    }

    pub(crate) fn found_columns(&self) -> usize {
        self.places.len()
    }

    fn advance(&mut self) -> Result<bool> {
        self.records
            .advance(&mut self.record)
            .map_err(|cause| unreadable(&self.next.source, &cause))
    }

    /// The next rows, at most `limit`. After the last it gives a table with none.
    pub fn rows(&mut self, limit: usize) -> Result<Table> {
        match self.batch(limit)? {
            Batch::Rows(table) => Ok(*table),
            Batch::TextIn(_) => {
                unreachable!("only `Input` drops spellings, and it reads by `batch`")
            }
        }
    }

    pub(crate) fn batch(&mut self, limit: usize) -> Result<Batch> {
        let mut table = self.next.clone();
        self.next.remarks.clear();
        let units_line = self.dialect.units.as_ref().map(|units| units.line);
        let mut line = 0;
        let mut commented = Vec::new();
        let named_width = self.dialect.named_width();
        let mut plain = PlainRow::new(
            self.dialect.separator,
            self.dialect.header.len(),
            &self.places,
            &table.columns,
        );
        while table.rows < limit && self.advance()? {
            if self.dialect.is_comment(&self.record) || Some(self.record.line) == units_line {
                commented.extend(
                    Some(self.record.line).filter(|_| self.dialect.looks_like_data(&self.record)),
                );
                continue;
            }
            if std::mem::replace(&mut line, self.record.line + 1) != self.record.line {
                table
                    .lines
                    .push((table.rows_before + table.rows, self.record.line));
            }
            if self.record.len() < named_width || self.record.filled() > self.dialect.header.len() {
                return Err(self.ragged(&table));
            }
            if self.record.swallows_rows(self.dialect.separator)
                && !std::mem::replace(&mut self.has_swallowed, true)
            {
                table.remarks.push(Remark::Warning(format!(
                    "{}: a quoted field runs on over lines that look like rows, which are not \
                     read as rows; if its quotes are stray ones, remove them",
                    table.locate(table.rows)
                )));
            }
            if let Some(name) = self.push_row(&mut table) {
                return Ok(Batch::TextIn(name));
            }
            if let Some(plain) = &mut plain {
                line += self.push_plain_rows(plain, &mut table, limit)? as u64;
            }
            if table.rows.is_multiple_of(CHECKED_ROWS) {
                let bytes = table.columns.iter().map(Column::bytes).sum::<usize>();
                check_size(
                    &table.source,
                    table.rows as f64,
                    bytes as f64,
                    &self.request,
                    "use fewer rows, or more memory",
                )?;
            }
        }
        if let Some(first) = commented.first() {
            let count = commented.len();
            table.remarks.push(Remark::Note(format!(
                "{}: passed over {count} rows that start with #, from line {first}",
                table.source
            )));
        }
        self.next.rows_before += table.rows;
        if self.next.rows_before == 0 {
            refuse!(
                "{} has a header but no rows; add the data under it",
                table.source
            );
        }
        Ok(Batch::Rows(Box::new(table)))
    }

    fn ragged(&self, table: &Table) -> Error {
        Error(format!(
            "{}: {} fields, but the header on line {} has {}, in the row that starts \"{}\"; give \
             each row all its fields, quote text that holds the separator, and start any other \
             line with #",
            table.locate(table.rows),
            self.record.len(),
            self.dialect.start.1 + 1,
            self.dialect.header.len(),
            excerpt(&self.record.text(0))
        ))
    }

    /// Adds the plain rows that follow, as far as the next check of memory, and returns their
    /// number.
    fn push_plain_rows(
        &mut self,
        plain: &mut PlainRow,
        table: &mut Table,
        limit: usize,
    ) -> Result<usize> {
        // After a record of several lines, the next row's line has to be noted.
        if self.record.has_line_breaks {
            return Ok(0);
        }
        let most = table.rows.next_multiple_of(CHECKED_ROWS).min(limit) - table.rows;
        let taken = self
            .records
            .take_lines(most, |text| {
                plain.push(text, &mut table.columns, &self.missing)
            })
            .map_err(|cause| unreadable(&table.source, &cause))?;
        table.rows += taken;
        Ok(taken)
    }

    /// Returns the name of a column of numbers that has text in this row.
    fn push_row(&mut self, table: &mut Table) -> Option<String> {
        for (column, &place) in table.columns.iter_mut().zip(&self.places) {
            let field = self.record.field(place).trim_ascii();
            let notation = column.notation;
            if let Cells::Numbers(values) = &mut column.cells
                && let Some(value) = notation.parse_plain(field)
            {
                values.push(self.missing.masked(value));
                continue;
            }
            let text = decoded(field);
            let cell = text.trim_matches(|letter: char| letter.is_whitespace() || letter == '\0');
            match (&mut column.cells, self.missing.has_text(cell, notation)) {
                (Cells::Text(texts), is_missing) => texts.push(if is_missing { "" } else { cell }),
                (Cells::Numbers(values), true) => values.push(f64::NAN),
                (Cells::Numbers(values), false) => match notation.parse(cell) {
                    Some(value) => values.push(value),
                    None => return Some(column.name.clone()),
                },
            }
            if matches!(text, Cow::Owned(_)) && !std::mem::replace(&mut self.has_code_page, true) {
                table.remarks.push(Remark::Note(format!(
                    "{} is not UTF-8, and is read as Windows-1252; if \"{}\" looks wrong, give \
                     --encoding",
                    table.source,
                    excerpt(cell)
                )));
            }
        }
        table.rows += 1;
        None
    }
}

/// Reads all of the text that `open` gives. If numbers turn out to share a column with text, it
/// starts again.
pub(crate) fn read_all(open: impl Fn() -> Result<TableReader>) -> Result<Table> {
    let mut known_text = Vec::new();
    loop {
        let mut reader = open()?;
        if reader.request.is_training {
            reader.drop_spellings(&known_text);
        }
        match reader.batch(usize::MAX)? {
            Batch::Rows(table) => return Ok(*table),
            Batch::TextIn(name) => known_text.push(name),
        }
    }
}
