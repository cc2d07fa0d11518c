//! A file of checksummed records. `docs/formats.md` specifies the bytes.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::FORMAT;
use crate::error::{Error, Result};
use crate::sync::sync_data;

const MAGIC: &[u8; 12] = b"fieldwalk-j\n";
const PREAMBLE: u64 = 16;
/// Kind (4 bytes), payload length (8), payload checksum (4), and the checksum of those (4).
const HEADER_BYTES: usize = 20;

/// Four letters that say what a record holds.
pub(super) type Kind = [u8; 4];

pub(super) fn to_bytes(values: &[f64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub(super) fn from_bytes(bytes: &[u8]) -> Vec<f64> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| f64::from_le_bytes(bytes))
        .collect()
}

pub(super) fn singles_to_bytes(values: &[f32]) -> Vec<u8> {
    Vec::from_iter(values.iter().map(|value| value.to_le_bytes())).into_flattened()
}

pub(super) fn singles_from_bytes(bytes: &[u8]) -> Vec<f32> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| f32::from_le_bytes(bytes))
        .collect()
}

fn preamble() -> Vec<u8> {
    [MAGIC.as_slice(), &FORMAT.to_le_bytes()].concat()
}

/// The end of a file that records are added to.
pub(super) struct Appender {
    path: PathBuf,
    file: File,
}

impl Appender {
    /// Opens or creates the file, and cuts it to `length` bytes, which must end a record or be
    /// zero.
    pub(super) fn open(path: &Path, length: u64) -> Result<Self> {
        let open = || {
            let mut file = File::options()
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?;
            file.set_len(length)?;
            file.seek(SeekFrom::End(0))?;
            if length == 0 {
                file.write_all(&preamble())?;
            }
            Ok(file)
        };
        Ok(Self {
            path: path.to_owned(),
            file: open().map_err(|cause: io::Error| Error::write(path, cause))?,
        })
    }

    pub(super) fn append(&mut self, kind: Kind, payload: &[u8]) -> Result<()> {
        let mut header = kind.to_vec();
        header.extend((payload.len() as u64).to_le_bytes());
        header.extend(crc32fast::hash(payload).to_le_bytes());
        header.extend(crc32fast::hash(&header).to_le_bytes());
        let written = self
            .file
            .write_all(&header)
            .and_then(|()| self.file.write_all(payload));
        written.map_err(|cause| Error::write(&self.path, cause))
    }

    pub(super) fn sync(&self) -> Result<()> {
        sync_data(&self.file).map_err(|cause| Error::write(&self.path, cause))
    }
}

struct RecordHeader {
    kind: Kind,
    length: u64,
    checksum: u32,
}

impl RecordHeader {
    fn parse(bytes: &[u8; HEADER_BYTES]) -> Option<Self> {
        let word = |at: usize| {
            u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
        };
        let kind = word(0).to_le_bytes();
        (kind.iter().all(u8::is_ascii_uppercase) && crc32fast::hash(&bytes[..16]) == word(16)).then(
            || Self {
                kind,
                length: u64::from(word(4)) | u64::from(word(8)) << 32,
                checksum: word(12),
            },
        )
    }
}

/// Reads the records of the first `size` bytes of a file, in order.
pub(super) struct Records<'a> {
    path: &'a Path,
    reader: BufReader<&'a File>,
    size: u64,
    /// Where the record last returned starts.
    start: u64,
    /// Where the sound part of the file ends, so far.
    pub(super) end: u64,
}

impl<'a> Records<'a> {
    pub(super) fn new(path: &'a Path, file: &'a File, size: u64) -> Result<Self> {
        let mut records = Self {
            path,
            reader: BufReader::new(file),
            size,
            start: 0,
            end: 0,
        };
        records
            .reader
            .rewind()
            .map_err(|cause| Error::read(path, cause))?;
        let found = records.bytes(size.min(PREAMBLE))?;
        let version = found
            .strip_prefix(MAGIC)
            .and_then(|rest| rest.try_into().ok())
            .map(u32::from_le_bytes);
        // Every format so far has the same record headers.
        if version.is_some_and(|version| (1..=FORMAT).contains(&version)) {
            records.end = PREAMBLE;
        } else if let Some(version) = version.filter(|version| *version > FORMAT) {
            return Err(Error::NewerFormat {
                path: path.to_owned(),
                found: version.into(),
            });
        } else if !preamble().starts_with(&found) && records.header_follows(0)? {
            return Err(records.damaged("it does not start as a journal does"));
        }
        Ok(records)
    }

    /// The next record. `None` at the end, or at a torn tail: bad bytes that no sound header
    /// follows.
    pub(super) fn next(&mut self) -> Result<Option<(Kind, Vec<u8>)>> {
        self.next_wanted(|_| true)
    }

    /// As [`Self::next`], but a record that is not wanted comes with no payload, which is neither
    /// read nor checked.
    pub(super) fn next_wanted(
        &mut self,
        wanted: impl Fn(Kind) -> bool,
    ) -> Result<Option<(Kind, Vec<u8>)>> {
        self.start = self.end;
        if self.end == 0 || self.size - self.end < HEADER_BYTES as u64 {
            return Ok(None);
        }
        let header = self.bytes(HEADER_BYTES as u64)?;
        let payload_start = self.end + HEADER_BYTES as u64;
        if let Some(header) = header.first_chunk().and_then(RecordHeader::parse) {
            if header.length > self.size - payload_start {
                return Ok(None);
            }
            if !wanted(header.kind) {
                let skipped = self.reader.seek_relative(header.length.cast_signed());
                skipped.map_err(|cause| Error::read(self.path, cause))?;
                self.end = payload_start + header.length;
                return Ok(Some((header.kind, Vec::new())));
            }
            let payload = self.bytes(header.length)?;
            if crc32fast::hash(&payload) == header.checksum {
                self.end = payload_start + header.length;
                return Ok(Some((header.kind, payload)));
            }
        }
        if self.header_follows(self.start + 1)? {
            Err(self.damaged("a checksum fails"))
        } else {
            Ok(None)
        }
    }

    /// Damage in the record last read.
    pub(super) fn damaged(&self, what: impl ToString) -> Error {
        Error::Damaged {
            path: self.path.to_owned(),
            offset: self.start,
            what: what.to_string(),
        }
    }

    fn bytes(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(count as usize);
        (&mut self.reader)
            .take(count)
            .read_to_end(&mut bytes)
            .map_err(|cause| Error::read(self.path, cause))?;
        Ok(bytes)
    }

    fn header_follows(&mut self, mut offset: u64) -> Result<bool> {
        const STRIDE: u64 = 1 << 20;
        while offset < self.size {
            self.reader
                .seek(SeekFrom::Start(offset))
                .map_err(|cause| Error::read(self.path, cause))?;
            let block = self.bytes((STRIDE + HEADER_BYTES as u64).min(self.size - offset))?;
            if block
                .windows(HEADER_BYTES)
                .any(|bytes| bytes.first_chunk().and_then(RecordHeader::parse).is_some())
            {
                return Ok(true);
            }
            offset += STRIDE;
        }
        Ok(false)
    }
}
