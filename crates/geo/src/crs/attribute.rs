//! The attributes of a variable, as the CF conventions use them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The value of one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
#[allow(missing_docs, reason = "each is its name")]
pub enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
}

/// By name.
pub type Attributes = BTreeMap<String, Attribute>;

/// Attributes that are all text.
pub fn texts<const N: usize>(entries: [(&str, &str); N]) -> Attributes {
    entries
        .into_iter()
        .map(|(name, text)| (name.to_owned(), Attribute::Text(text.to_owned())))
        .collect()
}

pub(super) fn text<'a>(attributes: &'a Attributes, name: &str) -> Option<&'a str> {
    match attributes.get(name)? {
        Attribute::Text(text) => Some(text),
        Attribute::Numbers(_) => None,
    }
}

/// Some files write numbers as text.
pub(super) fn numbers(attributes: &Attributes, name: &str) -> Vec<f64> {
    match attributes.get(name) {
        Some(Attribute::Numbers(values)) => values.clone(),
        Some(Attribute::Text(text)) => text
            .split([',', ' '])
            .filter_map(|word| word.parse().ok())
            .collect(),
        None => Vec::new(),
    }
}
