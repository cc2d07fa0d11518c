//! Correlation as a function of the unitless distance u.

use std::sync::Arc;

use fieldwalk_numerics::simd::{Lanes, Pack, Simd};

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
    ($simd:ident, $values:ident, |$x:ident| $result:expr) => {
        for value in $values.iter_mut() {
            let $x = Lanes::new($simd, *value);
            *value = $result.pack;
        }
    };
}

impl Correlation {
    /// The Matérn, for a smoothness above zero and up to [`crate::LARGEST_SMOOTHNESS`]. Without a closed
    /// form this builds a table in about a millisecond: clone the result where the smoothness is fixed.
    pub fn matern(smoothness: f64) -> Self {
        match smoothness {
            0.5 => Self::Exponential,
            1.5 => Self::MaternThreeHalves,
            2.5 => Self::MaternFiveHalves,
            _ => Self::Matern(Arc::new(MaternTable::new(smoothness))),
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

    /// Whether [`Self::apply`] wants u rather than u^2.
    pub(crate) fn takes_root(&self) -> bool {
        !matches!(self, Self::Matern(_) | Self::Gaussian)
    }

    /// Replaces distances, as [`Self::takes_root`] describes them, by `variance` times their correlation.
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, variance: f64, values: &mut [Pack]) {
        let [one, half, third, scale] = [
            Lanes::splat(simd, 1.0),
            Lanes::splat(simd, 0.5),
            Lanes::splat(simd, 1.0 / 3.0),
            Lanes::splat(simd, variance),
        ];
        // The exponential has a floor, so the polynomial beside it needs a ceiling.
        let far = Lanes::splat(simd, 1000.0);
        match self {
            Self::Exponential => replace_each!(simd, values, |u| scale * u.exp_of_minus()),
            Self::MaternThreeHalves => {
                replace_each!(simd, values, |u| u.min(far).mul_add(scale, scale) * u.exp_of_minus());
            }
            Self::MaternFiveHalves => replace_each!(simd, values, |u| {
                let u = u.min(far);
                (u.mul_add(third, one) * u).mul_add(scale, scale) * u.exp_of_minus()
            }),
            Self::Matern(table) => {
                for value in values.iter_mut().flat_map(|pack| &mut pack.0) {
                    *value = variance * table.at_squared(*value);
                }
            }
            Self::Gaussian => replace_each!(simd, values, |square| scale * (half * square).exp_of_minus()),
            Self::Cauchy => replace_each!(simd, values, |u| scale / ((one + u) * (one + u) * (one + u))),
            Self::Spherical => replace_each!(simd, values, |u| {
                let u = u.min(one);
                scale * (one - u) * (one - u) * u.mul_add(half, one)
            }),
        }
    }
}
