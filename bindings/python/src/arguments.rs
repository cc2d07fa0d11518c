//! Keyword arguments, which come as a JSON object.

use std::path::PathBuf;

use fieldwalk::models::{Catalogue, Setting};
use fieldwalk::{Data, Error, Output, Result, RunSpec, Section};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

pub fn all_settings() -> impl Iterator<Item = (Section, Setting)> {
    Section::ALL.iter().flat_map(|&section| {
        let settings = section.settings(&Catalogue::default());
        settings.into_iter().map(move |own| (section, own))
    })
}

/// Every setting of a run: its section, its name, its other names, and its help.
#[pyfunction]
pub fn settings() -> Vec<(String, &'static str, Vec<&'static str>, String)> {
    let entry = |(section, own): (Section, Setting)| {
        let aliases = own.aliases.to_vec();
        (format!("{section:?}"), own.name, aliases, own.help)
    };
    all_settings().map(entry).collect()
}

pub struct Arguments(Map<String, Value>);

impl Arguments {
    pub fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).map(Self).map_err(Error::input)
    }

    /// Takes one out. A missing one has the type's default.
    pub fn take<T: DeserializeOwned + Default>(&mut self, name: &str) -> Result<T> {
        let Some(value) = self.0.remove(name) else {
            return Ok(T::default());
        };
        T::deserialize(&value).map_err(|_| {
            let wanted = match std::any::type_name::<T>() {
                own if own.contains("bool") => "True or False",
                own if own.contains("usize") || own.contains("u64") => "whole numbers from 0 up",
                own if own.contains("f64") => "numbers",
                _ => "text",
            };
            Error::input(format!("`{name}` cannot be {value}; it takes {wanted}"))
        })
    }

    /// Takes out one that is among some words, and gives what its word stands for.
    pub fn take_choice<T: Copy>(&mut self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let Some(word) = self.take::<Option<String>>(name)? else {
            return Ok(None);
        };
        let found = choices.iter().find(|(own, _)| *own == word);
        found.map(|(_, meaning)| Some(*meaning)).ok_or_else(|| {
            let words = Vec::from_iter(choices.iter().map(|(own, _)| format!("{own:?}")));
            let words = words.join(", ");
            Error::input(format!("`{name}` cannot be {word:?}; give one of {words}"))
        })
    }

    /// Takes out `output` and `force`.
    pub fn take_output(&mut self) -> Result<Option<Output>> {
        let force = self.take("force")?;
        let path: Option<PathBuf> = self.take("output")?;
        Ok(path.map(|path| Output::from(path).with_force(force)))
    }

    pub fn take_required_output(&mut self) -> Result<Output> {
        let output = self.take_output()?;
        output.ok_or_else(|| Error::input("-o is missing; say where to write"))
    }

    /// All that are left are a run's settings, and get the checks of a config file.
    pub fn into_spec(self, data: Option<Data>) -> Result<RunSpec> {
        let text = toml::to_string(&self.0).map_err(Error::input)?;
        let mut spec = RunSpec::from_toml(&text, &Catalogue::default())?;
        spec.data = data;
        Ok(spec)
    }
}
