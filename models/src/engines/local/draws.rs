//! Stored draws, read back, and what a draw says of one place.

use super::layout::Layout;
use super::model::Local;
use super::state::{Scene, Terrain};
use crate::core::Sampled;
use crate::core::error::{Error, Result, refuse};
use crate::engines::thinning::stored_fields;

pub(super) const LEVELS: &str = "weight_level";

/// What the covariance is like at one place: means by weight of the log range, the variance and the
/// nugget, with any scale. None depends on how the components are labelled.
pub(super) struct Character(pub(super) [f64; 3]);

impl Character {
    pub(super) const NAMES: [&str; 3] = ["local_range", "local_sd", "local_nugget"];

    /// At one `point` of a `terrain`, under each component's values.
    pub(super) fn at(
        model: &Local,
        components: &[Vec<f64>],
        terrain: &Terrain,
        point: usize,
    ) -> Self {
        let parameters = model.stationary.parameters();
        let [mut log_range, mut variance, mut nugget] = [0.0; 3];
        for (values, weight) in components.iter().zip(terrain.weights(point)) {
            log_range += weight * parameters.typical_range(values).ln();
            variance += weight * parameters.total_variance(values);
            nugget += weight * values[values.len() - 1];
        }
        let scale = terrain.scale(point);
        Self([
            log_range.exp(),
            scale * variance.sqrt(),
            scale * scale * nugget,
        ])
    }
}

pub(super) struct Stored {
    pub(super) components: Vec<Vec<f64>>,
    pub(super) levels: Vec<f64>,
    /// Each surface at the knots.
    pub(super) surfaces: Vec<Vec<f64>>,
    pub(super) rotated_beta: Vec<f64>,
}

impl Layout<'_> {
    /// Up to `count` evenly thinned draws, of those whose surfaces were stored.
    pub(super) fn stored(&self, sampled: Sampled<'_>, count: usize) -> Result<Vec<Stored>> {
        let model = self.model;
        let draws = sampled.draws;
        let knots = self.knots.len();
        let levels =
            (1..model.settings.components).map(|at| draws.named(&format!("{LEVELS}[{at}]")));
        let Some(levels) = levels.collect::<Option<Vec<_>>>() else {
            refuse!("the run has no draws of {LEVELS}; use the file that the fit wrote")
        };
        let read = |(draw, numbers): (usize, Vec<f32>)| {
            let widened = |own: &[f32]| own.iter().map(|value| f64::from(*value)).collect();
            let regression = &model.stationary.regression;
            Ok(Stored {
                components: model.components.read(draws, draw)?,
                levels: levels.iter().map(|own| own[draw]).collect(),
                surfaces: numbers.chunks(knots).map(widened).collect(),
                rotated_beta: (regression.read_rotated_beta(draws, [draw].into_iter())?).concat(),
            })
        };
        let fields = stored_fields(sampled, model.surfaces.len() * knots, count)?;
        fields.into_iter().map(read).collect()
    }

    pub(super) fn scene(&self, stored: &Stored) -> Result<Scene> {
        let component = |values: &Vec<f64>| self.component(values, &stored.rotated_beta);
        let components = stored.components.iter().map(component);
        Ok(Scene {
            components: components.collect::<Option<_>>().ok_or(Error::Singular)?,
            terrain: self.terrain(&stored.levels, &stored.surfaces),
        })
    }
}
