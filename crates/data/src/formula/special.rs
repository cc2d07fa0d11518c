//! The terms that have effects of their own: groups, smooths and varying coefficients.

use super::arithmetic::constant;
use super::{Expression, Formula, Term, cross, match_arguments};

const SMOOTH: &str = "s";
const VARYING: &str = "field";
const FEWEST_KNOTS: f64 = 3.0;
const MOST_KNOTS: f64 = 200.0;
/// Each is a variance, and each pair a correlation.
pub(crate) const MOST_SLOPES: usize = 8;

#[derive(Clone, Debug)]
pub(crate) enum Special {
    Group {
        slopes: Formula,
        /// A level is a combination of their values.
        factors: Vec<Expression>,
        is_correlated: bool,
    },
    Smooth(Smooth),
    Varying(Expression),
}

#[derive(Clone, Debug)]
pub(crate) struct Smooth {
    pub(crate) x: Expression,
    pub(crate) knots: Option<usize>,
    pub(crate) by: Option<Expression>,
    pub(crate) period: Option<f64>,
}

impl Smooth {
    /// As a variable, it stands for the straight line, which has no penalty.
    pub(crate) fn line(&self) -> Expression {
        Expression::Call(SMOOTH.into(), vec![self.x.clone()])
    }

    pub(crate) fn name(&self) -> String {
        let by = self.by.iter().map(|by| format!(":{by}"));
        format!("{}{}", self.line(), String::from_iter(by))
    }

    fn parse(call: &Expression, arguments: &[Expression]) -> Result<Self, String> {
        let usage = || {
            format!(
                "cannot use {call}; write s(x) with one column, and if you like k = {FEWEST_KNOTS} \
                 to {MOST_KNOTS}, by = COLUMN, or period = NUMBER for a cycle"
            )
        };
        let unnamed = arguments
            .iter()
            .filter(|own| !matches!(own, Expression::Keyword(..)));
        let matched = match_arguments(arguments, ["x", "k", "by", "period"]);
        let Some([Some(x), knots, by, period]) = matched.filter(|_| unnamed.count() == 1) else {
            return Err(usage());
        };
        let number = |argument: Option<&Expression>, is_sound: fn(&f64) -> bool| {
            let value = argument.map(|own| constant(own).filter(is_sound).ok_or_else(usage));
            value.transpose()
        };
        let is_count = |k: &f64| k.fract() == 0.0 && (FEWEST_KNOTS..=MOST_KNOTS).contains(k);
        Ok(Self {
            x: x.clone(),
            knots: number(knots, is_count)?.map(|k| k as usize),
            by: by.cloned(),
            period: number(period, |period| *period > 0.0 && period.is_finite())?,
        })
    }
}

/// `a/b` is a, and then a:b.
fn groupings(expression: &Expression) -> Result<Vec<Vec<Expression>>, String> {
    match expression {
        Expression::Parenthesised(inner) => groupings(inner),
        Expression::Binary(operator @ (':' | '/'), outer, inner) => {
            let outer = groupings(outer)?;
            let finest = outer.last().cloned().unwrap_or_default();
            let within = groupings(inner)?
                .into_iter()
                .map(|own| [finest.clone(), own].concat());
            let kept = outer.into_iter().filter(|_| *operator == '/');
            Ok(kept.chain(within).collect())
        }
        Expression::Name(_) | Expression::Pi | Expression::Call(..) => {
            Ok(vec![vec![expression.clone()]])
        }
        _ => Err(format!(
            "{expression} does not name groups; after `|` write a column, a:b or a/b, and give \
             crossed groups a term each, as in (1 | a) + (1 | b)"
        )),
    }
}

impl Special {
    /// What a variable stands for: nothing, unless it is one of these.
    fn parse(variable: &Expression) -> Result<Vec<Self>, String> {
        match (variable, variable.call()) {
            (Expression::Operation(bar @ ("|" | "||"), left, right), _) => {
                let slopes = Formula::of_sides(None, left)?;
                let is_empty = !slopes.intercept && slopes.terms.is_empty();
                if is_empty
                    || slopes.has_dot
                    || !slopes.specials.is_empty()
                    || !slopes.offsets.is_empty()
                {
                    return Err(format!(
                        "cannot use ({variable}); before `|` write 1, a column, or 0 + a column"
                    ));
                }
                let group = |factors| Self::Group {
                    slopes: slopes.clone(),
                    factors,
                    is_correlated: *bar == "|",
                };
                Ok(groupings(right)?.into_iter().map(group).collect())
            }
            (_, Some((SMOOTH, arguments))) => {
                Ok(vec![Self::Smooth(Smooth::parse(variable, arguments)?)])
            }
            (_, Some((VARYING, [x]))) if !matches!(x, Expression::Keyword(..)) => {
                Ok(vec![Self::Varying(x.clone())])
            }
            (_, Some((VARYING, _))) => Err(format!(
                "cannot use {variable}; write field(x), with one column"
            )),
            _ => Ok(Vec::new()),
        }
    }
}

impl Formula {
    /// In the order written.
    pub(crate) fn specials(&self) -> Vec<Special> {
        let parsed = self
            .specials
            .iter()
            .map(|&at| Special::parse(&self.variables[at]));
        parsed.flat_map(Result::unwrap_or_default).collect()
    }

    /// Whether it has groups, smooths or varying coefficients.
    pub fn has_own_effects(&self) -> bool {
        !self.specials.is_empty()
    }

    /// The columns that name groups. A new row may lack them.
    pub fn grouping_columns(&self) -> Vec<String> {
        let mut names = Vec::new();
        for special in self.specials() {
            if let Special::Group { factors, .. } = special {
                factors
                    .iter()
                    .for_each(|factor| factor.collect_names(&mut names));
            }
        }
        names
    }

    /// Adds the other columns that they need.
    pub(super) fn collect_special_columns(&self, names: &mut Vec<String>) {
        for special in self.specials() {
            match special {
                Special::Group { slopes, .. } => {
                    let used = slopes.terms.iter().flatten();
                    used.for_each(|&at| slopes.variables[at].collect_names(names));
                }
                Special::Smooth(smooth) => smooth.x.collect_names(names),
                Special::Varying(_) => {}
            }
        }
    }

    /// The variable whose coefficient is a smooth's slope: x, if that is a term anyway.
    pub(crate) fn line_of(&self, smooth: &Smooth) -> Expression {
        let is_x = |term: &Term| matches!(term[..], [at] if self.variables[at] == smooth.x);
        if self.terms.iter().any(is_x) {
            smooth.x.clone()
        } else {
            smooth.line()
        }
    }

    /// The terms without a penalty that go with one.
    fn fixed_part(&mut self, special: &Special) -> Vec<Term> {
        match special {
            Special::Group { .. } => Vec::new(),
            Special::Varying(x) => vec![self.term_of(x)],
            Special::Smooth(smooth) => {
                let line = smooth.period.is_none().then(|| self.line_of(smooth));
                let line = Vec::from_iter(line.map(|line| self.term_of(&line)));
                match &smooth.by {
                    None => line,
                    Some(by) => {
                        let by = [self.term_of(by)];
                        [&by[..], &cross(&line, &by)].concat()
                    }
                }
            }
        }
    }

    /// Takes them out of the terms, and leaves their fixed parts in their place.
    pub(super) fn set_specials_apart(&mut self) -> Result<(), String> {
        let mut terms: Vec<Term> = Vec::new();
        for term in self.terms.clone() {
            let mut fixed = vec![term.clone()];
            for &at in &term {
                let specials = Special::parse(&self.variables[at])?;
                if specials.is_empty() {
                    continue;
                }
                if term.len() > 1 {
                    return Err(format!(
                        "{} cannot be crossed with `:` or `*`; add it with `+`, or for a smooth at \
                         each level of a factor write s(x, by = f)",
                        self.variables[at]
                    ));
                }
                self.specials.push(at);
                fixed = specials
                    .iter()
                    .flat_map(|special| self.fixed_part(special))
                    .collect();
            }
            fixed.retain(|term| !terms.contains(term));
            terms.extend(fixed);
        }
        self.terms = terms;
        Ok(())
    }
}
