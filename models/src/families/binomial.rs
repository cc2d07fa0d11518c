//! Successes in `weight` trials.

use std::f64::consts::PI;

use fieldwalk_samplers::Stream;
use rand::RngExt;

use super::family::{Condition, Derivatives, Family};
use super::special::{
    LINK_VARIANCE, beta_below, ln_gamma, logistic, normal_hazard, normal_quantile,
};
use crate::core::BinomialLink;
use crate::core::predictive::{log_normal_below, normal_below};
use crate::parameters::softplus;

/// Below this rate, the complementary log-log's closed forms lose digits, and series take over.
const SMALL_RATE: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Binomial(pub(super) BinomialLink);

/// `count` times a log probability, which may be minus infinity where the count is zero.
fn times(count: f64, log_probability: impl FnOnce() -> f64) -> f64 {
    if count == 0.0 {
        0.0
    } else {
        count * log_probability()
    }
}

/// Those of log Φ(z).
fn probit_derivatives(z: f64) -> Derivatives {
    let hazard = normal_hazard(z);
    Derivatives {
        first: hazard,
        second: -hazard * (z + hazard),
    }
}

/// Those of log(1 - e^-rate), along log(rate).
fn cloglog_derivatives(rate: f64) -> Derivatives {
    if rate < SMALL_RATE {
        return Derivatives {
            first: 1.0 - rate / 2.0 + rate * rate / 12.0,
            second: -rate / 2.0 + rate * rate / 6.0,
        };
    }
    let first = rate / rate.exp_m1();
    Derivatives {
        first,
        second: first * (1.0 - rate - first),
    }
}

impl Binomial {
    fn probability(self, eta: f64) -> f64 {
        match self.0 {
            BinomialLink::Logit => logistic(eta).0,
            BinomialLink::Probit => normal_below(eta),
            BinomialLink::Cloglog => -(-eta.exp()).exp_m1(),
        }
    }

    fn log_success(self, eta: f64) -> f64 {
        match self.0 {
            BinomialLink::Logit => -softplus(-eta),
            BinomialLink::Probit => log_normal_below(eta),
            BinomialLink::Cloglog => match eta.exp() {
                rate @ ..SMALL_RATE => eta - rate / 2.0 + rate * rate / 24.0,
                rate => (-(-rate).exp()).ln_1p(),
            },
        }
    }

    fn log_failure(self, eta: f64) -> f64 {
        match self.0 {
            BinomialLink::Cloglog => -eta.exp(),
            _ => self.log_success(-eta),
        }
    }
}

impl Family for Binomial {
    fn objection(&self, value: f64, trials: f64) -> Option<String> {
        let failures = trials - value;
        if value.fract() != 0.0 || trials.fract() != 0.0 {
            return Some(format!(
                "{value} successes and {failures} failures are not whole numbers; write the \
                 response as cbind(successes, failures), or for a share use --family beta"
            ));
        }
        if value < 0.0 {
            return Some(format!(
                "there are {value} successes, below zero; correct the row"
            ));
        }
        if failures < 0.0 {
            return Some(format!(
                "there are {value} successes in {trials} {}; correct the row, or write the \
                 response as cbind(successes, trials - successes)",
                if trials == 1.0 { "trial" } else { "trials" }
            ));
        }
        None
    }

    fn is_discrete(&self) -> bool {
        true
    }

    fn log_kernel(&self, value: f64, Condition { eta, weight, .. }: Condition<'_>) -> f64 {
        times(value, || self.log_success(eta)) + times(weight - value, || self.log_failure(eta))
    }

    fn log_constant(&self, value: f64, Condition { weight, .. }: Condition<'_>) -> f64 {
        if value == 0.0 || value == weight {
            return 0.0;
        }
        ln_gamma(weight + 1.0) - ln_gamma(value + 1.0) - ln_gamma(weight - value + 1.0)
    }

    fn derivatives(&self, value: f64, Condition { eta, weight, .. }: Condition<'_>) -> Derivatives {
        let failures = weight - value;
        let (success, failure) = match self.0 {
            BinomialLink::Logit => {
                let (yes, no) = logistic(eta);
                return Derivatives {
                    first: value * no - failures * yes,
                    second: -weight * yes * no,
                };
            }
            BinomialLink::Probit => (probit_derivatives(eta), probit_derivatives(-eta)),
            BinomialLink::Cloglog => {
                let rate = eta.exp();
                let failure = Derivatives {
                    first: rate,
                    second: -rate,
                };
                (cloglog_derivatives(rate), failure)
            }
        };
        Derivatives {
            first: value * success.first - failures * failure.first,
            second: value * success.second + failures * failure.second,
        }
    }

    fn probability_at_most(&self, value: f64, condition: Condition<'_>) -> f64 {
        let count = value.floor();
        if count < 0.0 || count >= condition.weight {
            return f64::from(count >= 0.0);
        }
        let failure = self.log_failure(condition.eta).exp();
        beta_below(condition.weight - count, count + 1.0, failure)
    }

    fn moments(&self, Condition { eta, weight, .. }: Condition<'_>) -> (f64, f64) {
        let probability = self.probability(eta);
        (
            weight * probability,
            weight * probability * (1.0 - probability),
        )
    }

    fn draw(&self, Condition { eta, weight, .. }: Condition<'_>, rng: &mut Stream) -> f64 {
        let probability = self.probability(eta);
        if weight == 1.0 {
            return f64::from(rng.random::<f64>() < probability);
        }
        rand_distr::Binomial::new(weight as u64, probability)
            .map_or(f64::NAN, |binomial| rng.sample(binomial) as f64)
    }

    fn rough_etas(&self, response: &[f64], trials: &[f64]) -> Vec<f64> {
        let overall = (response.iter().sum::<f64>() + 0.5) / (trials.iter().sum::<f64>() + 1.0);
        let link = |(successes, trials): (&f64, &f64)| {
            let share = (successes + overall) / (trials + 1.0);
            match self.0 {
                BinomialLink::Logit => (share / (1.0 - share)).ln(),
                BinomialLink::Probit => normal_quantile(share),
                BinomialLink::Cloglog => (-(-share).ln_1p()).ln(),
            }
        };
        response.iter().zip(trials).map(link).collect()
    }

    /// In proportion to that of the noise which, added to eta and cut at zero, gives the link.
    fn link_variance(&self) -> Option<f64> {
        let share = match self.0 {
            BinomialLink::Logit => 1.0,
            BinomialLink::Probit => 3.0 / (PI * PI),
            BinomialLink::Cloglog => 0.5,
        };
        Some(share * LINK_VARIANCE)
    }
}
