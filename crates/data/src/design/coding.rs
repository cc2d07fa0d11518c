//! How one variable of a formula becomes columns. What is learnt from the training rows is then
//! frozen.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::factor::{self, indicators, is_categorical, level_places, respelt};
use super::intervals::Intervals;
use super::spline::Spline;
use crate::calendar::{DateOrder, Moment};
use crate::error::{Result, refuse};
use crate::formula::arithmetic::{evaluate, evaluate_bare, evaluate_with_incomplete};
use crate::formula::{Expression, Scaling};
use crate::names::{folded, listed};
use crate::table::{Table, is_censored};

/// Whole numbers with more levels than this are more likely measurements than codes.
const MOST_CODES: usize = 20;
const HIGHEST_DEGREE: f64 = 25.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(super) enum Coding {
    Number,
    Scaled {
        mean: f64,
        sd: f64,
    },
    Powers {
        degree: usize,
    },
    /// R's orthonormal polynomials: q_0 = 1 / norms_0, and
    /// norms_(k+1) q_(k+1) = (x - centres_k) q_k - norms_k q_(k-1).
    Polynomial {
        centres: Vec<f64>,
        norms: Vec<f64>,
    },
    Factor {
        levels: Vec<String>,
    },
    Spline(Spline),
    /// A factor that `cut` makes.
    Intervals(Intervals),
}

/// The function that a variable is wrapped in, if it is one that learns, with its arguments.
fn learning_call(variable: &Expression) -> Option<(&str, &Expression, &[Expression])> {
    let (name, arguments) = variable.call()?;
    let (first, rest) = arguments.split_first()?;
    let known = ["poly", "ns", "bs", "cut", "relevel"].contains(&name)
        || ["factor", "as.factor", "scale", "s"].contains(&name) && rest.is_empty();
    known.then_some((name, first, rest))
}

/// What a variable's learning call is applied to.
fn subject(variable: &Expression) -> &Expression {
    match learning_call(variable) {
        Some(("relevel", inner, _)) if makes_factor(inner) => subject(inner),
        call => call.map_or(variable, |call| call.1),
    }
}

/// Whether it is a call whose levels are its subject's values.
fn makes_factor(variable: &Expression) -> bool {
    learning_call(variable).is_some_and(|call| ["factor", "as.factor", "relevel"].contains(&call.0))
}

/// What gives a variable's levels: itself, or what `factor` is applied to.
pub(super) fn level_subject(variable: &Expression) -> &Expression {
    if makes_factor(variable) {
        subject(variable)
    } else {
        variable
    }
}

/// The column whose cells would be a variable's levels, if it were a factor.
pub(super) fn level_column(variable: &Expression) -> Option<&str> {
    let is_scaled = learning_call(variable).is_some() && !makes_factor(variable);
    match subject(variable) {
        Expression::Name(name) if !is_scaled => Some(name),
        _ => None,
    }
}

impl Coding {
    /// Scalings also count the `incomplete` rows.
    pub(super) fn learn(
        variable: &Expression,
        table: &Table,
        rows: &[usize],
        incomplete: &[usize],
    ) -> Result<Self> {
        let values = |x| evaluate_with_incomplete(x, table, rows, incomplete);
        match learning_call(variable) {
            Some(("poly", x, options)) => polynomial(variable, options, &values(x)?, rows.len()),
            // What is left of a smooth among the fixed terms is its straight line.
            Some(("s", x, _)) => Ok(Self::Scaled {
                mean: evaluate(x, table, rows)?.iter().sum::<f64>() / rows.len() as f64,
                sd: 1.0,
            }),
            Some(("scale", x, _)) => match Scaling::of(&values(x)?, rows.len()) {
                Some(Scaling { mean, sd }) => Ok(Self::Scaled { mean, sd }),
                None => refuse!(
                    "{variable} has no value, because its column is constant; remove it from the \
                     formula"
                ),
            },
            Some((name @ ("ns" | "bs"), x, options)) => {
                Spline::learn(variable, name == "ns", options, &values(x)?).map(Self::Spline)
            }
            Some(("cut", x, options)) => {
                Intervals::learn(variable, x, options, &values(x)?, rows.len()).map(Self::Intervals)
            }
            Some(("relevel", _, options)) => {
                let mut levels = factor::levels(variable, subject(variable), table, rows)?;
                factor::relevel(&mut levels, variable, options)?;
                Ok(Self::Factor { levels })
            }
            None if !is_categorical(variable, table, rows)? => Ok(Self::Number),
            _ => Ok(Self::Factor {
                levels: factor::levels(variable, subject(variable), table, rows)?,
            }),
        }
    }

    /// Whether it has a column for each of some levels, which add up to one.
    pub(super) fn is_factor(&self) -> bool {
        matches!(self, Self::Factor { .. } | Self::Intervals(_))
    }

    /// All of `rows`, or for a factor those at one of its levels.
    pub(super) fn known_rows(
        &self,
        variable: &Expression,
        table: &Table,
        rows: Vec<usize>,
    ) -> Result<Vec<usize>> {
        if let Self::Intervals(intervals) = self {
            let values = evaluate(subject(variable), table, &rows)?;
            let known = |(row, x)| intervals.level(x).map(|_| row);
            return Ok(rows.into_iter().zip(values).filter_map(known).collect());
        }
        let Self::Factor { levels } = self else {
            return Ok(rows);
        };
        Ok(level_places(levels, subject(variable), table, &rows)?
            .iter()
            .zip(rows)
            .filter(|(place, _)| place.is_ok())
            .map(|(_, row)| row)
            .collect())
    }

    /// Whether it is a factor of dates.
    pub(super) fn is_dated(&self) -> bool {
        matches!(self, Self::Factor { levels } if levels.iter().all(|level| respelt(level).is_none() && Moment::parse(level, DateOrder::DayFirst).is_some()))
    }

    /// The levels of a factor, if most are numbers that seem to be measurements.
    pub(super) fn measured_levels(&self) -> Option<&[String]> {
        let Self::Factor { levels } = self else {
            return None;
        };
        let numbers = Vec::from_iter(
            levels
                .iter()
                .filter_map(|level| respelt(&level.replace(',', "."))),
        );
        let are_codes = levels.len() <= MOST_CODES
            && !numbers.iter().any(|number| number.contains('.'))
            && !levels.iter().any(|level| is_censored(level));
        (2 * numbers.len() > levels.len() && !are_codes).then_some(levels)
    }

    /// Two levels of a factor that differ only in case, spaces or a closing full stop.
    pub(super) fn near_duplicate_levels(&self) -> Option<[&str; 2]> {
        let Self::Factor { levels } = self else {
            return None;
        };
        let mut seen = HashMap::new();
        let key = |level: &str| folded(level).trim_end_matches('.').replace(' ', "");
        levels
            .iter()
            .find_map(|level| Some([seen.insert(key(level), level.as_str())?, level]))
    }

    /// What follows the variable's name in each column's name. A factor has a column for every
    /// level.
    pub(super) fn suffixes(&self) -> Vec<String> {
        let numbered = |count: usize| {
            (1..=count)
                .map(|k| {
                    if count > 1 {
                        k.to_string()
                    } else {
                        String::new()
                    }
                })
                .collect()
        };
        match self {
            Self::Number | Self::Scaled { .. } => numbered(1),
            Self::Powers { degree } => numbered(*degree),
            Self::Polynomial { centres, .. } => numbered(centres.len()),
            Self::Factor { levels } => levels.clone(),
            Self::Spline(spline) => numbered(spline.width()),
            Self::Intervals(intervals) => intervals.labels(),
        }
    }

    /// A column for each of [`Self::suffixes`].
    pub(super) fn columns(
        &self,
        variable: &Expression,
        table: &Table,
        rows: &[usize],
    ) -> Result<Vec<Vec<f64>>> {
        let numbers = || evaluate(subject(variable), table, rows);
        Ok(match self {
            Self::Number => vec![evaluate_bare(variable, table, rows)?],
            Self::Scaled { mean, sd } => vec![numbers()?.iter().map(|x| (x - mean) / sd).collect()],
            Self::Powers { degree } => {
                let x = numbers()?;
                (1..=*degree)
                    .map(|power| x.iter().map(|x| x.powi(power as i32)).collect())
                    .collect()
            }
            Self::Polynomial { centres, norms } => {
                let x = numbers()?;
                let mut columns = vec![vec![0.0; x.len()], vec![norms[0].recip(); x.len()]];
                for (centre, norms) in centres.iter().zip(norms.windows(2)) {
                    columns.push(
                        next_degree(&x, &columns, *centre, norms[0])
                            .map(|q| q / norms[1])
                            .collect(),
                    );
                }
                columns.split_off(2)
            }
            Self::Factor { levels } => {
                indicators(levels, variable, subject(variable), table, rows)?
            }
            Self::Spline(spline) => spline.columns(&numbers()?),
            Self::Intervals(intervals) => {
                let labels = intervals.labels();
                let mut columns = vec![vec![0.0; rows.len()]; labels.len()];
                for (at, x) in numbers()?.into_iter().enumerate() {
                    let Some(level) = intervals.level(x) else {
                        refuse!(
                            "{}: {} is {x}, which is in none of the intervals that {variable} has \
                             data for: {}; correct the row, or fit with wider breaks or \
                             include.lowest = TRUE",
                            table.locate(rows[at]),
                            subject(variable),
                            listed(&labels)
                        );
                    };
                    columns[level][at] = 1.0;
                }
                columns
            }
        })
    }
}

fn next_degree(
    x: &[f64],
    columns: &[Vec<f64>],
    centre: f64,
    norm: f64,
) -> impl Iterator<Item = f64> {
    let before = &columns[columns.len() - 2];
    let last = &columns[columns.len() - 1];
    (0..x.len()).map(move |i| (x[i] - centre) * last[i] - norm * before[i])
}

/// The first `fitted` of `x` are those of the training rows.
fn polynomial(
    variable: &Expression,
    options: &[Expression],
    x: &[f64],
    fitted: usize,
) -> Result<Coding> {
    let mut degree = 1.0;
    let mut raw = false;
    for option in options {
        let (key, value) = match option {
            Expression::Keyword(key, value) => (key.as_str(), &**value),
            value => ("degree", value),
        };
        match (key, value) {
            ("degree", Expression::Number(k))
                if k.fract() == 0.0 && (1.0..=HIGHEST_DEGREE).contains(k) =>
            {
                degree = *k
            }
            ("raw", flag) if flag.as_switch().is_some() => raw = flag.as_switch() == Some(true),
            _ => refuse!(
                "cannot use {variable}; write poly(x, DEGREE) or poly(x, DEGREE, raw = TRUE), \
                 with one column and a degree from 1 to {HIGHEST_DEGREE}"
            ),
        }
    }
    let degree = degree as usize;
    if x[..fitted]
        .iter()
        .map(|x| x.to_bits())
        .collect::<BTreeSet<_>>()
        .len()
        <= degree
    {
        refuse!("{variable} needs more than {degree} distinct values; lower the degree");
    }
    if raw {
        return Ok(Coding::Powers { degree });
    }
    let mut centres = Vec::new();
    let mut norms = vec![(x.len() as f64).sqrt()];
    let mut columns = vec![vec![0.0; x.len()], vec![norms[0].recip(); x.len()]];
    for k in 0..degree {
        centres.push(x.iter().zip(&columns[k + 1]).map(|(x, q)| x * q * q).sum());
        let next: Vec<f64> = next_degree(x, &columns, centres[k], norms[k]).collect();
        norms.push(next.iter().map(|q| q * q).sum::<f64>().sqrt());
        columns.push(next.iter().map(|q| q / norms[k + 1]).collect());
    }
    Ok(Coding::Polynomial { centres, norms })
}
