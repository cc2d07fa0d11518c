//! R's expression syntax, as far as formulas use it.

use std::fmt;

/// Deeper than any real formula, and far from overflowing the stack.
const DEEPEST: usize = 200;
pub(super) const PI: &str = "pi";

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expression {
    Number(f64),
    Name(String),
    /// `pi`, until it is known to be a column.
    Pi,
    Call(String, Vec<Expression>),
    /// `name = value`, in a call.
    Keyword(String, Box<Expression>),
    Negative(Box<Expression>),
    Binary(char, Box<Expression>, Box<Expression>),
    Parenthesised(Box<Expression>),
}

fn continues_name(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '.' || letter == '_'
}

/// As R prints it, which is how terms get their names.
impl fmt::Display for Expression {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => write!(out, "{value}"),
            Self::Pi => write!(out, "{PI}"),
            Self::Name(name)
                if name.chars().all(continues_name)
                    && !name.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                write!(out, "{name}")
            }
            Self::Name(name) => write!(out, "`{name}`"),
            Self::Call(function, arguments) => {
                write!(
                    out,
                    "{function}({})",
                    arguments
                        .iter()
                        .map(Self::to_string)
                        .collect::<Vec<_>>()
                        .join(", ")
                )
            }
            Self::Keyword(name, value) => write!(out, "{name} = {value}"),
            Self::Negative(inner) => write!(out, "-{inner}"),
            Self::Binary(operator @ ('+' | '-' | '*'), left, right) => {
                write!(out, "{left} {operator} {right}")
            }
            Self::Binary(operator, left, right) => write!(out, "{left}{operator}{right}"),
            Self::Parenthesised(inner) => write!(out, "({inner})"),
        }
    }
}

impl Expression {
    /// Adds the columns that it mentions and `names` lacks.
    pub(crate) fn collect_names(&self, names: &mut Vec<String>) {
        match self {
            Self::Name(name) if !names.contains(name) => names.push(name.clone()),
            Self::Name(_) | Self::Pi | Self::Number(_) | Self::Keyword(..) => {}
            Self::Call(_, arguments) => arguments
                .iter()
                .for_each(|argument| argument.collect_names(names)),
            Self::Negative(inner) | Self::Parenthesised(inner) => inner.collect_names(names),
            Self::Binary(_, left, right) => [left, right]
                .iter()
                .for_each(|side| side.collect_names(names)),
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
        let boxed = |inner: &Self| Box::new(inner.with_column_pi());
        match self {
            Self::Pi => Self::Name(PI.to_owned()),
            Self::Name(_) | Self::Number(_) | Self::Keyword(..) => self.clone(),
            Self::Call(name, arguments) => Self::Call(
                name.clone(),
                arguments.iter().map(Self::with_column_pi).collect(),
            ),
            Self::Negative(inner) => Self::Negative(boxed(inner)),
            Self::Parenthesised(inner) => Self::Parenthesised(boxed(inner)),
            Self::Binary(operator, left, right) => {
                Self::Binary(*operator, boxed(left), boxed(right))
            }
        }
    }

    fn named(name: String) -> Self {
        if name == PI {
            Self::Pi
        } else {
            Self::Name(name)
        }
    }
}

/// The two sides of `left ~ right`. The left may be absent. An error says what was expected where.
pub(super) fn parse(text: &str) -> Result<(Option<Expression>, Expression), String> {
    let mut parser = Parser { rest: text };
    let left = if parser.peek() == Some('~') {
        None
    } else {
        Some(parser.expression(0, 0)?)
    };
    parser.expect('~', "`~`, as in \"y ~ x\"")?;
    let right = parser.expression(0, 0)?;
    if parser.peek().is_some() {
        Err(parser.expected("an operator; put names with spaces in backquotes"))
    } else {
        Ok((left, right))
    }
}

struct Parser<'a> {
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn peek(&mut self) -> Option<char> {
        self.rest = self.rest.trim_start();
        self.rest.chars().next()
    }

    fn eat(&mut self, letter: char) -> bool {
        let found = self.peek() == Some(letter);
        if found {
            self.take(letter.len_utf8());
        }
        found
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        taken
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.chars().take(20).collect::<String>() {
            rest if rest.is_empty() => format!("at the end, expected {what}"),
            rest => format!("at \"{rest}\", expected {what}"),
        }
    }

    fn expect(&mut self, letter: char, what: &str) -> Result<(), String> {
        if self.eat(letter) {
            Ok(())
        } else {
            Err(self.expected(what))
        }
    }

    /// Operators that bind at least as tightly as `weakest`, by R's precedence.
    fn expression(&mut self, weakest: u8, mut depth: usize) -> Result<Expression, String> {
        let mut left = self.operand(depth + 1)?;
        loop {
            let (operator, strength) = match self.peek() {
                Some(operator @ ('+' | '-')) => (operator, 1),
                Some(operator @ ('*' | '/')) => (operator, 2),
                Some(':') => (':', 3),
                Some('^') => ('^', 5),
                _ => return Ok(left),
            };
            if strength < weakest {
                return Ok(left);
            }
            self.take(1);
            depth += 1;
            let right = self.expression(
                if operator == '^' {
                    strength
                } else {
                    strength + 1
                },
                depth,
            )?;
            left = Expression::Binary(operator, Box::new(left), Box::new(right));
        }
    }

    fn operand(&mut self, depth: usize) -> Result<Expression, String> {
        if depth > DEEPEST {
            return Err(format!(
                "it has more than {DEEPEST} terms or levels of nesting; simplify it"
            ));
        }
        if self.eat('-') {
            return Ok(Expression::Negative(Box::new(self.expression(4, depth)?)));
        }
        if self.eat('+') {
            return self.expression(4, depth);
        }
        if self.eat('(') {
            let inner = self.expression(0, depth)?;
            self.expect(')', "`)`")?;
            return Ok(Expression::Parenthesised(Box::new(inner)));
        }
        if self.eat('`') {
            let name = self.take(self.rest.find('`').unwrap_or(self.rest.len()));
            self.expect('`', "a closing backquote")?;
            return Ok(Expression::named(name.to_owned()));
        }
        if self
            .rest
            .strip_prefix('.')
            .unwrap_or(self.rest)
            .starts_with(|c: char| c.is_ascii_digit())
        {
            return self.number();
        }
        let name = self
            .take(
                self.rest
                    .find(|c| !continues_name(c))
                    .unwrap_or(self.rest.len()),
            )
            .to_owned();
        match name.as_str() {
            "" => Err(self.expected("a column, a number or `(`")),
            "." => Err("`.` is not supported; list the columns".to_owned()),
            _ if self.eat('(') => Ok(Expression::Call(name, self.arguments(depth)?)),
            _ => Ok(Expression::named(name)),
        }
    }

    fn number(&mut self) -> Result<Expression, String> {
        let bytes = self.rest.as_bytes();
        let part = |at: usize| {
            bytes[at].is_ascii_alphanumeric()
                || bytes[at] == b'.'
                || b"+-".contains(&bytes[at]) && b"eE".contains(&bytes[at - 1])
        };
        let length = (1..bytes.len())
            .find(|&at| !part(at))
            .unwrap_or(bytes.len());
        let value = self.rest[..length]
            .parse()
            .map_err(|_| self.expected("a number, or a name in backquotes"))?;
        self.take(length);
        Ok(Expression::Number(value))
    }

    fn arguments(&mut self, depth: usize) -> Result<Vec<Expression>, String> {
        let mut arguments = Vec::new();
        loop {
            arguments.push(match self.expression(0, depth)? {
                Expression::Name(name) if self.eat('=') => {
                    Expression::Keyword(name, Box::new(self.expression(0, depth)?))
                }
                argument => argument,
            });
            if !self.eat(',') {
                return self.expect(')', "`)`").map(|()| arguments);
            }
        }
    }
}
