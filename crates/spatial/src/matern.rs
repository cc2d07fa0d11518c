//! The Matérn correlation rho_v(u) = 2^(1-v) / Gamma(v) u^v K_v(u), directly and from a table.

use std::f64::consts::{LN_2, PI};
use std::sync::OnceLock;

use statrs::function::gamma::ln_gamma;

/// Beyond this the recurrence below underflows, and the family is the Gaussian in all but name.
pub const LARGEST_SMOOTHNESS: f64 = 1000.0;

/// The table starts at u^2 = 2^-36. Closer pairs are rare, and are evaluated directly.
const FIRST_OCTAVE: i64 = -36;
const SEGMENT_BITS: u32 = 3;
const COEFFICIENTS: usize = 8;
/// The bits of u^2 below those that pick its segment.
const OFFSET_BITS: u32 = 52 - SEGMENT_BITS;
const FIRST_SEGMENT: u64 = ((1023 + FIRST_OCTAVE) as u64) << SEGMENT_BITS;

/// The correlation at one smoothness, at the cost of a Bessel function a call.
#[derive(Clone, Debug)]
pub(crate) struct Matern {
    /// The smoothness less a whole number, in (0, 1].
    base: f64,
    steps: usize,
    /// log(2^(1 - base) / Gamma(base)).
    log_constant: f64,
}

impl Matern {
    pub(crate) fn new(smoothness: f64) -> Self {
        let steps = smoothness.ceil() - 1.0;
        let base = smoothness - steps;
        Self {
            base,
            steps: steps as usize,
            log_constant: (1.0 - base) * LN_2 - ln_gamma(base),
        }
    }

    pub(crate) fn at(&self, u: f64) -> f64 {
        if u < 1e-100 {
            return 1.0;
        }
        if u > 700.0 || u.is_nan() {
            return 0.0;
        }
        let base = self.base;
        let (_, bessel, _, slope) = puruspe::besselik(base, u);
        let factor = (self.log_constant + base * u.ln()).exp();
        let mut this = factor * bessel;
        let mut next = factor * (base * bessel - u * slope) / (2.0 * base);
        // rho_(v+1) = rho_v + u^2 rho_(v-1) / (4 v (v - 1)) has only positive terms, and cannot
        // overflow.
        for step in 0..self.steps {
            let lower = base + step as f64;
            (this, next) = (next, next + u * u * this / (4.0 * lower * (lower + 1.0)));
        }
        this.min(1.0)
    }
}

/// Polynomials in u^2 on segments of each octave, found from the number's bits. Accurate to 1e-12.
#[derive(Debug)]
pub struct MaternTable {
    pub(crate) direct: Matern,
    pub(crate) smoothness: f64,
    /// Built on first use, since a spectrum needs none.
    segments: OnceLock<Vec<[f64; COEFFICIENTS]>>,
}

impl MaternTable {
    pub(crate) fn new(smoothness: f64) -> Self {
        Self {
            direct: Matern::new(smoothness),
            smoothness,
            segments: OnceLock::new(),
        }
    }

    pub(crate) fn segments(&self) -> &[[f64; COEFFICIENTS]] {
        self.segments.get_or_init(|| self.tabulate())
    }

    fn tabulate(&self) -> Vec<[f64; COEFFICIENTS]> {
        let nodes: [f64; COEFFICIENTS] = std::array::from_fn(|k| {
            0.5 - 0.5 * (PI * (k as f64 + 0.5) / COEFFICIENTS as f64).cos()
        });
        let edge = |segment: usize| f64::from_bits((FIRST_SEGMENT + segment as u64) << OFFSET_BITS);
        let mut segments = Vec::new();
        loop {
            let start = edge(segments.len());
            let end = edge(segments.len() + 1);
            let values = nodes.map(|node| self.direct.at((start + node * (end - start)).sqrt()));
            if values[0] < 1e-18 {
                return segments;
            }
            segments.push(interpolate(&nodes, values));
        }
    }

    #[inline(always)]
    pub(crate) fn at_squared(&self, segments: &[[f64; COEFFICIENTS]], squared: f64) -> f64 {
        let bits = squared.to_bits();
        let Some(c) = segments.get((bits >> OFFSET_BITS).wrapping_sub(FIRST_SEGMENT) as usize)
        else {
            return if bits >> OFFSET_BITS < FIRST_SEGMENT {
                self.direct.at(squared.sqrt())
            } else {
                0.0
            };
        };
        let x = f64::from_bits(1f64.to_bits() | (bits << (SEGMENT_BITS + 12) >> 12)) - 1.0;
        let square = x * x;
        let even = c[0] + square * (c[2] + square * (c[4] + square * c[6]));
        let odd = c[1] + square * (c[3] + square * (c[5] + square * c[7]));
        even + x * odd
    }
}

/// The coefficients, lowest power first, of the polynomial through (nodes, values).
fn interpolate(
    nodes: &[f64; COEFFICIENTS],
    mut values: [f64; COEFFICIENTS],
) -> [f64; COEFFICIENTS] {
    for order in 1..COEFFICIENTS {
        for k in (order..COEFFICIENTS).rev() {
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - order]);
        }
    }
    for order in (0..COEFFICIENTS - 1).rev() {
        for k in order..COEFFICIENTS - 1 {
            values[k] -= nodes[order] * values[k + 1];
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_values_computed_to_fifty_digits() {
        for (smoothness, u, expected) in [
            (0.05, 1e-7, 0.802_753_766_680_698_1),
            (0.3, 0.02, 0.908_877_424_850_002_8),
            (0.8, 1.3, 0.408_639_438_565_121_7),
            (1.0, 0.7, 0.735_198_474_719_042_5),
            (2.0, 5.0, 0.066_361_796_402_793_24),
            (3.7, 2.5, 0.596_920_726_929_901_6),
            (60.2, 11.0, 0.601_238_927_732_053_1),
        ] {
            let got = Matern::new(smoothness).at(u);
            assert!(
                (got - expected).abs() < 1e-13,
                "smoothness {smoothness}: {got}"
            );
        }
    }

    #[test]
    fn the_table_matches_the_direct_form() {
        for smoothness in [
            0.01,
            0.3,
            0.999_999,
            1.0,
            1.000_001,
            2.2,
            17.0,
            LARGEST_SMOOTHNESS,
        ] {
            let table = MaternTable::new(smoothness);
            for step in 0..4000 {
                let u = (-22.0 + 0.007_31 * step as f64).exp();
                let error = table.at_squared(table.segments(), u * u) - table.direct.at(u);
                assert!(
                    error.abs() < 1e-12,
                    "smoothness {smoothness}, u {u}: {error}"
                );
            }
            assert_eq!(table.at_squared(table.segments(), 0.0), 1.0);
            assert_eq!(table.at_squared(table.segments(), f64::INFINITY), 0.0);
        }
    }
}
