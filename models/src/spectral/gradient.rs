//! From a log likelihood's slopes along the eigenvalues and the noise to the log posterior's along
//! the coordinates.
//!
//! Those slopes are exact. Only the smooth map from coordinates to eigenvalues is differenced, term
//! by term, and with the truncated frequencies held as they are.

use fieldwalk_numerics::reduce::long_dot;
use fieldwalk_spatial::Term;

use super::embedding::{Embedding, Spectrum};
use super::noise::PerObservation;
use crate::covariance::{Coordinates, CovarianceParameters};

const NUDGE: f64 = 1e-6;

/// A map from some coordinates to a covariance's values.
pub(crate) trait Chart {
    fn parameters(&self) -> &CovarianceParameters;

    /// With the log prior density of the position. `None` outside the support.
    fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)>;
}

impl Chart for Coordinates {
    fn parameters(&self) -> &CovarianceParameters {
        &self.parameters
    }

    fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        Coordinates::decode(self, position)
    }
}

/// The gradient of the log prior, plus that of a function of the values that is `now` at
/// `position`.
pub(crate) fn with_prior(
    (coordinates, position): (&dyn Chart, &[f64]),
    now: f64,
    function: impl Fn(&[f64]) -> Option<f64>,
) -> Option<Vec<f64>> {
    let before = coordinates.decode(position)?.1;
    let along = |axis: usize| {
        let mut position = position.to_vec();
        position[axis] += NUDGE;
        let (values, log_prior) = coordinates.decode(&position)?;
        Some((log_prior - before + (function(&values)? - now)) / NUDGE)
    };
    (0..position.len()).map(along).collect()
}

/// `of_noise` is left out if these coordinates do not set the noise.
pub(crate) fn pull_back(
    embedding: &Embedding,
    at: (&dyn Chart, &[f64]),
    spectrum: &Spectrum,
    mut of_field: Vec<f64>,
    of_noise: Option<&PerObservation>,
) -> Option<Vec<f64>> {
    if embedding.truncate > 0.0 {
        let dropped = of_field
            .iter_mut()
            .zip(&spectrum.eigenvalues)
            .filter(|(_, value)| **value == 0.0);
        dropped.for_each(|(slope, _)| *slope = 0.0);
    }
    let known = Vec::from_iter(spectrum.terms.iter().map(|term| long_dot(term, &of_field)));
    let of_term = |term: &Term| match spectrum.place_of(term) {
        Some(place) => Some(term.variance * known[place]),
        None => {
            Some(term.variance * long_dot(&embedding.frequencies.eigenvalues(term)?, &of_field))
        }
    };
    let of_terms = |terms: &[Term]| terms.iter().map(of_term).sum::<Option<f64>>();
    with_prior(
        at,
        of_terms(spectrum.process.covariance.terms())?,
        |values| {
            let process = at.0.parameters().process(values);
            let noise = of_noise.map_or(0.0, |slopes| {
                match (embedding.noises.variances(&process), slopes) {
                    (PerObservation::Equal(new), PerObservation::Equal(slope)) => {
                        (new - spectrum.noise.at(0)) * slope * embedding.len() as f64
                    }
                    (new, _) => (0..embedding.len())
                        .map(|row| (new.at(row) - spectrum.noise.at(row)) * slopes.at(row))
                        .sum(),
                }
            });
            Some(of_terms(process.covariance.terms())? + noise)
        },
    )
}
