//! [`SpatialModel`], from the small traits that a model implements.

use std::sync::Arc;

use fieldwalk_chains::{Array, Draws, Source};
use fieldwalk_samplers::{Helpers, Sample};

use super::spatial_model::SpatialModel;
use crate::checks::Checks;
use crate::core::caution::{ApproximationCheck, Caution};
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::Observations;
use crate::core::{
    Cost, Estimate, Estimator, FieldModel, Inspector, Outline, PilotRecord, PredictionRequest,
    Predictor, Reviewable, Sampled, SamplerOptions,
};

pub(super) enum Adapter {
    Whole(Box<dyn FieldModel>),
    Outlined(Box<dyn Outline>),
}

fn record(numbers: &[f64]) -> PilotRecord {
    PilotRecord::new(numbers.to_vec())
}

fn unfit() -> Error {
    Error::Input(
        "an outline only describes a model; make it with ModelSpec::build to fit or predict".into(),
    )
}

impl Adapter {
    fn outline(&self) -> &dyn Outline {
        match self {
            Self::Whole(model) => &**model,
            Self::Outlined(outline) => &**outline,
        }
    }

    fn whole(&self) -> Result<&dyn FieldModel> {
        if let Self::Whole(model) = self {
            Ok(&**model)
        } else {
            Err(unfit())
        }
    }

    fn whole_mut(&mut self) -> Result<&mut dyn FieldModel> {
        if let Self::Whole(model) = self {
            Ok(&mut **model)
        } else {
            Err(unfit())
        }
    }

    /// A model with nothing to review has nothing to say.
    fn ask<T: Default>(&self, question: impl FnOnce(&dyn Reviewable) -> Result<T>) -> Result<T> {
        self.whole()
            .ok()
            .and_then(FieldModel::reviewable)
            .map_or_else(|| Ok(T::default()), question)
    }
}

impl SpatialModel for Adapter {
    fn assumptions(&self) -> Vec<String> {
        self.outline().assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.outline().warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.outline().check_informative()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        self.outline().check_sampler(options)
    }

    fn log_likelihood(&self) -> Result<f64> {
        self.whole()?.likelihood()?.log_likelihood()
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        self.estimate(Estimator::MaximumLikelihood)
    }

    fn estimate(&self, estimator: Estimator) -> Result<Estimate> {
        self.whole()?.estimable()?.estimate(estimator)
    }

    fn memory(&self, chains: usize) -> usize {
        self.outline()
            .forecast()
            .map_or(0, |forecast| forecast.memory(chains))
    }

    fn cost(&self) -> Result<Cost> {
        match self.outline().forecast() {
            Some(forecast) => forecast.cost(),
            None => refuse!("this model cannot be timed; fit it"),
        }
    }

    fn pilot(&self, seed: u64, cancelled: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        Ok(self.whole()?.search(seed, cancelled)?.numbers().to_vec())
    }

    fn share(&mut self, helpers: Arc<Helpers>) -> Result<()> {
        self.whole_mut()?.shareable()?.share(helpers)
    }

    fn settle(&mut self, pilot: &[f64]) -> Result<()> {
        self.whole_mut()
            .and_then(FieldModel::shareable)
            .map_or(Ok(()), |shared| shared.settle(&record(pilot)))
    }

    fn help(&self) {
        self.whole()
            .ok()
            .and_then(FieldModel::helper)
            .inspect(|shared| shared.help());
    }

    fn notes(&self, pilot: &[f64]) -> Result<Vec<String>> {
        self.ask(|model| model.notes(&record(pilot)))
    }

    fn rules(&self, pilot: &[f64]) -> Result<Vec<(String, String)>> {
        self.ask(|model| model.rules(&record(pilot)))
    }

    fn approximation_check(&self, pilot: &[f64]) -> Result<Option<ApproximationCheck>> {
        self.ask(|model| model.approximation_check(&record(pilot)))
    }

    fn cautions(&self, pilot: &[f64], draws: Option<&Draws>) -> Result<Vec<Caution>> {
        self.ask(|model| model.cautions(&record(pilot), draws))
    }

    fn sampler(&self, pilot: &[f64], options: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        self.whole()?.sampler(&record(pilot), options)
    }

    fn review(&self, pilot: &[f64], draws: &Draws) -> Result<Vec<String>> {
        self.ask(|model| model.hindsight(&record(pilot), draws))
    }

    fn summaries(&self, pilot: &[f64], run: &dyn Source) -> Result<Vec<Array>> {
        let maps = self.whole().ok().and_then(FieldModel::field_maps);
        maps.map_or(Ok(Vec::new()), |maps| maps.maps(&record(pilot), run))
    }

    fn log_prior(&self, name: &str, value: f64) -> Option<f64> {
        self.outline().log_prior(name, value)
    }

    fn inspector(
        &self,
        pilot: &[f64],
        run: &dyn Source,
        draws: &Draws,
        count: usize,
    ) -> Result<Inspector<'_>> {
        self.whole()?.inspectable()?.inspector(
            Sampled {
                pilot: &record(pilot),
                draws,
                run: Some(run),
            },
            count,
        )
    }

    fn predictor(
        &self,
        pilot: &[f64],
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Box<dyn Predictor + '_>> {
        let sampled = Sampled {
            pilot: &record(pilot),
            draws,
            run: None,
        };
        self.whole()?
            .predictor(sampled, PredictionRequest::new(count, 0))
    }

    fn predictor_of_run(
        &self,
        pilot: &[f64],
        run: &dyn Source,
        draws: &Draws,
        count: Option<usize>,
        simulations: usize,
    ) -> Result<Box<dyn Predictor + '_>> {
        let sampled = Sampled {
            pilot: &record(pilot),
            draws,
            run: Some(run),
        };
        self.whole()?
            .predictor(sampled, PredictionRequest::new(count, simulations))
    }
}

impl Checks {
    /// Checks the `draws` of `run`, which `model` made from `observations`.
    pub fn new(
        model: &dyn SpatialModel,
        observations: &Observations,
        run: &dyn Source,
        draws: &Draws,
    ) -> Result<Self> {
        Self::under(observations, run, draws, |pilot, count| {
            model.inspector(pilot.numbers(), run, draws, count)
        })
    }
}
