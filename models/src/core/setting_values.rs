//! The values of a model's own settings.

use super::setting::SettingValue;

/// By name. Each getter gives `None` for a setting that is missing.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SettingValues(Vec<(String, SettingValue)>);

impl SettingValues {
    /// In the order in which they were first set.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &SettingValue)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }

    /// Any value.
    pub fn get(&self, name: &str) -> Option<&SettingValue> {
        self.iter()
            .find(|(own, _)| *own == name)
            .map(|(_, value)| value)
    }

    /// Whether any of these has a value.
    pub fn has_any(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.get(name).is_some())
    }

    /// Whether a switch is on.
    pub fn is_on(&self, name: &str) -> bool {
        self.get(name) == Some(&SettingValue::Switch(true))
    }

    /// A whole number.
    pub fn count(&self, name: &str) -> Option<usize> {
        self.get(name).and_then(count)
    }

    /// Any other number.
    pub fn number(&self, name: &str) -> Option<f64> {
        if let SettingValue::Number(number) = self.get(name)? {
            Some(*number)
        } else {
            None
        }
    }

    /// Text, a path or a choice.
    pub fn text(&self, name: &str) -> Option<&str> {
        if let SettingValue::Text(text) = self.get(name)? {
            Some(text)
        } else {
            None
        }
    }

    /// Sizes, or a list of whole numbers.
    pub fn counts(&self, name: &str) -> Option<Vec<usize>> {
        match self.get(name)? {
            SettingValue::Sizes(sizes) => Some(sizes.clone()),
            SettingValue::List(values) => values.iter().map(count).collect(),
            _ => None,
        }
    }

    /// Gives a setting a value, in place of any that it had.
    pub fn set(&mut self, name: &str, value: impl Into<SettingValue>) {
        match self.0.iter_mut().find(|(own, _)| own == name) {
            Some((_, old)) => *old = value.into(),
            None => self.0.push((name.to_owned(), value.into())),
        }
    }

    /// Gives it one only if it has none.
    pub fn set_default(&mut self, name: &str, value: impl Into<SettingValue>) {
        if self.get(name).is_none() {
            self.set(name, value);
        }
    }

    /// Takes a setting's value away.
    pub fn remove(&mut self, name: &str) {
        self.0.retain(|(own, _)| own != name);
    }

    /// Puts them in the order of some `names`.
    pub fn sort(&mut self, names: &[&str]) {
        self.0
            .sort_by_key(|(own, _)| names.iter().position(|name| name == own));
    }
}

fn count(value: &SettingValue) -> Option<usize> {
    if let SettingValue::Count(count) = value {
        Some(*count as usize)
    } else {
        None
    }
}

impl From<bool> for SettingValue {
    fn from(is_on: bool) -> Self {
        Self::Switch(is_on)
    }
}

impl From<usize> for SettingValue {
    fn from(count: usize) -> Self {
        Self::Count(count as u64)
    }
}

impl From<f64> for SettingValue {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for SettingValue {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl<T: Into<SettingValue>> From<Vec<T>> for SettingValue {
    fn from(values: Vec<T>) -> Self {
        Self::List(values.into_iter().map(Into::into).collect())
    }
}
