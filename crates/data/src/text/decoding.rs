//! From a file's bytes to text in which ASCII is itself.

use std::io::{self, BufReader, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use crate::limits::LONGEST_LINE;

pub(crate) const GZIP: &[u8] = &[0x1f, 0x8b];
/// The text that a dialect is detected from, unless lines are very long.
const SAMPLE_BYTES: u64 = 1 << 19;

type Stream = Box<dyn Read>;

/// The first bytes, and the stream with them put back.
fn peek(mut input: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut start = Vec::new();
    input.by_ref().take(64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(input))))
}

/// Without a byte-order mark, UTF-16 shows in the zero halves of ASCII letters.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |half: usize| {
        start
            .iter()
            .skip(half)
            .step_by(2)
            .filter(|byte| **byte == 0)
            .count()
    };
    match (zeros(0), zeros(1)) {
        (0, odd) if 4 * odd > start.len() => Some(UTF_16LE),
        (even, 0) if 4 * even > start.len() => Some(UTF_16BE),
        _ => None,
    }
}

/// Unpacks gzip, decodes `encoding` or UTF-16, and drops a byte-order mark. Returns some whole
/// lines, and the rest.
pub(super) fn open(
    input: Stream,
    encoding: Option<&'static Encoding>,
) -> io::Result<(Vec<u8>, Stream)> {
    let (start, mut input) = match peek(input)? {
        (start, input) if start.starts_with(GZIP) => {
            peek(Box::new(MultiGzDecoder::new(BufReader::new(input))))?
        }
        plain => plain,
    };
    if start.starts_with("\u{feff}".as_bytes()) {
        input.read_exact(&mut [0; 3])?;
    } else if let Some(encoding) = Encoding::for_bom(&start)
        .map(|found| found.0)
        .or(encoding)
        .or(unmarked_utf16(&start))
    {
        input = Box::new(
            DecodeReaderBytesBuilder::new()
                .encoding(Some(encoding))
                .build(input),
        );
    }
    let mut sample = Vec::new();
    while input.by_ref().take(SAMPLE_BYTES).read_to_end(&mut sample)? as u64 == SAMPLE_BYTES {
        let mut ends = memchr::memchr2_iter(b'\n', b'\r', &sample).rev();
        let last = ends.next();
        if ends.nth(20).is_some() || sample.len() > 2 * LONGEST_LINE {
            let rest = sample.split_off(last.map_or(sample.len(), |last| last + 1));
            return Ok((sample, Box::new(Cursor::new(rest).chain(input))));
        }
    }
    Ok((sample, input))
}
