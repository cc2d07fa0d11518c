//! Writing CSV that spreadsheets read as it is meant.

use std::io::{self, Write};

/// Writes rows of text and numbers.
pub struct TableWriter<W: Write> {
    writer: csv::Writer<W>,
    buffer: String,
}

fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

impl<W: Write> TableWriter<W> {
    /// Starts a table with this header.
    pub fn new(out: W, header: impl IntoIterator<Item = impl AsRef<str>>) -> io::Result<Self> {
        let mut table = Self {
            writer: csv::Writer::from_writer(out),
            buffer: String::new(),
        };
        header
            .into_iter()
            .try_for_each(|name| table.text(name.as_ref()))?;
        table.end_row()?;
        Ok(table)
    }

    /// Adds a cell of text. A leading apostrophe keeps a spreadsheet from running it as a formula.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        let runs =
            text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
        if runs {
            self.writer.write_field(format!("'{text}"))
        } else {
            self.writer.write_field(text)
        }
        .map_err(io_error)
    }

    /// Adds a number in the fewest digits that give it back exactly. NaN is written `NA`.
    pub fn number(&mut self, value: f64) -> io::Result<()> {
        use std::fmt::Write;
        self.buffer.clear();
        match value.abs() {
            size if size.is_nan() => write!(self.buffer, "NA"),
            size if size == 0.0 || (1e-5..1e16).contains(&size) => write!(self.buffer, "{value}"),
            _ => write!(self.buffer, "{value:e}"),
        }
        .map_err(io::Error::other)?;
        self.writer.write_field(&self.buffer).map_err(io_error)
    }

    /// Ends the current row.
    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(io_error)
    }

    /// Writes out what is buffered.
    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_numbers_come_back() {
        let mut bytes = Vec::new();
        let mut table = TableWriter::new(&mut bytes, ["=cmd()", "a,b", "-1.5", "d"]).unwrap();
        [0.1 + 0.2, -3e-300, f64::NAN, 5.0]
            .into_iter()
            .for_each(|value| table.number(value).unwrap());
        table.end_row().unwrap();
        table.finish().unwrap();
        assert_eq!(
            String::from_utf8(bytes).unwrap(),
            "'=cmd(),\"a,b\",-1.5,d\n0.30000000000000004,-3e-300,NA,5\n"
        );
    }
}
