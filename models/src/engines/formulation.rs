//! A model's coefficients and covariance parameters together: what is assumed of them, and how they
//! are reported.

use fieldwalk_chains::{Dimension, Draws, Variable};

use crate::core::error::{Result, refuse};
use crate::covariance::CovarianceParameters;
use crate::engines::regression::Regression;
use crate::parameters::Assumption;

#[derive(Clone, Copy)]
pub(crate) struct Formulation<'a> {
    pub(crate) regression: &'a Regression,
    pub(crate) parameters: &'a CovarianceParameters,
}

impl Formulation<'_> {
    /// The free coefficients and covariance parameters.
    pub(crate) fn variables(self) -> Vec<Variable> {
        self.regression
            .variable()
            .into_iter()
            .chain(self.parameters.variables())
            .collect()
    }

    /// Pushes the numbers of [`Self::variables`], and returns their log prior density.
    pub(crate) fn report(self, rotated_beta: &[f64], values: &[f64], row: &mut Vec<f64>) -> f64 {
        let coefficients = self.regression.coefficients(rotated_beta);
        let places = || self.parameters.reported_places();
        let log_prior = self.regression.log_prior(&coefficients)
            + places()
                .map(|place| self.parameters.table.log_prior_at(place, values[place]))
                .sum::<f64>();
        row.extend(
            coefficients
                .into_iter()
                .chain(places().map(|place| values[place])),
        );
        log_prior
    }

    pub(crate) fn log_prior(self, name: &str, value: f64) -> Option<f64> {
        let own = || self.parameters.table.log_prior_of(name, value);
        self.regression.log_prior_of(name, value).or_else(own)
    }

    pub(crate) fn assumptions(self) -> Vec<String> {
        let mut lines = self.regression.describe();
        lines.extend(self.parameters.table.assumptions());
        lines
    }

    pub(crate) fn warnings(self) -> Vec<String> {
        self.parameters.table.warnings()
    }

    pub(crate) fn check_informative(self) -> Result<()> {
        self.regression
            .check_informative(self.parameters.reported_places().count())?;
        self.parameters.table.check_identified()
    }
}

impl Regression {
    /// The free coefficients, if there are any.
    pub(crate) fn variable(&self) -> Option<Variable> {
        (self.size() > 0)
            .then(|| Variable::new("beta").over(Dimension::named("coef", self.free(&self.names))))
    }

    pub(crate) fn log_prior_of(&self, name: &str, value: f64) -> Option<f64> {
        match self.assumptions[self
            .names
            .iter()
            .position(|term| name == format!("beta[{term}]"))?]
        {
            Assumption::Prior(prior) => Some(prior.log_density(value, 1.0)),
            _ => None,
        }
    }

    /// g in some stored draws, counted over all chains.
    pub(crate) fn read_rotated_beta(
        &self,
        draws: &Draws,
        places: impl Iterator<Item = usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let series: Option<Vec<&[f64]>> = self
            .free(&self.names)
            .map(|term| draws.named(&format!("beta[{term}]")))
            .collect();
        let Some(series) = series else {
            refuse!("the run has no draws of beta; use the file that the fit wrote")
        };
        Ok(places
            .map(|draw| self.rotated_beta(&Vec::from_iter(series.iter().map(|own| own[draw]))))
            .collect())
    }

    pub(crate) fn describe(&self) -> Vec<String> {
        let Self {
            names, assumptions, ..
        } = self;
        match assumptions.first() {
            Some(first) if assumptions.iter().all(|other| other == first) => {
                vec![first.describe("beta")]
            }
            _ => names
                .iter()
                .zip(assumptions)
                .map(|(name, one)| one.describe(&format!("beta[{name}]")))
                .collect(),
        }
    }

    /// Beside so many free covariance parameters.
    pub(crate) fn check_informative(&self, free: usize) -> Result<()> {
        let count = self.count;
        let coefficients = self.size();
        if free + coefficients == 0 {
            refuse!(
                "every parameter is fixed, so there is nothing to fit; free one, or evaluate the \
                 log-likelihood"
            );
        }
        if free > 0 && count < coefficients + 2 {
            refuse!(
                "{count} observations are too few for {coefficients} coefficients and a \
                 covariance; it takes {}",
                coefficients + 2
            );
        }
        if free > 0 && self.constant_response {
            refuse!(
                "the response is constant, so there is no variation to model; check that it is \
                 the right column"
            );
        }
        if free > 0 && self.fits_exactly {
            refuse!(
                "the terms reproduce the response exactly, leaving nothing for a field; is it \
                 among them?"
            );
        }
        Ok(())
    }
}
