//! Fourier transforms of real arrays on a torus of up to three axes, the first varying fastest.
//!
//! A spectrum keeps the frequencies 0 to n / 2 of the first axis, and all of the others. A *window*
//! is the corner of the torus that holds an array's non-zero values, or the values that are wanted:
//! lines outside it are skipped.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

/// A complex number.
pub type Complex = rustfft::num_complex::Complex<f64>;
/// Sizes along three axes. An unused axis has size one.
pub type Shape = [usize; 3];

/// Numbers that are worth a task of their own.
const TASK: usize = 1 << 15;
/// Lines that are gathered and transformed together, so that memory is read in long runs.
const STRIP: usize = 64;
/// Rows that are copied together, so that their cache misses overlap.
const TILE: usize = 4;

/// The smallest size, from `least` up, that transforms quickly.
pub fn fast_size(least: usize) -> usize {
    let is_fast = |&size: &usize| {
        let reduce = |size: usize, prime: usize| {
            std::iter::successors(Some(size), |left| {
                left.is_multiple_of(prime).then(|| left / prime)
            })
            .last()
        };
        let multiple = if size < 64 { 2 } else { 4 };
        size.is_multiple_of(multiple) && [2, 3, 5, 7].into_iter().try_fold(size, reduce) == Some(1)
    };
    (least.max(1)..).find(is_fast).unwrap_or(least)
}

/// The transforms along an axis other than the first.
struct Outer {
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

/// What is done to each line of an outer axis.
#[derive(Clone, Copy)]
enum Pass<'a> {
    Forward,
    Inverse,
    /// Forward, times these gains, and back, while the line is in the cache.
    Filter(&'a [f64]),
}

/// The plans for one torus.
pub struct RealFft {
    shape: Shape,
    to_complex: Arc<dyn RealToComplex<f64>>,
    to_real: Arc<dyn ComplexToReal<f64>>,
    middle: Outer,
    last: Outer,
}

impl RealFft {
    /// Plans for any sizes; those of [`fast_size`] are the quickest.
    pub fn new(shape: Shape) -> Self {
        let mut real = RealFftPlanner::new();
        let mut complex = FftPlanner::new();
        let [_, middle, last] = arranged(shape, shape).map(|size| size.max(1));
        let mut outer = |size| Outer {
            forward: complex.plan_fft_forward(size),
            inverse: complex.plan_fft_inverse(size),
        };
        Self {
            shape,
            to_complex: real.plan_fft_forward(shape[0]),
            to_real: real.plan_fft_inverse(shape[0]),
            middle: outer(middle),
            last: outer(last),
        }
    }

    /// The torus.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The number of its cells.
    pub fn cells(&self) -> usize {
        self.shape.iter().product()
    }

    /// The frequencies that a spectrum keeps along the first axis.
    pub fn width(&self) -> usize {
        self.shape[0] / 2 + 1
    }

    /// The length of a spectrum.
    pub fn frequencies(&self) -> usize {
        self.width() * self.shape[1] * self.shape[2]
    }

    /// The sum over cells of value * exp(-i frequency . cell), for `values` that fill `window`.
    pub fn forward(&self, values: &[f64], window: Shape) -> Vec<Complex> {
        let window = arranged(self.shape, window);
        let mut spectrum = vec![Complex::ZERO; self.frequencies()];
        self.forward_planes(values, window, &mut spectrum);
        self.last.run(
            Pass::Forward,
            &mut spectrum,
            self.plane(),
            [window[2], self.last.size()],
        );
        spectrum
    }

    /// The inverse of [`Self::forward`], within `window`. Of a spectrum that no real array has, it
    /// gives the real part.
    pub fn inverse(&self, mut spectrum: Vec<Complex>, window: Shape) -> Vec<f64> {
        let mut values = vec![0.0; window.iter().product()];
        let window = arranged(self.shape, window);
        self.last.run(
            Pass::Inverse,
            &mut spectrum,
            self.plane(),
            [self.last.size(), window[2]],
        );
        self.inverse_planes(&mut spectrum, window, &mut values);
        values
    }

    /// Multiplies each frequency of `values`, which fill `window`, by its gain. `work` is scratch
    /// space to reuse.
    pub fn filter(
        &self,
        values: &mut [f64],
        window: Shape,
        gains: &[f64],
        work: &mut Vec<Complex>,
    ) {
        let window = arranged(self.shape, window);
        work.resize(self.plane() * window[2], Complex::ZERO);
        self.forward_planes(values, window, work);
        self.last
            .run(Pass::Filter(gains), work, self.plane(), [window[2]; 2]);
        self.inverse_planes(work, window, values);
    }

    fn plane(&self) -> usize {
        self.width() * self.middle.size()
    }

    /// Planes for each task.
    fn batch(&self) -> usize {
        TASK.div_ceil(self.plane())
    }

    fn forward_planes(&self, values: &[f64], window: Shape, spectrum: &mut [Complex]) {
        let area = window[0] * window[1];
        let plane = self.plane();
        let batch = self.batch();
        values
            .par_chunks(batch * area)
            .zip(spectrum.par_chunks_mut(batch * plane))
            .for_each(|(values, out)| {
                let mut line = self.to_complex.make_input_vec();
                let mut scratch = self.to_complex.make_scratch_vec();
                for (values, out) in values.chunks(area).zip(out.chunks_mut(plane)) {
                    for (values, out) in values.chunks(window[0]).zip(out.chunks_mut(self.width()))
                    {
                        line[..window[0]].copy_from_slice(values);
                        line[window[0]..].fill(0.0);
                        self.to_complex
                            .process_with_scratch(&mut line, out, &mut scratch)
                            .expect("the sizes agree");
                    }
                    self.middle.run(
                        Pass::Forward,
                        out,
                        self.width(),
                        [window[1], self.middle.size()],
                    );
                }
            });
    }

    fn inverse_planes(&self, spectrum: &mut [Complex], window: Shape, values: &mut [f64]) {
        let area = window[0] * window[1];
        let plane = self.plane();
        let batch = self.batch();
        let scale = (self.cells() as f64).recip();
        values
            .par_chunks_mut(batch * area)
            .zip(spectrum.par_chunks_mut(batch * plane))
            .for_each(|(out, from)| {
                let mut line = self.to_real.make_output_vec();
                let mut scratch = self.to_real.make_scratch_vec();
                for (out, from) in out.chunks_mut(area).zip(from.chunks_mut(plane)) {
                    self.middle.run(
                        Pass::Inverse,
                        from,
                        self.width(),
                        [self.middle.size(), window[1]],
                    );
                    for (out, from) in out.chunks_mut(window[0]).zip(from.chunks_mut(self.width()))
                    {
                        from[0].im = 0.0;
                        if self.shape[0].is_multiple_of(2) {
                            from[self.shape[0] / 2].im = 0.0;
                        }
                        self.to_real
                            .process_with_scratch(from, &mut line, &mut scratch)
                            .expect("the sizes agree");
                        out.iter_mut()
                            .zip(&line)
                            .for_each(|(out, value)| *out = scale * value);
                    }
                }
            });
    }
}

/// Moves a plane's second axis to the last place, which is where filters are fused. The memory
/// layout is the same.
fn arranged(shape: Shape, window: Shape) -> Shape {
    if shape[2] == 1 {
        [window[0], 1, window[1]]
    } else {
        window
    }
}

impl Outer {
    fn size(&self) -> usize {
        self.forward.len()
    }

    /// Transforms the columns of rows that are `stride` long. It takes so many rows as non-zero,
    /// and writes so many.
    fn run(&self, pass: Pass<'_>, rows: &mut [Complex], stride: usize, counts: [usize; 2]) {
        if self.size() == 1 {
            if let Pass::Filter(gains) = pass {
                rows.iter_mut()
                    .zip(gains)
                    .for_each(|(value, gain)| *value *= gain);
            }
            return;
        }
        let width = (TASK / self.size()).max(STRIP).next_multiple_of(STRIP);
        let mut groups: Vec<Vec<&mut [Complex]>> = (0..stride.div_ceil(width))
            .map(|_| Vec::with_capacity(self.size()))
            .collect();
        for row in rows.chunks_mut(stride) {
            groups
                .iter_mut()
                .zip(row.chunks_mut(width))
                .for_each(|(group, part)| group.push(part));
        }
        groups
            .par_iter_mut()
            .enumerate()
            .for_each(|(index, group)| {
                self.run_group(pass, group, (index * width, stride), counts);
            });
    }

    fn run_group(
        &self,
        pass: Pass<'_>,
        rows: &mut [&mut [Complex]],
        (offset, stride): (usize, usize),
        [read, written]: [usize; 2],
    ) {
        let size = self.size();
        let width = rows[0].len();
        let mut strip = vec![Complex::ZERO; STRIP.min(width) * size];
        let needed = self
            .forward
            .get_inplace_scratch_len()
            .max(self.inverse.get_inplace_scratch_len());
        let mut scratch = vec![Complex::ZERO; needed];
        for first in (0..width).step_by(STRIP) {
            let count = STRIP.min(width - first);
            let lines = &mut strip[..count * size];
            let span = first..first + count;
            let (tiles, rest) = rows[..read].as_chunks::<TILE>();
            tiles
                .iter()
                .enumerate()
                .for_each(|(at, tile)| gather(tile, &span, lines, at * TILE));
            for (at, row) in rest.as_chunks::<1>().0.iter().enumerate() {
                gather(row, &span, lines, tiles.len() * TILE + at);
            }
            lines
                .chunks_mut(size)
                .for_each(|line| line[read..].fill(Complex::ZERO));
            if !matches!(pass, Pass::Inverse) {
                self.forward.process_with_scratch(lines, &mut scratch);
            }
            if let Pass::Filter(gains) = pass {
                let gains = |at: usize| &gains[at * stride + offset + first..][..count];
                for at in (0..size).step_by(TILE) {
                    let tile: [&[f64]; TILE] =
                        std::array::from_fn(|row| gains((at + row).min(size - 1)));
                    for (column, line) in lines.chunks_exact_mut(size).enumerate() {
                        line[at..]
                            .iter_mut()
                            .zip(tile)
                            .for_each(|(value, gains)| *value *= gains[column]);
                    }
                }
            }
            if !matches!(pass, Pass::Forward) {
                self.inverse.process_with_scratch(lines, &mut scratch);
            }
            let (tiles, rest) = rows[..written].as_chunks_mut::<TILE>();
            let done = tiles.len() * TILE;
            tiles
                .iter_mut()
                .enumerate()
                .for_each(|(at, tile)| scatter(tile, &span, lines, at * TILE));
            for (at, row) in rest.as_chunks_mut::<1>().0.iter_mut().enumerate() {
                scatter(row, &span, lines, done + at);
            }
        }
    }
}

/// Copies the columns `span` of some rows into `lines`, from the place `at` of each.
#[inline(always)]
fn gather<const N: usize>(
    rows: &[&mut [Complex]; N],
    span: &Range<usize>,
    lines: &mut [Complex],
    at: usize,
) {
    let rows = rows.each_ref().map(|row| &row[span.clone()]);
    for (column, line) in (0..span.len()).zip(lines.chunks_exact_mut(lines.len() / span.len())) {
        line[at..at + N].copy_from_slice(&rows.map(|row| row[column]));
    }
}

/// The reverse of [`gather`].
#[inline(always)]
fn scatter<const N: usize>(
    rows: &mut [&mut [Complex]; N],
    span: &Range<usize>,
    lines: &[Complex],
    at: usize,
) {
    let mut rows = rows.each_mut().map(|row| &mut row[span.clone()]);
    for (column, line) in (0..span.len()).zip(lines.chunks_exact(lines.len() / span.len())) {
        rows.iter_mut()
            .zip(&line[at..at + N])
            .for_each(|(row, value)| row[column] = *value);
    }
}

/// The place along each axis of every cell of an array, in memory order.
pub fn cells_of([first, second, third]: Shape) -> impl Iterator<Item = Shape> + Clone {
    (0..third).flat_map(move |k| (0..second).flat_map(move |j| (0..first).map(move |i| [i, j, k])))
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn transforms_equal_the_defining_sums_on_odd_and_even_sizes() {
        for (shape, window) in [
            ([12, 1, 1], [7, 1, 1]),
            ([7, 6, 1], [7, 4, 1]),
            ([22, 5, 1], [9, 5, 1]),
            ([1, 9, 1], [1, 5, 1]),
            ([6, 1, 5], [4, 1, 3]),
            ([5, 4, 7], [3, 3, 4]),
            ([140, 600, 1], [3, 2, 1]),
        ] {
            let fft = RealFft::new(shape);
            let values = Vec::from_iter(
                (0..window.iter().product()).map(|at: usize| (at as f64).powi(2).sin()),
            );
            let phase = |a: Shape, b: Shape| {
                (0..3)
                    .map(|x| TAU * (a[x] * b[x]) as f64 / shape[x] as f64)
                    .sum::<f64>()
            };
            let spectrum = fft.forward(&values, window);
            let kept = [fft.width(), shape[1], shape[2]];
            for (frequency, fast) in cells_of(kept).zip(&spectrum) {
                let terms = cells_of(window).zip(&values);
                let plain: Complex = terms
                    .map(|(cell, x)| Complex::cis(-phase(frequency, cell)) * x)
                    .sum();
                assert!((fast - plain).norm() < 1e-11, "{shape:?} {frequency:?}");
            }
            // These gains are those of the kernel with 1 at the lags +-(1, 1, 1).
            let gains = Vec::from_iter(
                cells_of(kept).map(|frequency| 2.0 * phase(frequency, [1; 3]).cos()),
            );
            let mut filtered = values.clone();
            fft.filter(&mut filtered, window, &gains, &mut vec![Complex::ONE; 50]);
            let back = fft.inverse(spectrum, window);
            for (at, cell) in cells_of(window).enumerate() {
                let lies =
                    |a: Shape, b: Shape| f64::from((0..3).all(|x| (a[x] + 1) % shape[x] == b[x]));
                let terms = cells_of(window).zip(&values);
                let plain: f64 = terms
                    .map(|(other, x)| x * (lies(cell, other) + lies(other, cell)))
                    .sum();
                assert!(
                    (filtered[at] - plain).abs() < 1e-12 && (back[at] - values[at]).abs() < 1e-12,
                    "{shape:?}"
                );
            }
        }
    }

    #[test]
    fn fast_sizes_have_only_small_factors() {
        assert_eq!(
            [1, 9, 11, 65, 501, 1001].map(fast_size),
            [2, 10, 12, 72, 504, 1008]
        );
    }
}
