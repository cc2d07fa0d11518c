//! Telling whether many numbers came back as they were, with no second copy of them.

use crc32fast::Hasher;

/// Numbers are turned into bytes this many at a time.
pub(crate) const BLOCK: usize = 1 << 15;

/// How many numbers there are, and the checksum of their little-endian bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub(crate) length: usize,
    pub(crate) checksum: u32,
}

impl Fingerprint {
    pub(crate) fn of(values: &[f64]) -> Self {
        let mut checksum = Hasher::new();
        add_to(&mut checksum, values);
        Self {
            length: values.len(),
            checksum: checksum.finalize(),
        }
    }
}

pub(crate) fn add_to(checksum: &mut Hasher, values: &[f64]) {
    for block in values.chunks(BLOCK) {
        checksum
            .update(Vec::from_iter(block.iter().map(|value| value.to_le_bytes())).as_flattened());
    }
}

pub(crate) fn add_singles_to(checksum: &mut Hasher, values: &[f32]) {
    for block in values.chunks(BLOCK) {
        checksum
            .update(Vec::from_iter(block.iter().map(|value| value.to_le_bytes())).as_flattened());
    }
}
