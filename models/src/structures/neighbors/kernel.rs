//! Eight neighbourhoods factored at once, one in each SIMD lane.
//!
//! A neighbourhood is m conditioning points and then its own point. The last row of its Cholesky
//! factor gives that point's conditional distribution. Data columns ride along as extra rows, which
//! whitens them too.

use std::cell::Cell;

use fieldwalk_numerics::dense::SMALLEST_PIVOT;
use fieldwalk_numerics::simd::{LANES, Lanes, Pack, Simd};
use fieldwalk_spatial::{MOST_AXES, PackedPoint, Scratch};

use super::lags::LagTable;
use crate::core::observations::Noise;
use crate::covariance::Process;
use crate::structures::Rows;

/// Rows laid out for gathering: the coordinates in use, the data columns, and the noise unless all
/// have the same.
pub(super) struct Records {
    values: Vec<f64>,
    stride: usize,
    axes: usize,
    common_noise: Option<Noise>,
}

impl Records {
    pub(super) fn new(rows: &Rows) -> Self {
        let axes = (1..MOST_AXES)
            .rev()
            .find(|&axis| rows.points.iter().any(|point| point[axis] != 0.0))
            .unwrap_or(0)
            + 1;
        let common_noise = rows
            .noise
            .iter()
            .all(|noise| *noise == rows.noise[0])
            .then(|| rows.noise[0]);
        let stride = axes + rows.width + if common_noise.is_some() { 0 } else { 2 };
        let mut values = Vec::with_capacity(rows.len() * stride);
        for (row, (point, noise)) in rows.points.iter().zip(&rows.noise).enumerate() {
            values.extend(
                point[..axes]
                    .iter()
                    .chain(rows.row(row))
                    .chain(&[noise.per_nugget, noise.known])
                    .take(stride),
            );
        }
        Self {
            values,
            stride,
            axes,
            common_noise,
        }
    }

    pub(super) fn has_common_noise(&self) -> bool {
        self.common_noise.is_some()
    }

    /// The variance of the noise, where all rows have the same.
    pub(super) fn noise(&self, nugget: f64) -> f64 {
        self.common_noise.map_or(0.0, |own| own.variance(nugget))
    }

    pub(super) fn coordinates(&self, row: u32) -> &[f64] {
        &self.values[row as usize * self.stride..][..self.axes]
    }

    /// Those of all rows, axis by axis.
    pub(super) fn coordinate_columns(&self) -> Vec<Vec<f64>> {
        let column = |axis: usize| self.values[axis..].iter().step_by(self.stride).copied();
        (0..self.axes).map(|axis| column(axis).collect()).collect()
    }

    /// A row's entry in a data column.
    pub(super) fn datum(&self, row: u32, column: usize) -> f64 {
        self.values[row as usize * self.stride + self.axes + column]
    }

    /// What the nugget is multiplied by in a row's variance.
    #[inline(always)]
    pub(super) fn per_nugget(&self, row: u32) -> f64 {
        match self.common_noise {
            Some(noise) => noise.per_nugget,
            None => self.values[(row as usize + 1) * self.stride - 2],
        }
    }

    /// Reads each cache line in order, which the hardware streams far faster than the gathers would
    /// miss.
    pub(super) fn warm(&self) {
        std::hint::black_box(
            self.values
                .iter()
                .step_by(8)
                .fold(0, |bits, value| bits | value.to_bits()),
        );
    }
}

#[inline(always)]
fn field(records: &[&[f64]; LANES], at: usize) -> Pack {
    let [a, b, c, d, e, f, g, h] = records;
    Pack([a[at], b[at], c[at], d[at], e[at], f[at], g[at], h[at]])
}

/// In each lane.
#[inline(always)]
pub(super) fn dot<S: Simd>(simd: S, a: &[Pack], b: &[Pack]) -> Lanes<S> {
    let mut sum = Lanes::splat(simd, 0.0);
    for (a, b) in a.iter().zip(b) {
        sum = Lanes::new(simd, *a).mul_add(Lanes::new(simd, *b), sum);
    }
    sum
}

pub(super) struct Batch<'a> {
    /// m + 1.
    size: usize,
    points: Vec<PackedPoint>,
    diagonal: Vec<Pack>,
    /// What is left of each row's diagonal entry. Those of the data rows are never read.
    pivots: Vec<Pack>,
    /// The strict lower triangle, row by row, then a row of `size` for each data column.
    entries: Vec<Pack>,
    /// Where each row starts in `entries`.
    starts: Vec<usize>,
    /// 1 / L_jj, for the conditioning points.
    inverse_pivots: Vec<Pack>,
    scratch: Scratch,
    table: Option<LagTable<'a>>,
    /// Whether the table served the last neighbourhoods, and its working memory.
    is_looked_up: bool,
    numbers: Vec<[u32; LANES]>,
}

impl<'a> Batch<'a> {
    /// A `table` must be of the covariance that it will factor.
    pub(super) fn new(size: usize, columns: usize, table: Option<LagTable<'a>>) -> Self {
        let triangle = size * (size - 1) / 2;
        let starts = (0..size)
            .map(|row| row * row.saturating_sub(1) / 2)
            .chain((0..columns).map(|column| triangle + column * size));
        Self {
            size,
            points: vec![[Pack::ZERO; MOST_AXES]; size],
            diagonal: vec![Pack::ZERO; size],
            pivots: vec![Pack::ZERO; size + columns],
            entries: vec![Pack::ZERO; triangle + columns * size],
            starts: starts.collect(),
            inverse_pivots: vec![Pack::ZERO; size],
            scratch: Scratch::default(),
            table,
            is_looked_up: false,
            numbers: Vec::new(),
        }
    }

    /// Loads the neighbourhoods whose `members` are given point by point, with a record for each
    /// lane.
    #[inline(always)]
    fn gather<S: Simd>(
        &mut self,
        simd: S,
        records: &Records,
        members: &[[u32; LANES]],
        process: &Process,
    ) {
        let size = self.size;
        let stride = records.stride;
        let variance = process.covariance.variance();
        let data = &mut self.entries[size * (size - 1) / 2..];
        for (member, rows) in members.iter().enumerate() {
            let mut lanes = [&records.values[..stride]; LANES];
            for lane in 0..LANES {
                lanes[lane] = &records.values[rows[lane] as usize * stride..][..stride];
            }
            for axis in 0..records.axes {
                self.points[member][axis] = field(&lanes, axis);
            }
            for (column, row) in data.chunks_exact_mut(size).enumerate() {
                row[member] = field(&lanes, records.axes + column);
            }
            self.pivots[member] = match records.common_noise {
                Some(noise) => Pack::splat(variance + noise.variance(process.nugget)),
                None => {
                    let known =
                        Lanes::new(simd, field(&lanes, stride - 1)) + Lanes::splat(simd, variance);
                    Lanes::new(simd, field(&lanes, stride - 2))
                        .mul_add(known.constant(process.nugget), known)
                        .pack()
                }
            };
        }
        self.diagonal.copy_from_slice(&self.pivots[..size]);
    }

    /// Factors the conditioning points, and returns each own point's conditional variance, which
    /// the caller must check. `None` if the conditioning points' covariance is singular in any
    /// lane.
    #[inline(always)]
    pub(super) fn factor<S: Simd>(
        &mut self,
        simd: S,
        records: &Records,
        members: &[[u32; LANES]],
        process: &Process,
    ) -> Option<Pack> {
        let size = self.size;
        let one = Lanes::splat(simd, 1.0);
        self.gather(simd, records, members, process);
        let triangle = &mut self.entries[..size * (size - 1) / 2];
        self.is_looked_up = false;
        if let Some(table) = &self.table
            && table.lags.covers(&self.points)
        {
            self.is_looked_up = true;
            table.fill_triangle(members, &mut self.numbers, triangle);
        } else {
            let covariance = &process.covariance;
            covariance.fill_triangle(&self.points, &mut self.scratch, triangle);
        }

        let entries = Cell::from_mut(&mut self.entries[..]).as_slice_of_cells();
        let mut margin = one;
        let mut inverse = one / Lanes::new(simd, self.pivots[0]).sqrt();
        for column in 0..size {
            let pivot_row = &entries[self.starts[column]..][..column];
            self.inverse_pivots[column] = inverse.pack();
            let (fours, rest) = self.starts[column + 1..].as_chunks::<4>();
            let (four_pivots, rest_pivots) = self.pivots[column + 1..].as_chunks_mut::<4>();
            match *rest {
                [a] => eliminate(simd, entries, &[a], rest_pivots, pivot_row, inverse),
                [a, b] => eliminate(simd, entries, &[a, b], rest_pivots, pivot_row, inverse),
                [a, b, c] => eliminate(simd, entries, &[a, b, c], rest_pivots, pivot_row, inverse),
                _ => {}
            }
            // The last column is left unscaled, since its pivot may be zero when predicting.
            let mut next_inverse = one;
            for (group, (starts, pivots)) in fours.iter().zip(four_pivots.iter_mut()).enumerate() {
                eliminate(simd, entries, starts, pivots, pivot_row, inverse);
                // The next pivot is final now, so its slow root can overlap with the other rows.
                if group == 0 && column + 2 < size {
                    next_inverse = one / Lanes::new(simd, pivots[0]).sqrt();
                }
            }
            if column + 2 < size {
                let pivot = Lanes::new(simd, self.pivots[column + 1]);
                if fours.is_empty() {
                    next_inverse = one / pivot.sqrt();
                }
                margin = pivot
                    .minus_product(
                        Lanes::new(simd, self.diagonal[column + 1]),
                        one.constant(SMALLEST_PIVOT),
                    )
                    .min(margin);
            }
            inverse = next_inverse;
        }
        let variances = self.pivots[size - 1];
        margin
            .pack()
            .0
            .iter()
            .zip(variances.0)
            .all(|(margin, variance)| *margin > 0.0 && variance.is_finite())
            .then_some(variances)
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

    #[inline(always)]
    pub(super) fn points(&self) -> &[PackedPoint] {
        &self.points
    }

    #[inline(always)]
    pub(super) fn is_looked_up(&self) -> bool {
        self.is_looked_up
    }

    /// L⁻¹ times a data column at the conditioning points.
    #[inline(always)]
    pub(super) fn whitened(&self, column: usize) -> &[Pack] {
        &self.entries[self.starts[self.size + column]..][..self.size - 1]
    }

    /// Multiplies a value for each conditioning point by L⁻¹.
    #[inline(always)]
    pub(super) fn whiten<S: Simd>(&self, simd: S, values: &mut [Pack]) {
        for row in 0..self.size - 1 {
            let mut sum = Lanes::new(simd, values[row]);
            for (entry, earlier) in self.entries[self.starts[row]..].iter().zip(&values[..row]) {
                sum = sum.minus_product(Lanes::new(simd, *entry), Lanes::new(simd, *earlier));
            }
            values[row] = (sum * Lanes::new(simd, self.inverse_pivots[row])).pack();
        }
    }

    /// Writes the m kriging weights of the own points.
    #[inline(always)]
    pub(super) fn weights<S: Simd>(&self, simd: S, weights: &mut [Pack]) {
        let own = self.size - 1;
        weights.copy_from_slice(&self.entries[self.starts[own]..][..own]);
        for row in (0..own).rev() {
            let weight =
                Lanes::new(simd, weights[row]) * Lanes::new(simd, self.inverse_pivots[row]);
            weights[row] = weight.pack();
            for (earlier, entry) in weights[..row]
                .iter_mut()
                .zip(&self.entries[self.starts[row]..])
            {
                *earlier = Lanes::new(simd, *earlier)
                    .minus_product(weight, Lanes::new(simd, *entry))
                    .pack();
            }
        }
    }
}

/// Finishes one column of several rows together, so that their sums overlap and share the pivot
/// row's loads.
#[inline(always)]
fn eliminate<S: Simd, const ROWS: usize>(
    simd: S,
    entries: &[Cell<Pack>],
    starts: &[usize; ROWS],
    pivots: &mut [Pack],
    pivot_row: &[Cell<Pack>],
    inverse_pivot: Lanes<S>,
) {
    let column = pivot_row.len();
    let mut rows = [pivot_row; ROWS];
    let mut sums = [inverse_pivot; ROWS];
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
        let entry = sums[row] * inverse_pivot;
        entries[starts[row] + column].set(entry.pack());
        pivots[row] = Lanes::new(simd, pivots[row])
            .minus_product(entry, entry)
            .pack();
    }
}
