//! A setting, declared once for every caller: its name, what it takes, and how that is read from
//! text.

use std::fmt::{self, Display, Formatter};

const MOST_CELLS: u64 = 1 << 31;

/// A value that has been read and checked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SettingValue {
    /// On or off.
    Switch(bool),
    /// A whole number.
    Count(u64),
    /// Any other number.
    Number(f64),
    /// Text, a path, or a choice by its usual name.
    Text(String),
    /// Sizes along each axis.
    Sizes(Vec<usize>),
    /// Several values.
    List(Vec<SettingValue>),
}

/// As it would be typed.
impl Display for SettingValue {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Switch(is_on) => write!(out, "{is_on}"),
            Self::Count(count) => write!(out, "{count}"),
            Self::Number(number) => write!(out, "{number}"),
            Self::Text(text) => write!(out, "{text}"),
            Self::Sizes(sizes) => {
                write!(
                    out,
                    "{}",
                    Vec::from_iter(sizes.iter().map(usize::to_string)).join("x")
                )
            }
            Self::List(values) => {
                write!(
                    out,
                    "{}",
                    Vec::from_iter(values.iter().map(Self::to_string)).join(",")
                )
            }
        }
    }
}

/// One of the words that a setting takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Choice {
    /// Its usual name.
    pub name: &'static str,
    /// Other spellings.
    pub aliases: &'static [&'static str],
}

/// Which numbers a setting takes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum NumberRule {
    /// Those above a bound.
    Above(f64),
    /// Zero, and those above it.
    FromZero,
    /// A time, which is in seconds unless it has a unit.
    Seconds,
}

/// What a file holds. A run keeps its numbers, in a variable whose rows have a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are described above")]
pub enum FileKind {
    /// A table with the data's coordinate and time columns.
    Points {
        variable: &'static str,
        row: &'static str,
    },
    /// The same, or GeoJSON polygons.
    PointsOrPolygons {
        variable: &'static str,
        row: &'static str,
    },
    /// A table whose columns `from` and `to` are rows `of` another setting's file, counted from 1.
    Pairs {
        variable: &'static str,
        row: &'static str,
        of: &'static str,
    },
    /// An areal model's regions, as polygons or a table. A run keeps the graph that they give.
    Regions,
}

/// What a setting takes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum SettingKind {
    /// Nothing: it is on or off.
    Switch,
    /// A whole number from the first to the second.
    Count(u64, u64),
    /// Any other number.
    Number(NumberRule),
    /// Any text.
    Text,
    /// One of some words.
    Choice(Vec<Choice>),
    /// Sizes along each axis, as in 500x300.
    Sizes,
    /// A path, which a config file gives from its own folder.
    File(FileKind),
    /// Several values, with commas between.
    List(Box<SettingKind>),
    /// Texts, given one at a time because they may hold commas.
    Repeated,
}

fn seconds(text: &str) -> Option<f64> {
    let units = [
        ("ms", 1e-3),
        ("s", 1.0),
        ("min", 60.0),
        ("m", 60.0),
        ("h", 3600.0),
        ("d", 86_400.0),
        ("", 1.0),
    ];
    units.iter().find_map(|(unit, size)| {
        Some(text.trim().strip_suffix(unit)?.trim().parse::<f64>().ok()? * size)
    })
}

impl NumberRule {
    fn parse(self, text: &str) -> Result<f64, String> {
        let number = text.parse::<f64>().ok().filter(|value| *value < 1e9);
        match self {
            Self::Above(bound) => number
                .filter(|value| *value > bound)
                .ok_or(format!("give a number above {bound}")),
            Self::FromZero => number
                .filter(|value| *value >= 0.0)
                .ok_or("give a number from 0 up".into()),
            Self::Seconds => seconds(text)
                .filter(|seconds| (0.0..1e10).contains(seconds))
                .ok_or("write seconds, or a time such as 0.5, 10m or 2h".into()),
        }
    }
}

fn parse_sizes(text: &str) -> Result<Vec<usize>, String> {
    let sizes: Option<Vec<usize>> = text
        .split(['x', 'X'])
        .map(|size| size.trim().parse().ok())
        .collect();
    let is_sound = |sizes: &Vec<usize>| {
        let cells = sizes
            .iter()
            .try_fold(1u64, |cells, size| cells.checked_mul(*size as u64));
        matches!(cells, Some(1..=MOST_CELLS))
    };
    sizes.filter(is_sound).ok_or(format!(
        "write the points along each coordinate, as in 500x300, from 1 to {MOST_CELLS} in all"
    ))
}

impl SettingKind {
    /// One of these words, which have no other spellings.
    pub fn one_of(names: &[&'static str]) -> Self {
        Self::Choice(
            names
                .iter()
                .map(|name| Choice { name, aliases: &[] })
                .collect(),
        )
    }

    /// Reads one value, or one item of a list. The error says what is wrong with it.
    pub fn parse(&self, text: &str) -> Result<SettingValue, String> {
        match self {
            Self::Switch => text
                .parse()
                .map(SettingValue::Switch)
                .map_err(|_| "give true or false".into()),
            Self::Count(least, most) => match text.parse::<u64>() {
                Ok(count) if (*least..=*most).contains(&count) => Ok(SettingValue::Count(count)),
                Ok(count) => Err(format!("{count} is not in {least}..={most}")),
                Err(cause) => Err(cause.to_string()),
            },
            Self::Number(rule) => rule.parse(text).map(SettingValue::Number),
            Self::Text | Self::File(_) | Self::Repeated => Ok(SettingValue::Text(text.to_owned())),
            Self::Choice(choices) => {
                let chosen = choices
                    .iter()
                    .find(|choice| choice.name == text || choice.aliases.contains(&text));
                let names = || Vec::from_iter(choices.iter().map(|choice| choice.name)).join(", ");
                chosen
                    .map(|choice| SettingValue::Text(choice.name.to_owned()))
                    .ok_or_else(|| format!("possible values: {}", names()))
            }
            Self::Sizes => parse_sizes(text).map(SettingValue::Sizes),
            Self::List(item) => item.parse(text),
        }
    }
}

/// One thing that a user may set.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Setting {
    /// In lower case with hyphens: the flag without its dashes, and the config key.
    pub name: &'static str,
    /// What it takes.
    pub kind: SettingKind,
    /// What stands for its value in the help.
    pub placeholder: &'static str,
    /// What it does, and its default.
    pub help: String,
    /// Other spellings of its name.
    pub aliases: &'static [&'static str],
    /// The settings that cannot go with it.
    pub conflicts: &'static [&'static str],
    /// A setting that must go with it.
    pub requires: Option<&'static str>,
}

impl Setting {
    /// With no aliases and no ties to others.
    pub fn new(
        name: &'static str,
        placeholder: &'static str,
        kind: SettingKind,
        help: &str,
    ) -> Self {
        Self {
            name,
            kind,
            placeholder,
            help: help.to_owned(),
            aliases: &[],
            conflicts: &[],
            requires: None,
        }
    }

    /// One that is on or off.
    pub fn switch(name: &'static str, help: &str) -> Self {
        Self::new(name, "", SettingKind::Switch, help)
    }

    /// Sets [`Self::aliases`].
    pub fn also_spelt(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    /// Sets [`Self::conflicts`].
    pub fn conflicting_with(self, conflicts: &'static [&'static str]) -> Self {
        Self { conflicts, ..self }
    }

    /// Sets [`Self::requires`].
    pub fn requiring(self, other: &'static str) -> Self {
        Self {
            requires: Some(other),
            ..self
        }
    }

    /// Whether a `key` is its name, in any spelling.
    pub fn answers_to(&self, key: &str) -> bool {
        self.name == key || self.aliases.contains(&key)
    }
}
