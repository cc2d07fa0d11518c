//! Splitting text into records, as RFC 4180 has them and as people bend them.
//!
//! The csv crate has no runs of spaces, and cannot pass over a comment that holds a quote. It is
//! the tests' reference.

use std::borrow::Cow;
use std::io::{self, BufRead};
use std::ops::Range;

use memchr::{memchr, memchr2};

use crate::limits::{LONGEST_LINE, MOST_BYTES, MOST_COLUMNS};

/// A line that starts with one of these holds a spreadsheet's error, and is no comment.
const ERRORS: [&str; 10] = [
    "#N/A", "#n/a", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!", "#SPILL!",
];

/// Text that is not UTF-8 is most often Windows-1252, in which any bytes have a meaning.
pub(super) fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| {
            encoding_rs::WINDOWS_1252
                .decode_without_bom_handling(bytes)
                .0
        },
        Cow::Borrowed,
    )
}

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub(super) bytes: Vec<u8>,
    fields: Vec<Range<usize>>,
    /// Where it starts, from 1.
    pub(super) line: u64,
    pub(super) starts_quoted: bool,
    /// Whether it starts with `#`, as a comment does.
    pub(super) is_hashed: bool,
    pub(super) has_line_breaks: bool,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    /// Empty past the last.
    pub(super) fn field(&self, place: usize) -> &[u8] {
        self.fields
            .get(place)
            .map_or(&[], |field| &self.bytes[field.clone()])
    }

    pub(super) fn text(&self, place: usize) -> String {
        decoded(self.field(place)).trim().to_owned()
    }

    /// Whether a line within quotes has the separators of a whole row, as between two ditto marks.
    pub(super) fn swallows_rows(&self, separator: u8) -> bool {
        let later_lines = |place: usize| self.field(place).split(|byte| *byte == b'\n').skip(1);
        self.has_line_breaks
            && (0..self.len())
                .flat_map(later_lines)
                .any(|line| memchr::memchr_iter(separator, line).count() + 1 == self.len())
    }

    /// The fields up to the last that is not blank.
    pub(super) fn filled(&self) -> usize {
        (0..self.len())
            .rfind(|&place| !self.field(place).trim_ascii().is_empty())
            .map_or(0, |last| last + 1)
    }
}

pub(super) struct Records<R> {
    input: R,
    separator: u8,
    lines: u64,
    bytes: u64,
    after_return: bool,
    /// A line with quotes, while it is taken apart.
    quoted: Vec<u8>,
}

impl<R: BufRead> Records<R> {
    /// `input` starts after `lines` lines of its file.
    pub(super) fn new(input: R, separator: u8, lines: u64) -> Self {
        Self {
            input,
            separator,
            lines,
            bytes: 0,
            after_return: false,
            quoted: Vec::new(),
        }
    }

    /// Appends a line without its LF, CRLF or CR. False at the end.
    fn read_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        let before = line.len();
        loop {
            let buffer = self.input.fill_buf()?;
            if buffer.is_empty() {
                self.lines += u64::from(line.len() > before);
                return Ok(line.len() > before);
            }
            let start = usize::from(std::mem::take(&mut self.after_return) && buffer[0] == b'\n');
            let end = memchr2(b'\n', b'\r', &buffer[start..]).map(|length| start + length);
            line.extend_from_slice(&buffer[start..end.unwrap_or(buffer.len())]);
            self.after_return = end.is_some_and(|end| buffer[end] == b'\r');
            let used = end.map_or(buffer.len(), |end| end + 1);
            self.input.consume(used);
            self.bytes += used as u64;
            if line.len() > LONGEST_LINE || self.bytes > MOST_BYTES {
                return Err(io::Error::other(format!(
                    "line {} is past the limit of {} MB for a line, or {} GB for a file",
                    self.lines + 1,
                    LONGEST_LINE / 1_000_000,
                    MOST_BYTES / 1_000_000_000
                )));
            }
            if end.is_some() {
                self.lines += 1;
                return Ok(true);
            }
        }
    }

    /// Offers `take` up to `most` lines that are already buffered, each with the text after it. It
    /// answers with the place of the line's end, or declines. Returns the number taken.
    pub(super) fn take_lines(
        &mut self,
        most: usize,
        mut take: impl FnMut(&[u8]) -> Option<usize>,
    ) -> io::Result<usize> {
        let buffer = self.input.fill_buf()?;
        let mut used = 0;
        let mut taken = 0;
        while taken < most {
            let start = used + usize::from(self.after_return && buffer.get(used) == Some(&b'\n'));
            let Some(length) = take(&buffer[start..]) else {
                break;
            };
            self.after_return = buffer[start + length] == b'\r';
            used = start + length + 1;
            taken += 1;
        }
        self.input.consume(used);
        self.bytes += used as u64;
        self.lines += taken as u64;
        Ok(taken)
    }

    /// Moves to the next record that is not blank. False at the end.
    pub(super) fn advance(&mut self, record: &mut Record) -> io::Result<bool> {
        loop {
            record.bytes.clear();
            record.fields.clear();
            record.has_line_breaks = false;
            if !self.read_line(&mut record.bytes)? {
                return Ok(false);
            }
            let start = record.bytes.trim_ascii_start();
            record.is_hashed = start.starts_with(b"#")
                && !ERRORS
                    .iter()
                    .any(|error| start.starts_with(error.as_bytes()));
            record.line = self.lines;
            record.starts_quoted = start.starts_with(b"\"");
            if self.separator == b' ' || memchr(b'"', &record.bytes).is_some() {
                self.split_quoted(record)?;
            } else {
                let mut start = 0;
                for end in
                    memchr::memchr_iter(self.separator, &record.bytes).chain([record.bytes.len()])
                {
                    record.fields.push(start..end);
                    start = end + 1;
                }
            }
            if record.len() > MOST_COLUMNS {
                return Err(io::Error::other(format!(
                    "line {} is past the limit of {MOST_COLUMNS} columns",
                    record.line
                )));
            }
            if record.filled() > 0 {
                return Ok(true);
            }
        }
    }

    /// A quote opens a field only at its start, after any spaces. A comment ends with its line,
    /// whatever its quotes.
    fn split_quoted(&mut self, record: &mut Record) -> io::Result<()> {
        let mut line = std::mem::replace(&mut record.bytes, std::mem::take(&mut self.quoted));
        record.bytes.clear();
        let separator = self.separator;
        let mut at = 0;
        let separates = |byte: u8| byte == separator || separator == b' ' && byte == b'\t';
        let is_padding = |byte: u8| byte == b' ' || separator != b'\t' && byte == b'\t';
        while at <= line.len() {
            let start = record.bytes.len();
            let first = at
                + line[at..]
                    .iter()
                    .take_while(|byte| is_padding(**byte))
                    .count();
            if separator == b' ' {
                at = first;
                if at == line.len() {
                    break;
                }
            }
            if line.get(first) == Some(&b'"') {
                at = self.unquote(&mut line, first + 1, record)?;
            }
            let end = at
                + line[at..]
                    .iter()
                    .take_while(|byte| !separates(**byte))
                    .count();
            record.bytes.extend_from_slice(&line[at..end]);
            record.fields.push(start..record.bytes.len());
            at = end + 1;
        }
        self.quoted = line;
        Ok(())
    }

    /// Copies quoted text from `at`, reading further lines as needed, and returns the place after
    /// its closing quote.
    fn unquote(
        &mut self,
        line: &mut Vec<u8>,
        mut at: usize,
        record: &mut Record,
    ) -> io::Result<usize> {
        loop {
            let end = memchr(b'"', &line[at..]).map_or(line.len(), |length| at + length);
            record.bytes.extend_from_slice(&line[at..end]);
            match (line.get(end), line.get(end + 1)) {
                (Some(_), Some(b'"')) => {
                    record.bytes.push(b'"');
                    at = end + 2;
                }
                (Some(_), _) => return Ok(end + 1),
                _ if record.is_hashed => return Ok(end),
                _ => {
                    at = end;
                    record.has_line_breaks = true;
                    line.push(b'\n');
                    if !self.read_line(line)? {
                        return Err(io::Error::other(format!(
                            "a quote on line {} is never closed",
                            record.line
                        )));
                    }
                }
            }
        }
    }
}
