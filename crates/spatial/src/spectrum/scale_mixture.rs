//! Correlations as sums of Gaussians, whose periodic sums and transforms have closed forms.
//!
//! rho(u) = E exp(-u^2 / 4T), where T is gamma distributed for the Matérn. The trapezoid rule in
//! log T converges geometrically, and to the same relative accuracy at every frequency.

use std::f64::consts::PI;
use std::sync::LazyLock;

use statrs::function::gamma::ln_gamma;

use crate::correlation::Correlation;

const NEGLIGIBLE_WEIGHT: f64 = 1e-40;

/// `weight` * exp(-u^2 / (2 `sd`^2)).
#[derive(Clone, Copy, Debug)]
pub(super) struct Gaussian {
    pub(super) weight: f64,
    pub(super) sd: f64,
}

impl Gaussian {
    fn at(log_time: f64, weight: f64) -> Self {
        Self {
            weight,
            sd: (2.0 * log_time.exp()).sqrt(),
        }
    }
}

/// The Gaussians wider than `narrowest`, and the total weight of the rest. `None` for the spherical
/// family.
pub(super) fn gaussians(correlation: &Correlation, narrowest: f64) -> Option<(Vec<Gaussian>, f64)> {
    let mut all = match correlation {
        Correlation::Gaussian => vec![Gaussian {
            weight: 1.0,
            sd: 1.0,
        }],
        Correlation::Cauchy => CAUCHY.clone(),
        _ => matern(correlation.smoothness()?),
    };
    let rest = all
        .iter()
        .filter(|one| one.sd <= narrowest)
        .map(|one| one.weight)
        .sum();
    all.retain(|one| one.sd > narrowest);
    Some((all, rest))
}

fn matern(smoothness: f64) -> Vec<Gaussian> {
    // The transform in three dimensions raises the gamma's shape by 3 / 2. The rule's error is then
    // about 1e-10.
    let shape = smoothness + 1.5;
    let step = (5.0 + 1.5 * shape).sqrt().recip();
    let constant = ln_gamma(smoothness);
    let mut log_time = (shape + 7.0 * shape.sqrt() + 22.0).ln();
    let mut nodes = Vec::new();
    loop {
        let weight = step * (smoothness * log_time - log_time.exp() - constant).exp();
        if log_time < -45.0 || weight < NEGLIGIBLE_WEIGHT && log_time < smoothness.ln() {
            // From here the weights fall geometrically.
            nodes.push(Gaussian {
                weight: weight / -(-smoothness * step).exp_m1(),
                sd: 0.0,
            });
            return nodes;
        }
        nodes.push(Gaussian::at(log_time, weight));
        log_time -= step;
    }
}

/// (1 + u)^-3 is exp(-r u) averaged over a gamma r of shape 3, so T has the density
/// (4 pi T)^(-1/2) times the integral of r^3 exp(-r - r^2 T).
static CAUCHY: LazyLock<Vec<Gaussian>> = LazyLock::new(|| {
    const STEP: f64 = 0.35;
    const INNER_STEP: f64 = 0.1;
    let node = |at: i32| {
        let time = (STEP * f64::from(at)).exp();
        let rates = (-450..45).map(|at| (INNER_STEP * f64::from(at)).exp());
        let integral: f64 = rates
            .map(|rate| INNER_STEP * rate.powi(4) * (-rate - rate * rate * time).exp())
            .sum();
        Gaussian::at(time.ln(), STEP * (time / (4.0 * PI)).sqrt() * integral)
    };
    (-190..160).map(node).collect()
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sums_equal_the_correlations() {
        let materns = [0.02, 0.5, 0.8, 1.5, 2.5, 11.0, 900.0].map(Correlation::matern);
        for correlation in materns
            .iter()
            .chain(&[Correlation::Cauchy, Correlation::Gaussian])
        {
            let (parts, rest) = gaussians(correlation, 1e-4).unwrap();
            for u in [0.0, 0.001, 0.1, 0.7, 3.0, 20.0] {
                let sum: f64 = parts
                    .iter()
                    .map(|one| one.weight * (-0.5 * (u / one.sd).powi(2)).exp())
                    .sum();
                let error = sum + rest * f64::from(u == 0.0) - correlation.at(u);
                assert!(
                    error.abs() < 1e-9,
                    "{:?} at {u}: {error}",
                    correlation.smoothness()
                );
            }
        }
    }
}
