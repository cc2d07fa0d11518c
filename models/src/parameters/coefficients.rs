//! The priors and fixed values of `beta`.

use super::assumption::{Assumption, element_name, split_name, spread};
use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::prior::Prior;

/// What is assumed of each coefficient: a fixed value, or a flat or normal prior.
pub fn coefficient_assumptions(spec: &FieldSpec, names: &[String]) -> Result<Vec<Assumption>> {
    assume_coefficients(
        spec,
        names,
        vec![Prior::Flat; names.len()],
        |name, prior| match prior {
            Prior::Flat | Prior::Normal(..) => Ok(()),
            _ => refuse!(
                "{name} is integrated out, so its prior must be flat or normal(mean,sd), not \
                 {prior}"
            ),
        },
    )
}

/// The same with these `defaults`, and the priors that `admit` lets through.
pub(crate) fn assume_coefficients(
    spec: &FieldSpec,
    names: &[String],
    defaults: Vec<Prior>,
    admit: fn(&str, Prior) -> Result<()>,
) -> Result<Vec<Assumption>> {
    let full_name = |place: usize| element_name("beta", &names[place..=place]);
    let select = |text: &str| -> Result<Vec<usize>> {
        let ("beta", inside) = split_name(text) else {
            return Ok(Vec::new());
        };
        let matches = |&place: &usize| {
            inside
                .as_ref()
                .is_none_or(|inside| names[place].replace(' ', "") == *inside)
        };
        match Vec::from_iter((0..names.len()).filter(matches)) {
            places if places.is_empty() => {
                refuse!(
                    "the model has no {text}; its coefficients are: {}",
                    Vec::from_iter((0..names.len()).map(full_name)).join(", ")
                )
            }
            places => Ok(places),
        }
    };
    let mut assumptions = Vec::from_iter(defaults.into_iter().map(Assumption::Prior));
    for (name, prior) in &spec.priors {
        for place in select(name)? {
            admit(name, *prior)?;
            assumptions[place] = Assumption::Prior(*prior);
        }
    }
    for (name, values) in spec
        .fixed
        .iter()
        .filter(|(name, _)| split_name(name).0 == "beta")
    {
        let places = select(name)?;
        for (&place, value) in places.iter().zip(spread(
            name,
            values,
            &Vec::from_iter(places.iter().copied().map(full_name)),
        )?) {
            assumptions[place] = Assumption::Fixed(value);
        }
    }
    Ok(assumptions)
}
