//! The attributes of a variable, as the CF conventions use them.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Attribute {
    Text(String),
    Numbers(Vec<f64>),
}

pub(crate) type Attributes = BTreeMap<String, Attribute>;

pub(crate) fn texts<const N: usize>(entries: [(&str, &str); N]) -> Attributes {
    entries
        .into_iter()
        .map(|(name, text)| (name.to_owned(), Attribute::Text(text.to_owned())))
        .collect()
}
