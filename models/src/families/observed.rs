//! One row's likelihood, which may be that of a censored value.

use std::f64::consts::TAU;

use super::family::{Condition, Derivatives, Family};
use crate::core::Censoring;

/// An integral ends where its terms are this far below the largest, on the log scale.
const NEGLIGIBLE: f64 = 14.0;

/// Only a family that is symmetric about eta may be censored.
#[derive(Clone, Copy)]
pub(crate) struct Observed<'a> {
    pub(crate) family: &'a dyn Family,
    pub(crate) value: f64,
    pub(crate) censoring: Censoring,
    /// Its own eta plays no part.
    pub(crate) condition: Condition<'a>,
}

impl Observed<'_> {
    #[inline]
    pub(crate) fn log_kernel(&self, eta: f64) -> f64 {
        let condition = self.condition.at(eta);
        match self.censoring {
            Censoring::None => self.family.log_kernel(self.value, condition),
            Censoring::Left => self.family.log_probability_at_most(self.value, condition),
            Censoring::Right => self
                .family
                .log_probability_at_most(2.0 * eta - self.value, condition),
        }
    }

    pub(crate) fn log_constant(&self) -> f64 {
        match self.censoring {
            Censoring::None => self.family.log_constant(self.value, self.condition),
            _ => 0.0,
        }
    }

    #[inline]
    pub(crate) fn derivatives(&self, eta: f64) -> Derivatives {
        let condition = self.condition.at(eta);
        let of_density = self.family.derivatives(self.value, condition);
        let sign = match self.censoring {
            Censoring::None => return of_density,
            Censoring::Left => -1.0,
            Censoring::Right => 1.0,
        };
        // As eta moves, the tail gains or loses the density at its limit.
        let log_density = self.family.log_density(self.value, condition);
        let first = sign * (log_density - self.log_kernel(eta)).exp();
        Derivatives {
            first,
            second: first * (of_density.first - first),
        }
    }

    /// See [`Family::sharpness`]. A limit is a wall, whose curvature has no such factor.
    pub(crate) fn sharpness(&self) -> f64 {
        match self.censoring {
            Censoring::None => self.family.sharpness(self.condition),
            _ => 1.0,
        }
    }

    /// Minus a `second` derivative, raised to what a normal stand-in near `eta` needs.
    pub(crate) fn curvature(&self, second: f64, eta: f64) -> f64 {
        let least = match self.censoring {
            Censoring::None => self
                .family
                .least_curvature(self.value, self.condition.at(eta)),
            _ if second < 0.0 => 0.0,
            _ => 0.1 * self.derivatives(eta).first.powi(2),
        };
        (-second).max(least)
    }

    /// The log likelihood, with its constant, when eta is N(`mean`, `sd`²).
    pub(crate) fn log_average(&self, mean: f64, sd: f64) -> f64 {
        if sd <= 1e-12 * mean.abs() {
            return self.log_kernel(mean) + self.log_constant();
        }
        self.tilted(mean, sd, 1.0).log_mass + self.log_constant()
    }

    /// The density of N(`mean`, `sd`²) times the kernel to a `power`.
    ///
    /// By the trapezoid rule, in a variable that is even about its mode and stretches away from
    /// there. So it follows both a sharp likelihood and heavy tails.
    pub(crate) fn tilted(&self, mean: f64, sd: f64, power: f64) -> Tilted {
        const STEP: f64 = 0.7;
        const STRETCH: f64 = 6.0;
        let log_density =
            |eta: f64| power * self.log_kernel(eta) - 0.5 * ((eta - mean) / sd).powi(2);
        let (mode, width) = self.mode(mean, sd, power, log_density);
        // The mode does not see a bend that stands off to one side: a limit's, or a link's.
        let bend = match (self.censoring, self.family.link_variance()) {
            (Censoring::None, Some(variance)) => variance.sqrt(),
            _ => self.family.sharpness(self.condition).sqrt().recip(),
        };
        let width = bend.max(width / 20.0).min(width);
        let peak = log_density(mode);
        let rate = (STEP / STRETCH).exp();
        let mut sums = [1.0, 0.0, 0.0];
        for side in [-1.0, 1.0] {
            let mut growth = 1.0;
            for _ in 0..100 {
                growth *= rate;
                let lag = side * width * STRETCH * 0.5 * (growth - growth.recip());
                let fall = log_density(mode + lag) - peak;
                if fall.is_nan() || fall < -NEGLIGIBLE {
                    break;
                }
                let weight = fall.exp() * 0.5 * (growth + growth.recip());
                sums = [
                    sums[0] + weight,
                    sums[1] + weight * lag,
                    sums[2] + weight * lag * lag,
                ];
            }
        }
        let shift = sums[1] / sums[0];
        Tilted {
            log_mass: peak + (sums[0] * STEP * width / (sd * TAU.sqrt())).ln(),
            mean: mode + shift,
            variance: sums[2] / sums[0] - shift * shift,
        }
    }

    /// Its mode by Newton's method, with the standard deviation that the curvature there implies.
    fn mode(&self, mean: f64, sd: f64, power: f64, log_density: impl Fn(f64) -> f64) -> (f64, f64) {
        let precision = sd.powi(-2);
        let mut eta = mean;
        let mut width = sd;
        for _ in 0..100 {
            let Derivatives { first, second } = self.derivatives(eta);
            width = (power * self.curvature(second, eta) + precision)
                .sqrt()
                .recip();
            let mut step = (power * first - precision * (eta - mean)) * width * width;
            if !step.is_finite() || step.abs() < 0.2 * width {
                break;
            }
            let before = log_density(eta);
            while step.abs() > 0.01 * width && !log_density(eta + step).gt(&before) {
                step *= 0.5;
            }
            eta += step;
        }
        (eta, width)
    }
}

/// A product of densities, which need not integrate to one.
pub(crate) struct Tilted {
    log_mass: f64,
    pub(crate) mean: f64,
    pub(crate) variance: f64,
}
