//! Taking numbers off the front of some bytes.

use crate::Result;

pub(super) struct Bytes<'a> {
    pub(super) rest: &'a [u8],
    pub(super) is_little_endian: bool,
}

impl<'a> Bytes<'a> {
    pub(super) fn little_endian(rest: &'a [u8]) -> Self {
        Self {
            rest,
            is_little_endian: true,
        }
    }

    pub(super) fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        (self.rest.split_off(..count)).ok_or_else(|| "is cut short".to_owned())
    }

    /// With the lowest byte first.
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        bytes.copy_from_slice(self.take(N)?);
        if !self.is_little_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub(super) fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.array()?) as usize)
    }

    pub(super) fn number(&mut self) -> Result<f64> {
        Ok(f64::from_le_bytes(self.array()?))
    }

    /// So many vertices, each of which has `further` numbers to pass over.
    pub(super) fn ring(&mut self, count: usize, further: usize) -> Result<Vec<[f64; 2]>> {
        let vertex = |_| {
            let vertex = [self.number()?, self.number()?];
            self.take(8 * further).map(|_| vertex)
        };
        (0..count).map(vertex).collect()
    }
}
