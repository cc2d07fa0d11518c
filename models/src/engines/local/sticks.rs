//! Probit stick-breaking on one surface: stick k takes the share Phi(level_k + g) of what the
//! earlier ones left, and the last component takes the rest.

use fieldwalk_numerics::dense::moved;
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_samplers::{Stream, normals};
use rand::{Rng, RngExt};

use crate::core::predictive::normal_below;
use crate::families::normal_quantile;

/// Of a level, in standard deviations of g plus a standard normal. It keeps every component a share
/// of the sites, without which its parameters would wander off under their priors.
const LEVEL_SD: f64 = 0.4;

/// Each component's weight, where the surface is at a `height`.
pub(super) fn weights(levels: &[f64], height: f64) -> impl Iterator<Item = f64> {
    let mut left = 1.0;
    (0..=levels.len()).map(move |stick| {
        let Some(level) = levels.get(stick) else {
            return left;
        };
        let taken = left * normal_below(level + height);
        left *= normal_below(-level - height);
        taken
    })
}

/// The one of some chances, which add up to one, at which their sum passes `quantile`.
pub(super) fn label_at(chances: impl Iterator<Item = f64>, quantile: f64) -> usize {
    let mut left = quantile;
    let mut label = 0;
    for (at, chance) in chances.enumerate() {
        label = at;
        left -= chance;
        if left < 0.0 {
            break;
        }
    }
    label
}

pub(super) fn draw_label(chances: impl Iterator<Item = f64>, rng: &mut impl Rng) -> usize {
    label_at(chances, rng.random())
}

/// The levels' prior given g. Its centre gives the components about equal shares.
pub(super) struct LevelPrior {
    sticks: usize,
    sites: f64,
    /// Of g plus a standard normal, over the sites.
    spread: f64,
}

impl LevelPrior {
    /// `surface` is g at so many `sites`, and then zeros.
    pub(super) fn new(sticks: usize, surface: &[f64], sites: usize) -> Self {
        let square = if sticks > 0 {
            long_dot(surface, surface)
        } else {
            0.0
        };
        Self {
            sticks,
            sites: sites as f64,
            spread: (1.0 + square / sites as f64).sqrt(),
        }
    }

    pub(super) fn centres(&self) -> impl Iterator<Item = f64> {
        let share = |stick: usize| stick as f64 / (self.sticks + 1) as f64;
        (1..=self.sticks).map(move |stick| self.spread * normal_quantile(share(stick)))
    }

    pub(super) fn sd(&self) -> f64 {
        LEVEL_SD * self.spread
    }

    pub(super) fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        let centres = Vec::from_iter(self.centres());
        moved(&centres, self.sd(), &normals(self.sticks, rng))
    }

    fn misses(&self, levels: &[f64]) -> impl Iterator<Item = f64> {
        let miss = |(level, centre): (&f64, f64)| (level - centre) / self.sd();
        levels.iter().zip(self.centres()).map(miss)
    }

    pub(super) fn log_density(&self, levels: &[f64]) -> f64 {
        let term = |miss: f64| -0.5 * miss * miss - self.sd().ln();
        self.misses(levels).map(term).sum()
    }

    /// Its slopes along the levels, and what g is multiplied by to give those along g.
    pub(super) fn slopes(&self, levels: &[f64]) -> (Vec<f64>, f64) {
        let of_levels = Vec::from_iter(self.misses(levels).map(|miss| -miss / self.sd()));
        let along = |(slope, level): (&f64, &f64)| -slope * level - 1.0;
        let of_log_spread: f64 = of_levels.iter().zip(levels).map(along).sum();
        let rate = of_log_spread / (self.sites * self.spread * self.spread);
        (of_levels, rate)
    }
}
