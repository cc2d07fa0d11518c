//! Functions and draws that several families need.

use std::f64::consts::TAU;

use fieldwalk_samplers::{Stream, normals};
use rand::RngExt;
use statrs::distribution::{ContinuousCDF, Normal};
use statrs::function::{beta, gamma};

use crate::core::predictive::log_normal_below;

/// [`super::Family::link_variance`] under a log or logit link. The default prior then gives a
/// field's standard deviation a chance of 5% to be over 3, where rates differ by factors of 100,000
/// and probabilities run from 0.003 to 0.997.
pub(super) const LINK_VARIANCE: f64 = 1.0;

/// Nodes and weights for the mean of a function of a standard normal variable.
const GAUSS_HERMITE: [(f64, f64); 7] = [
    (-3.750_439_717_725_742_5, 0.000_548_268_855_972_217),
    (-2.366_759_410_734_541, 0.030_757_123_967_586_52),
    (-1.154_405_394_739_968_2, 0.240_123_178_605_012_7),
    (0.0, 0.457_142_857_142_857_1),
    (1.154_405_394_739_968_2, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_52),
    (3.750_439_717_725_742_5, 0.000_548_268_855_972_217),
];

pub(super) fn ln_gamma(x: f64) -> f64 {
    libm::lgamma(x)
}

/// ln Γ(x + n) - ln Γ(x). For large x that difference is all rounding, so Stirling's series gives it.
pub(super) fn ln_rising(x: f64, n: f64) -> f64 {
    if x < 1e4 {
        return ln_gamma(x + n) - ln_gamma(x);
    }
    (x - 0.5) * (n / x).ln_1p() + n * (x + n).ln() - n - n / (12.0 * x * (x + n))
}

/// A density's constant, unless its mean squared over its variance is beyond 10^10. Rounding then
/// swamps the density, and a chain would settle wherever that happened to be kind.
pub(super) fn unless_too_narrow(narrowness: f64, constant: impl FnOnce() -> f64) -> f64 {
    if narrowness > 1e10 {
        return f64::NEG_INFINITY;
    }
    constant()
}

/// 1 / (1 + e^-x) and one less that, each to full precision.
pub(super) fn logistic(x: f64) -> (f64, f64) {
    let odds = (-x.abs()).exp();
    let larger = (1.0 + odds).recip();
    if x > 0.0 {
        (larger, odds * larger)
    } else {
        (odds * larger, larger)
    }
}

/// The first two derivatives of [`ln_gamma`], by recurrence up to where their series hold.
pub(super) fn digamma_and_trigamma(mut x: f64) -> (f64, f64) {
    let mut digamma = 0.0;
    let mut trigamma = 0.0;
    while x < 10.0 {
        digamma -= x.recip();
        trigamma += x.powi(-2);
        x += 1.0;
    }
    const BERNOULLI: [f64; 5] = [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0];
    let square = x.powi(-2);
    let mut power = 1.0;
    digamma += x.ln() - 0.5 / x;
    trigamma += x.recip() + 0.5 * square;
    for (number, order) in BERNOULLI.into_iter().zip([2.0, 4.0, 6.0, 8.0, 10.0]) {
        power *= square;
        digamma -= number * power / order;
        trigamma += number * power / x;
    }
    (digamma, trigamma)
}

/// The slope of log Φ(z).
pub(super) fn normal_hazard(z: f64) -> f64 {
    (-0.5 * (z * z + TAU.ln()) - log_normal_below(z)).exp()
}

pub(crate) fn normal_quantile(probability: f64) -> f64 {
    Normal::standard().inverse_cdf(probability)
}

/// The mean of a smooth function of N(`mean`, `sd`²) that grows no faster than e^2x. The trapezoid
/// rule's error falls exponentially with its step, which here resolves the links' own bend.
pub(crate) fn normal_mean<const N: usize>(
    mean: f64,
    sd: f64,
    of: impl Fn(f64) -> [f64; N],
) -> [f64; N] {
    const MOST_NODES: f64 = 60.0;
    if sd == 0.0 {
        return of(mean);
    }
    if sd < 0.7 {
        return weighted_mean(GAUSS_HERMITE.into_iter(), |z| of(mean + sd * z));
    }
    let reach = 5.0 + (2.0 * sd).min(12.0);
    let step = (1.3 / sd).clamp(reach / MOST_NODES, 1.0);
    let count = (reach / step) as i32;
    let nodes = (-count..=count).map(|node| step * f64::from(node));
    weighted_mean(nodes.map(|z| (z, (-0.5 * z * z).exp())), |z| {
        of(mean + sd * z)
    })
}

fn weighted_mean<const N: usize>(
    nodes: impl Iterator<Item = (f64, f64)>,
    of: impl Fn(f64) -> [f64; N],
) -> [f64; N] {
    let mut sums = [0.0; N];
    let mut total = 0.0;
    for (node, weight) in nodes {
        total += weight;
        sums.iter_mut()
            .zip(of(node))
            .for_each(|(sum, value)| *sum += weight * value);
    }
    sums.map(|sum| sum / total)
}

/// P(X ≤ x) for a gamma variable of unit scale.
pub(super) fn gamma_below(shape: f64, x: f64) -> f64 {
    gamma::checked_gamma_lr(shape, x).unwrap_or(f64::from(x > 0.0))
}

/// P(X ≤ x) for a beta variable.
pub(super) fn beta_below(a: f64, b: f64, x: f64) -> f64 {
    beta::checked_beta_reg(a, b, x.clamp(0.0, 1.0)).unwrap_or(f64::NAN)
}

/// Of unit scale.
pub(super) fn draw_gamma(shape: f64, rng: &mut Stream) -> f64 {
    rand_distr::Gamma::new(shape, 1.0).map_or(shape, |gamma| rng.sample(gamma))
}

pub(super) fn draw_poisson(mean: f64, rng: &mut Stream) -> f64 {
    match rand_distr::Poisson::new(mean) {
        Ok(poisson) => rng.sample(poisson),
        // The mean is zero, or so large that the distribution is normal.
        Err(_) => (mean + mean.sqrt() * normals(1, rng)[0]).round(),
    }
}

/// The mean of values from zero up, or one if they are all zero.
pub(super) fn typical_size(response: &[f64]) -> f64 {
    Some(response.iter().sum::<f64>() / response.len() as f64)
        .filter(|mean| *mean > 0.0)
        .unwrap_or(1.0)
}

/// Logarithms, of values that are lifted clear of zero.
pub(super) fn rough_logs(response: &[f64]) -> Vec<f64> {
    let lift = 0.1 * typical_size(response);
    response.iter().map(|value| (value + lift).ln()).collect()
}

/// [`super::Family::objection`] for a count.
pub(super) fn objection_to_count(value: f64) -> Option<String> {
    if value < 0.0 {
        return Some(format!(
            "the count is {value}, below zero; correct the row, or name a code for missing values \
             with --na"
        ));
    }
    (value.fract() != 0.0).then(|| {
        format!(
            "the count is {value}, which is not whole; for a rate, model the count with \
             offset(log(exposure)) in the formula, or use --family tweedie"
        )
    })
}
