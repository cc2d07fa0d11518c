//! A model's coefficients and covariance parameters together: what is assumed of them, and how they are reported.

use fieldwalk_chains::{Dimension, Draws, Variable};

use crate::error::{Result, refuse};
use crate::parameters::Parameters;
use crate::regression::Regression;

#[derive(Clone, Copy)]
pub(crate) struct Formulation<'a> {
    pub(crate) regression: &'a Regression,
    pub(crate) parameters: &'a Parameters,
}

impl Formulation<'_> {
    /// The free coefficients and covariance parameters.
    pub(crate) fn variables(self) -> Vec<Variable> {
        let beta = Variable::new("beta")
            .over(Dimension::named("coef", self.regression.free(&self.regression.names)));
        (self.regression.size() > 0).then_some(beta).into_iter().chain(self.parameters.variables()).collect()
    }

    /// Pushes the numbers of [`Self::variables`], and returns their log prior density.
    pub(crate) fn report(self, offsets: &[f64], values: &[f64], row: &mut Vec<f64>) -> f64 {
        let (coefficients, places) =
            (self.regression.coefficients(offsets), || self.parameters.reported_places());
        let log_prior = self.regression.log_prior(&coefficients)
            + places().map(|place| self.parameters.log_prior(place, values[place])).sum::<f64>();
        row.extend(coefficients.into_iter().chain(places().map(|place| values[place])));
        log_prior
    }

    pub(crate) fn assumptions(self) -> Vec<String> {
        let Regression { names, assumptions, .. } = self.regression;
        let mut lines: Vec<String> = match assumptions.first() {
            Some(first) if assumptions.iter().all(|other| other == first) => vec![first.describe("beta")],
            _ => names
                .iter()
                .zip(assumptions)
                .map(|(name, one)| one.describe(&format!("beta[{name}]")))
                .collect(),
        };
        lines.extend(self.parameters.list.iter().map(|one| one.assumption.describe(&one.name())));
        lines
    }

    pub(crate) fn warnings(self) -> Vec<String> {
        let flat = "a flat prior on a range or decay usually makes the posterior improper, and its draws \
                    meaningless; use uniform(a,b), or the default";
        self.parameters.has_flat_range().then(|| flat.to_owned()).into_iter().collect()
    }

    pub(crate) fn check_informative(self) -> Result<()> {
        let (count, coefficients) = (self.regression.count, self.regression.size());
        let free = self.parameters.reported_places().count();
        if free + coefficients == 0 {
            refuse!(
                "every parameter is fixed, so there is nothing to fit; free one, or evaluate the log-likelihood"
            );
        }
        if free > 0 && count < coefficients + 2 {
            refuse!(
                "{count} observations are too few for {coefficients} coefficients and a covariance; it takes {}",
                coefficients + 2
            );
        }
        if free > 0 && self.regression.constant_response {
            refuse!(
                "the response is constant, so there is no variation to model; check that it is the right column"
            );
        }
        if free > 0 && self.regression.fits_exactly {
            refuse!(
                "the terms reproduce the response exactly, leaving nothing for a field; is it among them?"
            );
        }
        self.parameters.check_identified()
    }
}

/// The value vectors of up to `count` evenly thinned draws, and their medians.
pub(crate) fn thinned(
    parameters: &Parameters,
    draws: &Draws,
    count: usize,
) -> Result<(Vec<Vec<f64>>, Vec<f64>)> {
    let (total, count) = (draws.total(), count.min(draws.total()));
    if count == 0 {
        refuse!("there are no draws to predict from; let the run go on first");
    }
    let chosen = (0..count).map(|k| parameters.read(draws, (2 * k + 1) * total / (2 * count)));
    let chosen = chosen.collect::<Result<Vec<_>>>()?;
    let median = |place: usize| {
        let mut values: Vec<f64> = chosen.iter().map(|values| values[place]).collect();
        *values.select_nth_unstable_by(count / 2, f64::total_cmp).1
    };
    let medians = (0..parameters.list.len()).map(median).collect();
    Ok((chosen, medians))
}
