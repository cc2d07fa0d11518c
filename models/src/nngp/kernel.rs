//! Eight neighbourhoods factored at once, one in each SIMD lane.
//!
//! A neighbourhood is m conditioning points and then its own point. The last row of its Cholesky factor gives
//! that point's conditional distribution. Data columns ride along as extra rows, which whitens them too.

use std::cell::Cell;

use fieldwalk_numerics::dense::SMALLEST_PIVOT;
use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd};
use fieldwalk_spatial::{MOST_AXES, PackedPoint, Scratch, Within};

use crate::marginal::Rows;
use crate::parameters::Process;

pub(super) struct Batch {
    /// m + 1.
    size: usize,
    points: Vec<PackedPoint>,
    diagonal: Vec<Pack>,
    /// The strict lower triangle, row by row, then a row of `size` for each data column.
    entries: Vec<Pack>,
    /// Where each row starts in `entries`.
    starts: Vec<usize>,
    /// 1 / L_jj, for the conditioning points.
    inverse_pivots: Vec<Pack>,
    scratch: Scratch,
}

impl Batch {
    pub(super) fn new(size: usize, columns: usize) -> Self {
        let triangle = size * (size - 1) / 2;
        let starts = (0..size).map(|row| row * row.saturating_sub(1) / 2).chain((0..columns).map(|column| triangle + column * size));
        Self {
            size,
            points: vec![[Pack::ZERO; MOST_AXES]; size],
            diagonal: vec![Pack::ZERO; size],
            entries: vec![Pack::ZERO; triangle + columns * size],
            starts: starts.collect(),
            inverse_pivots: vec![Pack::ZERO; size],
            scratch: Scratch::default(),
        }
    }

    /// Loads the neighbourhoods whose `members` are given point by point, with a row for each lane.
    #[inline(always)]
    fn gather(&mut self, rows: &Rows, members: &[[u32; LANES]], process: &Process) {
        let (size, variance) = (self.size, process.covariance.variance());
        let data = &mut self.entries[size * (size - 1) / 2..];
        let columns = data.len() / size;
        for (member, lanes) in members.iter().enumerate() {
            let (point, diagonal) = (&mut self.points[member], &mut self.diagonal[member]);
            for (lane, &row) in lanes.iter().enumerate() {
                let source = &rows.points[row as usize];
                for axis in 0..MOST_AXES {
                    point[axis].0[lane] = source[axis];
                }
                diagonal.0[lane] = variance + rows.noise[row as usize].variance(process.nugget);
            }
            for column in 0..columns {
                let values = &mut data[column * size + member].0;
                for lane in 0..LANES {
                    values[lane] = rows.values[lanes[lane] as usize * rows.width + column];
                }
            }
        }
    }

    /// Factors the conditioning points, and returns each own point's conditional variance, which the caller
    /// must check. `None` if the conditioning points' covariance is singular in any lane.
    #[inline(always)]
    pub(super) fn factor<S: Simd>(&mut self, simd: S, rows: &Rows, members: &[[u32; LANES]], process: &Process) -> Option<Pack> {
        let (size, one) = (self.size, Lanes::splat(simd, 1.0));
        self.gather(rows, members, process);
        let triangle = &mut self.entries[..size * (size - 1) / 2];
        process.covariance.fill(simd, &Within(&self.points), &mut self.scratch, triangle);

        let entries = Cell::from_mut(&mut self.entries[..]).as_slice_of_cells();
        let (mut margin, mut pivot) = (one, one);
        for column in 0..size {
            let pivot_row = &entries[self.starts[column]..][..column];
            let diagonal = Lanes::new(simd, self.diagonal[column]);
            pivot = diagonal;
            for entry in pivot_row {
                pivot = pivot.minus_product(Lanes::new(simd, entry.get()), Lanes::new(simd, entry.get()));
            }
            // The last column is left unscaled, since its pivot may be zero when predicting.
            let mut inverse = one;
            if column + 1 < size {
                margin = pivot.minus_product(diagonal, one.constant(SMALLEST_PIVOT)).min(margin);
                inverse = one / pivot.sqrt();
                self.inverse_pivots[column] = inverse.pack;
            }
            let (fours, rest) = self.starts[column + 1..].as_chunks::<4>();
            for starts in fours {
                eliminate(simd, entries, starts, pivot_row, inverse);
            }
            match *rest {
                [a] => eliminate(simd, entries, &[a], pivot_row, inverse),
                [a, b] => eliminate(simd, entries, &[a, b], pivot_row, inverse),
                [a, b, c] => eliminate(simd, entries, &[a, b, c], pivot_row, inverse),
                _ => {}
            }
        }
        let sound = margin.pack.0.iter().zip(pivot.pack.0).all(|(margin, pivot)| *margin > 0.0 && pivot.is_finite());
        sound.then_some(pivot.pack)
    }

    /// The own points' variances before conditioning.
    #[inline(always)]
    pub(super) fn own_variances(&self) -> Pack {
        self.diagonal[self.size - 1]
    }

    /// A data column's value at the own points, less what their neighbours predict.
    #[inline(always)]
    pub(super) fn innovation(&self, column: usize) -> Pack {
        self.entries[self.starts[self.size + column] + self.size - 1]
    }

    /// Writes the m kriging weights of the own points.
    #[inline(always)]
    pub(super) fn weights<S: Simd>(&self, simd: S, weights: &mut [Pack]) {
        let own = self.size - 1;
        weights.copy_from_slice(&self.entries[self.starts[own]..][..own]);
        for row in (0..own).rev() {
            let weight = Lanes::new(simd, weights[row]) * Lanes::new(simd, self.inverse_pivots[row]);
            weights[row] = weight.pack;
            for (earlier, entry) in weights[..row].iter_mut().zip(&self.entries[self.starts[row]..]) {
                *earlier = Lanes::new(simd, *earlier).minus_product(weight, Lanes::new(simd, *entry)).pack;
            }
        }
    }
}

/// Finishes one column of several rows together, so that their sums overlap and share the pivot row's loads.
#[inline(always)]
fn eliminate<S: Simd, const ROWS: usize>(
    simd: S,
    entries: &[Cell<Pack>],
    starts: &[usize; ROWS],
    pivot_row: &[Cell<Pack>],
    inverse_pivot: Lanes<S>,
) {
    let column = pivot_row.len();
    let (mut rows, mut sums) = ([pivot_row; ROWS], [inverse_pivot; ROWS]);
    for row in 0..ROWS {
        rows[row] = &entries[starts[row]..][..column];
        sums[row] = Lanes::new(simd, entries[starts[row] + column].get());
    }
    for earlier in 0..column {
        let factor = Lanes::new(simd, pivot_row[earlier].get());
        for row in 0..ROWS {
            sums[row] = sums[row].minus_product(Lanes::new(simd, rows[row][earlier].get()), factor);
        }
    }
    for row in 0..ROWS {
        entries[starts[row] + column].set((sums[row] * inverse_pivot).pack);
    }
}
