//! Each term as a curve or as levels, which are sums of coefficients and effects.

use std::collections::BTreeMap;

use super::coding::Coding;
use super::terms::{Learnt, TermCoding, TermDesign};
use super::{Design, NamedColumns};
use crate::error::Result;
use crate::formula::{Expression, Formula, Smooth, Special};
use crate::table::Table;

const CURVE_POINTS: usize = 101;

/// What a [`Display`] is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DisplayKind {
    /// The terms in one column, about their mean in the data.
    Curve,
    /// A smooth with its straight line, likewise.
    Smooth,
    /// Each level, against the first.
    Factor,
    /// The coefficients of any other term.
    Coefficients,
    /// Each level's effect.
    Group,
}

/// One point of a curve, or one level.
#[derive(Clone, Debug, Default)]
pub struct Contrast {
    /// Empty for a plain curve.
    pub level: String,
    /// Along a curve.
    pub x: Option<f64>,
    /// Places in the design matrix, with their weights.
    pub coefficients: Vec<(usize, f64)>,
    /// The same among the effects of the display's own term.
    pub effects: Vec<(usize, f64)>,
}

/// One term, or all the terms in one column.
#[derive(Clone, Debug)]
pub struct Display {
    /// What it is of.
    pub kind: DisplayKind,
    /// As the formula has it.
    pub name: String,
    /// The table's columns that it uses.
    pub columns: Vec<String>,
    /// Its place in the [`TermDesign`], if it has effects of its own.
    pub term: Option<usize>,
    /// In order.
    pub contrasts: Vec<Contrast>,
}

fn along([low, high]: [f64; 2]) -> Vec<f64> {
    let share = |at: usize| at as f64 / (CURVE_POINTS - 1) as f64;
    (0..CURVE_POINTS)
        .map(|at| low + (high - low) * share(at))
        .collect()
}

/// A fit's terms, and what they are shown from.
pub struct Displays<'a> {
    /// As the fit read it.
    pub formula: &'a Formula,
    /// What was learnt of its fixed terms.
    pub design: &'a Design,
    /// And of the others.
    pub terms: &'a TermDesign,
    /// The design matrix of the data.
    pub matrix: &'a NamedColumns,
    /// The lowest and highest value of each column of numbers. Terms in any other are shown as
    /// coefficients.
    pub spans: &'a BTreeMap<String, [f64; 2]>,
}

impl Displays<'_> {
    fn place(&self, name: &str) -> Option<usize> {
        self.matrix.names.iter().position(|own| own == name)
    }

    fn coding(&self, variable: &Expression) -> Option<&Coding> {
        self.design.0.get(&variable.to_string())
    }

    /// The coefficients that make up the slope of a smooth's line at a `level`.
    fn slope_of(&self, smooth: &Smooth, level: &str) -> Vec<usize> {
        let line = self.formula.line_of(smooth).to_string();
        let names = match &smooth.by {
            _ if smooth.period.is_some() => Vec::new(),
            None => vec![line],
            Some(by) => {
                let crossed = vec![format!("{line}:{by}{level}"), format!("{by}{level}:{line}")];
                // Beside a line for all, a factor's are differences from it.
                [crossed, Vec::from_iter((!level.is_empty()).then_some(line))].concat()
            }
        };
        names.iter().filter_map(|name| self.place(name)).collect()
    }

    fn of_smooth(&self, smooth: &Smooth, term: usize, coding: &TermCoding) -> Display {
        let mut contrasts = Vec::new();
        if let Learnt::Smooth { basis, .. } = &coding.learnt {
            for (at, level) in coding.outline().levels.into_iter().enumerate() {
                let slope = self.slope_of(smooth, &level);
                contrasts.extend(along(basis.span).into_iter().map(|x| {
                    Contrast {
                        level: level.clone(),
                        x: Some(x),
                        coefficients: slope
                            .iter()
                            .map(|&place| (place, x - basis.means[at]))
                            .collect(),
                        effects: (at * coding.columns.len()..).zip(basis.at(x, at)).collect(),
                    }
                }));
            }
        }
        Display {
            kind: DisplayKind::Smooth,
            name: coding.name.clone(),
            columns: smooth.x.names(),
            term: Some(term),
            contrasts,
        }
    }

    /// One for each of its columns.
    fn of_group(factors: &[Expression], term: usize, coding: &TermCoding) -> Vec<Display> {
        let levels = coding.outline().levels;
        let display = |(at, column): (usize, &String)| {
            let contrast = |(level, name): (usize, &String)| Contrast {
                level: name.clone(),
                effects: vec![(level * coding.columns.len() + at, 1.0)],
                ..Contrast::default()
            };
            Display {
                kind: DisplayKind::Group,
                name: format!("({} | {})", column.replace("(Intercept)", "1"), coding.name),
                columns: factors.iter().flat_map(Expression::names).collect(),
                term: Some(term),
                contrasts: levels.iter().enumerate().map(contrast).collect(),
            }
        };
        coding.columns.iter().enumerate().map(display).collect()
    }

    fn of_factor(&self, variable: &Expression, coding: &Coding) -> Display {
        let levels = coding.suffixes();
        let place = |level: &String| self.place(&format!("{variable}{level}"));
        let contrast = |level: &String| Contrast {
            level: level.clone(),
            // Without an intercept, the first level has a coefficient too.
            coefficients: (place(level).map(|own| (own, 1.0)).into_iter())
                .chain(place(&levels[0]).map(|first| (first, -1.0)))
                .collect(),
            ..Contrast::default()
        };
        Display {
            kind: DisplayKind::Factor,
            name: variable.to_string(),
            columns: variable.names(),
            term: None,
            contrasts: levels.iter().map(contrast).collect(),
        }
    }

    /// The sum of some `variables`, which use only this `column`.
    fn of_curve(&self, column: &str, variables: &[&Expression]) -> Option<Display> {
        let x = along(*self.spans.get(column)?);
        let table =
            Table::from_numbers("the curve", &[column.to_owned()], std::slice::from_ref(&x));
        let rows = Vec::from_iter(0..x.len());
        let point = |x: &f64| Contrast {
            x: Some(*x),
            ..Contrast::default()
        };
        let mut contrasts = Vec::from_iter(x.iter().map(point));
        for variable in variables {
            let coding = self.coding(variable)?;
            let columns = coding.columns(variable, &table, &rows).ok()?;
            for (suffix, values) in coding.suffixes().iter().zip(columns) {
                let place = self.place(&format!("{variable}{suffix}"))?;
                let fitted = &self.matrix.columns[place];
                let mean = fitted.iter().sum::<f64>() / fitted.len() as f64;
                for (contrast, value) in contrasts.iter_mut().zip(values) {
                    contrast.coefficients.push((place, value - mean));
                }
            }
        }
        Some(Display {
            kind: DisplayKind::Curve,
            name: Vec::from_iter(variables.iter().map(|own| own.to_string())).join(" + "),
            columns: vec![column.to_owned()],
            term: None,
            contrasts,
        })
    }

    /// Those of the fixed terms, unless they are `shown` already.
    fn of_fixed(&self, shown: &[Display]) -> Result<Vec<Display>> {
        let is_shown = |shown: &[Display], place: usize| {
            let mut contrasts = shown.iter().flat_map(|own| &own.contrasts);
            contrasts.any(|own| own.coefficients.iter().any(|(other, _)| *other == place))
        };
        let Formula {
            terms, variables, ..
        } = self.formula;
        let names = self.design.names_by_term(self.formula)?;
        let places =
            |term: usize| Vec::from_iter(names[term].iter().filter_map(|name| self.place(name)));
        let is_left = |term: &usize| !places(*term).iter().all(|&place| is_shown(shown, place));
        let left = Vec::from_iter((0..terms.len()).filter(is_left));
        let main = |term: usize| match terms[term][..] {
            [at] if variables[at].nearby_calls().is_empty() => {
                Some((&variables[at], self.coding(&variables[at])?))
            }
            _ => None,
        };

        let mut displays = Vec::new();
        for &term in &left {
            if places(term).iter().all(|&place| is_shown(&displays, place)) {
                continue;
            }
            let own = main(term).and_then(|(variable, coding)| match &variable.names()[..] {
                _ if coding.is_factor() => Some(self.of_factor(variable, coding)),
                columns @ [column] => {
                    let others = left.iter().filter_map(|&other| main(other));
                    let others = others
                        .filter(|(own, coding)| own.names() == columns && !coding.is_factor());
                    self.of_curve(column, &Vec::from_iter(others.map(|(own, _)| own)))
                }
                _ => None,
            });
            let contrast = |place: usize| Contrast {
                level: self.matrix.names[place].clone(),
                coefficients: vec![(place, 1.0)],
                ..Contrast::default()
            };
            let own_variables = || terms[term].iter().map(|&at| &variables[at]);
            displays.push(own.unwrap_or_else(|| Display {
                kind: DisplayKind::Coefficients,
                name: Vec::from_iter(own_variables().map(Expression::to_string)).join(":"),
                columns: own_variables().flat_map(Expression::names).collect(),
                term: None,
                contrasts: places(term).into_iter().map(contrast).collect(),
            }));
        }
        Ok(displays)
    }

    /// The fixed terms, then the smooths, then the groups.
    pub fn all(&self) -> Result<Vec<Display>> {
        let mut smooths = Vec::new();
        let mut groups = Vec::new();
        for (term, (special, coding)) in self
            .formula
            .specials()
            .iter()
            .zip(&self.terms.0)
            .enumerate()
        {
            match special {
                Special::Smooth(smooth) => smooths.push(self.of_smooth(smooth, term, coding)),
                Special::Group { factors, .. } => {
                    groups.extend(Self::of_group(factors, term, coding))
                }
                Special::Varying(_) => {}
            }
        }
        Ok([self.of_fixed(&smooths)?, smooths, groups].concat())
    }
}
