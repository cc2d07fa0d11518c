//! The engine with its settings, as a model that can be built.

use std::sync::Arc;

use fieldwalk_numerics::dense::moved;

use super::layout::Layout;
use super::model::{Local, LocalSettings, Values};
use super::predict::DRAWS;
use super::sampler::WARMUP;
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    Character, Demands, FieldModel, FieldSpec, ModelBuilder, Outline, Pace, PredictionLoad,
    PredictionMemory, SamplerKind, Simulator, TermColumns, streams,
};
use crate::engines::marginal::{Form, Marginal, NeighborForm};
use crate::engines::regression::fixed_trend;
use crate::parameters::coefficient_assumptions;

impl ModelBuilder for LocalSettings {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(Local::new(*self, field, observations)?))
    }

    fn outline(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn Outline>> {
        let model = Local::new(*self, field, observations)?;
        let stationary = Marginal::with_settings(NeighborForm(self.neighbors), &Default::default());
        Ok(Box::new(Local {
            miniature: Some(stationary.outline(&self.first_spec(field)?, observations)?),
            ..model
        }))
    }

    fn character(&self) -> Character {
        Character {
            is_stationary: false,
            ..Character::built_in()
        }
    }

    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        let flag = self.flag();
        refuse!(
            "{flag} takes only a Gaussian response with no censoring; transform the response, or leave {flag} out"
        )
    }

    /// So that building refuses them, in its own words.
    fn takes_terms(&self, _: &[TermColumns]) -> bool {
        true
    }

    fn demands(&self) -> &dyn Demands {
        self
    }

    fn simulator(&self) -> Result<&dyn Simulator> {
        Ok(self)
    }
}

impl Demands for LocalSettings {
    fn pace(&self, sampler: SamplerKind, _observations: usize) -> Pace {
        Pace {
            draws_per_effective_draw: if self.components > 1 { 6.0 } else { 3.0 },
            warmup: WARMUP.0,
            ..Pace::of(sampler)
        }
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        let load = PredictionLoad {
            posterior_draws: load.posterior_draws.max(DRAWS.0) * self.components,
            ..*load
        };
        let one = NeighborForm(self.neighbors).prediction_memory(&load);
        PredictionMemory {
            per_point: one.per_point * self.components as f64 + 24.0 * one.components,
            local_figures: 4 + self.components,
            ..one
        }
    }
}

impl Simulator for LocalSettings {
    /// The surfaces and the levels are drawn from their priors.
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        let trend = fixed_trend(
            &coefficient_assumptions(field, &inputs.covariate_names)?,
            inputs,
        );
        let nothing =
            Observations::new(inputs.clone().without_covariates(), vec![0.0; inputs.len()]);
        let model = Local::new(*self, &field.without_trend(), &nothing)?;
        let free = Vec::from_iter(model.parts().flat_map(|parts| parts.free_names()));
        if !free.is_empty() {
            refuse!(
                "every covariance parameter needs a value here; fix {} too",
                free.join(", ")
            );
        }
        let rng = &mut streams::data(seed);
        let draw = |values: Values| {
            let plan = model.stationary.plan_at(&values.components[0]);
            let layout = Layout::new(&model, plan, model.knot_count());
            let heights = (values.surfaces.iter().enumerate())
                .map(|(surface, own)| layout.draw_heights(surface, own, rng));
            let heights: Vec<_> = heights.collect::<Option<_>>()?;
            let mut terrain = layout.terrain(&values.levels, &layout.centred(&values, &heights));
            terrain.levels = layout.level_prior(&terrain).draw(rng);
            let process = |own: &Vec<f64>| model.stationary.parameters().process(own);
            let processes = Vec::from_iter(values.components.iter().map(process));
            layout.draw_rows((&processes, &terrain), 1, rng)
        };
        let drawn = model.decode(&vec![0.0; model.size()]).and_then(draw);
        Ok(moved(&trend, 1.0, &drawn.ok_or(Error::Singular)?[0]))
    }

    fn point_bytes(&self, points: usize) -> f64 {
        let roots = 8 * self.components * (self.neighbors + 2);
        NeighborForm(self.neighbors).simulation_bytes(points as f64)
            + (points * (300 + roots)) as f64
    }
}
