//! A run's description by the names of its settings. Flags, config files, stored runs and arguments
//! all come this way.

use std::fmt::Display;
use std::path::Path;

use fieldwalk_models::{Catalogue, Setting, SettingKind, SettingValue, SettingValues};
use serde::{Deserialize, Deserializer};
use toml::{Table, Value};

use super::config::{self, typed, typed_items, unknown_key};
use super::data::Data;
use super::model::to_toml;
use super::run_spec::RunSpec;
use super::settings::Section;
use crate::messages::text::{shell_quoted, shell_word};
use crate::messages::{Error, Result, refuse};

const DATA: &str = "data";

fn all_settings(catalogue: &Catalogue) -> Vec<Setting> {
    Section::ALL
        .iter()
        .flat_map(|section| section.settings(catalogue))
        .collect()
}

fn find<'a>(settings: &'a [Setting], key: &str) -> Result<&'a Setting> {
    let names = || settings.iter().map(|setting| setting.name).chain([DATA]);
    settings
        .iter()
        .find(|setting| setting.answers_to(key))
        .ok_or_else(|| unknown_key(key, names()))
}

/// `None` for a switch that is off, or an empty list.
fn read(setting: &Setting, value: &Value) -> Result<Option<SettingValue>> {
    let parse = |text: &str| {
        let complaint = |why| {
            Error::input(format!(
                "invalid value '{text}' for --{}: {why}",
                setting.name
            ))
        };
        setting.kind.parse(text).map_err(complaint)
    };
    let items: Vec<SettingValue> = match &setting.kind {
        SettingKind::Repeated => typed_items(value)
            .iter()
            .map(|item| parse(item))
            .collect::<Result<_>>()?,
        SettingKind::List(_) => typed_items(value)
            .iter()
            .flat_map(|item| item.split(','))
            .map(parse)
            .collect::<Result<_>>()?,
        _ => {
            return Ok(
                Some(parse(&typed(value))?).filter(|value| *value != SettingValue::Switch(false))
            );
        }
    };
    Ok((!items.is_empty()).then_some(SettingValue::List(items)))
}

fn check_ties(setting: &Setting, values: &SettingValues) -> Result<()> {
    if let Some(other) = setting
        .conflicts
        .iter()
        .find(|other| values.get(other).is_some())
    {
        refuse!(
            "--{} cannot be used with --{other}; leave one out",
            setting.name
        );
    }
    if let Some(other) = setting.requires.filter(|other| values.get(other).is_none()) {
        refuse!("--{} needs --{other} too", setting.name);
    }
    Ok(())
}

impl RunSpec {
    /// From settings that have been read, with no data.
    pub fn from_values(values: &SettingValues, catalogue: &Catalogue) -> Result<Self> {
        let settings = all_settings(catalogue);
        values
            .iter()
            .try_for_each(|(name, _)| check_ties(find(&settings, name)?, values))?;
        let table = Table::from_iter(
            values
                .iter()
                .map(|(name, value)| (name.to_owned(), to_toml(value))),
        );
        let mut spec = Self {
            data: None,
            model: table.clone().try_into().map_err(Error::input)?,
            chains: table.clone().try_into().map_err(Error::input)?,
            length: table.try_into().map_err(Error::input)?,
        };
        for Setting { name, .. } in catalogue.settings() {
            values
                .get(name)
                .into_iter()
                .for_each(|value| spec.model.own.set(name, value.clone()));
        }
        Ok(spec)
    }

    pub(crate) fn from_keys(keys: &Table, catalogue: &Catalogue) -> Result<Self> {
        let settings = all_settings(catalogue);
        let mut values = SettingValues::default();
        for (key, value) in keys.iter().filter(|(key, _)| *key != DATA) {
            let setting = find(&settings, &key.replace('_', "-"))?;
            read(setting, value)?
                .into_iter()
                .for_each(|value| values.set(setting.name, value));
        }
        let data = keys.get(DATA).map(|path| Data::File(typed(path).into()));
        Ok(Self {
            data,
            ..Self::from_values(&values, catalogue)?
        })
    }

    /// Refuses a key that is no setting's name.
    pub(crate) fn check_key(key: &str, catalogue: &Catalogue) -> Result<()> {
        if key == DATA {
            Ok(())
        } else {
            find(&all_settings(catalogue), key).map(drop)
        }
    }

    pub(crate) fn to_keys(&self) -> Result<Table> {
        Table::try_from(self)
            .map_err(|cause| Error::input(format!("a setting is too large: {cause}")))
    }

    /// A copy that has passed the checks of a config file, whose fields may have been set to
    /// anything.
    pub(crate) fn checked(&self, catalogue: &Catalogue) -> Result<Self> {
        Ok(Self {
            data: self.data.clone(),
            ..Self::from_keys(&self.to_keys()?, catalogue)?
        })
    }

    /// From the TOML of [`Self::to_toml`], which has only settings.
    pub fn from_toml(text: &str, catalogue: &Catalogue) -> Result<Self> {
        Self::from_keys(&text.parse().map_err(Error::input)?, catalogue)
    }

    /// From a config file, whose paths start from its own folder. It may have the command's own
    /// keys, such as `output`.
    pub fn read(path: &Path, catalogue: &Catalogue) -> Result<Self> {
        let mut keys = config::read(path, catalogue)?;
        Self::drop_command_keys(&mut keys);
        Self::from_keys(&keys, catalogue).map_err(|error| error.about(path.display()))
    }

    /// Leaves out the keys of a fit's config that say where and how to run it.
    pub(crate) fn drop_command_keys(keys: &mut Table) {
        keys.retain(|key, _| {
            !["output", "force", "threads", "memory", "ranks-per-chain"].contains(&key)
        });
    }

    /// As a config file. Data in memory is left out.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self)
            .map_err(|cause| Error::input(format!("a setting is too large: {cause}")))
    }

    /// With one more setting, named as in a config file, and given as it would be typed:
    /// `with("neighbors", 30)`, `with("max_time", "10m")`. Priors, fixed values and their like add
    /// up.
    ///
    /// A name that is none of the common settings is taken for a model's own, and is checked when
    /// the run starts.
    pub fn with(mut self, name: &str, value: impl Display) -> Result<Self> {
        let name = name.replace('_', "-");
        let text = value.to_string();
        let catalogue = Catalogue::default();
        let is_own = catalogue
            .settings()
            .iter()
            .any(|setting| setting.answers_to(&name));
        let settings = all_settings(&catalogue);
        let common = settings
            .iter()
            .find(|setting| !is_own && setting.answers_to(&name));
        let Some(setting) = common.filter(|setting| setting.name != "model") else {
            match name.as_str() {
                DATA => self.data = Some(text.as_str().into()),
                "model" => self.model.name = Some(text),
                _ => self.model.own.set(&name, text.as_str()),
            }
            return Ok(self);
        };
        // The session's catalogue may have other models than ours.
        let own = std::mem::take(&mut self.model.own);
        let model = self.model.name.take();
        let mut keys = self.to_keys()?;
        match keys.get_mut(setting.name) {
            Some(Value::Array(items)) if setting.kind == SettingKind::Repeated => {
                items.push(text.into())
            }
            _ => drop(keys.insert(setting.name.to_owned(), text.into())),
        }
        let mut spec = Self {
            data: self.data,
            ..Self::from_keys(&keys, &catalogue)?
        };
        spec.model.own = own;
        spec.model.name = model;
        Ok(spec)
    }

    /// The words after `fieldwalk fit` that say the same to a shell.
    pub(crate) fn shell_words(&self, catalogue: &Catalogue) -> Result<Vec<String>> {
        let settings = all_settings(catalogue);
        let mut words = Vec::new();
        for (key, value) in self.to_keys()? {
            let flag = |text: String| format!("--{key}={}", shell_quoted(&text));
            match find(&settings, &key).map(|setting| &setting.kind) {
                Err(_) if typed(&value) == "-" => words.push(typed(&value)),
                Err(_) => words.push(shell_word(&typed(&value))),
                Ok(SettingKind::Switch) => words.push(format!("--{key}")),
                Ok(SettingKind::Repeated) => {
                    words.extend(typed_items(&value).into_iter().map(flag))
                }
                Ok(_) => words.push(flag(typed(&value))),
            }
        }
        Ok(words)
    }
}

/// For our own models. [`RunSpec::from_toml`] takes any catalogue.
impl<'de> Deserialize<'de> for RunSpec {
    fn deserialize<D: Deserializer<'de>>(input: D) -> std::result::Result<Self, D::Error> {
        // Other formats than TOML write what is missing as null.
        let entries = std::collections::BTreeMap::<String, Option<Value>>::deserialize(input)?;
        let keys = entries
            .into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
            .collect();
        Self::from_keys(&keys, &Catalogue::default()).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Any keys with any values are refused, or give a description that a run file would give back.
    #[test]
    fn a_config_that_is_taken_comes_back_from_its_stored_form() {
        let catalogue = Catalogue::default();
        let keys = Vec::from_iter(
            all_settings(&catalogue)
                .iter()
                .map(|setting| setting.name)
                .chain([DATA]),
        );
        let values = r#"0|1|3|-9999|2.5|1e300|nan|true|false|""|"-"|"--x"|"a b"|"x,y"|"é\"'\n"|"10m"|"4x5"|"nngp"|"comma"|"sphere"|[]|["a", "b"]|[1, 2]|[["a"]]|{ range = 2 }|{ beta = [1, -2] }|2024-01-31"#;
        let values = Vec::from_iter(values.split('|'));
        let mut taken = 0;
        for seed in 0..3000 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let lines = (0..rng.random_range(1..4)).map(|_| {
                format!(
                    "{} = {}\n",
                    keys.choose(rng).unwrap(),
                    values.choose(rng).unwrap()
                )
            });
            let text = String::from_iter(lines);
            if let Ok(mut spec) = RunSpec::from_toml(&text, &catalogue) {
                assert_eq!(
                    RunSpec::from_toml(&spec.to_toml().unwrap(), &catalogue).unwrap(),
                    spec,
                    "{text}"
                );
                let json = serde_json::to_string(&spec).unwrap();
                assert_eq!(
                    serde_json::from_str::<RunSpec>(&json).unwrap(),
                    spec,
                    "{text}"
                );
                let _ = spec.model.check();
                taken += 1;
            }
        }
        assert!(taken > 100, "{taken}");
    }

    /// A setting that no field held would be dropped in silence.
    #[test]
    fn every_setting_is_kept() {
        let catalogue = Catalogue::default();
        for setting in all_settings(&catalogue) {
            let values = match &setting.kind {
                SettingKind::Switch => vec!["true"],
                SettingKind::Choice(choices) => choices.iter().map(|choice| choice.name).collect(),
                _ => vec!["2"],
            };
            for value in values {
                let spec = RunSpec::default().with(setting.name, value).unwrap();
                let spec = setting
                    .requires
                    .iter()
                    .fold(spec, |spec, other| spec.with(other, "file").unwrap());
                let stored = spec.checked(&catalogue).unwrap().to_keys().unwrap();
                assert_eq!(typed(&stored[setting.name]), value, "{}", setting.name);
            }
        }
    }
}
