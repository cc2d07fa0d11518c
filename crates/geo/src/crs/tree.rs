//! The nested brackets of well-known text.

use crate::Result;

/// Real systems nest eight deep at most.
const DEEPEST: usize = 24;

/// `KEYWORD[...]`, with its arguments sorted by kind.
#[derive(Clone, Debug, Default)]
pub(super) struct Node {
    /// In capitals.
    pub(super) keyword: String,
    /// Quoted or bare.
    pub(super) words: Vec<String>,
    pub(super) numbers: Vec<f64>,
    pub(super) children: Vec<Node>,
}

/// Takes the rest of a quoted text, in which a doubled quote stands for one.
fn quoted(rest: &mut &str) -> Result<String> {
    let mut text = String::new();
    loop {
        let (part, after) = rest.split_once('"').ok_or("a quote is not closed")?;
        text += part;
        *rest = after.strip_prefix('"').unwrap_or(after);
        if rest.len() == after.len() {
            return Ok(text);
        }
        text.push('"');
    }
}

impl Node {
    pub(super) fn parse(text: &str) -> Result<Self> {
        let mut top = Self::default();
        top.take_argument(&mut &*text, 0)?;
        let first = top.children.pop();
        first.ok_or_else(|| "it is not well-known text".to_owned())
    }

    fn take_argument(&mut self, rest: &mut &str, depth: usize) -> Result<()> {
        *rest = rest.trim_start();
        if let Some(after) = rest.strip_prefix('"') {
            *rest = after;
            self.words.push(quoted(rest)?);
            return Ok(());
        }
        let end = rest.find([',', '[', ']', '(', ')']).unwrap_or(rest.len());
        let word = rest[..end].trim();
        *rest = &rest[end..];
        if !rest.starts_with(['[', '(']) {
            match word.parse() {
                Ok(number) => self.numbers.push(number),
                Err(_) => self.words.push(word.to_owned()),
            }
            return Ok(());
        }
        if depth == DEEPEST {
            return Err("its brackets nest too deep".to_owned());
        }
        let mut child = Self {
            keyword: word.to_ascii_uppercase(),
            ..Self::default()
        };
        loop {
            *rest = &rest[1..];
            child.take_argument(rest, depth + 1)?;
            *rest = rest.trim_start();
            if !rest.starts_with(',') {
                break;
            }
        }
        let after = rest.strip_prefix([']', ')']);
        *rest = after.ok_or("a bracket is not closed")?;
        self.children.push(child);
        Ok(())
    }

    pub(super) fn name(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    pub(super) fn number(&self) -> Option<f64> {
        self.numbers.first().copied()
    }

    pub(super) fn all(&self, keyword: &str) -> impl Iterator<Item = &Self> {
        (self.children.iter()).filter(move |child| child.keyword == keyword)
    }

    /// The first with any of these keywords.
    pub(super) fn child(&self, keywords: &[&str]) -> Option<&Self> {
        (self.children.iter()).find(|child| keywords.contains(&child.keyword.as_str()))
    }

    /// Its own EPSG code.
    pub(super) fn code(&self) -> Option<u32> {
        let id = self.child(&["AUTHORITY", "ID"])?;
        let code = id.number().or_else(|| id.words.get(1)?.parse().ok())?;
        (id.name().eq_ignore_ascii_case("EPSG")).then_some(code as u32)
    }

    /// The metres or radians in its unit, or in that of its first axis.
    pub(super) fn unit(&self) -> Option<f64> {
        match self.child(&["UNIT", "LENGTHUNIT", "ANGLEUNIT", "SCALEUNIT"]) {
            Some(unit) => unit.number(),
            None => self.child(&["AXIS"])?.unit(),
        }
    }
}
