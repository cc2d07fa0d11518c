//! Z' C^-1 Z for a Z with few entries in each row, as a sum of outer products.

use fieldwalk_numerics::dense::Mat;

use crate::terms::SparseRows;

/// A weighted sum of some of Z's rows.
pub(crate) struct Combination {
    /// Each column's place among the entries, if it has one.
    places: Vec<u32>,
    entries: Vec<(usize, f64)>,
}

impl Combination {
    const NOWHERE: u32 = u32::MAX;

    pub(crate) fn new(width: usize) -> Self {
        Self {
            places: vec![Self::NOWHERE; width],
            entries: Vec::new(),
        }
    }

    /// Its entries, for rows that are given with their weights.
    pub(crate) fn of(
        &mut self,
        columns: &SparseRows,
        rows: impl Iterator<Item = (usize, f64)>,
    ) -> &[(usize, f64)] {
        for (column, _) in self.entries.drain(..) {
            self.places[column] = Self::NOWHERE;
        }
        for (row, weight) in rows {
            for &(column, value) in columns.row(row) {
                match self.entries.get_mut(self.places[column] as usize) {
                    Some((_, sum)) => *sum += weight * value,
                    None => {
                        self.places[column] = self.entries.len() as u32;
                        self.entries.push((column, weight * value));
                    }
                }
            }
        }
        &self.entries
    }
}

/// Each product goes to whichever side of the diagonal its order puts it, which saves sorting.
pub(crate) struct SparseGram(Mat<f64>);

impl SparseGram {
    /// Starts from a lower triangle.
    pub(crate) fn new(mut lower: Mat<f64>) -> Self {
        (0..lower.ncols()).for_each(|column| lower.col_as_slice_mut(column)[..column].fill(0.0));
        Self(lower)
    }

    /// Adds `weight` z z'.
    pub(crate) fn add(&mut self, weight: f64, entries: &[(usize, f64)]) {
        for (at, &(column, value)) in entries.iter().enumerate() {
            let sums = self.0.col_as_slice_mut(column);
            for &(row, other) in &entries[..=at] {
                sums[row] += weight * value * other;
            }
        }
    }

    /// The sum's lower triangle.
    pub(crate) fn finish(self) -> Mat<f64> {
        let Self(mut sums) = self;
        for column in 0..sums.ncols() {
            for row in column + 1..sums.nrows() {
                sums[(row, column)] += sums[(column, row)];
            }
        }
        sums
    }
}
