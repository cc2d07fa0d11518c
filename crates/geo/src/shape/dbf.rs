//! A shapefile's attributes: a dBASE table, whose cells are text of fixed widths.

use std::ops::Range;

use super::bytes::Bytes;
use crate::Result;

const DESCRIPTOR: usize = 32;
const END_OF_FIELDS: u8 = 0x0d;

/// One column.
pub struct Field<'a> {
    /// In the table's encoding.
    pub name: &'a [u8],
    /// `C` for text, `N` or `F` for numbers, `D` for dates and `L` for true or false.
    pub kind: u8,
    /// Its bytes in a record.
    span: Range<usize>,
}

/// A whole table.
pub struct Table<'a> {
    /// In order.
    pub fields: Vec<Field<'a>>,
    /// The language driver's number, which may stand for an encoding.
    pub language: u8,
    records: &'a [u8],
    width: usize,
}

fn until_nul(bytes: &[u8]) -> &[u8] {
    bytes.split(|byte| *byte == 0).next().unwrap_or_default()
}

impl<'a> Table<'a> {
    /// Checks that its header and its records agree.
    pub fn read(bytes: &'a [u8]) -> Result<Self> {
        let header = bytes.get(..DESCRIPTOR).ok_or("it has no dBASE header")?;
        let rows = Bytes::little_endian(&header[4..]).count()?;
        let short = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
        let start = short(8);
        let width = short(10);
        let descriptors = bytes
            .get(DESCRIPTOR..start)
            .ok_or("its header is cut short")?;
        let mut fields = Vec::new();
        // The first byte of a record marks it as deleted.
        let mut end = 1;
        for own in descriptors
            .chunks_exact(DESCRIPTOR)
            .take_while(|own| own[0] != END_OF_FIELDS)
        {
            let first = end;
            end += usize::from(own[16]);
            fields.push(Field {
                name: until_nul(&own[..11]).trim_ascii(),
                kind: own[11].to_ascii_uppercase(),
                span: first..end,
            });
        }
        if end > width {
            return Err("its fields are wider than its records".to_owned());
        }
        let records = (rows.checked_mul(width)).and_then(|size| bytes[start..].get(..size));
        Ok(Self {
            fields,
            language: header[29],
            records: records.ok_or("it is shorter than its header says")?,
            width,
        })
    }

    /// With the deleted ones.
    pub fn rows(&self) -> usize {
        self.records.len() / self.width
    }

    /// Whether an editor has struck a row out.
    pub fn is_deleted(&self, row: usize) -> bool {
        self.records[row * self.width] == b'*'
    }

    /// Without its padding.
    pub fn cell(&self, row: usize, field: &Field<'_>) -> &'a [u8] {
        until_nul(&self.records[row * self.width..][field.span.clone()]).trim_ascii()
    }
}
