//! Each row given all the others.
//!
//! A row is in its own site's conditional, and in those of the sites that have it as a neighbour.
//! Given those sites' labels, that makes a normal density under each of its own site's labels, which
//! is summed out.

use std::f64::consts::TAU;

use fieldwalk_numerics::simd::LANES;
use fieldwalk_samplers::Stream;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::component::{LOG_VARIANCE, MISS};
use super::layout::Layout;
use super::state::Scene;
use crate::core::predictive::{log_mean, normal_below};

#[derive(Clone, Default)]
pub(super) struct LeftOut {
    pub(super) log_density: f64,
    /// The row less its mean.
    pub(super) error: f64,
    pub(super) variance: f64,
    /// Of a lower value.
    pub(super) probability: f64,
    /// Each label's probability, and the row's density under it.
    labels: Vec<(f64, Parabola)>,
}

/// A log density -pull d - precision d² / 2, where d is a change in some value.
#[derive(Clone, Copy, Default)]
struct Parabola {
    precision: f64,
    pull: f64,
}

impl Parabola {
    /// Adds another, of a value that changes at this `rate`.
    fn add(&mut self, rate: f64, other: Self) {
        self.precision += rate * rate * other.precision;
        self.pull += rate * other.pull;
    }
}

impl LeftOut {
    /// From each label's chance at the observed value, and its density about that.
    fn mixed(mut labels: Vec<(f64, Parabola)>) -> Self {
        let log_mass = |(chance, own): &(f64, Parabola)| {
            chance.ln() + 0.5 * ((TAU / own.precision).ln() + own.pull * own.pull / own.precision)
        };
        let log_masses = Vec::from_iter(labels.iter().map(log_mass));
        let log_total = log_mean(&log_masses) + (labels.len() as f64).ln();
        for ((chance, _), mass) in labels.iter_mut().zip(log_masses) {
            *chance = (mass - log_total).exp();
        }
        let mean = |of: &dyn Fn(&Parabola) -> f64| -> f64 {
            labels.iter().map(|(chance, own)| chance * of(own)).sum()
        };
        let error = mean(&|own| own.pull / own.precision);
        Self {
            log_density: -log_total,
            error,
            variance: mean(&|own| {
                own.precision.recip() + (own.pull / own.precision - error).powi(2)
            }),
            probability: mean(&|own| normal_below(own.pull / own.precision.sqrt())),
            labels,
        }
    }

    /// A replicate of the row, less the row.
    pub(super) fn draw_change(&self, rng: &mut Stream) -> f64 {
        let mut left = rng.random::<f64>();
        let chosen = self.labels.iter().find(|(chance, _)| {
            left -= chance;
            left < 0.0
        });
        let (_, own) = chosen.unwrap_or(&self.labels[self.labels.len() - 1]);
        rng.sample::<f64, _>(StandardNormal) / own.precision.sqrt() - own.pull / own.precision
    }
}

impl Layout<'_> {
    pub(super) fn leave_out(
        &self,
        scene: &Scene,
        rotated_beta: &[f64],
        rng: &mut Stream,
    ) -> Option<Vec<LeftOut>> {
        self.leave_out_given(scene, rotated_beta, &self.draw_labels(scene, rng))
    }

    pub(super) fn leave_out_given(
        &self,
        scene: &Scene,
        rotated_beta: &[f64],
        labels: &[usize],
    ) -> Option<Vec<LeftOut>> {
        let of_miss = |component: usize, site: usize| {
            let figures =
                &scene.components[component].figures[site / LANES * self.figure_count()..];
            let variance = figures[LOG_VARIANCE].0[site % LANES].exp();
            let precision = (variance * scene.terrain.scale(site).powi(2)).recip();
            Parabola {
                precision,
                pull: precision * figures[MISS].0[site % LANES],
            }
        };
        // For each component: what the later sites with its label say of each site's mean.
        let mut of_later = vec![vec![Parabola::default(); self.sites()]; scene.components.len()];
        for (at, (component, sums)) in scene.components.iter().zip(&mut of_later).enumerate() {
            let root = self.precision_root(&component.process)?;
            let by_site = root.chunks(self.parents().neighbors + 1).enumerate();
            for (site, entries) in by_site.filter(|(site, _)| labels[*site] == at) {
                let own = of_miss(at, site);
                for (entry, &parent) in entries.iter().zip(self.parents().of(site)) {
                    sums[parent as usize].add(entry / entries[entries.len() - 1], own);
                }
            }
        }
        let residuals = self.residuals(rotated_beta);
        let (_, slopes) = scene.likelihood(self).with_slopes();
        let mut left_out = vec![LeftOut::default(); residuals.len()];
        for site in 0..self.sites() {
            let members = self.members(site);
            let mut says = of_later.iter().map(|sums| sums[site]);
            let mut later = vec![Parabola::default(); members.len()];
            let mut own = vec![Vec::new(); members.len()];
            for ((at, component), chance) in scene
                .components
                .iter()
                .enumerate()
                .zip(slopes.chances(site))
            {
                let nugget = component.process.nugget;
                let of_mean = says.next()?;
                let shares = || self.shares(site, nugget);
                let mean: f64 = shares().map(|(row, share)| share * residuals[row]).sum();
                for (member, (row, share)) in shares().enumerate() {
                    let mut sum = Parabola::default();
                    if members.len() > 1 {
                        let noise = self.rows().noise[row].variance(nugget);
                        let noise = noise * scene.terrain.scale(site).powi(2);
                        sum.precision = (1.0 - share) / noise;
                        sum.pull = (residuals[row] - mean) / noise;
                    }
                    sum.add(share, of_miss(at, site));
                    own[member].push((chance, sum));
                    later[member].add(share, of_mean);
                }
            }
            for ((&row, mut own), later) in members.iter().zip(own).zip(later) {
                own.iter_mut().for_each(|(_, sum)| sum.add(1.0, later));
                left_out[row as usize] = LeftOut::mixed(own);
            }
        }
        Some(left_out)
    }
}
