//! Correlation as a function of the unitless distance u.

use std::f64::consts::LOG2_E;
use std::sync::Arc;

use fieldwalk_numerics::simd::{Lanes, Pack, Simd, Task};

use crate::matern::MaternTable;

/// A correlation function with its shape fixed.
#[derive(Clone, Debug)]
pub enum Correlation {
    /// exp(-u), the Matérn with smoothness 1/2.
    Exponential,
    /// (1 + u) exp(-u).
    MaternThreeHalves,
    /// (1 + u + u^2 / 3) exp(-u).
    MaternFiveHalves,
    /// The Matérn at any other smoothness.
    Matern(Arc<MaternTable>),
    /// exp(-u^2 / 2).
    Gaussian,
    /// (1 + u)^-3.
    Cauchy,
    /// 1 - 1.5 u + 0.5 u^3 below u = 1, and zero beyond.
    Spherical,
}

/// Replaces each pack by an expression of it. A macro, because a closure might not be inlined.
macro_rules! replace_each {
    ($simd:ident, $values:ident, |$square:ident| $result:expr) => {
        for value in $values.iter_mut() {
            let $square = Lanes::new($simd, *value);
            *value = $result.pack();
        }
    };
}

/// Replaces each u^2 by an expression of u, times exp(-u). The root, the split of the exponent and
/// the series are each a long chain, so a turn of the loop does one of them for each of three
/// packs.
macro_rules! replace_with_decay {
    ($simd:ident, $values:ident, |$u:ident| $factor:expr) => {{
        let count = $values.len();
        let zero = Lanes::splat($simd, 0.0);
        let mut $u = zero;
        let mut power = zero;
        let mut fraction = zero;
        for at in 0..if count > 0 { count + 2 } else { 0 } {
            let root = Lanes::new($simd, $values[at.min(count - 1)]).sqrt();
            let finished = power.times_exp2(fraction);
            if at >= 2 {
                $values[at - 2] = finished.pack();
            }
            (power, fraction) = ($u * zero.constant(-LOG2_E)).split_exponent();
            power = power * $factor;
            $u = root;
        }
    }};
}

impl Correlation {
    /// The Matérn, for a smoothness above zero and up to [`crate::LARGEST_SMOOTHNESS`]. Without a
    /// closed form its first use in bulk builds a table, in about a millisecond: clone it where the
    /// smoothness is fixed.
    pub fn matern(smoothness: f64) -> Self {
        match smoothness {
            0.5 => Self::Exponential,
            1.5 => Self::MaternThreeHalves,
            2.5 => Self::MaternFiveHalves,
            _ => Self::Matern(Arc::new(MaternTable::new(smoothness))),
        }
    }

    /// The smoothness, of a Matérn.
    pub fn smoothness(&self) -> Option<f64> {
        match self {
            Self::Exponential => Some(0.5),
            Self::MaternThreeHalves => Some(1.5),
            Self::MaternFiveHalves => Some(2.5),
            Self::Matern(table) => Some(table.smoothness),
            Self::Gaussian | Self::Cauchy | Self::Spherical => None,
        }
    }

    /// The value at u, by the plain formula.
    pub fn at(&self, u: f64) -> f64 {
        match self {
            Self::Exponential => (-u).exp(),
            Self::MaternThreeHalves => (1.0 + u) * (-u).exp(),
            Self::MaternFiveHalves => (1.0 + u + u * u / 3.0) * (-u).exp(),
            Self::Matern(table) => table.direct.at(u),
            Self::Gaussian => (-0.5 * u * u).exp(),
            Self::Cauchy => (1.0 + u).powi(-3),
            Self::Spherical if u < 1.0 => 1.0 - 1.5 * u + 0.5 * u.powi(3),
            Self::Spherical => 0.0,
        }
    }

    /// Replaces each u^2 by `variance` times its correlation.
    /// It is dispatched on its own, so that its loops are compiled once and not at every call.
    #[inline(never)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, variance: f64, values: &mut [Pack]) {
        simd.vectorize(Apply(self, variance, values));
    }

    #[inline(always)]
    fn apply_inline<S: Simd>(&self, simd: S, variance: f64, values: &mut [Pack]) {
        let one = Lanes::splat(simd, 1.0);
        let half = Lanes::splat(simd, 0.5);
        let third = Lanes::splat(simd, 1.0 / 3.0);
        let scale = Lanes::splat(simd, variance);
        // The exponential has a floor, so the polynomial beside it needs a ceiling.
        let far = Lanes::splat(simd, 1000.0);
        match self {
            Self::Exponential => replace_with_decay!(simd, values, |u| scale),
            Self::MaternThreeHalves => {
                replace_with_decay!(simd, values, |u| u.min(far).mul_add(scale, scale))
            }
            Self::MaternFiveHalves => replace_with_decay!(simd, values, |u| {
                let u = u.min(far);
                (u.mul_add(third, one) * u).mul_add(scale, scale)
            }),
            Self::Matern(table) => {
                let segments = table.segments();
                for value in values.iter_mut().flat_map(|pack| &mut pack.0) {
                    *value = variance * table.at_squared(segments, *value);
                }
            }
            Self::Gaussian => {
                replace_each!(simd, values, |square| scale
                    * (square * one.constant(-0.5 * LOG2_E)).exp2())
            }
            Self::Cauchy => replace_each!(simd, values, |square| {
                let base = one + square.sqrt();
                scale / (base * base * base)
            }),
            Self::Spherical => replace_each!(simd, values, |square| {
                let u = square.sqrt().min(one);
                scale * (one - u) * (one - u) * u.mul_add(half, one)
            }),
        }
    }
}

struct Apply<'a>(&'a Correlation, f64, &'a mut [Pack]);

impl Task for Apply<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.0.apply_inline(simd, self.1, self.2);
    }
}
