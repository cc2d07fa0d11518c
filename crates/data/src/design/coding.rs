//! How one variable of a formula becomes columns. What is learnt from the training rows is then frozen.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use crate::calendar::{DateOrder, Moment};
use crate::error::{Result, refuse};
use crate::formula::Expression;
use crate::formula::arithmetic::evaluate;
use crate::names::{excerpt, folded, listed};
use crate::table::{Cells, Table};

const MOST_LEVELS: usize = 1000;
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
}

/// The function that a variable is wrapped in, if it is one that learns, with its arguments.
fn learning_call(variable: &Expression) -> Option<(&str, &Expression, &[Expression])> {
    let Expression::Call(name, arguments) = variable else { return None };
    let (first, rest) = arguments.split_first()?;
    let known =
        name == "poly" || ["factor", "as.factor", "scale"].contains(&name.as_str()) && rest.is_empty();
    known.then_some((name, first, rest))
}

fn subject(variable: &Expression) -> &Expression {
    learning_call(variable).map_or(variable, |call| call.1)
}

/// A factor's label in each row. Numbers are respelt, so that 1 and 1.0 are one level.
fn labels(variable: &Expression, table: &Table, rows: &[usize]) -> Result<Vec<String>> {
    let Expression::Name(name) = subject(variable) else {
        return Ok(evaluate(subject(variable), table, rows)?.iter().map(f64::to_string).collect());
    };
    let column = table.column(name)?;
    Ok(rows.iter().map(|&row| column.cell(row).unwrap_or_default().to_owned()).collect())
}

fn respelt(label: &str) -> Option<String> {
    label.parse::<f64>().ok().filter(|value| value.is_finite()).map(|value| (value + 0.0).to_string())
}

/// Whether a bare column is text. One that is mostly numbers is not: its text is a slip, to be reported.
fn is_text(variable: &Expression, table: &Table, rows: &[usize]) -> Result<bool> {
    let Expression::Name(name) = variable else { return Ok(false) };
    let column = table.column(name)?;
    if matches!(column.cells, Cells::Numbers(_)) {
        return Ok(false);
    }
    let numeric =
        |cell: &str| column.notation.parse(cell).is_some() || cell.replace(',', "").parse::<f64>().is_ok();
    Ok(2 * rows.iter().filter(|&&row| column.cell(row).is_some_and(numeric)).count() < rows.len())
}

impl Coding {
    pub(super) fn learn(variable: &Expression, table: &Table, rows: &[usize]) -> Result<Self> {
        match learning_call(variable) {
            Some(("poly", x, options)) => polynomial(variable, options, &evaluate(x, table, rows)?),
            Some(("scale", x, _)) => {
                let (x, count) = (evaluate(x, table, rows)?, rows.len() as f64);
                let mean = x.iter().sum::<f64>() / count;
                let sd = (x.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
                if x.iter().all(|value| *value == x[0]) || !sd.is_finite() {
                    refuse!(
                        "{variable} has no value, because its column is constant; remove it from the formula"
                    );
                }
                Ok(Self::Scaled { mean, sd })
            }
            None if !is_text(variable, table, rows)? => Ok(Self::Number),
            _ => factor(variable, table, labels(variable, table, rows)?),
        }
    }

    /// All of `rows`, or for a factor those at one of its levels.
    pub(super) fn known_rows(
        &self,
        variable: &Expression,
        table: &Table,
        rows: Vec<usize>,
    ) -> Result<Vec<usize>> {
        let Self::Factor { levels } = self else { return Ok(rows) };
        Ok(level_places(levels, variable, table, &rows)?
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

    /// Two levels of a factor that differ only in case, spaces or a closing full stop.
    pub(super) fn near_twins(&self) -> Option<[&str; 2]> {
        let Self::Factor { levels } = self else { return None };
        let mut seen = HashMap::new();
        let key = |level: &str| folded(level).trim_end_matches('.').replace(' ', "");
        levels.iter().find_map(|level| Some([seen.insert(key(level), level.as_str())?, level]))
    }

    /// What follows the variable's name in each column's name. A factor has a column for every level.
    pub(super) fn suffixes(&self) -> Vec<String> {
        let numbered = |count: usize| {
            (1..=count).map(|k| if count > 1 { k.to_string() } else { String::new() }).collect()
        };
        match self {
            Self::Number | Self::Scaled { .. } => numbered(1),
            Self::Powers { degree } => numbered(*degree),
            Self::Polynomial { centres, .. } => numbered(centres.len()),
            Self::Factor { levels } => levels.clone(),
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
            Self::Number => vec![numbers()?],
            Self::Scaled { mean, sd } => vec![numbers()?.iter().map(|x| (x - mean) / sd).collect()],
            Self::Powers { degree } => {
                let x = numbers()?;
                (1..=*degree).map(|power| x.iter().map(|x| x.powi(power as i32)).collect()).collect()
            }
            Self::Polynomial { centres, norms } => {
                let x = numbers()?;
                let mut columns = vec![vec![0.0; x.len()], vec![norms[0].recip(); x.len()]];
                for (centre, norms) in centres.iter().zip(norms.windows(2)) {
                    columns
                        .push(next_degree(&x, &columns, *centre, norms[0]).map(|q| q / norms[1]).collect());
                }
                columns.split_off(2)
            }
            Self::Factor { levels } => indicators(levels, variable, table, rows)?,
        })
    }
}

fn factor(variable: &Expression, table: &Table, labels: Vec<String>) -> Result<Coding> {
    let distinct: BTreeSet<String> = labels.into_iter().collect();
    // An accent is the same whether it is stored with its letter or after it.
    let mut levels =
        Vec::from_iter(BTreeSet::from_iter(distinct.iter().map(|label| label.nfc().collect::<String>())));
    if let Some(numbers) = levels.iter().map(|level| respelt(level)).collect::<Option<Vec<String>>>() {
        levels = numbers;
        levels.sort_by(|a, b| a.parse::<f64>().unwrap_or(0.0).total_cmp(&b.parse().unwrap_or(0.0)));
        levels.dedup();
    }
    match levels.len() {
        1 => refuse!(
            "{}: {variable} has only the level \"{}\"; remove it from the formula",
            table.source(),
            levels[0]
        ),
        count if count > MOST_LEVELS => refuse!(
            "{}: {variable} is a factor with {count} levels, such as \"{}\", and the limit is {MOST_LEVELS}; group \
             its levels or remove it",
            table.source(),
            levels[0]
        ),
        _ => Ok(Coding::Factor { levels }),
    }
}

/// Each row's place among the levels, or else its label.
fn level_places(
    levels: &[String],
    variable: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<std::result::Result<usize, String>>> {
    let places: HashMap<&str, usize> = levels.iter().map(String::as_str).zip(0..).collect();
    let column =
        if let Expression::Name(name) = subject(variable) { Some(table.column(name)?) } else { None };
    let place = |(label, &row): (String, &usize)| {
        let as_number = || {
            places
                .get(respelt(&column.map_or(Some(label.as_str().into()), |it| it.plain_cell(row))?)?.as_str())
        };
        let composed = || levels.iter().position(|level| level.nfc().eq(label.nfc()));
        places.get(label.as_str()).or_else(as_number).copied().or_else(composed).ok_or(label)
    };
    Ok(labels(variable, table, rows)?.into_iter().zip(rows).map(place).collect())
}

fn indicators(
    levels: &[String],
    variable: &Expression,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<Vec<f64>>> {
    let mut columns = vec![vec![0.0; rows.len()]; levels.len()];
    for (at, place) in level_places(levels, variable, table, rows)?.into_iter().enumerate() {
        match place {
            Ok(level) => columns[level][at] = 1.0,
            Err(label) => refuse!(
                "{}: {variable} has the level \"{}\", which the fit never saw; use one of: {}",
                table.locate(rows[at]),
                excerpt(&label),
                listed(levels)
            ),
        }
    }
    Ok(columns)
}

fn next_degree(x: &[f64], columns: &[Vec<f64>], centre: f64, norm: f64) -> impl Iterator<Item = f64> {
    let (before, last) = (&columns[columns.len() - 2], &columns[columns.len() - 1]);
    (0..x.len()).map(move |i| (x[i] - centre) * last[i] - norm * before[i])
}

fn polynomial(variable: &Expression, options: &[Expression], x: &[f64]) -> Result<Coding> {
    let (mut degree, mut raw) = (1.0, false);
    for option in options {
        let (key, value) = match option {
            Expression::Keyword(key, value) => (key.as_str(), &**value),
            value => ("degree", value),
        };
        match (key, value) {
            ("degree", Expression::Number(k)) if k.fract() == 0.0 && (1.0..=HIGHEST_DEGREE).contains(k) => {
                degree = *k
            }
            ("raw", Expression::Name(flag)) if ["TRUE", "T", "FALSE", "F"].contains(&flag.as_str()) => {
                raw = flag.starts_with('T');
            }
            _ => refuse!(
                "cannot use {variable}; write poly(x, DEGREE) or poly(x, DEGREE, raw = TRUE), with one column and a \
                 degree from 1 to {HIGHEST_DEGREE}"
            ),
        }
    }
    let degree = degree as usize;
    if x.iter().map(|x| x.to_bits()).collect::<BTreeSet<_>>().len() <= degree {
        refuse!("{variable} needs more than {degree} distinct values; lower the degree");
    }
    if raw {
        return Ok(Coding::Powers { degree });
    }
    let (mut centres, mut norms) = (Vec::new(), vec![(x.len() as f64).sqrt()]);
    let mut columns = vec![vec![0.0; x.len()], vec![norms[0].recip(); x.len()]];
    for k in 0..degree {
        centres.push(x.iter().zip(&columns[k + 1]).map(|(x, q)| x * q * q).sum());
        let next: Vec<f64> = next_degree(x, &columns, centres[k], norms[k]).collect();
        norms.push(next.iter().map(|q| q * q).sum::<f64>().sqrt());
        columns.push(next.iter().map(|q| q / norms[k + 1]).collect());
    }
    Ok(Coding::Polynomial { centres, norms })
}
