//! Regression splines, with the columns of R's `ns` and `bs`.

use serde::{Deserialize, Serialize};

use super::quantile::quantiles;
use crate::error::{Error, Result, refuse};
use crate::formula::arithmetic::{constant, constants};
use crate::formula::{Expression, match_arguments};

const CUBIC: usize = 3;
const HIGHEST_DEGREE: usize = 10;
const MOST_COLUMNS: usize = 500;

/// A basis with its knots frozen.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Spline {
    /// Rising, with each boundary repeated one time more than the degree.
    knots: Vec<f64>,
    degree: usize,
    /// Whether the first B-spline is kept, so that the columns span a constant.
    has_intercept: bool,
    /// Whether it is straight at and beyond the boundaries.
    is_natural: bool,
}

/// The arguments of `ns` or `bs`.
struct Options {
    columns: Option<usize>,
    knots: Option<Vec<f64>>,
    degree: usize,
    has_intercept: bool,
    boundary: Option<[f64; 2]>,
}

/// `Some(None)` if an argument is absent, and `None` if it is wrong.
fn optional<T>(
    argument: Option<&Expression>,
    read: impl Fn(&Expression) -> Option<T>,
) -> Option<Option<T>> {
    argument.map_or(Some(None), |given| read(given).map(Some))
}

impl Options {
    fn read(arguments: &[Expression], is_natural: bool) -> Option<Self> {
        let [columns, knots, degree, intercept, boundary] = if is_natural {
            let [columns, knots, intercept, boundary] =
                match_arguments(arguments, ["df", "knots", "intercept", "Boundary.knots"])?;
            [columns, knots, None, intercept, boundary]
        } else {
            let keys = ["df", "knots", "degree", "intercept", "Boundary.knots"];
            match_arguments(arguments, keys)?
        };
        let count = |given: &Expression, most: usize| {
            let value = constant(given).filter(|value| value.fract() == 0.0)?;
            Some(value as usize).filter(|count| (1..=most).contains(count))
        };
        let pair = |given: &Expression| {
            let [a, b] = constants(given)?.try_into().ok()?;
            (a - b).is_finite().then_some([a.min(b), a.max(b)])
        };
        let few = |given: &Expression| constants(given).filter(|knots| knots.len() <= MOST_COLUMNS);
        Some(Self {
            columns: optional(columns, |given| count(given, MOST_COLUMNS))?,
            knots: optional(knots, few)?,
            degree: optional(degree, |given| count(given, HIGHEST_DEGREE))?.unwrap_or(CUBIC),
            has_intercept: optional(intercept, Expression::as_switch)?.unwrap_or(false),
            boundary: optional(boundary, pair)?,
        })
    }
}

/// A Householder reflection I - v v' / v_k, where v is zero before its place k.
struct Reflection {
    place: usize,
    vector: Vec<f64>,
}

impl Reflection {
    /// That which zeroes a `column` after `place`. Its sign is LINPACK's, as R's columns need.
    fn zeroing(mut column: Vec<f64>, place: usize) -> Self {
        column[..place].fill(0.0);
        let norm = column.iter().map(|value| value * value).sum::<f64>().sqrt();
        let signed = if column[place] < 0.0 { -norm } else { norm };
        column.iter_mut().for_each(|value| *value /= signed);
        column[place] += 1.0;
        Self {
            place,
            vector: column,
        }
    }

    fn apply(&self, values: &mut [f64]) {
        let product: f64 = self.vector.iter().zip(&*values).map(|(v, x)| v * x).sum();
        let length = product / self.vector[self.place];
        for (value, v) in values.iter_mut().zip(&self.vector) {
            *value -= length * v;
        }
    }
}

impl Spline {
    /// For the call `variable`, with the `arguments` after its first, whose values are `x`.
    pub(super) fn learn(
        variable: &Expression,
        is_natural: bool,
        arguments: &[Expression],
        x: &[f64],
    ) -> Result<Self> {
        let options = Options::read(arguments, is_natural).ok_or_else(|| {
            Error(format!(
                "cannot use {variable}; write ns(x, df = 4) or ns(x, knots = c(1, 2)), or the same \
                 with bs. Both take intercept and Boundary.knots, and bs takes degree"
            ))
        })?;
        let least = x.iter().copied().fold(f64::INFINITY, f64::min);
        let most = x.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let [low, high] = options.boundary.unwrap_or([least, most]);
        let inside = Vec::from_iter(x.iter().copied().filter(|x| (low..=high).contains(x)));
        if least == most || low == high || inside.is_empty() {
            refuse!(
                "{variable} has no values to spread over; check its column and its Boundary.knots"
            );
        }
        let without_knots =
            usize::from(options.has_intercept) + if is_natural { 1 } else { options.degree };
        let mut inner = match (options.knots, options.columns) {
            (Some(knots), _) => knots,
            (None, Some(columns)) if columns < without_knots => {
                refuse!("{variable} needs a df of at least {without_knots}; raise it")
            }
            (None, columns) => {
                let pieces = columns.unwrap_or(without_knots) - without_knots + 1;
                let shares = (1..pieces).map(|k| k as f64 / pieces as f64);
                quantiles(inside, &Vec::from_iter(shares))
            }
        };
        inner.sort_by(f64::total_cmp);
        if let Some(knot) = inner.iter().find(|knot| **knot <= low || **knot >= high) {
            refuse!(
                "{variable} has a knot at {knot}, which is not between its boundaries {low} and \
                 {high}; lower df, or give knots between those"
            );
        }
        let order = options.degree + 1;
        Ok(Self {
            knots: [vec![low; order], inner, vec![high; order]].concat(),
            degree: options.degree,
            has_intercept: options.has_intercept,
            is_natural,
        })
    }

    fn b_spline_count(&self) -> usize {
        self.knots.len() - self.degree - 1
    }

    /// The number of its columns.
    pub(super) fn width(&self) -> usize {
        self.b_spline_count() - usize::from(!self.has_intercept) - 2 * usize::from(self.is_natural)
    }

    /// A `derivative` of each kept B-spline at `x`, by the Cox-de Boor recursion. Beyond the
    /// boundaries, the outer polynomial pieces carry on.
    fn b_splines(&self, x: f64, derivative: usize) -> Vec<f64> {
        let knots = &self.knots;
        let count = self.b_spline_count();
        let piece = knots
            .partition_point(|knot| *knot <= x)
            .clamp(self.degree + 1, count)
            - 1;
        let mut values = vec![0.0; count];
        values[piece] = 1.0;
        for degree in 1..=self.degree {
            let is_differenced = degree + derivative > self.degree;
            for k in piece + 1 - degree..=piece {
                let share = values[k] / (knots[k + degree] - knots[k]);
                let (falling, rising) = if is_differenced {
                    (-(degree as f64), degree as f64)
                } else {
                    (knots[k + degree] - x, x - knots[k])
                };
                values[k - 1] += falling * share;
                values[k] = rising * share;
            }
        }
        values.split_off(usize::from(!self.has_intercept))
    }

    /// Its columns at `x`. A natural spline's span the combinations of B-splines with no curvature
    /// at the boundaries, which the QR factorization of those two constraints gives.
    pub(super) fn columns(&self, x: &[f64]) -> Vec<Vec<f64>> {
        let low = self.knots[0];
        let high = self.knots[self.knots.len() - 1];
        let mut reflections: Vec<Reflection> = Vec::new();
        for boundary in [low, high].into_iter().filter(|_| self.is_natural) {
            let mut curvature = self.b_splines(boundary, 2);
            reflections.iter().for_each(|own| own.apply(&mut curvature));
            reflections.push(Reflection::zeroing(curvature, reflections.len()));
        }
        let mut columns = vec![Vec::with_capacity(x.len()); self.width()];
        for &x in x {
            let nearest = if self.is_natural {
                x.clamp(low, high)
            } else {
                x
            };
            let mut row = self.b_splines(nearest, 0);
            if nearest != x {
                for (value, slope) in row.iter_mut().zip(self.b_splines(nearest, 1)) {
                    *value += slope * (x - nearest);
                }
            }
            reflections.iter().for_each(|own| own.apply(&mut row));
            for (column, value) in columns.iter_mut().zip(&row[reflections.len()..]) {
                column.push(*value);
            }
        }
        columns
    }
}
