//! Settings and operations in messages, as Python has them.

use fieldwalk::models::SettingKind;
use fieldwalk::{Error, Part, Spelling};

use crate::arguments::all_settings;

/// The commands that are methods of a run.
const METHODS: [&str; 6] = ["summary", "predict", "score", "report", "effects", "export"];
/// Those that are no settings of a run.
const SWITCHES: [&str; 9] = [
    "force",
    "dry-run",
    "back-transform",
    "local",
    "total",
    "float32",
    "draw-dimension",
    "plain-names",
    "unweighted",
];

/// `model="nngp"`, and `fieldwalk.resume("run.nc", draws=200)`.
pub struct AsArguments;

fn literal(typed: &str) -> String {
    let is_number = typed.parse::<f64>().is_ok_and(f64::is_finite);
    if is_number || typed.starts_with('"') {
        typed.to_owned()
    } else {
        serde_json::Value::from(typed.trim_matches('\'')).to_string()
    }
}

fn is_switch(name: &str) -> bool {
    let is_declared = || {
        let mut settings = all_settings();
        settings.any(|(_, own)| own.name == name && own.kind == SettingKind::Switch)
    };
    SWITCHES.contains(&name) || is_declared()
}

fn keyword(name: &str, value: Option<&str>) -> String {
    let key = name.replace('-', "_");
    match value {
        Some(value) => format!("{key}={}", literal(value)),
        None if is_switch(name) => format!("{key}=True"),
        None => key,
    }
}

impl Spelling for AsArguments {
    fn setting(&self, name: &str, value: Option<&str>) -> String {
        format!("`{}`", keyword(name, value))
    }

    fn operation(&self, name: &str, arguments: &str) -> String {
        let is_method = METHODS.contains(&name);
        let argument = |part: Part<'_>| match part {
            Part::Setting { name: "help", .. } => None,
            Part::Setting { name, value } => Some(keyword(name, value)),
            Part::Text(text) if !is_method && !text.trim().is_empty() => Some(literal(text.trim())),
            _ => None,
        };
        let line = Error::input(arguments);
        let arguments = Vec::from_iter(line.message().parts().into_iter().filter_map(argument));
        let owner = if is_method { "run" } else { "fieldwalk" };
        format!("`{owner}.{name}({})`", arguments.join(", "))
    }
}
