//! R's model formulas: the response, and the terms that the right side expands to.

pub(crate) mod arithmetic;
mod cells;
mod classes;
mod dot;
mod expression;
mod inverse;
mod nearby;
mod response;
mod special;
mod syntax;

pub(crate) use expression::{Expression, match_arguments};
pub use inverse::{BackTransform, Inverse};
pub use nearby::Nearby;
pub use response::{Response, Scaling};
pub(crate) use special::{MOST_SLOPES, Smooth, Special};

use crate::error::{Error, Result};
use crate::table::Table;

const MOST_TERMS: usize = 1000;

/// The variables that are multiplied together, as ascending places in [`Formula::variables`].
pub(crate) type Term = Vec<usize>;

/// A parsed formula.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) response: Option<Expression>,
    pub(crate) intercept: bool,
    pub(crate) variables: Vec<Expression>,
    /// Main effects first, then two-way interactions, and so on.
    pub(crate) terms: Vec<Term>,
    /// The places of the variables that are `offset(...)`.
    offsets: Vec<usize>,
    /// And of those that are groups, smooths or varying coefficients.
    specials: Vec<usize>,
    has_dot: bool,
    /// That of a response in `scale()`, once it is learnt.
    response_scaling: Option<Scaling>,
}

impl Formula {
    /// Parses `response ~ terms`, or `~ terms`, as written. To read it as R would, see
    /// [`Self::with_column_pi`] and [`Self::without_response_term`].
    pub fn parse(text: &str) -> Result<Self> {
        let parsed =
            syntax::parse(text).and_then(|(response, right)| Self::of_sides(response, &right));
        parsed.map_err(|why| Error(format!("cannot read the formula \"{text}\": {why}")))
    }

    fn of_sides(
        response: Option<Expression>,
        right: &Expression,
    ) -> std::result::Result<Self, String> {
        let mut formula = Self {
            response,
            intercept: true,
            variables: Vec::new(),
            terms: Vec::new(),
            offsets: Vec::new(),
            specials: Vec::new(),
            has_dot: dot::is_in(right),
            response_scaling: None,
        };
        if formula.has_dot {
            return Ok(formula);
        }
        if let Expression::Operation("|" | "||", ..) = right {
            return Err("a group needs parentheses, as in y ~ x + (1 | g)".into());
        }
        formula.terms = formula.expand(right, true)?;
        formula.set_specials_apart()?;
        formula.terms.sort_by_key(Vec::len);
        formula.set_offsets_apart()?;
        Ok(formula)
    }

    /// The same with `pi` as a column and not the constant, or `None` if it has no such constant.
    pub fn with_column_pi(&self) -> Option<Self> {
        let response = self.response.as_ref().map(Expression::with_column_pi);
        let variables = Vec::from_iter(self.variables.iter().map(Expression::with_column_pi));
        (response != self.response || variables != self.variables).then(|| Self {
            response,
            variables,
            ..self.clone()
        })
    }

    /// Whether `pi` stands where a constant makes no sense, as in `pi ~ x` or `y ~ log(pi)`.
    pub fn needs_column_pi(&self) -> bool {
        let is_only_pi =
            |part: &Expression| part.names().is_empty() && part.with_column_pi() != *part;
        self.response
            .iter()
            .chain(self.terms.iter().flatten().map(|&at| &self.variables[at]))
            .any(is_only_pi)
    }

    /// The same without the term that repeats its response, or `None` if it has no such term.
    pub fn without_response_term(&self) -> Option<Self> {
        let variable = self
            .variables
            .iter()
            .position(|variable| Some(variable) == self.response.as_ref())?;
        let mut formula = self.clone();
        formula
            .terms
            .remove(self.terms.iter().position(|term| *term == [variable])?);
        Some(formula)
    }

    /// The response as written, if there is one.
    pub fn response_name(&self) -> Option<String> {
        self.response.as_ref().map(Expression::to_string)
    }

    /// The columns on the left.
    pub fn response_columns(&self) -> Vec<String> {
        self.response
            .as_ref()
            .map(Expression::names)
            .unwrap_or_default()
    }

    /// The columns on the right, apart from those of offsets and those that name groups.
    pub fn covariate_columns(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.terms
            .iter()
            .flatten()
            .for_each(|&variable| self.variables[variable].collect_names(&mut names));
        self.collect_special_columns(&mut names);
        names
    }

    /// What a variable adds to the linear predictor as it is, if it is an offset.
    fn offset(&self, variable: usize) -> Option<&Expression> {
        match &self.variables[variable] {
            Expression::Call(name, arguments) if name == "offset" && arguments.len() == 1 => {
                arguments.first()
            }
            _ => None,
        }
    }

    fn set_offsets_apart(&mut self) -> std::result::Result<(), String> {
        let has_offset = |term: &Term| term.iter().any(|&variable| self.offset(variable).is_some());
        let (offsets, terms): (Vec<Term>, Vec<Term>) =
            self.terms.iter().cloned().partition(has_offset);
        if offsets.iter().any(|term| term.len() > 1) {
            return Err(
                "an offset has no coefficient, so it cannot be crossed; add it with `+`".into(),
            );
        }
        self.offsets = offsets.concat();
        self.terms = terms;
        Ok(())
    }

    /// The columns in its offsets.
    pub fn offset_columns(&self) -> Vec<String> {
        let mut names = Vec::new();
        self.offsets
            .iter()
            .for_each(|&variable| self.variables[variable].collect_names(&mut names));
        names
    }

    /// The sum of its offsets in each of `rows`, if it has any. One whose columns a row lacks is
    /// zero there.
    pub fn offsets(&self, table: &Table, rows: &[usize]) -> Result<Option<Vec<f64>>> {
        let mut sums = vec![0.0; rows.len()];
        for offset in self
            .offsets
            .iter()
            .filter_map(|&variable| self.offset(variable))
        {
            let values =
                arithmetic::evaluate_or(offset, 0.0, table, rows).map_err(|Error(why)| {
                    let remedy = "an exposure must be above zero, so correct or remove the row";
                    Error(why.replace(arithmetic::REMEDY, remedy))
                })?;
            sums.iter_mut()
                .zip(values)
                .for_each(|(sum, value)| *sum += value);
        }
        Ok((!self.offsets.is_empty()).then_some(sums))
    }

    /// The term that is this one variable.
    fn term_of(&mut self, variable: &Expression) -> Term {
        let known = self.variables.iter().position(|own| own == variable);
        vec![known.unwrap_or_else(|| {
            self.variables.push(variable.clone());
            self.variables.len() - 1
        })]
    }

    /// The terms of `expression`, which is being added or, if not `adding`, removed.
    fn expand(
        &mut self,
        expression: &Expression,
        adding: bool,
    ) -> std::result::Result<Vec<Term>, String> {
        let terms = match expression {
            Expression::Number(value) if *value == 0.0 || *value == 1.0 => {
                self.intercept = (*value == 1.0) == adding;
                Vec::new()
            }
            Expression::Name(_) | Expression::Pi | Expression::Call(..) => {
                vec![self.term_of(expression)]
            }
            Expression::Operation("|" | "||", ..) => vec![self.term_of(expression)],
            Expression::Operation("%in%", inner, outer) if !outer.names().is_empty() => {
                let inner = self.expand(inner, adding)?;
                cross(&inner, &[self.expand(outer, adding)?.concat()])
            }
            Expression::Operation(..) | Expression::Not(_) => {
                return Err(format!(
                    "{expression} is not a term; put a comparison or arithmetic inside I(...)"
                ));
            }
            Expression::Text(_) => {
                return Err(format!(
                    "{expression} is not a term; put a column's name in backquotes"
                ));
            }
            Expression::Number(_)
            | Expression::Logical(_)
            | Expression::Dot
            | Expression::Keyword(..) => {
                return Err(format!(
                    "{expression} is not a term; put arithmetic inside I(...)"
                ));
            }
            // As in R, (x > 2) needs no I().
            Expression::Parenthesised(inner)
                if matches!(
                    **inner,
                    Expression::Operation("<" | "<=" | ">" | ">=" | "==" | "!=" | "&", ..)
                ) =>
            {
                vec![self.term_of(inner)]
            }
            Expression::Parenthesised(inner) => self.expand(inner, adding)?,
            Expression::Negative(inner) => self.expand(inner, !adding).map(|_| Vec::new())?,
            Expression::Binary('^', base, power) => {
                let base = self.expand(base, adding)?;
                match **power {
                    Expression::Number(order)
                        if order >= 1.0 && order.fract() == 0.0 && base.len() > 1 =>
                    {
                        (1..base.len().min(order as usize))
                            .try_fold(base.clone(), |sofar, _| distinct(cross(&sofar, &base)))?
                    }
                    _ => {
                        return Err(format!(
                            "in a formula `^` crosses terms; for a power write I({expression})"
                        ));
                    }
                }
            }
            Expression::Binary(operator, left, right) => {
                let left = self.expand(left, adding)?;
                let right = self.expand(right, adding != (*operator == '-'))?;
                match operator {
                    '+' => [left, right].concat(),
                    '-' => left
                        .into_iter()
                        .filter(|term| !right.contains(term))
                        .collect(),
                    ':' => cross(&left, &right),
                    '*' => [left.clone(), right.clone(), cross(&left, &right)].concat(),
                    _ => [left.clone(), cross(&[left.concat()], &right)].concat(),
                }
            }
        };
        distinct(terms)
    }
}

fn cross(left: &[Term], right: &[Term]) -> Vec<Term> {
    let join = |left: &Term, right: &Term| {
        let mut term = [&left[..], right].concat();
        term.sort_unstable();
        term.dedup();
        term
    };
    left.iter()
        .flat_map(|left| right.iter().map(move |right| join(left, right)))
        .collect()
}

fn distinct(mut terms: Vec<Term>) -> std::result::Result<Vec<Term>, String> {
    let mut seen = std::collections::HashSet::new();
    terms.retain(|term| seen.insert(term.clone()));
    if terms.len() > MOST_TERMS {
        Err(format!(
            "it expands to more than {MOST_TERMS} terms; simplify it"
        ))
    } else {
        Ok(terms)
    }
}
