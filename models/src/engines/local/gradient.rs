//! The log posterior and its gradient, given the coefficients and the surfaces' ranges.
//!
//! The slopes along each site's figures are exact. Only the smooth map from coordinates to figures
//! is interpolated, or else differenced.

use std::sync::Arc;

use fieldwalk_numerics::dense::{add_scaled, dot};
use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_numerics::simd::Pack;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};

use super::component::Figures;
use super::expansion::Table;
use super::layout::Layout;
use super::likelihood::Likelihood;
use super::state::Point;
use crate::engines::latent::Triangle;

/// For the priors, and for the figures, which carry a factorization's rounding.
const NUDGE: f64 = 1e-6;
const FIGURES_NUDGE: f64 = 1e-3;

pub(super) struct Gradient {
    /// Up to a constant.
    pub(super) log_density: f64,
    /// Along the model's moving coordinates.
    pub(super) of_moving: Vec<f64>,
    pub(super) of_heights: Vec<Vec<f64>>,
}

impl Layout<'_> {
    /// The rates at which a component's `figures` change along each of its coordinates.
    pub(super) fn rates(
        &self,
        point: &Point,
        component: usize,
        figures: &[Pack],
    ) -> Option<Vec<Figures>> {
        let (coordinates, own) = self.model.components.at(component, &point.position);
        let along = |axis: usize| {
            let mut nudged = own.to_vec();
            nudged[axis] += FIGURES_NUDGE;
            let moved = self.component(&coordinates.decode(&nudged)?.0, &point.rotated_beta)?;
            let rate = |(new, old): (&Pack, &Pack)| {
                Pack(std::array::from_fn(|lane| {
                    (new.0[lane] - old.0[lane]) / FIGURES_NUDGE
                }))
            };
            Some(moved.figures.iter().zip(figures).map(rate).collect())
        };
        (0..own.len()).map(along).collect()
    }

    /// A component is factored unless one of the `tables` covers it.
    pub(super) fn gradient(
        &self,
        point: &Point,
        priors: &[Arc<Triangle>],
        tables: &[Option<Table<'_>>],
    ) -> Result<Gradient, Rejection> {
        let model = self.model;
        let values = model.decode(&point.position).ok_or(OutsideSupport)?;
        let place = |table: &Table<'_>, component: usize, position: &[f64], values: &[f64]| {
            let own = model.components.at(component, position).1;
            table.expansion.place(own, values)
        };
        let mut covering = Vec::new();
        let mut figures = Vec::new();
        for (component, own) in values.components.iter().enumerate() {
            let table = tables.get(component).and_then(Option::as_ref);
            let placed = table.map(|table| (table, place(table, component, &point.position, own)));
            let placed = placed.filter(|(table, place)| table.covers(place));
            figures.push(match &placed {
                Some((table, place)) => Arc::new(table.figures(place)),
                None => (self.component(own, &point.rotated_beta).ok_or(Failed)?).figures,
            });
            covering.push(placed);
        }
        let terrain = self.terrain(&values.levels, &self.centred(&values, &point.heights));
        let likelihood = Likelihood {
            counts: &self.counts,
            figures: figures.iter().map(|own| &own[..]).collect(),
            levels: &terrain.levels,
            surfaces: &terrain.surfaces,
        };
        let (log_likelihood, slopes) = likelihood.with_slopes();
        let level_prior = self.level_prior(&terrain);
        let mut log_density =
            log_likelihood + values.log_prior + level_prior.log_density(&values.levels);
        log_density
            .is_finite()
            .then_some(())
            .ok_or(OutsideSupport)?;

        let mut of_position = vec![0.0; point.position.len()];
        let mut of_places = Vec::new();
        for (component, placed) in covering.iter().enumerate() {
            if let Some((table, place)) = placed {
                let gradient = table.gradient(place, &slopes, component);
                of_places.push((component, *table, place, gradient));
                continue;
            }
            let rates = self.rates(point, component, &figures[component]);
            let span = model.components.spans[component].clone();
            for (at, rates) in span.zip(rates.ok_or(Failed)?) {
                of_position[at] = slopes.along(component, &rates).iter().sum();
            }
        }
        let (of_levels, level_rate) = level_prior.slopes(&values.levels);
        for (stick, (at, of_prior)) in model.levels.clone().zip(of_levels).enumerate() {
            let slot = slopes.slots.level(stick);
            let of_batch = |batch: &[Pack]| batch[slot].0.iter().sum::<f64>();
            of_position[at] = of_prior + slopes.batches().map(of_batch).sum::<f64>();
        }
        let mut of_heights = Vec::new();
        let mut of_log_variances = Vec::new();
        for (at, (surface, heights)) in terrain.surfaces.iter().zip(&point.heights).enumerate() {
            let mut of_sites = slopes.column(slopes.slots.surface(at));
            if at == 0 && !values.levels.is_empty() {
                add_scaled(&mut of_sites, level_rate, surface);
            }
            of_log_variances.push(0.5 * long_dot(&of_sites, surface));
            let mut own = priors[at].times(heights);
            log_density -= 0.5 * long_dot(&own, heights);
            let sd = values.surfaces[at][0].sqrt();
            let pulls = own.iter_mut().zip(self.loadings.pull_back(&of_sites));
            pulls.for_each(|(own, slope)| *own = sd * slope - *own);
            of_heights.push(own);
        }

        let along = |at: usize| {
            let mut position = point.position.clone();
            position[at] += NUDGE;
            let moved = model.decode(&position)?;
            let mut rise = moved.log_prior - values.log_prior;
            for (component, table, before, gradient) in &of_places {
                let mut shift = place(table, *component, &position, &moved.components[*component]);
                add_scaled(&mut shift, -1.0, before);
                rise += dot(&shift, gradient);
            }
            for (surface, slope) in of_log_variances.iter().enumerate() {
                rise += slope * (moved.surfaces[surface][0] / values.surfaces[surface][0]).ln();
            }
            Some(of_position[at] + rise / NUDGE)
        };
        let of_moving = model.moving().into_iter().map(along);
        Ok(Gradient {
            log_density,
            of_moving: of_moving.collect::<Option<_>>().ok_or(OutsideSupport)?,
            of_heights,
        })
    }
}
