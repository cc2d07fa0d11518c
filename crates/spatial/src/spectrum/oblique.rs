//! Periodic sums by visiting the lattice points in an ellipsoid: for rotated terms, and the
//! spherical family.
//!
//! A narrow Gaussian covers few lags, and a wide one few frequencies, so each is summed where it is
//! small (Ewald's method). One transform then takes all the narrow ones to the frequencies.

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::{Cholesky, Mat};
use fieldwalk_numerics::fft::{RealFft, Shape};

use super::scale_mixture::Gaussian;

/// Gaussians are cut this many standard deviations out, at 1e-14 of their peak.
const REACH: f64 = 8.0;
/// Past this many visits for each cell, a range is too far beyond the torus to be summed.
const MOST_VISITS: f64 = 2000.0;

/// A squared length h'F h as sum_a (scale_a (h_a + sum_(b > a) shear_ab h_b))^2.
#[derive(Clone, Copy)]
pub(super) struct QuadraticForm {
    scales: [f64; 3],
    shears: [[f64; 3]; 3],
}

impl QuadraticForm {
    /// From F on the `active` axes. Along the others, only the lag zero is within any reach.
    pub(super) fn new(matrix: &Mat<f64>, active: &[usize]) -> Option<Self> {
        let factor = Cholesky::new(matrix.clone())?;
        let mut form = Self {
            scales: [1e100; 3],
            shears: [[0.0; 3]; 3],
        };
        for (a, &axis) in active.iter().enumerate() {
            form.scales[axis] = factor.entry(a, a);
            for (b, &later) in active.iter().enumerate().skip(a + 1) {
                form.shears[axis][later] = factor.entry(b, a) / factor.entry(a, a);
            }
        }
        Some(form)
    }

    /// About how many lattice points lie within `radius`.
    fn visits(&self, radius: f64) -> f64 {
        self.scales
            .iter()
            .map(|scale| 1.0 + 2.0 * radius / scale)
            .product()
    }

    /// Passes each line of lattice points within `radius` to `visit`: its wrapped row, its first
    /// lag and its length, the first lag's scaled distance along the line, and the line's squared
    /// distance.
    fn lines(
        &self,
        radius: f64,
        torus: Shape,
        mut visit: impl FnMut(usize, (i64, usize), f64, f64),
    ) {
        let within = |axis: usize, shift: f64, used: f64| {
            let reach = (radius * radius - used).max(0.0).sqrt() / self.scales[axis];
            (-shift - reach).ceil() as i64..(-shift + reach).floor() as i64 + 1
        };
        for k in within(2, 0.0, 0.0) {
            let outer = (self.scales[2] * k as f64).powi(2);
            let shift = self.shears[1][2] * k as f64;
            for j in within(1, shift, outer) {
                let used = outer + (self.scales[1] * (j as f64 + shift)).powi(2);
                let shift = self.shears[0][1] * j as f64 + self.shears[0][2] * k as f64;
                let lags = within(0, shift, used);
                let row = wrap(j, torus[1]) + torus[1] * wrap(k, torus[2]);
                if !lags.is_empty() {
                    let span = (lags.start, (lags.end - lags.start) as usize);
                    visit(
                        row,
                        span,
                        self.scales[0] * (lags.start as f64 + shift),
                        used,
                    );
                }
            }
        }
    }

    /// Adds the periodic sum of a Gaussian to `table`, which keeps the first `width` places of each
    /// row.
    fn add_gaussian(&self, part: Gaussian, torus: Shape, width: usize, table: &mut [f64]) {
        let rate = 0.5 / (part.sd * part.sd);
        let step = self.scales[0];
        let decay = (-2.0 * rate * step * step).exp();
        self.lines(
            REACH * part.sd,
            torus,
            |row, (first, count), start, used| {
                let row = &mut table[row * width..][..width];
                let mut place = wrap(first, torus[0]);
                let mut value = part.weight * (-rate * (used + start * start)).exp();
                let mut ratio = (-rate * step * (2.0 * start + step)).exp();
                for _ in 0..count {
                    if let Some(sum) = row.get_mut(place) {
                        *sum += value;
                    }
                    value *= ratio;
                    ratio *= decay;
                    place = if place + 1 == torus[0] { 0 } else { place + 1 };
                }
            },
        );
    }
}

fn wrap(lag: i64, size: usize) -> usize {
    lag.rem_euclid(size as i64) as usize
}

fn transform(table: &[f64], fft: &RealFft) -> Vec<f64> {
    fft.forward(table, fft.shape())
        .iter()
        .map(|value| value.re)
        .collect()
}

fn affordable(visits: f64, fft: &RealFft) -> Option<()> {
    (visits < MOST_VISITS * fft.cells().max(1000) as f64).then_some(())
}

/// The whole half spectrum of a sum of Gaussians. `squares` is F on the `active` axes, in cells.
pub(super) fn gaussians(
    parts: &[Gaussian],
    squares: &Mat<f64>,
    active: &[usize],
    fft: &RealFft,
) -> Option<Vec<f64>> {
    let torus = fft.shape();
    let factor = Cholesky::new(squares.clone())?;
    let inverse = factor.inverse();
    let unit = |a: usize| TAU / torus[active[a]] as f64;
    let dual = Mat::from_fn(active.len(), active.len(), |a, b| {
        unit(a) * unit(b) * inverse[(a, b)]
    });
    let in_lags = QuadraticForm::new(squares, active)?;
    let in_frequencies = QuadraticForm::new(&dual, active)?;
    let mut narrow = vec![0.0; fft.cells()];
    let mut wide = vec![0.0; fft.frequencies()];
    for part in parts {
        let visits = [
            in_lags.visits(REACH * part.sd),
            in_frequencies.visits(REACH / part.sd),
        ];
        affordable(visits[0].min(visits[1]), fft)?;
        if visits[0] < visits[1] {
            in_lags.add_gaussian(*part, torus, torus[0], &mut narrow);
        } else {
            let volume = (TAU.sqrt() * part.sd).powi(active.len() as i32)
                * (-0.5 * factor.log_determinant()).exp();
            let dual = Gaussian {
                weight: part.weight * volume,
                sd: part.sd.recip(),
            };
            in_frequencies.add_gaussian(dual, torus, fft.width(), &mut wide);
        }
    }
    Some(
        transform(&narrow, fft)
            .iter()
            .zip(wide)
            .map(|(narrow, wide)| narrow + wide)
            .collect(),
    )
}

/// The whole half spectrum of the spherical correlation.
pub(super) fn spherical(form: &QuadraticForm, fft: &RealFft) -> Option<Vec<f64>> {
    affordable(form.visits(1.0), fft)?;
    let torus = fft.shape();
    let mut table = vec![0.0; fft.cells()];
    form.lines(1.0, torus, |row, (first, count), start, used| {
        let row = &mut table[row * torus[0]..][..torus[0]];
        let mut place = wrap(first, torus[0]);
        for at in 0..count {
            let u = (used + (start + at as f64 * form.scales[0]).powi(2))
                .sqrt()
                .min(1.0);
            row[place] += (1.0 - u) * (1.0 - u) * (1.0 + 0.5 * u);
            place = if place + 1 == torus[0] { 0 } else { place + 1 };
        }
    });
    Some(transform(&table, fft))
}
