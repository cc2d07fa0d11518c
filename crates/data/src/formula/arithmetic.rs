//! Evaluating an expression over the rows of a table.

use super::Expression;
use crate::error::{Result, refuse};
use crate::table::Table;

type Function = fn(f64) -> f64;

const FUNCTIONS: [(&str, Function); 11] = [
    ("I", |x| x),
    ("log", f64::ln),
    ("log2", f64::log2),
    ("log10", f64::log10),
    ("log1p", f64::ln_1p),
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("abs", f64::abs),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
];

pub(super) const REMEDY: &str =
    "correct or remove the row, or change the formula, as in log(x + 1)";

/// [`evaluate`], with a `fallback` in the rows that lack any of its columns.
pub(super) fn evaluate_or(
    expression: &Expression,
    fallback: f64,
    table: &Table,
    rows: &[usize],
) -> Result<Vec<f64>> {
    let names = expression.names();
    let Ok(columns) = names
        .iter()
        .map(|name| table.column(name))
        .collect::<Result<Vec<_>>>()
    else {
        return Ok(vec![fallback; rows.len()]);
    };
    let is_complete = |row: &usize| !columns.iter().any(|column| column.is_missing(*row));
    let complete = Vec::from_iter(rows.iter().copied().filter(is_complete));
    let mut values = evaluate(expression, table, &complete)?.into_iter();
    let value = |row: &usize| {
        is_complete(row)
            .then(|| values.next())
            .flatten()
            .unwrap_or(fallback)
    };
    Ok(rows.iter().map(value).collect())
}

/// The expression's finite value in each of `rows`, which have no missing cells.
pub(crate) fn evaluate(expression: &Expression, table: &Table, rows: &[usize]) -> Result<Vec<f64>> {
    let inner = |expression| evaluate(expression, table, rows);
    let values: Vec<f64> = match expression {
        Expression::Number(value) => vec![*value; rows.len()],
        Expression::Pi => vec![std::f64::consts::PI; rows.len()],
        Expression::Name(name) => return table.numbers(name, rows),
        Expression::Parenthesised(expression) => return inner(expression),
        Expression::Negative(expression) => inner(expression)?.iter().map(|value| -value).collect(),
        Expression::Binary(operator, left, right) => {
            let apply: fn(f64, f64) -> f64 = match operator {
                '+' => |a, b| a + b,
                '-' => |a, b| a - b,
                '*' => |a, b| a * b,
                '/' => |a, b| a / b,
                '^' => f64::powf,
                _ => refuse!(
                    "the formula uses `{operator}` inside arithmetic, in {expression}; multiply \
                     with `*`"
                ),
            };
            inner(left)?
                .into_iter()
                .zip(inner(right)?)
                .map(|(a, b)| apply(a, b))
                .collect()
        }
        Expression::Call(name, arguments) => {
            match (
                FUNCTIONS.iter().find(|known| known.0 == name),
                &arguments[..],
            ) {
                (Some((_, function)), [argument]) => {
                    inner(argument)?.into_iter().map(function).collect()
                }
                _ => refuse!(
                    "the formula cannot use {expression} there; the functions of one argument are \
                     {}, and factor(x), poly(x, degree) and scale(x) may stand as terms, as may \
                     offset(x)",
                    FUNCTIONS.map(|known| known.0).join(", ")
                ),
            }
        }
        Expression::Keyword(..) => {
            refuse!("the formula has the unknown argument `{expression}`; remove it")
        }
    };
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        let cell = |name: &String| {
            Ok(format!(
                " where `{name}` is {}",
                table.column(name)?.cell(rows[at]).unwrap_or("NA")
            ))
        };
        refuse!(
            "{}: {expression} has no finite value{}; {REMEDY}",
            table.locate(rows[at]),
            expression
                .names()
                .iter()
                .map(cell)
                .collect::<Result<Vec<_>>>()?
                .join(" and")
        );
    }
    Ok(values)
}
