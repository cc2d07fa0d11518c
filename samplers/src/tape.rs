//! Reading back the raw numbers of a checkpoint.

use crate::error::{Error, Result};

/// Saved numbers, read in the order they were pushed.
#[derive(Debug)]
pub struct Tape<'a>(&'a [f64]);

impl<'a> Tape<'a> {
    /// Starts at the first number.
    pub fn new(values: &'a [f64]) -> Self {
        Self(values)
    }

    /// The next `count` numbers.
    pub fn take(&mut self, count: usize) -> Result<&'a [f64]> {
        self.0.split_off(..count).ok_or(Error::BadCheckpoint)
    }

    /// The next number.
    pub fn number(&mut self) -> Result<f64> {
        Ok(self.take(1)?[0])
    }

    /// The next number, which counts things that follow it.
    pub fn count(&mut self) -> Result<usize> {
        let count = self.number()?;
        if (0.0..=self.0.len() as f64).contains(&count) {
            Ok(count as usize)
        } else {
            Err(Error::BadCheckpoint)
        }
    }

    /// Whether nothing is left.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Checks that nothing is left.
    pub fn finish(self) -> Result<()> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Error::BadCheckpoint)
        }
    }
}
