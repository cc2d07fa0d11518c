//! Looking the data over for ordinary slips, before any fit.

mod anisotropy;
mod near_copies;
mod repeats;
mod strays;

pub use repeats::Repeat;
pub(crate) use repeats::improper_repeats;

use crate::core::caution::Caution;
use crate::core::observations::Observations;
use crate::core::{Character, FamilySpec, FieldSpec};

/// Whole numbers are taken for counts if the least is at most this, and the median at most
/// `LARGEST_MEDIAN_COUNT`.
const LARGEST_LEAST_COUNT: f64 = 3.0;
const LARGEST_MEDIAN_COUNT: f64 = 100.0;
const FEWEST_FOR_COUNTS: usize = 10;

/// Doubts that a model suits the observations. Messages give each one's `row_number`.
pub(crate) fn screen(
    character: Character,
    field: &FieldSpec,
    observations: &Observations,
    row_number: &dyn Fn(usize) -> usize,
) -> Vec<Caution> {
    if observations.check().is_err() {
        return Vec::new();
    }
    let near_copies = || near_copies::doubt_near_copies(observations, row_number);
    let ties =
        || repeats::doubt_ties(character, field, observations, row_number).or_else(near_copies);
    let mut cautions = Vec::from_iter(
        repeats::has_free_nugget(character, field)
            .then(ties)
            .flatten(),
    );
    if !character.is_areal {
        cautions.extend(strays::doubt_strays(&observations.inputs.sites, row_number));
    }
    if field.family == FamilySpec::Gaussian && (character.is_gaussian || character.is_areal) {
        cautions.extend(doubt_response(&observations.response));
    }
    if character.has_covariance_function && field.family.is_additive() {
        cautions.extend(anisotropy::doubt_isotropy(field, observations));
    }
    cautions
}

fn doubt_response(response: &[f64]) -> Option<Caution> {
    if response.len() < FEWEST_FOR_COUNTS
        || response
            .iter()
            .any(|value| *value < 0.0 || value.fract() != 0.0)
    {
        return None;
    }
    let at_most = |limit: f64| response.iter().filter(|value| **value <= limit).count();
    let text = if at_most(1.0) == response.len()
        || at_most(0.0) == 0 && at_most(2.0) == response.len()
    {
        "the response has two values, like 0 or 1, but the model is Gaussian, so predictions may \
         leave that range and their intervals will be wrong. Use --family binomial"
    } else if at_most(LARGEST_LEAST_COUNT) > 0 && 2 * at_most(LARGEST_MEDIAN_COUNT) > response.len()
    {
        "the response looks like counts, but the model is Gaussian, with one variance for small \
         and large ones, and may predict below zero. Use --family poisson or negbin"
    } else {
        return None;
    };
    Some(Caution::mild(text.to_owned()))
}

/// "7", "7 and 9", or the first few and the number of the rest.
fn listed(items: impl ExactSizeIterator<Item = String>) -> String {
    const SHOWN: usize = 6;
    let count = items.len();
    let mut shown = Vec::from_iter(items.take(SHOWN + 1));
    let last = shown.pop().unwrap_or_default();
    let last = if count > SHOWN + 1 {
        format!("{} more", count - SHOWN)
    } else {
        last
    };
    if shown.is_empty() {
        last
    } else {
        format!("{} and {last}", shown.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_and_presences_are_told_from_rounded_measurements() {
        let doubt = |value: fn(f64) -> f64| {
            doubt_response(&Vec::from_iter((0..50).map(f64::from).map(value)))
                .map(|caution| caution.text)
        };
        assert!(doubt(|at| at % 2.0).unwrap().contains("0 or 1"));
        assert!(doubt(|at| at % 9.0).unwrap().contains("counts"));
        assert_eq!(
            [
                doubt(|at| 113.0 + at),
                doubt(|at| 40.0 * at),
                doubt(|at| at - 9.0)
            ],
            [None, None, None]
        );
        assert_eq!(doubt(|at| 0.5 * at), None);
    }
}
