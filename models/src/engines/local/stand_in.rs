//! The likelihood of a surface g at the knots, as if it were exp(pulls'g - g'D g / 2).
//!
//! D is the sites' information B'W B, as far as the prior's sparse root has places for it. What has
//! no place is put on the diagonal, which is right for a smooth surface.

use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::{Result, Tape};

use super::knots::Knots;
use super::layout::Layout;
use crate::engines::latent::{Root, Triangle};

/// A site with more knots is a wide mean, which says next to nothing of their differences.
const MOST_PAIRED: usize = 12;

#[derive(Clone)]
pub(super) struct StandIn {
    diagonal: Vec<f64>,
    /// D at each knot's parents, with one place to spare.
    beside: Vec<f64>,
    pub(super) pulls: Vec<f64>,
    /// The surface's own.
    pub(super) variance: f64,
}

impl StandIn {
    pub(super) fn none(knots: &Knots) -> Self {
        Self {
            diagonal: vec![0.0; knots.len()],
            beside: vec![0.0; knots.len() * (knots.parents().neighbors + 1)],
            pulls: vec![0.0; knots.len()],
            variance: 0.0,
        }
    }

    /// Where the surface has these `heights` and this `variance`, and each site this `information`
    /// and these `slopes`.
    pub(super) fn new(
        layout: &Layout<'_>,
        (heights, variance): (&[f64], f64),
        information: &[f64],
        slopes: &[f64],
    ) -> Self {
        let parents = layout.knots.parents();
        let width = parents.neighbors + 1;
        let mut own = Self {
            diagonal: layout.loadings.gathered(information),
            pulls: layout.loadings.pull_back(slopes),
            variance,
            ..Self::none(&layout.knots)
        };
        for (site, information) in information.iter().enumerate().take(layout.sites()) {
            let loadings = layout.loadings.of_site(site);
            for &(knot, weight) in loadings.iter().filter(|_| loadings.len() <= MOST_PAIRED) {
                let own_parents = parents.of(knot as usize);
                for &(other, other_weight) in loadings.iter().filter(|other| other.0 < knot) {
                    if let Some(at) = own_parents.iter().position(|parent| *parent == other) {
                        let shared = information * f64::from(weight * other_weight);
                        own.beside[knot as usize * width + at] += shared;
                    }
                }
            }
        }
        for (knot, entries) in own.beside.chunks(width).enumerate() {
            for (entry, &parent) in entries.iter().zip(parents.of(knot)) {
                for (at, other) in [(knot, parent as usize), (parent as usize, knot)] {
                    own.diagonal[at] -= entry;
                    own.pulls[at] += entry * heights[other];
                }
            }
        }
        let each = own.pulls.iter_mut().zip(&own.diagonal).zip(heights);
        each.for_each(|((pull, entry), height)| *pull += entry * height);
        own
    }

    pub(super) fn add(&mut self, weight: f64, other: &Self) {
        add_scaled(&mut self.diagonal, weight, &other.diagonal);
        add_scaled(&mut self.beside, weight, &other.beside);
        add_scaled(&mut self.pulls, weight, &other.pulls);
        self.variance += weight * other.variance;
    }

    /// V, whose V'V is roughly the heights' posterior precision if the surface has this `variance`.
    pub(super) fn root(&self, prior: &Triangle, variance: f64) -> Option<Box<dyn Root>> {
        let scaled = |entries: &[f64]| entries.iter().map(|own| variance * own).collect();
        prior.root_beside(scaled(&self.diagonal), scaled(&self.beside))
    }

    pub(super) fn save(&self, numbers: &mut Vec<f64>) {
        numbers.extend(self.diagonal.iter().chain(&self.beside).chain(&self.pulls));
        numbers.push(self.variance);
    }

    pub(super) fn restore(knots: &Knots, tape: &mut Tape<'_>) -> Result<Self> {
        let mut own = Self::none(knots);
        for part in [&mut own.diagonal, &mut own.beside, &mut own.pulls] {
            *part = tape.take(part.len())?.to_vec();
        }
        own.variance = tape.number()?;
        Ok(own)
    }
}
