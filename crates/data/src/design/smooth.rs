//! The columns of a penalised smooth.
//!
//! The penalty is the integral of f''², as for mgcv's `cr` basis (Wood 2017, section 5.3). The
//! columns are chosen to make it the sum of the squared effects, so that those are independent.
//! They leave out the constant and the straight line, which have no penalty.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

use super::quantile::quantiles;
use crate::error::{Result, refuse};
use crate::formula::Smooth;

const USUAL_KNOTS: usize = 10;
/// With fewer distinct values, a curve says no more than a factor does.
const FEWEST_VALUES: usize = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Shape {
    /// A natural cubic spline, with knots from 0 to 1 over the data's span.
    Natural { knots: Vec<f64> },
    /// Sines and cosines, which are the penalty's eigenfunctions on a circle.
    Cyclic { period: f64, harmonics: usize },
}

/// What is taken from a column at one level: its least-squares line in the data, or for a cycle its
/// mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Line {
    intercept: f64,
    slope: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct SmoothBasis {
    shape: Shape,
    /// Of x in the data.
    pub(super) span: [f64; 2],
    /// For each level, the mean of x, and each column's line.
    pub(super) means: Vec<f64>,
    lines: Vec<Vec<Line>>,
    /// It gives the columns a total mean square of one, so that the effects' variance is the curve's.
    scale: f64,
}

/// The function that is zero up to the first knot, and whose second derivative is a tent over the
/// three. Beyond the last it is straight.
fn integrated_tent(x: f64, [first, peak, last]: [f64; 3]) -> f64 {
    let line = 0.5 * (last - first) * (x - (first + peak + last) / 3.0);
    match x {
        _ if x <= peak => (x - first).max(0.0).powi(3) / (6.0 * (peak - first)),
        _ => line + (last - x).max(0.0).powi(3) / (6.0 * (last - peak)),
    }
}

/// The tents' inner products are tridiagonal, B = L L'. The columns are the tents times L'⁻¹.
fn natural(x: f64, knots: &[f64]) -> Vec<f64> {
    let mut values = Vec::with_capacity(knots.len() - 2);
    let mut pivot = f64::INFINITY;
    let mut last = 0.0;
    for &[first, peak, end] in knots.array_windows() {
        let beside = (peak - first) / 6.0 / pivot;
        pivot = ((end - first) / 3.0 - beside * beside).sqrt();
        last = (integrated_tent(x, [first, peak, end]) - beside * last) / pivot;
        values.push(last);
    }
    values
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len().max(1) as f64;
    values.sum::<f64>() / count
}

impl SmoothBasis {
    /// From each row's `x` and level, among so many `levels`.
    pub(super) fn learn(
        smooth: &Smooth,
        x: &[f64],
        level_of_row: &[u32],
        levels: usize,
    ) -> Result<Self> {
        let phase = |x: &f64| smooth.period.map_or(*x, |period| x.rem_euclid(period));
        let mut distinct = Vec::from_iter(x.iter().map(phase));
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        let name = smooth.name();
        if distinct.len() < FEWEST_VALUES {
            refuse!(
                "{name} cannot be told from a factor, since {} has only {} distinct values; write \
                 factor({0}), or a plain slope",
                smooth.x,
                distinct.len()
            );
        }
        let count = smooth.knots.unwrap_or(USUAL_KNOTS.min(distinct.len()));
        if count > distinct.len() {
            refuse!(
                "{name} has k = {count}, but {} has only {} distinct values; lower k",
                smooth.x,
                distinct.len()
            );
        }

        let mut span = [distinct[0], distinct[distinct.len() - 1]];
        let shape = match smooth.period {
            Some(period) => {
                span = [0.0, period];
                Shape::Cyclic {
                    period,
                    harmonics: count / 2,
                }
            }
            None => {
                let shares = Vec::from_iter((0..count).map(|at| at as f64 / (count - 1) as f64));
                let knots = quantiles(distinct, &shares).into_iter();
                let knots =
                    Vec::from_iter(knots.map(|knot| (knot - span[0]) / (span[1] - span[0])));
                Shape::Natural { knots }
            }
        };
        let mut basis = Self {
            shape,
            span,
            means: Vec::new(),
            lines: Vec::new(),
            scale: 1.0,
        };
        let mut by_level = vec![Vec::new(); levels];
        for (&level, x) in level_of_row.iter().zip(x) {
            by_level[level as usize].push(*x);
        }
        by_level.iter().for_each(|own| basis.add_level(own));
        let square = |(&level, &x): (&u32, &f64)| {
            basis
                .at(x, level as usize)
                .iter()
                .map(|value| value * value)
                .sum()
        };
        basis.scale = mean(level_of_row.iter().zip(x).map(square)).sqrt().recip();
        if !basis.scale.is_normal() || basis.scale > 1e12 {
            refuse!(
                "{name} has too few distinct values at each level for a curve; write a plain slope"
            );
        }
        Ok(basis)
    }

    fn add_level(&mut self, x: &[f64]) {
        let centre = mean(x.iter().copied());
        let spread: f64 = x.iter().map(|x| (x - centre).powi(2)).sum();
        let has_line = matches!(self.shape, Shape::Natural { .. }) && spread > 0.0;
        let mut lines = vec![Line::default(); self.width()];
        for &own in x {
            for (line, value) in lines.iter_mut().zip(self.raw(own)) {
                line.intercept += value / x.len() as f64;
                line.slope += if has_line {
                    value * (own - centre) / spread
                } else {
                    0.0
                };
            }
        }
        self.means.push(centre);
        self.lines.push(lines);
    }

    pub(super) fn width(&self) -> usize {
        self.raw(self.span[0]).len()
    }

    fn raw(&self, x: f64) -> Vec<f64> {
        match &self.shape {
            Shape::Natural { knots } => {
                natural((x - self.span[0]) / (self.span[1] - self.span[0]), knots)
            }
            Shape::Cyclic { period, harmonics } => {
                let pair = |harmonic: f64| {
                    let (sine, cosine) = (TAU * harmonic * (x / period).fract()).sin_cos();
                    [sine, cosine].map(|wave| wave / (harmonic * harmonic))
                };
                (1..=*harmonics)
                    .flat_map(|harmonic| pair(harmonic as f64))
                    .collect()
            }
        }
    }

    /// Each column's value.
    pub(super) fn at(&self, x: f64, level: usize) -> Vec<f64> {
        let lag = x - self.means[level];
        let left =
            |(value, line): (f64, &Line)| self.scale * (value - line.intercept - line.slope * lag);
        self.raw(x)
            .into_iter()
            .zip(&self.lines[level])
            .map(left)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formula::Expression;

    fn basis(period: Option<f64>) -> (SmoothBasis, Vec<f64>) {
        let smooth = Smooth {
            x: Expression::Name("x".into()),
            knots: Some(7),
            by: None,
            period,
        };
        let x = Vec::from_iter((0..60).map(|at| 3.0 + f64::from(at / 2).powi(2) / 100.0));
        (SmoothBasis::learn(&smooth, &x, &[0; 60], 1).unwrap(), x)
    }

    /// The integrals of the products of the columns' second differences.
    fn penalty(basis: &SmoothBasis, low: f64, high: f64) -> Vec<Vec<f64>> {
        let step = (high - low) / 4000.0;
        let mut sums = vec![vec![0.0; basis.width()]; basis.width()];
        for at in 0..4000 {
            let [a, b, c] =
                [-0.5, 0.5, 1.5].map(|lag| basis.at(low + (f64::from(at) + lag) * step, 0));
            let bend = |i: usize| (a[i] - 2.0 * b[i] + c[i]) / (step * step);
            for (i, row) in sums.iter_mut().enumerate() {
                row.iter_mut()
                    .enumerate()
                    .for_each(|(j, sum)| *sum += bend(i) * bend(j) * step);
            }
        }
        sums
    }

    #[test]
    fn the_penalty_is_the_sum_of_the_squared_effects() {
        for period in [None, Some(5.0)] {
            let (basis, _) = basis(period);
            let sums = penalty(&basis, basis.span[0], basis.span[1]);
            for (i, row) in sums.iter().enumerate() {
                for (j, sum) in row.iter().enumerate() {
                    assert!(
                        (sum / sums[0][0] - f64::from(i == j)).abs() < 1e-3,
                        "{i} {j} {sum}"
                    );
                }
            }
        }
    }

    #[test]
    fn columns_are_centred_and_straight_beyond_the_data() {
        let (basis, x) = basis(None);
        for column in 0..basis.width() {
            for power in [0, 1] {
                let moment = mean(x.iter().map(|&x| basis.at(x, 0)[column] * x.powi(power)));
                assert!(moment.abs() < 1e-10);
            }
        }
        assert!(penalty(&basis, 12.0, 50.0)[0][0] + penalty(&basis, -40.0, 2.9)[0][0] < 1e-9);
        let squares = x
            .iter()
            .map(|&x| basis.at(x, 0).iter().map(|value| value * value).sum());
        assert!((mean(squares) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn a_cycle_repeats() {
        let (basis, _) = basis(Some(5.0));
        for (one, other) in basis.at(-1.3, 0).iter().zip(basis.at(13.7, 0)) {
            assert!((one - other).abs() < 1e-12);
        }
    }
}
