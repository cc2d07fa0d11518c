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
///
/// Rows wait, and are then added column by column. Added as they come, nearly every product would
/// miss the cache.
pub(crate) struct SparseGram {
    sums: Mat<f64>,
    /// The waiting rows' entries, end to end.
    columns: Vec<u32>,
    values: Vec<f64>,
    /// For each column, the rows that have it.
    uses: Vec<Vec<Use>>,
}

/// A row's entries up to one column's own, and that one's weighted value.
#[derive(Clone, Copy)]
struct Use {
    first: u32,
    last: u32,
    weighted: f64,
}

impl SparseGram {
    const MOST_WAITING: usize = 1 << 16;

    /// Starts from a lower triangle.
    pub(crate) fn new(mut lower: Mat<f64>) -> Self {
        (0..lower.ncols()).for_each(|column| lower.col_as_slice_mut(column)[..column].fill(0.0));
        Self {
            uses: vec![Vec::new(); lower.ncols()],
            sums: lower,
            columns: Vec::new(),
            values: Vec::new(),
        }
    }

    /// Adds `weight` z z'.
    pub(crate) fn add(&mut self, weight: f64, entries: &[(usize, f64)]) {
        let first = self.values.len() as u32;
        for (last, &(column, value)) in (first..).zip(entries) {
            self.columns.push(column as u32);
            self.values.push(value);
            self.uses[column].push(Use {
                first,
                last,
                weighted: weight * value,
            });
        }
        if self.values.len() >= Self::MOST_WAITING {
            self.add_waiting();
        }
    }

    fn add_waiting(&mut self) {
        for (column, uses) in self.uses.iter_mut().enumerate() {
            let sums = self.sums.col_as_slice_mut(column);
            for Use {
                first,
                last,
                weighted,
            } in uses.drain(..)
            {
                let span = first as usize..last as usize + 1;
                for (&row, other) in self.columns[span.clone()].iter().zip(&self.values[span]) {
                    sums[row as usize] += weighted * other;
                }
            }
        }
        self.columns.clear();
        self.values.clear();
    }

    /// The sum's lower triangle.
    pub(crate) fn finish(mut self) -> Mat<f64> {
        self.add_waiting();
        let mut sums = self.sums;
        for column in 0..sums.ncols() {
            for row in column + 1..sums.nrows() {
                sums[(row, column)] += sums[(column, row)];
            }
        }
        sums
    }
}
