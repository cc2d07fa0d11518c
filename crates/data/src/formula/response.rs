//! A formula's left side in each row: numbers, successes in trials, two outcomes, or limits.

use serde::{Deserialize, Serialize};

use super::arithmetic::{evaluate_bare, evaluate_where_sound};
use super::{Expression, Formula};
use crate::error::{Result, refuse};
use crate::names::{excerpt, listed};
use crate::table::{Side, Table};

/// The response in some rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Response {
    /// Each row's value, or its limit.
    pub values: Vec<f64>,
    /// Where the true value lies, beside each limit. Empty if there are none.
    pub sides: Vec<Option<Side>>,
}

/// What `scale()` subtracts, and then divides by.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scaling {
    /// The training values' mean.
    pub mean: f64,
    /// Their standard deviation.
    pub sd: f64,
}

impl Scaling {
    /// `None` if the first `fitted` of the `values` are all the same.
    pub(crate) fn of(values: &[f64], fitted: usize) -> Option<Self> {
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let squares = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>();
        let sd = (squares / (count - 1.0)).sqrt();
        let varies = values[..fitted].iter().any(|value| *value != values[0]);
        (varies && sd.is_finite()).then_some(Self { mean, sd })
    }
}

impl Formula {
    /// What a response in `scale()` standardises.
    fn scaled_response(&self) -> Option<&Expression> {
        match self.response.as_ref()?.call()? {
            ("scale", [inner]) => Some(inner),
            _ => None,
        }
    }

    /// The scaling of a response in `scale()`, from training `rows`. As in R, it also counts the
    /// values in `incomplete` rows. A limit counts as its number.
    pub fn learn_response_scaling(
        &self,
        table: &Table,
        rows: &[usize],
        incomplete: &[usize],
    ) -> Result<Option<Scaling>> {
        let Some(inner) = self.scaled_response() else {
            return Ok(None);
        };
        let unscaled = self.clone().with_response_scaling(None);
        let mut values = unscaled.limited_response(None, table, rows)?.values;
        values.extend(evaluate_where_sound(inner, table, incomplete)?);
        match Scaling::of(&values, rows.len()) {
            Some(scaling) => Ok(Some(scaling)),
            None => refuse!(
                "{}: {inner} is the same in every row, so there is no variation to model; check \
                 that it is the right column",
                table.source()
            ),
        }
    }

    /// The same with its response's scaling frozen. Until then, `scale()` there does nothing.
    pub fn with_response_scaling(self, response_scaling: Option<Scaling>) -> Self {
        Self {
            response_scaling,
            ..self
        }
    }

    /// The response, within any `scale()`.
    pub(super) fn left(&self) -> Result<&Expression> {
        match self.scaled_response().or(self.response.as_ref()) {
            Some(response) => Ok(response),
            None => {
                refuse!("the formula has no response; write one before the `~`, as in \"y ~ 1\"")
            }
        }
    }

    /// The two arguments of `cbind(successes, failures)`.
    fn bound_columns(&self) -> Result<Option<[&Expression; 2]>> {
        match &self.response {
            Some(Expression::Call(name, arguments)) if name == "cbind" => match &arguments[..] {
                [successes, failures] => Ok(Some([successes, failures])),
                _ => refuse!("cbind takes two counts, as in cbind(positive, tested - positive)"),
            },
            _ => Ok(None),
        }
    }

    /// The response in each of `rows`; of `cbind`, the successes.
    pub fn response(&self, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
        let successes = self.bound_columns()?.map(|[successes, _]| successes);
        let mut values = evaluate_bare(successes.unwrap_or(self.left()?), table, rows)?;
        if let Some(Scaling { mean, sd }) = self.response_scaling {
            values.iter_mut().for_each(|y| *y = (*y - mean) / sd);
        }
        Ok(values)
    }

    /// The sum of `cbind`'s arguments. That of `cbind(yes, all - yes)` needs no successes.
    fn total(&self) -> Option<Expression> {
        let [successes, failures] = self.bound_columns().ok()??;
        Some(match failures {
            Expression::Binary('-', total, less) if **less == *successes => (**total).clone(),
            _ => Expression::Binary('+', successes.clone().into(), failures.clone().into()),
        })
    }

    /// The columns that give the trials, if the response is a `cbind`.
    pub fn trial_columns(&self) -> Option<Vec<String>> {
        self.total().as_ref().map(Expression::names)
    }

    /// The trials in each of `rows`, if the response is a `cbind`. A row that lacks them has one.
    pub fn trials(&self, table: &Table, rows: &[usize]) -> Result<Option<Vec<f64>>> {
        self.total()
            .map(|total| super::arithmetic::evaluate_or(&total, 1.0, table, rows))
            .transpose()
    }

    /// The one column that the response is, perhaps within `factor()`.
    fn outcome_column(&self) -> Option<(&str, bool)> {
        match self.response.as_ref()? {
            Expression::Name(name) => Some((name, false)),
            Expression::Call(function, arguments) if function == "factor" => match &arguments[..] {
                [Expression::Name(name)] => Some((name, true)),
                _ => None,
            },
            _ => None,
        }
    }

    /// The failure's and the success's label, if the response is a column of two words, such as
    /// `false` and `true`. They are in lower case, and the success sorts last, as in R.
    pub fn outcomes(&self, table: &Table, rows: &[usize]) -> Result<Option<[String; 2]>> {
        let Some((name, is_factor)) = self.outcome_column() else {
            return Ok(None);
        };
        let column = table.column(name)?;
        // Among numbers, a word is a slip.
        let is_factor = is_factor || column.level_order.is_some();
        if !is_factor && rows.iter().any(|&row| column.number(row).is_some()) {
            return Ok(None);
        }
        let mut labels: Vec<String> = Vec::new();
        for &row in rows {
            let label = column.plain_cell(row).unwrap_or_default().to_lowercase();
            if !labels.contains(&label) {
                labels.push(label);
            }
            if labels.len() > 2 {
                refuse!(
                    "{}: `{name}` has a third value, among {}; a binomial response takes two, so \
                     correct the row, or name a code for missing values with --na",
                    table.locate(row),
                    listed(labels.iter())
                );
            }
        }
        labels.sort();
        column.order_levels(&mut labels);
        match <[String; 2]>::try_from(labels) {
            Ok(labels) => Ok(Some(labels)),
            Err(_) => refuse!(
                "{}: `{name}` is the same in every row, so there is no variation to model; check \
                 that it is the right column",
                table.source()
            ),
        }
    }

    /// 0 or 1 in each of `rows`, by the labels of [`Self::outcomes`]. Those numbers serve too.
    pub fn successes(
        &self,
        outcomes: &[String; 2],
        table: &Table,
        rows: &[usize],
    ) -> Result<Vec<f64>> {
        let Some((name, is_factor)) = self.outcome_column() else {
            return self.response(table, rows);
        };
        let column = table.column(name)?;
        let value = |&row: &usize| {
            let label = column.plain_cell(row).unwrap_or_default().to_lowercase();
            let place = outcomes.iter().position(|outcome| *outcome == label);
            match place
                .map(|place| place as f64)
                .or(column.number(row).filter(|_| !is_factor))
            {
                Some(value) => Ok(value),
                None => refuse!(
                    "{}: `{name}` holds \"{}\", and the fit's outcomes are {}; correct the row",
                    table.locate(row),
                    excerpt(&label),
                    listed(outcomes.iter())
                ),
            }
        };
        rows.iter().map(value).collect()
    }

    /// The response, where a cell such as `<0.5` is a limit, and so is one that the column `marks`
    /// says is. Limits go through the formula's transform, which may turn them round.
    pub fn limited_response(
        &self,
        marks: Option<&str>,
        table: &Table,
        rows: &[usize],
    ) -> Result<Response> {
        let columns = self.left()?.names();
        let typed = columns
            .iter()
            .find_map(|name| Some((name, table.limits(name, rows)?)));
        let (name, (mut values, mut sides)) =
            match (typed, columns.first().filter(|_| marks.is_some())) {
                (Some((name, limits)), _) => (name, limits?),
                (None, Some(name)) => (name, (table.numbers(name, rows)?, vec![None; rows.len()])),
                (None, None) => {
                    return Ok(Response {
                        values: self.response(table, rows)?,
                        sides: Vec::new(),
                    });
                }
            };
        if let Some(marks) = marks {
            sides
                .iter_mut()
                .zip(table.sides(marks, rows)?)
                .for_each(|(typed, marked)| *typed = typed.or(marked));
        }
        let transformed = self.response(&table.with_numbers(name, rows, &values), rows)?;
        let limited = || (0..rows.len()).filter(|&at| sides[at].is_some());
        limited().for_each(|at| values[at] += 1e-6 * values[at].abs().max(1e-6));
        let nudged = self.response(&table.with_numbers(name, rows, &values), rows)?;
        for (side, (nudged, value)) in sides.iter_mut().zip(nudged.iter().zip(&transformed)) {
            *side = side.map(|side| {
                if nudged < value {
                    side.opposite()
                } else {
                    side
                }
            });
        }
        if sides.iter().all(Option::is_none) {
            sides.clear();
        }
        Ok(Response {
            values: transformed,
            sides,
        })
    }
}
