//! `--config`. A file's keys are turned into flags, so that they go through the same checks.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::parser::ValueSource;
use clap::{Arg, ArgAction, Command, Parser};
use fieldwalk::config::{read, typed, typed_items, unknown_key};
use fieldwalk::models::Catalogue;
use fieldwalk::{Error, Result};
use toml::{Table, Value};

fn find<'a>(command: &'a Command, key: &str) -> Option<&'a Arg> {
    let named = |argument: &&Arg| {
        argument.get_id().as_str().replace('_', "-") == key
            || argument
                .get_all_aliases()
                .is_some_and(|all| all.contains(&key))
    };
    command
        .get_arguments()
        .find(named)
        .filter(|_| !["config", "help"].contains(&key))
}

/// The flags that say what a `table` says.
fn flags(command: &Command, table: &Table) -> Result<Vec<String>> {
    let mut flags = Vec::new();
    for (key, value) in table {
        let known = command
            .get_arguments()
            .map(|argument| argument.get_long().unwrap_or("data"));
        let argument = find(command, key).ok_or_else(|| unknown_key(key, known))?;
        let text = typed(value);
        match (argument.get_long(), argument.get_action(), value) {
            (None, ..) if text.starts_with('-') && text != "-" => flags.push(format!("./{text}")),
            (None, ..) => flags.push(text),
            (Some(long), ArgAction::SetTrue, Value::Boolean(on)) => {
                flags.extend(on.then(|| format!("--{long}")))
            }
            (_, ArgAction::SetTrue, _) => {
                return Err(Error::input(format!("`{key}` must be true or false")));
            }
            (Some(long), ArgAction::Append, _) => {
                flags.extend(
                    typed_items(value)
                        .iter()
                        .map(|item| format!("--{long}={item}")),
                );
            }
            (Some(long), ..) => flags.push(format!("--{long}={text}")),
        }
    }
    Ok(flags)
}

/// Clap's message without its usage lines, which would describe a command line that nobody typed.
fn complaint(error: &clap::Error) -> Error {
    let text = error.to_string();
    let lines = text
        .trim_start_matches("error: ")
        .lines()
        .take_while(|line| !line.is_empty());
    Error::input(lines.map(str::trim).collect::<Vec<_>>().join(" "))
}

/// Parses the command line, filling what it leaves out from the file that `--config` names.
pub fn parse_with_config<T: Parser>(mut arguments: Vec<OsString>) -> Result<T> {
    let mut command = T::command();
    command.build();
    let matches = command.clone().get_matches_from(&arguments);
    let given = matches.subcommand().and_then(|(name, given)| {
        Some((name, given, given.try_get_one::<PathBuf>("config").ok()??))
    });
    let Some((name, given, path)) = given else {
        return Ok(T::parse_from(arguments));
    };
    let own = command.find_subcommand(name).unwrap_or(&command);
    let fit = command.find_subcommand("fit").unwrap_or(&command);

    // Priors and fixed values add up, with the command line's last. Other commands take a fit's
    // file as it is.
    let mut table = read(path, &Catalogue::default())?;
    table.retain(|key, _| match find(own, key) {
        Some(_) if ["prior", "fix"].contains(&key) => true,
        // A fit's run file is not the folder of its cross-validation.
        Some(_) if key == "output" && name == "cv" => false,
        Some(argument) => {
            given.value_source(argument.get_id().as_str()) != Some(ValueSource::CommandLine)
        }
        None => find(fit, key).is_none(),
    });
    let mut extra = flags(own, &table).map_err(|error| error.about(path.display()))?;
    let freed: Vec<String> = given
        .try_get_raw("prior")
        .unwrap_or_default()
        .into_iter()
        .flatten()
        .filter_map(|prior| {
            Some(format!(
                "--fix={}=",
                prior.to_str()?.rsplit_once('=')?.0.trim()
            ))
        })
        .collect();
    extra.retain(|flag| !freed.iter().any(|start| flag.starts_with(start)));
    let after_name = arguments
        .iter()
        .position(|argument| argument == name)
        .map_or(1, |place| place + 1);
    arguments.splice(
        after_name..after_name,
        extra.into_iter().map(OsString::from),
    );
    T::try_parse_from(arguments).map_err(|error| complaint(&error).about(path.display()))
}
