//! A seed gives the draws, predictions, estimates and simulations that it always gave.
//!
//! Each file of `tests/fixtures/draws` is a transcript: `$ ` and a command, then what it printed.
//! The table that a fit prints is left out, since its draws are exported. Never regenerate a
//! transcript to make a test pass.

use serde_json::Value;

use crate::support::*;

/// Relative to a stored number, or to one if that is smaller. It is not zero, because other CPUs
/// round otherwise.
const TOLERANCE: f64 = 1e-6;

fn is_close(got: f64, stored: f64) -> bool {
    (got - stored).abs() <= TOLERANCE * stored.abs().max(1.0)
}

/// New keys and new wording are allowed.
#[track_caller]
fn assert_same_json(got: &Value, stored: &Value, place: &str) {
    match stored {
        Value::Object(entries) => {
            for (key, stored) in entries {
                assert_same_json(&got[key], stored, &format!("{place}/{key}"));
            }
        }
        Value::Number(number) => assert!(
            got.as_f64()
                .is_some_and(|got| is_close(got, number.as_f64().unwrap())),
            "{place} is {got}, and was {stored}"
        ),
        Value::Null => assert!(got.is_null(), "{place} is {got}, and was null"),
        _ => {}
    }
}

/// Splits at the commas that are outside quotes.
fn fields(line: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let is_separator = move |letter| {
        is_quoted ^= letter == '"';
        letter == ',' && !is_quoted
    };
    line.split(is_separator).collect()
}

/// New columns are allowed.
#[track_caller]
fn assert_same_table(got: &str, stored: &str, place: &str) {
    let got = Vec::from_iter(got.lines().map(fields));
    let stored = Vec::from_iter(stored.lines().map(fields));
    assert_eq!(got.len(), stored.len(), "{place}: the number of lines");
    for (stored_column, name) in stored[0].iter().enumerate() {
        let column = got[0].iter().position(|other| other == name);
        let column = column.unwrap_or_else(|| panic!("{place}: no column {name}"));
        for row in 1..stored.len() {
            let now = got[row][column];
            let before = stored[row][stored_column];
            let is_same = match (now.parse(), before.parse()) {
                (Ok(now), Ok(before)) => is_close(now, before),
                _ => now == before,
            };
            assert!(
                is_same,
                "{place}: {name} in row {row} is {now}, and was {before}"
            );
        }
    }
}

fn assert_replays(transcript: &str) {
    let scratch = Scratch::with("tests/fixtures/draws");
    let text = scratch.read(&format!("{transcript}.txt"));
    let mut history = String::new();
    for step in text.strip_prefix("$ ").unwrap().split("\n$ ") {
        let (command, stored) = step.split_once('\n').unwrap_or((step, ""));
        // The arrangement that mixtures had then, before the ladder became the default.
        let is_mixture = command.starts_with("fit") && command.contains("--model mixture");
        let rules = if is_mixture {
            " --arrangement free"
        } else if command.contains("--method moments") {
            // The nugget as published, which was the default until its intervals proved too narrow.
            " --cut-nugget"
        } else {
            ""
        };
        let got = scratch.ok(&format!("{command}{rules}")).out;
        history += &format!("\n$ {command}");
        if stored.starts_with('{') {
            let [got, stored] = [&got, stored].map(|text| serde_json::from_str(text).unwrap());
            assert_same_json(&got, &stored, &format!("{history}\n"));
        } else if !stored.is_empty() {
            assert_same_table(&got, stored, &history);
        }
    }
}

macro_rules! replay {
    ($($transcript:ident),*) => {$(
        #[test]
        fn $transcript() {
            assert_replays(stringify!($transcript));
        }
    )*};
}

replay!(exact, nngp, sfsa, spectral, mixture, fused, frk);
replay!(
    default_model,
    repeated_sites,
    time,
    sphere,
    covariances,
    known_errors
);
