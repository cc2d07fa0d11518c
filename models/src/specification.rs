//! A model with its settings and its priors: all but the data.

use std::sync::Arc;

use crate::checks::LeastSquares;
use crate::core::caution::Caution;
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    FamilySpec, FieldModel, FieldSpec, ModelBuilder, Outline, Predictor, TermColumns,
};
use crate::engines::latent::regression_without_field;
use crate::engines::marginal::can_integrate;
use crate::screening::{self, Repeat};

fn unsupported(terms: &[TermColumns]) -> Error {
    let varying = terms.iter().find(|term| term.is_varying());
    let largest = terms.iter().max_by_key(|term| term.size());
    Error::Input(match (varying, largest) {
        (Some(term), _) => format!(
            "only exact and nngp take field({}); use one of those models, or remove the term",
            term.name
        ),
        (_, largest) => format!(
            "this model cannot take the term {}; use --model nngp",
            largest.map_or("", |term| &term.name)
        ),
    })
}

/// Any model, ours or not. Its methods make the checks that all models share.
#[derive(Clone)]
pub struct Specification {
    /// The model with its settings.
    pub builder: Arc<dyn ModelBuilder>,
    /// Its covariance, priors and fixed values.
    pub field: FieldSpec,
}

impl Specification {
    /// A model in the form that its response needs. That samples the field unless the response is
    /// Gaussian, and no value `is_censored`.
    pub fn new(
        builder: Arc<dyn ModelBuilder>,
        field: FieldSpec,
        is_censored: bool,
    ) -> Result<Self> {
        let is_latent = is_censored || field.family != FamilySpec::Gaussian;
        let builder = if is_latent {
            builder.latent()?
        } else {
            builder
        };
        Ok(Self { builder, field })
    }

    /// The same in the form that some groups, smooths and varying coefficients need, which may sample
    /// the field whatever the family.
    pub fn for_terms(self, terms: &[TermColumns]) -> Result<Self> {
        if self.builder.takes_terms(terms) {
            return Ok(self);
        }
        match self.builder.latent() {
            Ok(builder) if builder.takes_terms(terms) => Ok(Self { builder, ..self }),
            _ => Err(unsupported(terms)),
        }
    }

    /// The same with its coefficients held at their ordinary least-squares values, so that the
    /// field is fitted to what they leave.
    pub fn with_least_squares_trend(mut self, observations: &Observations) -> Result<Self> {
        if self.field.family != FamilySpec::Gaussian || observations.is_censored() {
            refuse!(
                "--trend least-squares is for a Gaussian response with no censoring; leave it out"
            );
        }
        if self.field.without_trend().names().count() < self.field.names().count() {
            refuse!(
                "--trend least-squares sets every coefficient, so beta takes no --prior or --fix; \
                 leave one of them out"
            );
        }
        let coefficients = LeastSquares::new(observations)?.coefficients();
        if !coefficients.is_empty() {
            self.field.fixed.push(("beta".to_owned(), coefficients));
        }
        Ok(self)
    }

    /// Whether some terms make `exact` and `nngp` sample their field, under any family.
    pub fn samples_field_for(terms: &[TermColumns]) -> bool {
        !can_integrate(terms)
    }

    /// Passes `work` the predictor of the same family's regression with no field, unless that
    /// cannot be fitted.
    pub fn without_field<T>(
        &self,
        observations: &Observations,
        work: impl FnOnce(Option<&dyn Predictor>) -> T,
    ) -> T {
        regression_without_field(&self.field, observations, work)
    }

    fn check_data(&self, observations: &Observations) -> Result<()> {
        observations.check()?;
        self.field.family.check(observations)?;
        if observations.is_censored() && self.builder.character().is_gaussian {
            refuse!(
                "censored observations need a model from `Specification::new`, which is told \
                 of them"
            );
        }
        self.check_support(&observations.inputs)
    }

    fn check_support(&self, inputs: &Inputs) -> Result<()> {
        let character = self.builder.character();
        if self.field.family != FamilySpec::Gaussian && character.is_gaussian {
            refuse!(
                "the family {} needs a model from `Specification::new`",
                self.field.family
            );
        }
        let terms = Vec::from_iter(inputs.all_terms().cloned());
        if !self.builder.takes_terms(&terms) {
            return Err(unsupported(&terms));
        }
        if let Some(form) = self.field.areal_covariance
            && character.has_covariance_function
        {
            refuse!("--cov {form} is for regions; use --model areal, or another --cov");
        }
        if inputs.offsets.is_some() && !character.takes_offsets {
            refuse!(
                "this model takes no offset(); subtract it from the response, or use --model nngp"
            );
        }
        if inputs.footprints.is_some() && !character.takes_footprints {
            refuse!(
                "only fused and frk take footprints; use one of those models, or leave --area out"
            );
        }
        Ok(())
    }

    /// Checks the model against its data.
    pub fn build(&self, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        self.check_data(observations)?;
        self.builder.build(&self.field, observations)
    }

    /// [`Self::build`] for planning: its forecast takes seconds and little memory at any size.
    pub fn outline(&self, observations: &Observations) -> Result<Box<dyn Outline>> {
        self.check_data(observations)?;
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
        screening::improper_repeats(
            self.builder.character(),
            &self.field,
            &observations.less_offsets(),
        )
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
