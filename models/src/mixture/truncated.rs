//! The normal distribution's upper tail, drawn by rejection, so that it is exact however far out.

use rand::{Rng, RngExt};
use rand_distr::{Exp1, StandardNormal};

/// A standard normal number, given that it exceeds `bound`.
pub(super) fn normal_above(bound: f64, rng: &mut impl Rng) -> f64 {
    if bound <= 0.0 || bound.is_nan() {
        loop {
            let normal: f64 = rng.sample(StandardNormal);
            if normal > bound || bound.is_nan() {
                return normal;
            }
        }
    }
    // An exponential proposal with the best rate (Robert 1995) is accepted at least three times in
    // four.
    let surplus = 2.0 / (bound + bound.hypot(2.0));
    loop {
        let excess = rng.sample::<f64, _>(Exp1) / (bound + surplus);
        if 2.0 * rng.sample::<f64, _>(Exp1) >= (excess - surplus).powi(2) {
            return bound + excess;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_1_SQRT_2;

    use super::*;
    use crate::testing::rng;

    #[test]
    fn draws_have_the_tails_distribution_however_far_out() {
        const COUNT: usize = 20_000;
        for bound in [-3.0, -0.2, 0.0, 0.4, 2.0, 9.0, 30.0, 1e3, 1e6] {
            // The chance of exceeding x, by the error function or, where that underflows, by
            // Mills's ratio.
            let beyond = |x: f64| match bound < 35.0 {
                true => libm::erfc(x * FRAC_1_SQRT_2) / libm::erfc(bound * FRAC_1_SQRT_2),
                false => (-0.5 * (x - bound) * (x + bound)).exp() * bound / x,
            };
            let rng = &mut rng(1);
            let mut chances = Vec::from_iter((0..COUNT).map(|_| beyond(normal_above(bound, rng))));
            chances.sort_by(f64::total_cmp);
            let gaps = chances
                .iter()
                .enumerate()
                .map(|(rank, chance)| (chance - rank as f64 / COUNT as f64).abs());
            // Kolmogorov's statistic exceeds this once in 1,500 times.
            assert!(
                gaps.fold(0.0, f64::max) * (COUNT as f64).sqrt() < 2.0,
                "beyond {bound}"
            );
        }
    }
}
