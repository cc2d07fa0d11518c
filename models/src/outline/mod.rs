//! A model's priors, checks and cost, in seconds whatever its size: a miniature is timed, and scaled by the work.

mod factoring;
#[cfg(test)]
mod tests;

use fieldwalk_chains::Draws;
use fieldwalk_samplers::Sample;
use rand::seq::index;

use crate::error::{Result, refuse};
use crate::model::{Cost, Estimate, Predictor, SamplerOptions, SpatialModel};
use crate::observations::Observations;
use crate::spec::{Method, ModelSpec};
use crate::{fused, streams};

/// What a model would take at its full size.
pub(crate) trait Outline: Sync {
    /// A model with the same priors and checks, which may be unfit for anything else.
    fn described(&self) -> &dyn SpatialModel;

    fn memory(&self, chains: usize) -> usize;

    fn cost(&self) -> Result<Cost>;
}

impl ModelSpec {
    /// [`Self::build`] for planning: the model's [`SpatialModel::cost`] takes seconds and little memory at any size, and
    /// it may refuse to be fitted.
    pub fn outline(&self, observations: &Observations) -> Result<Box<dyn SpatialModel>> {
        Ok(match &self.method {
            Method::Spectral(_) | Method::Mixture(_) => self.build(observations)?,
            Method::Fused(settings) => {
                observations.check()?;
                Box::new(Outlined(fused::Miniature::new(self, settings, observations)?))
            }
            _ => Box::new(Outlined(factoring::Miniature::new(self, observations)?)),
        })
    }
}

/// Up to `most` of the places below `count`, in order. They are random, since a stride could follow one line of a grid.
pub(crate) fn some_places(count: usize, most: usize) -> Vec<usize> {
    let mut places = index::sample(&mut streams::miniature(0), count, most.min(count)).into_vec();
    places.sort_unstable();
    places
}

/// Columns for a miniature, in whose few rows the real ones might be collinear.
pub(crate) fn noise_columns(count: usize, rows: usize) -> Vec<Vec<f64>> {
    (1..=count).map(|column| fieldwalk_samplers::normals(rows, &mut streams::miniature(column))).collect()
}

struct Outlined<O>(O);

fn unfit<T>() -> Result<T> {
    refuse!("an outline only describes a model; make it with ModelSpec::build to fit or predict")
}

impl<O: Outline> SpatialModel for Outlined<O> {
    fn assumptions(&self) -> Vec<String> {
        self.0.described().assumptions()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.described().warnings()
    }

    fn check_informative(&self) -> Result<()> {
        self.0.described().check_informative()
    }

    fn check_sampler(&self, options: SamplerOptions) -> Result<()> {
        self.0.described().check_sampler(options)
    }

    fn memory(&self, chains: usize) -> usize {
        self.0.memory(chains)
    }

    fn cost(&self) -> Result<Cost> {
        self.0.cost()
    }

    fn log_likelihood(&self) -> Result<f64> {
        unfit()
    }

    fn maximum_likelihood(&self) -> Result<Estimate> {
        unfit()
    }

    fn pilot(&self, _: u64, _: &(dyn Fn() -> bool + Sync)) -> Result<Vec<f64>> {
        unfit()
    }

    fn sampler(&self, _: &[f64], _: SamplerOptions) -> Result<Box<dyn Sample + '_>> {
        unfit()
    }

    fn predictor(&self, _: &[f64], _: &Draws, _: Option<usize>) -> Result<Box<dyn Predictor + '_>> {
        unfit()
    }
}
