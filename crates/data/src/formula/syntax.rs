//! R's expression syntax, as far as formulas use it.

use super::expression::{Expression, PI, continues_name};

/// Deeper than any real formula, and far from overflowing the stack.
pub(super) const DEEPEST: usize = 200;

/// How tightly the operators bind that the parser treats apart.
const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 9;
const POWER: u8 = 10;

/// The binary operators with R's precedence. Each comes before any that it starts with.
const OPERATORS: [(&str, u8); 19] = [
    ("||", 1),
    ("|", 1),
    ("&&", 2),
    ("&", 2),
    ("==", COMPARISON),
    ("!=", COMPARISON),
    ("<=", COMPARISON),
    (">=", COMPARISON),
    ("<", COMPARISON),
    (">", COMPARISON),
    ("+", 5),
    ("-", 5),
    ("*", 6),
    ("/", 6),
    ("%in%", 7),
    ("%%", 7),
    ("%/%", 7),
    (":", 8),
    ("^", POWER),
];

fn named(name: String) -> Expression {
    if name == PI {
        Expression::Pi
    } else {
        Expression::Name(name)
    }
}

fn joined(operator: &'static str, left: Expression, right: Expression) -> Expression {
    match operator.parse() {
        Ok(letter @ ('+' | '-' | '*' | '/' | ':' | '^')) => {
            Expression::Binary(letter, Box::new(left), Box::new(right))
        }
        _ => Expression::Operation(operator, Box::new(left), Box::new(right)),
    }
}

/// Within `c()`, `Inf` is the number. Elsewhere it may be a column.
fn with_infinity(member: &Expression) -> Expression {
    match member {
        Expression::Name(name) if name == "Inf" => Expression::Number(f64::INFINITY),
        _ => member.with_parts(with_infinity),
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
        let mut has_compared = false;
        loop {
            self.peek();
            let next = OPERATORS.iter().find(|own| self.rest.starts_with(own.0));
            let Some(&(operator, strength)) = next.filter(|own| own.1 >= weakest) else {
                return Ok(left);
            };
            if strength == COMPARISON && std::mem::replace(&mut has_compared, true) {
                return Err(self.expected("`&` between two comparisons, as in 1 < x & x < 2"));
            }
            self.take(operator.len());
            depth += 1;
            let right = self.expression(strength + u8::from(strength != POWER), depth)?;
            left = joined(operator, left, right);
        }
    }

    fn operand(&mut self, depth: usize) -> Result<Expression, String> {
        if depth > DEEPEST {
            return Err(format!(
                "it has more than {DEEPEST} terms or levels of nesting; simplify it"
            ));
        }
        if self.eat('-') {
            return Ok(Expression::Negative(Box::new(
                self.expression(SIGN, depth)?,
            )));
        }
        if self.eat('+') {
            return self.expression(SIGN, depth);
        }
        if self.eat('!') {
            return Ok(Expression::Not(Box::new(self.expression(NOT, depth)?)));
        }
        if let Some(quote @ ('"' | '\'')) = self.peek() {
            return self.text(quote);
        }
        if self.eat('(') {
            let inner = self.expression(0, depth)?;
            self.expect(')', "`)`")?;
            return Ok(Expression::Parenthesised(Box::new(inner)));
        }
        if self.eat('`') {
            let name = self.take(self.rest.find('`').unwrap_or(self.rest.len()));
            self.expect('`', "a closing backquote")?;
            return Ok(named(name.to_owned()));
        }
        if self
            .rest
            .strip_prefix('.')
            .unwrap_or(self.rest)
            .starts_with(|c: char| c.is_ascii_digit())
        {
            return self.number();
        }
        let mut name = self.word().to_owned();
        if self.rest.starts_with("::") {
            name += self.take(2);
            name += self.word();
            if self.peek() != Some('(') {
                return Err(self.expected("a function after `::`, as in splines::ns(x, 3)"));
            }
        }
        match name.as_str() {
            "" => Err(self.expected("a column, a number or `(`")),
            "." => Ok(Expression::Dot),
            "TRUE" | "FALSE" => Ok(Expression::Logical(name == "TRUE")),
            "c" if self.eat('(') => Ok(with_infinity(&Expression::Call(
                name,
                self.arguments(depth)?,
            ))),
            _ if self.eat('(') => Ok(Expression::Call(name, self.arguments(depth)?)),
            _ => Ok(named(name)),
        }
    }

    fn word(&mut self) -> &'a str {
        let end = self.rest.find(|letter| !continues_name(letter));
        self.take(end.unwrap_or(self.rest.len()))
    }

    /// A string that starts with a `quote`, in which a backslash keeps the next letter.
    fn text(&mut self, quote: char) -> Result<Expression, String> {
        let mut text = String::new();
        let mut letters = self.rest[1..].chars();
        while let Some(letter) = letters.next() {
            match letter {
                '\\' => text.extend(letters.next()),
                _ if letter == quote => {
                    self.rest = letters.as_str();
                    return Ok(Expression::Text(text));
                }
                _ => text.push(letter),
            }
        }
        Err(self.expected("a closing quote"))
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
