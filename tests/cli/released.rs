//! Every command, flag, value, config key and JSON key that was released must stay. The lists are
//! in `tests/released`.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

/// Commands, each of which is tried with each entry.
#[derive(Default)]
struct Section {
    commands: Vec<String>,
    entries: Vec<String>,
}

/// The sections of a list, then those of the keys that were added to it.
fn sections(list: &str) -> Vec<Section> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released");
    let released = std::fs::read_to_string(folder.join(list)).unwrap();
    let added = std::fs::read_to_string(folder.join("added").join(list)).unwrap_or_default();
    let mut sections = vec![Section::default()];
    for line in released
        .lines()
        .chain(added.lines())
        .filter(|line| !line.starts_with('#'))
    {
        let section = sections.last_mut().unwrap();
        if line.is_empty() {
            sections.push(Section::default());
        } else if let Some(command) = line.strip_prefix("$ ") {
            section.commands.push(command.to_owned());
        } else {
            assert!(
                !section.commands.is_empty(),
                "{list}: `{line}` is under no command"
            );
            section.entries.push(line.to_owned());
        }
    }
    sections
}

fn scratch() -> Scratch {
    let scratch = Scratch::with("tests/fixtures/draws");
    copy_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/inputs"),
        &scratch.path(""),
    );
    scratch
}

/// Checks that every entry is accepted, and that `unknown` is not, since acceptance would then
/// prove nothing.
fn assert_all_accepted(list: &str, unknown: &str, run: impl Fn(&Scratch, &str, &str) -> Ran) {
    let scratch = scratch();
    let mut faults = Vec::new();
    let mut tried = Vec::new();
    for Section { commands, entries } in sections(list) {
        for command in commands {
            if entries.is_empty() {
                scratch.ok(&command);
                continue;
            }
            for entry in &entries {
                let ran = run(&scratch, &command, entry);
                if ran.status != Some(0) {
                    faults.push(format!("`{entry}` in `{command}`:\n{}", ran.err));
                }
            }
            if !tried.contains(&command) {
                assert_eq!(
                    run(&scratch, &command, unknown).status,
                    Some(2),
                    "`{unknown}` in `{command}`"
                );
                tried.push(command);
            }
        }
    }
    assert!(
        !tried.is_empty() && faults.is_empty(),
        "no longer accepted:\n{}",
        faults.join("\n")
    );
}

fn run_with_flags(scratch: &Scratch, command: &str, flags: &str) -> Ran {
    scratch.run(&command.replace("{}", flags))
}

fn run_with_keys(scratch: &Scratch, command: &str, entry: &str) -> Ran {
    let key = |line: &str| line.split(" = ").next().map(String::from);
    let given = Vec::from_iter(entry.split("; "));
    let base = scratch.read("base.toml");
    let kept = base
        .lines()
        .filter(|line| given.iter().all(|other| key(other) != key(line)));
    scratch.write(
        "keys.toml",
        Vec::from_iter(kept.chain(given.iter().copied())).join("\n"),
    );
    scratch.run(command)
}

#[test]
fn commands_and_flags_stay() {
    assert_all_accepted("flags.txt", "--never-released", run_with_flags);
}

#[test]
fn values_of_flags_stay() {
    assert_all_accepted("values.txt", "--never-released", run_with_flags);
}

#[test]
fn config_keys_stay() {
    assert_all_accepted("config.txt", "never-released = 1", run_with_keys);
}

#[test]
fn study_keys_stay() {
    assert_all_accepted("study.txt", "never-released = 1", run_with_keys);
}

fn has_path(value: &Value, path: &[&str]) -> bool {
    match path {
        [] => true,
        ["*", rest @ ..] => value
            .as_array()
            .is_some_and(|all| all.iter().any(|one| has_path(one, rest))),
        [key, rest @ ..] => value.get(key).is_some_and(|inner| has_path(inner, rest)),
    }
}

#[test]
fn json_keys_stay() {
    let scratch = scratch();
    let mut gone = Vec::new();
    for Section { commands, entries } in sections("json.txt") {
        for command in commands {
            let printed = serde_json::from_str(&scratch.ok(&command).out).unwrap_or(Value::Null);
            let is_gone =
                |path: &&String| !has_path(&printed, &Vec::from_iter(path.split('/').skip(1)));
            gone.extend(
                entries
                    .iter()
                    .filter(is_gone)
                    .map(|path| format!("{path} of `{command}`")),
            );
        }
    }
    assert!(gone.is_empty(), "no longer printed:\n{}", gone.join("\n"));
}
