//! A prior or a fixed value, and the names that they are given under.

use crate::core::error::{Result, refuse};
use crate::core::prior::Prior;

/// What is assumed of one parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Assumption {
    /// Its value.
    Fixed(f64),
    /// Its prior.
    Prior(Prior),
    /// A prior on the reciprocal.
    DecayPrior(Prior),
}

impl Assumption {
    /// Its value, if it is fixed.
    pub fn fixed(self) -> Option<f64> {
        if let Self::Fixed(value) = self {
            Some(value)
        } else {
            None
        }
    }

    /// In the notation that specifies it, for the element called `name`.
    pub fn describe(self, name: &str) -> String {
        match self {
            Self::Fixed(value) => format!("{name} = {value}"),
            Self::Prior(prior) => format!("{name} ~ {prior:.4}"),
            Self::DecayPrior(prior) => {
                format!("{} ~ {prior:.4}", name.replacen("range", "decay", 1))
            }
        }
    }
}

/// `name[inside]` as its name and, if it has brackets, what is in them without spaces.
pub(crate) fn split_name(text: &str) -> (&str, Option<String>) {
    match text
        .trim()
        .strip_suffix(']')
        .and_then(|text| text.split_once('['))
    {
        Some((name, inside)) => (name.trim(), Some(inside.replace(' ', ""))),
        None => (text.trim(), None),
    }
}

/// One fixed value for each of the `elements`.
pub(super) fn spread(name: &str, values: &[f64], elements: &[String]) -> Result<Vec<f64>> {
    match values {
        _ if !values.iter().all(|value| value.is_finite()) => {
            refuse!("{name} must be fixed at a finite number")
        }
        [value] => Ok(vec![*value; elements.len()]),
        _ if values.len() == elements.len() => Ok(values.to_vec()),
        _ => refuse!(
            "{name} is fixed at {} values; give one for each of {}",
            values.len(),
            elements.join(", ")
        ),
    }
}

pub(super) fn element_name(name: &str, labels: &[String]) -> String {
    if labels.is_empty() {
        name.to_owned()
    } else {
        format!("{name}[{}]", labels.join(", "))
    }
}
