//! One point of the posterior, with all that it took to find its density.

use std::sync::Arc;

use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};
use fieldwalk_samplers::Tape;

use super::component::Component;
use super::layout::Layout;
use super::likelihood::Likelihood;
use super::model::Values;
use super::sticks::{self, LevelPrior};
use crate::engines::latent::Triangle;

#[derive(Clone, Debug)]
pub(super) struct Point {
    pub(super) position: Vec<f64>,
    /// u: each surface at the knots, before it is centred and given its variance.
    pub(super) heights: Vec<Vec<f64>>,
    /// The coefficients, as g of `regression.rs`.
    pub(super) rotated_beta: Vec<f64>,
}

impl Point {
    pub(super) fn save(&self, numbers: &mut Vec<f64>) {
        numbers.extend(&self.position);
        numbers.extend(self.heights.iter().flatten());
        numbers.extend(&self.rotated_beta);
    }

    /// For a `layout`'s model.
    pub(super) fn restore(
        layout: &Layout<'_>,
        tape: &mut Tape<'_>,
    ) -> fieldwalk_samplers::Result<Self> {
        let model = layout.model;
        let position = tape.take(model.size())?.to_vec();
        let knots = layout.knots.len();
        let heights = tape.take(model.surfaces.len() * knots)?.chunks(knots);
        Ok(Self {
            position,
            heights: heights.map(<[f64]>::to_vec).collect(),
            rotated_beta: tape.take(model.stationary.regression.size())?.to_vec(),
        })
    }
}

/// The levels and the surfaces at some points, which say what the covariance is there.
#[derive(Clone)]
pub(super) struct Terrain {
    pub(super) levels: Vec<f64>,
    /// g if there are levels, and then any h.
    pub(super) surfaces: Vec<Vec<f64>>,
}

impl Terrain {
    pub(super) fn weights(&self, point: usize) -> impl Iterator<Item = f64> {
        sticks::weights(&self.levels, self.surfaces[0][point])
    }

    /// What standard deviations are multiplied by.
    pub(super) fn scale(&self, point: usize) -> f64 {
        let surface = self.surfaces.get(usize::from(!self.levels.is_empty()));
        surface.map_or(1.0, |log_scales| log_scales[point].exp())
    }
}

/// The data under one draw.
#[derive(Clone)]
pub(super) struct Scene {
    pub(super) components: Vec<Component>,
    /// At the sites.
    pub(super) terrain: Terrain,
}

impl Scene {
    pub(super) fn likelihood<'a>(&'a self, layout: &'a Layout<'_>) -> Likelihood<'a> {
        Likelihood {
            counts: &layout.counts,
            figures: self.components.iter().map(|one| &one.figures[..]).collect(),
            levels: &self.terrain.levels,
            surfaces: &self.terrain.surfaces,
        }
    }
}

/// It follows from its point alone, to the last bit.
#[derive(Clone)]
pub(super) struct State {
    pub(super) point: Point,
    pub(super) values: Values,
    /// Of each surface's heights.
    pub(super) priors: Vec<Arc<Triangle>>,
    pub(super) scene: Scene,
    pub(super) log_likelihood: f64,
    /// Of the position and the heights, given the coefficients.
    pub(super) log_density: f64,
}

impl Layout<'_> {
    /// Each surface at the knots.
    pub(super) fn centred(&self, values: &Values, heights: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let own = |(values, heights): (&Vec<f64>, &Vec<f64>)| {
            self.loadings.centred(heights, values[0].sqrt())
        };
        values.surfaces.iter().zip(heights).map(own).collect()
    }

    /// From each surface at the knots.
    pub(super) fn terrain(&self, levels: &[f64], centred: &[Vec<f64>]) -> Terrain {
        let at_sites = |own: &Vec<f64>| self.loadings.at_sites(own, self.stride());
        Terrain {
            levels: levels.to_vec(),
            surfaces: centred.iter().map(at_sites).collect(),
        }
    }

    pub(super) fn level_prior(&self, terrain: &Terrain) -> LevelPrior {
        LevelPrior::new(terrain.levels.len(), &terrain.surfaces[0], self.sites())
    }

    pub(super) fn surface_prior(&self, surface: usize, values: &[f64]) -> Option<Triangle> {
        let parameters = &self.model.surfaces[surface].each[0].parameters;
        self.knots.prior(parameters, values)
    }

    /// Whatever is as in an `earlier` state is not factored again.
    pub(super) fn state(&self, point: Point, earlier: Option<&State>) -> Result<State, Rejection> {
        let values = self.model.decode(&point.position).ok_or(OutsideSupport)?;
        let prior = |(at, own): (usize, &Vec<f64>)| match earlier
            .filter(|state| state.values.surfaces[at][1..] == own[1..])
        {
            Some(earlier) => Some(earlier.priors[at].clone()),
            None => self.surface_prior(at, own).map(Arc::new),
        };
        let priors = values.surfaces.iter().enumerate().map(prior);
        self.state_under(priors.collect::<Option<_>>().ok_or(Failed)?, point, earlier)
    }

    /// The same, where the surfaces' `priors` are known.
    pub(super) fn state_under(
        &self,
        priors: Vec<Arc<Triangle>>,
        point: Point,
        earlier: Option<&State>,
    ) -> Result<State, Rejection> {
        let values = self.model.decode(&point.position).ok_or(OutsideSupport)?;
        let component = |(at, own): (usize, &Vec<f64>)| {
            let Some(earlier) = earlier.filter(|state| state.values.components[at] == *own) else {
                return self.component(own, &point.rotated_beta);
            };
            let known = earlier.scene.components[at].clone();
            Some(match earlier.point.rotated_beta == point.rotated_beta {
                true => known,
                false => self.with_trend(known.process, known.innovations, &point.rotated_beta),
            })
        };
        let components = values.components.iter().enumerate().map(component);
        let components = components.collect::<Option<_>>().ok_or(Failed)?;
        let terrain = self.terrain(&values.levels, &self.centred(&values, &point.heights));
        let of_levels = self.level_prior(&terrain).log_density(&values.levels);
        let of_heights: f64 = (priors.iter().zip(&point.heights))
            .map(|(prior, heights)| 0.5 * (prior.log_determinant - prior.square(heights)))
            .sum();
        let scene = Scene {
            components,
            terrain,
        };
        let log_likelihood = scene.likelihood(self).value();
        let log_density = values.log_prior + of_levels + of_heights + log_likelihood;
        log_density
            .is_finite()
            .then_some(())
            .ok_or(OutsideSupport)?;
        Ok(State {
            point,
            values,
            priors,
            scene,
            log_likelihood,
            log_density,
        })
    }
}
