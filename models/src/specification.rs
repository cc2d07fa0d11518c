//! A model with its settings and its priors: all but the data.

use std::sync::Arc;

use crate::core::caution::Caution;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{FieldModel, FieldSpec, ModelBuilder, Outline};
use crate::screening::{self, Repeat};

/// Any model, ours or not. Its methods make the checks that all models share.
#[derive(Clone)]
pub struct Specification {
    /// The model with its settings.
    pub builder: Arc<dyn ModelBuilder>,
    /// Its covariance, priors and fixed values.
    pub field: FieldSpec,
}

impl Specification {
    fn check_support(&self, inputs: &Inputs) -> Result<()> {
        if inputs.footprints.is_some() && !self.builder.character().takes_footprints {
            refuse!(
                "only fused and frk take footprints; use one of those models, or leave --area out"
            );
        }
        Ok(())
    }

    /// Checks the model against its data.
    pub fn build(&self, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        observations.check()?;
        self.check_support(&observations.inputs)?;
        self.builder.build(&self.field, observations)
    }

    /// [`Self::build`] for planning: its forecast takes seconds and little memory at any size.
    pub fn outline(&self, observations: &Observations) -> Result<Box<dyn Outline>> {
        observations.check()?;
        self.check_support(&observations.inputs)?;
        self.builder.outline(&self.field, observations)
    }

    /// The cells, padding included, of the lattice that [`Self::simulate`] would draw on, or none
    /// if the model has no lattice. It lays nothing out.
    pub fn simulated_cells(&self, inputs: &Inputs) -> Result<usize> {
        inputs.check()?;
        self.builder.simulator()?.cells(&self.field, inputs)
    }

    /// Draws a response at each site. Every covariance parameter must be fixed; coefficients that
    /// are not are zero.
    pub fn simulate(&self, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        inputs.check()?;
        self.check_support(inputs)?;
        self.builder
            .simulator()?
            .simulate(&self.field, inputs, seed)
    }

    /// The observations to leave out because they repeat earlier ones, if they would make the
    /// posterior improper. Replicates that tie among others that differ are not among them.
    pub fn improper_repeats(&self, observations: &Observations) -> Vec<Repeat> {
        screening::improper_repeats(self.builder.character(), &self.field, observations)
    }

    /// Doubts that this model suits the observations. Messages give each one's `row_number`.
    pub fn screen(
        &self,
        observations: &Observations,
        row_number: &dyn Fn(usize) -> usize,
    ) -> Vec<Caution> {
        screening::screen(
            self.builder.character(),
            &self.field,
            observations,
            row_number,
        )
    }
}
