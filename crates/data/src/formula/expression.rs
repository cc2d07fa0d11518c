//! A parsed expression, and how R prints it.

use std::fmt;

pub(super) const PI: &str = "pi";
/// Those whose functions may be written in full, as in `splines::ns`.
const PACKAGES: [&str; 3] = ["base::", "stats::", "splines::"];

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Number(f64),
    /// A string in quotes.
    Text(String),
    /// `TRUE` or `FALSE`. `T` and `F` are names, since columns are often called so.
    Logical(bool),
    Name(String),
    /// `pi`, until it is known to be a column.
    Pi,
    /// `.`, for the table's other columns.
    Dot,
    Call(String, Vec<Expression>),
    /// `name = value`, in a call.
    Keyword(String, Box<Expression>),
    Negative(Box<Expression>),
    Not(Box<Expression>),
    /// One of `+ - * / : ^`, which also combine terms.
    Binary(char, Box<Expression>, Box<Expression>),
    /// A comparison, `&`, `&&`, `|`, `||`, `%in%`, `%%` or `%/%`.
    Operation(&'static str, Box<Expression>, Box<Expression>),
    Parenthesised(Box<Expression>),
}

pub(super) fn continues_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '.' || letter == '_'
}

fn needs_backquotes(name: &str) -> bool {
    let after_point = name.strip_prefix('.').unwrap_or(name);
    !name.chars().all(continues_name)
        || after_point.starts_with(|letter: char| letter.is_ascii_digit())
        || [".", "TRUE", "FALSE"].contains(&name)
}

/// As R prints it, which is how terms get their names.
impl fmt::Display for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) if value.is_infinite() => write!(out, "Inf"),
            Self::Number(value) => write!(out, "{value}"),
            Self::Text(text) => {
                let escaped = text.replace('\\', "\\\\").replace('"', "\\\"");
                write!(out, "\"{escaped}\"")
            }
            Self::Logical(true) => write!(out, "TRUE"),
            Self::Logical(false) => write!(out, "FALSE"),
            Self::Pi => write!(out, "{PI}"),
            Self::Dot => write!(out, "."),
            Self::Name(name) if needs_backquotes(name) => write!(out, "`{name}`"),
            Self::Name(name) => write!(out, "{name}"),
            Self::Call(function, arguments) => {
                let arguments = Vec::from_iter(arguments.iter().map(Self::to_string));
                write!(out, "{function}({})", arguments.join(", "))
            }
            Self::Keyword(name, value) => write!(out, "{name} = {value}"),
            Self::Negative(inner) => write!(out, "-{inner}"),
            Self::Not(inner) => write!(out, "!{inner}"),
            Self::Binary(operator @ ('+' | '-' | '*'), left, right) => {
                write!(out, "{left} {operator} {right}")
            }
            Self::Binary(operator, left, right) => write!(out, "{left}{operator}{right}"),
            Self::Operation(operator @ ("%%" | "%/%"), left, right) => {
                write!(out, "{left}{operator}{right}")
            }
            Self::Operation(operator, left, right) => write!(out, "{left} {operator} {right}"),
            Self::Parenthesised(inner) => write!(out, "({inner})"),
        }
    }
}

impl Expression {
    /// Its direct parts that may hold columns. Of named arguments, only `by` may.
    pub(super) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Call(_, arguments) => arguments.iter().collect(),
            Self::Keyword(key, value) if key == "by" => vec![value],
            Self::Negative(inner) | Self::Not(inner) | Self::Parenthesised(inner) => vec![inner],
            Self::Binary(_, left, right) | Self::Operation(_, left, right) => vec![left, right],
            _ => Vec::new(),
        }
    }

    /// The same with each of its [`Self::parts`] changed.
    pub(super) fn with_parts(&self, change: impl Fn(&Self) -> Self) -> Self {
        let boxed = |inner: &Self| Box::new(change(inner));
        match self {
            Self::Call(name, arguments) => {
                Self::Call(name.clone(), arguments.iter().map(&change).collect())
            }
            Self::Keyword(key, value) if key == "by" => Self::Keyword(key.clone(), boxed(value)),
            Self::Negative(inner) => Self::Negative(boxed(inner)),
            Self::Not(inner) => Self::Not(boxed(inner)),
            Self::Parenthesised(inner) => Self::Parenthesised(boxed(inner)),
            Self::Binary(operator, left, right) => {
                Self::Binary(*operator, boxed(left), boxed(right))
            }
            Self::Operation(operator, left, right) => {
                Self::Operation(operator, boxed(left), boxed(right))
            }
            _ => self.clone(),
        }
    }

    /// Adds the columns that it mentions and `names` lacks.
    pub(crate) fn collect_names(&self, names: &mut Vec<String>) {
        match self {
            Self::Name(name) if !names.contains(name) => names.push(name.clone()),
            _ => (self.parts().iter()).for_each(|part| part.collect_names(names)),
        }
    }

    /// The columns that it mentions.
    pub(crate) fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.collect_names(&mut names);
        names
    }

    /// The same with `pi` as a column.
    pub(super) fn with_column_pi(&self) -> Self {
        match self {
            Self::Pi => Self::Name(PI.to_owned()),
            _ => self.with_parts(Self::with_column_pi),
        }
    }

    /// The function that it calls, without its package, and the arguments.
    pub(crate) fn call(&self) -> Option<(&str, &[Self])> {
        let Self::Call(name, arguments) = self else {
            return None;
        };
        let short = PACKAGES.iter().find_map(|start| name.strip_prefix(start));
        Some((short.unwrap_or(name), arguments))
    }

    /// What is inside any parentheses and `I()`.
    pub(crate) fn unwrapped(&self) -> &Self {
        match (self, self.call()) {
            (Self::Parenthesised(inner), _) => inner.unwrapped(),
            (_, Some(("I", [inner]))) => inner.unwrapped(),
            _ => self,
        }
    }

    /// Its value as a switch, such as `raw = TRUE`.
    pub(crate) fn as_switch(&self) -> Option<bool> {
        match self {
            Self::Logical(value) => Some(*value),
            Self::Name(name) if name == "T" || name == "F" => Some(name == "T"),
            _ => None,
        }
    }
}

/// The argument for each of `keys`, matched as R does: by name, and the rest in order. `None` if
/// one is unknown or repeated, or there are too many.
pub(crate) fn match_arguments<'a, const N: usize>(
    arguments: &'a [Expression],
    keys: [&str; N],
) -> Option<[Option<&'a Expression>; N]> {
    let mut matched = [None; N];
    let mut unnamed = Vec::new();
    for argument in arguments {
        let Expression::Keyword(key, value) = argument else {
            unnamed.push(argument);
            continue;
        };
        let place = keys.iter().position(|own| own == key)?;
        if matched[place].replace(&**value).is_some() {
            return None;
        }
    }
    for argument in unnamed {
        *matched.iter_mut().find(|slot| slot.is_none())? = Some(argument);
    }
    Some(matched)
}
