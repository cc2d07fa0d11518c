//! TOML configuration. Keys are turned into flags, so there is one parser and one set of checks.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::parser::ValueSource;
use clap::{ArgAction, Command, Parser};
use fieldwalk_data::nearest_name;
use toml::{Table, Value};

use crate::failure::{Failure, Result, refuse};

/// Keys whose values are paths, which are relative to the file that holds them.
const PATH_KEYS: [&str; 9] =
    ["data", "output", "keep", "at", "test", "knots-file", "mask", "cells", "adjacency"];

/// Reads a TOML file, with `_` in keys as `-` and paths made relative to the working folder.
pub fn read(path: &Path) -> Result<Table> {
    let unreadable =
        |cause: &dyn std::fmt::Display| Failure::input(format!("cannot read {}: {cause}", path.display()));
    let text = std::fs::read_to_string(path).map_err(|cause| unreadable(&cause))?;
    let table = text.trim_start_matches('\u{feff}').parse().map_err(|cause| unreadable(&cause))?;
    Ok(normalised(table, path.parent().unwrap_or(Path::new(""))))
}

pub fn normalised(table: Table, folder: &Path) -> Table {
    fn relocate(value: &mut Value, folder: &Path) {
        match value {
            Value::String(path) if path != "-" => *path = folder.join(&*path).to_string_lossy().into_owned(),
            Value::Array(paths) => paths.iter_mut().for_each(|path| relocate(path, folder)),
            _ => {}
        }
    }
    let entry = |(key, mut value): (String, Value)| {
        let key = key.replace('_', "-");
        if PATH_KEYS.contains(&key.as_str()) {
            relocate(&mut value, folder);
        }
        (key, value)
    };
    table.into_iter().map(entry).collect()
}

/// A value as it would be typed after its flag.
pub fn typed(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Float(number) => number.to_string(),
        Value::Array(values) => values.iter().map(typed).collect::<Vec<_>>().join(","),
        Value::Table(entries) => {
            Vec::from_iter(entries.iter().map(|(name, value)| format!("{name}={}", typed(value)))).join(" ")
        }
        other => other.to_string(),
    }
}

fn find<'a>(command: &'a Command, key: &str) -> Option<&'a clap::Arg> {
    let named = |argument: &&clap::Arg| {
        argument.get_id().as_str().replace('_', "-") == key
            || argument.get_all_aliases().is_some_and(|all| all.contains(&key))
    };
    command.get_arguments().find(named).filter(|_| !["config", "help"].contains(&key))
}

/// Refuses a key that is not one of `command`'s flags.
pub fn check_key(command: &Command, key: &str) -> Result<()> {
    if find(command, key).is_none() {
        let near =
            nearest_name(key, command.get_arguments().map(|argument| argument.get_long().unwrap_or("data")));
        let advice = near.map_or("the keys are the flags of `fieldwalk fit --help`".into(), |near| {
            format!("did you mean `{near}`?")
        });
        refuse!("unknown key `{key}`; {advice}");
    }
    Ok(())
}

/// The flags that say what `table` says.
pub fn flags(command: &Command, table: &Table) -> Result<Vec<OsString>> {
    let mut flags = Vec::new();
    for (key, value) in table {
        check_key(command, key)?;
        let Some(argument) = find(command, key) else { continue };
        match (argument.get_long(), argument.get_action(), value) {
            (None, ..) if typed(value).starts_with('-') && typed(value) != "-" => {
                flags.push(format!("./{}", typed(value)))
            }
            (None, ..) => flags.push(typed(value)),
            (Some(long), ArgAction::SetTrue, Value::Boolean(on)) => {
                flags.extend(on.then(|| format!("--{long}")))
            }
            (_, ArgAction::SetTrue, _) => refuse!("`{key}` must be true or false"),
            (Some(long), ArgAction::Append, Value::Array(values)) => {
                flags.extend(values.iter().map(|value| format!("--{long}={}", typed(value))));
            }
            (Some(long), ArgAction::Append, Value::Table(entries)) => {
                flags.extend(entries.iter().map(|(name, value)| format!("--{long}={name}={}", typed(value))));
            }
            (Some(long), ..) => flags.push(format!("--{long}={}", typed(value))),
        }
    }
    Ok(flags.into_iter().map(OsString::from).collect())
}

/// Clap's message without its usage lines, which would describe a command line that nobody typed.
fn complaint(error: &clap::Error) -> Failure {
    let text = error.to_string();
    let lines = text.trim_start_matches("error: ").lines().take_while(|line| !line.is_empty());
    Failure::input(lines.map(str::trim).collect::<Vec<_>>().join(" "))
}

/// Parses a table of keys alone.
pub fn parse_table<T: Parser>(table: &Table) -> Result<T> {
    let arguments = std::iter::once(OsString::new()).chain(flags(&T::command(), table)?);
    T::try_parse_from(arguments).map_err(|error| complaint(&error))
}

/// Parses the command line, filling what it leaves out from the file that `--config` names.
pub fn parse_with_config<T: Parser>(mut arguments: Vec<OsString>) -> Result<T> {
    let mut command = T::command();
    command.build();
    let matches = command.clone().get_matches_from(&arguments);
    let given = matches
        .subcommand()
        .and_then(|(name, given)| Some((name, given, given.try_get_one::<PathBuf>("config").ok()??)));
    let Some((name, given, path)) = given else { return Ok(T::parse_from(arguments)) };
    let (own, fit) = (
        command.find_subcommand(name).unwrap_or(&command),
        command.find_subcommand("fit").unwrap_or(&command),
    );

    // Priors and fixed values add up, with the command line's last. Other commands take a fit's file as it is.
    let mut table = read(path)?;
    table.retain(|key, _| match find(own, key) {
        Some(_) if ["prior", "fix"].contains(&key) => true,
        // A fit's run file is not the folder of its cross-validation.
        Some(_) if key == "output" && name == "cv" => false,
        Some(argument) => given.value_source(argument.get_id().as_str()) != Some(ValueSource::CommandLine),
        None => find(fit, key).is_none(),
    });
    let mut extra = flags(own, &table).map_err(|failure| failure.about(path.display()))?;
    let freed: Vec<String> = given
        .get_many::<String>("prior")
        .into_iter()
        .flatten()
        .filter_map(|prior| Some(format!("--fix={}=", prior.rsplit_once('=')?.0.trim())))
        .collect();
    extra.retain(|flag| !freed.iter().any(|start| flag.to_string_lossy().starts_with(start)));
    let after_name = arguments.iter().position(|argument| argument == name).map_or(1, |place| place + 1);
    arguments.splice(after_name..after_name, extra);
    T::try_parse_from(arguments).map_err(|error| complaint(&error).about(path.display()))
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;
    use crate::description::Description;

    /// Any keys with any values are refused, or give a description that a run file would give back.
    #[test]
    fn a_config_that_is_taken_comes_back_from_its_stored_form() {
        let command = <Description as clap::CommandFactory>::command();
        let keys = Vec::from_iter(command.get_arguments().map(|argument| argument.get_id().as_str()));
        let values = r#"0|1|3|-9999|2.5|1e300|nan|true|false|""|"-"|"--x"|"a b"|"x,y"|"é\"'\n"|"10m"|"4x5"|"nngp"|"comma"|"sphere"|[]|["a", "b"]|[1, 2]|[["a"]]|{ range = 2 }|{ beta = [1, -2] }|2024-01-31"#;
        let (values, mut taken) = (Vec::from_iter(values.split('|')), 0);
        for seed in 0..3000 {
            let rng = &mut ChaCha8Rng::seed_from_u64(seed);
            let lines = (0..rng.random_range(1..4))
                .map(|_| format!("{} = {}\n", keys.choose(rng).unwrap(), values.choose(rng).unwrap()));
            let text = String::from_iter(lines);
            let parsed =
                text.parse().ok().map(|table| parse_table::<Description>(&normalised(table, Path::new(""))));
            if let Some(Ok(description)) = parsed {
                assert_eq!(
                    Description::from_toml(&description.to_toml()).ok().as_ref(),
                    Some(&description),
                    "{text}"
                );
                let _ = description.clone().model.check();
                taken += 1;
            }
        }
        assert!(taken > 100, "{taken}");
    }
}
