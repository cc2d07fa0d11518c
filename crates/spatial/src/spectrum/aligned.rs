//! The spectrum of a sum of Gaussians whose axes are the lattice's: a sum of products of
//! one-dimensional spectra.

use std::f64::consts::TAU;

use fieldwalk_numerics::dense::{Mat, MatMut, set_product};
use fieldwalk_numerics::fft::{Shape, cells_of};

use super::scale_mixture::Gaussian;

/// exp(-this) is zero beside any other term.
const VANISHES: f64 = 80.0;
/// Frequencies of the first axis that are done at once, which bounds the memory of a long line.
const COLUMNS: usize = 2048;

/// cos(frequency), at the frequencies 0 to `size` / 2 of an axis.
pub(super) fn cosines(size: usize) -> Vec<f64> {
    (0..=size / 2)
        .map(|k| (TAU * k as f64 / size as f64).cos())
        .collect()
}

/// The transform of exp(-j^2 / (2 `sd`^2)) over all whole j, at an axis's frequencies from `first`
/// on.
fn line(sd: f64, (size, cosines): (usize, &[f64]), first: usize, out: &mut [f64]) {
    if size == 1 {
        return out.fill(1.0);
    }
    if sd < 0.8 {
        // Few lags matter: 1 + 2 sum_j q^(j^2) cos(j w), by Clenshaw's recurrence.
        let terms = [6.0, 5.0, 4.0, 3.0, 2.0, 1.0].map(|lag: f64| {
            let exponent = 0.5 * (lag / sd).powi(2);
            if exponent < VANISHES {
                2.0 * (-exponent).exp()
            } else {
                0.0
            }
        });
        for (out, cosine) in out.iter_mut().zip(&cosines[first..]) {
            let (near, far) = terms.iter().fold((0.0, 0.0), |(near, far), term| {
                (term + 2.0 * cosine * near - far, near)
            });
            *out = 1.0 + cosine * near - far;
        }
        return;
    }
    // Few aliases matter: the density at k, at size - k, and at size + k.
    let rate = 0.5 * (sd * TAU / size as f64).powi(2);
    let height = sd * TAU.sqrt();
    let count = out.len();
    out.fill(0.0);
    let mut add = |start: usize, reversed: bool| {
        // From one frequency to the next the density changes by a ratio, and the ratio by a
        // constant.
        let decay = (-2.0 * rate).exp();
        let reach = (((VANISHES / rate).sqrt() + 1.0) as usize)
            .saturating_sub(start)
            .min(count);
        let mut value = 0.0;
        let mut ratio = 0.0;
        for at in 0..reach {
            if at % 32 == 0 {
                let k = (start + at) as f64;
                value = height * (-rate * k * k).exp();
                ratio = (-rate * (2.0 * k + 1.0)).exp();
            }
            out[if reversed { count - 1 - at } else { at }] += value;
            value *= ratio;
            ratio *= decay;
        }
    };
    add(first, false);
    add(size + first, false);
    add(size + 1 - first - count, true);
}

/// At the frequencies `kept` of `torus`. `lengths` is the unitless distance of one cell along each
/// axis.
pub(super) fn spectrum(
    parts: &[Gaussian],
    lengths: [f64; 3],
    (torus, kept): (Shape, Shape),
    cosines: &[Vec<f64>; 3],
) -> Vec<f64> {
    let active = || (0..3).filter(|&axis| torus[axis] > 1);
    // A Gaussian much wider than the torus is a constant, and adds to the zero frequency alone.
    let is_flat = |part: &&Gaussian| {
        active().all(|axis| {
            0.5 * (part.sd / lengths[axis] * TAU / torus[axis] as f64).powi(2) > VANISHES
        })
    };
    let (flat, parts): (Vec<&Gaussian>, Vec<&Gaussian>) = parts.iter().partition(is_flat);
    let lines = |axis: usize, first: usize, count: usize| {
        let mut lines = Mat::zeros(count, parts.len());
        for (at, part) in parts.iter().enumerate() {
            line(
                part.sd / lengths[axis],
                (torus[axis], &cosines[axis]),
                first,
                lines.col_as_slice_mut(at),
            );
        }
        lines
    };
    let outer = [1, 2].map(|axis| lines(axis, 0, cosines[axis].len()));
    let rows = Vec::from_iter(
        cells_of([1, kept[1], kept[2]]).map(|[_, j, k]| (j.min(torus[1] - j), k.min(torus[2] - k))),
    );
    let weights = Mat::from_fn(rows.len(), parts.len(), |row, at| {
        parts[at].weight * outer[0][(rows[row].0, at)] * outer[1][(rows[row].1, at)]
    });
    let mut values = vec![0.0; kept.iter().product()];
    for first in (0..kept[0]).step_by(COLUMNS) {
        let count = COLUMNS.min(kept[0] - first);
        let whole = MatMut::from_column_major_slice_mut(&mut values, kept[0], rows.len());
        set_product(
            whole.subrows_mut(first, count),
            lines(0, first, count).as_ref(),
            weights.transpose(),
        );
    }
    for part in flat {
        values[0] += part.weight
            * active()
                .map(|axis| part.sd / lengths[axis] * TAU.sqrt())
                .product::<f64>();
    }
    values
}
