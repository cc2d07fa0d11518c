//! `.` in a formula, which stands for the table's other columns.

use super::{Expression, Formula, syntax};
use crate::error::{Error, Result, refuse};
use crate::names::folded;
use crate::table::Table;

/// What a raster or a geometry may call the axes that stand in for the model's coordinates.
const AXES: [&str; 8] = [
    "x",
    "y",
    "lon",
    "lat",
    "longitude",
    "latitude",
    "easting",
    "northing",
];

/// Whether it stands among the terms, and not within a function.
pub(super) fn is_in(terms: &Expression) -> bool {
    terms.call().is_none() && (*terms == Expression::Dot || terms.parts().into_iter().any(is_in))
}

/// `is_added` if nothing about the place binds more tightly than `+`.
fn replaced(terms: &Expression, sum: &Expression, is_added: bool) -> Expression {
    match terms {
        Expression::Dot if is_added => sum.clone(),
        Expression::Dot => Expression::Parenthesised(Box::new(sum.clone())),
        Expression::Call(..) => terms.clone(),
        Expression::Binary(operator @ ('+' | '-'), left, right) => Expression::Binary(
            *operator,
            Box::new(replaced(left, sum, true)),
            Box::new(replaced(right, sum, *operator == '+')),
        ),
        _ => terms.with_parts(|part| replaced(part, sum, false)),
    }
}

impl Table {
    /// Its headings, apart from those that the `used` names find.
    fn other_headings(&self, used: &[String]) -> Vec<&str> {
        let is_used = |heading: &str| {
            used.iter().any(|name| {
                name == heading || !self.has_heading(name) && folded(name) == folded(heading)
            })
        };
        let has_axes = self.raster().is_some() || self.crs().is_some();
        let is_axis = |heading: &str| has_axes && AXES.contains(&heading);
        let headings = self.header().iter().map(|heading| heading.trim());
        headings
            .filter(|heading| !heading.is_empty() && !is_used(heading) && !is_axis(heading))
            .collect()
    }
}

impl Formula {
    /// Whether it has a `.`, and so no terms until [`Self::spell_out_dot`] has replaced that.
    pub fn has_dot(&self) -> bool {
        self.has_dot
    }

    /// The formula `text`, with its `.` as all the columns of `table` but the `used` ones.
    pub fn spell_out_dot(text: &str, table: &Table, used: &[String]) -> Result<String> {
        let (response, terms) = syntax::parse(text).map_err(Error)?;
        let headings = table.other_headings(used);
        if let Some(heading) = headings.iter().find(|heading| heading.contains('`')) {
            refuse!(
                "{}: a formula cannot name the column {heading}, for its backquote; rename it",
                table.source()
            );
        }
        if headings.len() > syntax::DEEPEST {
            refuse!(
                "{}: `.` stands for {} columns, which is too many; list those that you need",
                table.source(),
                headings.len()
            );
        }
        let names = headings
            .into_iter()
            .map(|heading| Expression::Name(heading.to_owned()));
        let add = |sum, name| Expression::Binary('+', Box::new(sum), Box::new(name));
        let Some(sum) = names.reduce(add) else {
            refuse!(
                "{} has no other column for `.` to stand for; write 1 in its place",
                table.source()
            );
        };
        let left = response.map_or(String::new(), |response| format!("{response} "));
        let spelt = format!("{left}~ {}", replaced(&terms, &sum, true));
        // A misspelt name after `-` would leave its column in.
        let formula = Self::parse(&spelt)?;
        let kept = formula.covariate_columns();
        for variable in &formula.variables {
            if let Expression::Name(name) = variable
                && !kept.contains(name)
                && !table.has_heading(name)
            {
                return Err(table.lacks(name));
            }
        }
        Ok(spelt)
    }
}
