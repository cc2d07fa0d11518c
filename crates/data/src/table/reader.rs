//! Reading CSV, gzipped or not.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::{Column, Table};
use crate::error::{Error, Result, refuse};

/// Reads a table some rows at a time.
pub struct TableReader {
    reader: csv::Reader<Box<dyn Read>>,
    record: csv::ByteRecord,
    source: String,
    header: Vec<String>,
    /// Of the wanted columns.
    places: Vec<usize>,
    rows_read: usize,
}

impl TableReader {
    /// Opens a file, to read those of the `wanted` columns that it has.
    pub fn open(path: &Path, wanted: &[String]) -> Result<Self> {
        let source = path.display().to_string();
        let file = File::open(path)
            .map_err(|cause| Error(format!("cannot read {source}: {cause}; check the path")))?;
        Self::new(&source, file, wanted)
    }

    /// Reads the header of a table that `source` names in messages.
    pub fn new(source: &str, input: impl Read + 'static, wanted: &[String]) -> Result<Self> {
        let reader = csv_reader(input).map_err(|cause| unreadable(source, &cause))?;
        let (record, source) = (csv::ByteRecord::new(), source.to_owned());
        let mut this = Self { reader, record, source, header: Vec::new(), places: Vec::new(), rows_read: 0 };
        if !this.advance()? {
            refuse!("{} is empty; it needs a header line and rows of data", this.source);
        }
        if this.record.as_slice().contains(&0) {
            refuse!("{} is not UTF-8 text; save it as CSV in UTF-8", this.source);
        }
        this.header =
            this.record.iter().map(|name| String::from_utf8_lossy(name).trim().to_owned()).collect();
        this.places = (0..this.header.len()).filter(|&place| wanted.contains(&this.header[place])).collect();
        if let Some(name) =
            wanted.iter().find(|name| this.header.iter().filter(|other| other == name).count() > 1)
        {
            refuse!("{} has two columns named `{name}`; rename one", this.source);
        }
        Ok(this)
    }

    /// Moves to the next record that is not blank, if there is one.
    fn advance(&mut self) -> Result<bool> {
        while self
            .reader
            .read_byte_record(&mut self.record)
            .map_err(|cause| unreadable(&self.source, &cause))?
        {
            if self.record.iter().any(|cell| !cell.trim_ascii().is_empty()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The next rows, at most `limit`. After the last it gives a table with none.
    pub fn rows(&mut self, limit: usize) -> Result<Table> {
        let column = |&place: &usize| Column { name: self.header[place].clone(), ..Column::default() };
        let mut table = Table {
            source: self.source.clone(),
            header: self.header.clone(),
            columns: self.places.iter().map(column).collect(),
            lines: Vec::new(),
            rows_before: self.rows_read,
            rows: 0,
        };
        while table.rows < limit && self.advance()? {
            // A record's own position is from before any blank lines, so count from its end.
            table.lines.push(self.reader.position().line() - 1);
            table.push(&self.record, &self.places)?;
        }
        self.rows_read += table.rows;
        if self.rows_read == 0 {
            refuse!("{} has a header but no rows; add the data under it", self.source);
        }
        Ok(table)
    }
}

fn unreadable(source: &str, cause: &dyn std::fmt::Display) -> Error {
    Error(format!("cannot read {source}: {cause}; is it a whole CSV file?"))
}

/// Unpacks gzip, and takes the separator that the first line has most of.
fn csv_reader(input: impl Read + 'static) -> io::Result<csv::Reader<Box<dyn Read>>> {
    let mut input = BufReader::new(input);
    let mut text: Box<dyn Read> = if input.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
        Box::new(MultiGzDecoder::new(input))
    } else {
        Box::new(input)
    };
    let mut start = Vec::new();
    text.by_ref().take(1 << 16).read_to_end(&mut start)?;
    let first_line = start.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    let unquoted = || first_line.split(|&byte| byte == b'"').step_by(2).flatten();
    let separator = [b'\t', b';', b',']
        .into_iter()
        .max_by_key(|separator| unquoted().filter(|byte| *byte == separator).count());
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(separator.unwrap_or(b','));
    let whole = io::Cursor::new(start).chain(text).chain(&b"\n"[..]);
    Ok(builder.from_reader(Box::new(LineFeeds { input: whole, after_return: false })))
}

/// Turns CRLF and CR into LF, without which the CSV reader miscounts lines.
struct LineFeeds<R> {
    input: R,
    after_return: bool,
}

impl<R: Read> Read for LineFeeds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.input.read(buffer)?;
            if count == 0 || !self.after_return && !buffer[..count].contains(&b'\r') {
                return Ok(count);
            }
            let mut kept = 0;
            for at in 0..count {
                let byte = buffer[at];
                if !(std::mem::replace(&mut self.after_return, byte == b'\r') && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
