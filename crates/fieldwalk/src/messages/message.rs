//! Text that names settings, in a form that each caller can spell in its own way.
//!
//! All the crates, and the cautions in run files, write a setting as the command's flag: `--model
//! nngp`. That notation is read here, so that nobody else need see it.

use std::fmt::{self, Display, Formatter};

/// The values that are plain words. Any other word after a setting is part of the sentence.
const WORDS: &str = "plane sphere labels blend auto mh slice gibbs hmc ml em moments random \
     blocks time array mpi point comma dmy mdy matern separable least-squares";
/// The settings whose value may be any name, and the words that follow them in sentences.
const NAMING: [&str; 5] = ["model", "time", "prior", "fix", "encoding"];
const JOINING: [&str; 4] = ["or", "and", "one", "is"];

/// A stretch of a [`Message`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part<'a> {
    /// Plain words.
    Text(&'a str),
    /// Something that the user can set.
    Setting {
        /// In lower case with hyphens, as in `error-sd`.
        name: &'a str,
        /// A value to give it or a stand-in for one, as it would be typed after a flag.
        value: Option<&'a str>,
    },
    /// Something that the user can do.
    Operation {
        /// As the command has it, as in `resume`.
        name: &'a str,
        /// What follows on the command line.
        arguments: &'a str,
    },
}

/// How a caller writes settings and operations.
pub trait Spelling {
    /// See [`Part::Setting`].
    fn setting(&self, name: &str, value: Option<&str>) -> String;

    /// See [`Part::Operation`].
    fn operation(&self, name: &str, arguments: &str) -> String;
}

/// The command's spelling: `--model nngp`.
#[derive(Clone, Copy, Debug)]
pub struct AsFlags;

impl Spelling for AsFlags {
    fn setting(&self, name: &str, value: Option<&str>) -> String {
        let flag = if name == "output" {
            "-o".to_owned()
        } else {
            format!("--{name}")
        };
        value.map_or(flag.clone(), |value| format!("{flag} {value}"))
    }

    fn operation(&self, name: &str, arguments: &str) -> String {
        format!("`{}`", format!("fieldwalk {name} {arguments}").trim_end())
    }
}

/// That of a Rust field or a config key: `model = nngp`. [`Display`] uses it.
#[derive(Clone, Copy, Debug)]
pub struct AsKeys;

impl Spelling for AsKeys {
    fn setting(&self, name: &str, value: Option<&str>) -> String {
        let key = name.replace('-', "_");
        value.map_or(format!("`{key}`"), |value| format!("`{key} = {value}`"))
    }

    fn operation(&self, name: &str, arguments: &str) -> String {
        let argument = |part: Part<'_>| match part {
            Part::Setting { .. } => spell(part, self).replace('`', ""),
            other => spell(other, self).trim().to_owned(),
        };
        let arguments = parts(arguments)
            .into_iter()
            .map(argument)
            .filter(|argument| !argument.is_empty());
        format!("`{name}({})`", Vec::from_iter(arguments).join(", "))
    }
}

/// What an error or a notice says, with its remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message(String);

impl Message {
    pub(crate) fn new(text: impl ToString) -> Self {
        Self(text.to_string())
    }

    /// In the notation of flags, as files hold it.
    pub(crate) fn as_written(&self) -> &str {
        &self.0
    }

    /// In order.
    pub fn parts(&self) -> Vec<Part<'_>> {
        parts(&self.0)
    }

    /// The names of the settings that it mentions.
    pub fn settings(&self) -> Vec<&str> {
        let name = |part| {
            if let Part::Setting { name, .. } = part {
                Some(name)
            } else {
                None
            }
        };
        self.parts().into_iter().filter_map(name).collect()
    }

    /// In a caller's own words.
    pub fn spelt(&self, spelling: &dyn Spelling) -> String {
        self.parts()
            .into_iter()
            .map(|part| spell(part, spelling))
            .collect()
    }
}

impl Display for Message {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(&self.spelt(&AsKeys))
    }
}

fn spell(part: Part<'_>, spelling: &dyn Spelling) -> String {
    match part {
        Part::Text(text) => text.to_owned(),
        Part::Setting { name, value } => spelling.setting(name, value),
        Part::Operation { name, arguments } => spelling.operation(name, arguments),
    }
}

/// The quotation that `text` starts with, marks included.
fn quotation(text: &str) -> Option<&str> {
    let mark = text
        .chars()
        .next()
        .filter(|mark| ['"', '`'].contains(mark))?;
    Some(&text[..text[1..].find(mark)? + 2])
}

/// The value of the setting with a `name` that `text` starts with, unless that is an ordinary word.
fn value<'a>(name: &str, text: &'a str) -> Option<&'a str> {
    if text.starts_with('"') {
        return quotation(text);
    }
    let word = text
        .split(char::is_whitespace)
        .next()?
        .trim_end_matches([',', ';', ':', '.', ')']);
    let is_special = |letter: char| {
        letter.is_ascii_digit() || letter.is_ascii_uppercase() || ",=.".contains(letter)
    };
    let is_value = word.contains(is_special) && !word.starts_with('(')
        || WORDS.split(' ').any(|known| known == word);
    let is_name =
        NAMING.contains(&name) && word.starts_with(char::is_alphabetic) && !JOINING.contains(&word);
    (is_value || is_name).then_some(word)
}

/// The setting that `text` starts with, and its length.
fn setting(text: &str) -> Option<(Part<'_>, usize)> {
    let end = text
        .find(|letter: char| !letter.is_ascii_lowercase() && letter != '-')
        .unwrap_or(text.len());
    let name = match &text[..end] {
        "-o" => "output",
        "--output" => return None,
        flag => flag
            .strip_prefix("--")
            .filter(|name| !name.is_empty() && !name.starts_with('-'))?,
    };
    let value = text[end..]
        .strip_prefix(' ')
        .and_then(|rest| value(name, rest));
    Some((
        Part::Setting { name, value },
        end + value.map_or(0, |value| 1 + value.len()),
    ))
}

fn operation(quoted: &str) -> Option<Part<'_>> {
    let line = quoted
        .strip_prefix("`fieldwalk ")?
        .strip_suffix('`')
        .filter(|line| !line.is_empty() && line.trim_end() == *line)?;
    let (name, arguments) = line.split_once(' ').unwrap_or((line, ""));
    Some(Part::Operation { name, arguments })
}

/// Quotations hold the user's own text, which stays text.
fn parts(text: &str) -> Vec<Part<'_>> {
    let mut parts = Vec::new();
    let mut plain_from = 0;
    let mut at = 0;
    while let Some(letter) = text[at..].chars().next() {
        let starts_word = at == 0 || text[..at].ends_with([' ', '(', '\n']);
        let (part, length) = match (quotation(&text[at..]), setting(&text[at..])) {
            (Some(quoted), _) => (operation(quoted), quoted.len()),
            (_, Some((part, length))) if starts_word => (Some(part), length),
            _ => (None, letter.len_utf8()),
        };
        if let Some(part) = part {
            parts.extend([Part::Text(&text[plain_from..at]), part]);
            plain_from = at + length;
        }
        at += length;
    }
    parts.push(Part::Text(&text[plain_from..]));
    parts.retain(|part| *part != Part::Text(""));
    parts
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn settings_and_operations_are_spelt_for_the_caller() {
        for (written, spelt) in [
            (
                "fit again with --model exact, or --neighbors 60",
                "fit again with `model = exact`, or `neighbors = 60`",
            ),
            (
                "--error-sd cannot be negative; give -o another name",
                "`error_sd` cannot be negative; give `output` another name",
            ),
            (
                "the file gives --time date; --model own has no use for --knots",
                "the file gives `time = date`; `model = own` has no use for `knots`",
            ),
            ("give --model or --fix", "give `model` or `fix`"),
            (
                "try --cov \"matern + exponential\".",
                "try `cov = \"matern + exponential\"`.",
            ),
            (
                "extend it with `fieldwalk resume a.nc --draws 200`",
                "extend it with `resume(a.nc, draws = 200)`",
            ),
            (
                "`a --b` holds \"--na\", as in x--y",
                "`a --b` holds \"--na\", as in x--y",
            ),
        ] {
            assert_eq!(Message::new(written).to_string(), spelt);
        }
        assert_eq!(
            Message::new("lower --folds, or --split blocks").settings(),
            ["folds", "split"]
        );
    }

    #[test]
    fn the_command_gets_any_text_back_unchanged() {
        let pieces = [
            "--",
            "-o",
            "output",
            "model",
            " ",
            " ",
            "nngp",
            "\"",
            "`",
            "`fieldwalk ",
            "é",
            "4",
            ",",
            "-",
            "\n",
            "(",
        ];
        for seed in 0..20_000 {
            let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let text = String::from_iter(
                (0..rng.random_range(0..12)).map(|_| *pieces.choose(rng).unwrap()),
            );
            assert_eq!(Message::new(&text).spelt(&AsFlags), text);
        }
    }
}
