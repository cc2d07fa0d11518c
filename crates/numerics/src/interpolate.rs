//! Polynomial interpolation of a smooth, expensive function of a few variables, to a stated error.
//!
//! It is Newton's form on Leja points, which are nested. Each term costs one evaluation, its
//! coefficient is what the earlier terms miss there, and degrees rise only in the directions where
//! those misses are large. No term exceeds its coefficient anywhere in the box.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use crate::dense::{add_scaled, moved};

const HIGHEST_DEGREE: usize = 48;
/// The terms left out add up, so the last ones kept must be this far below the tolerance.
const MARGIN: f64 = 5.0;
/// Progress is judged over this many degrees, since single ones vary.
const SPAN: usize = 3;

/// A vector of polynomials on the box [-1, 1]^d.
#[derive(Clone, Debug, PartialEq)]
pub struct Interpolant {
    /// The Leja points, which all axes share.
    nodes: Vec<f64>,
    /// Each term's degree along each axis, and its coefficients.
    terms: Vec<(Vec<usize>, Vec<f64>)>,
}

/// What a fit must reach, and may spend.
pub struct Goal<'a> {
    /// The size of some errors, given the values that they are errors in.
    pub norm: &'a dyn Fn(&[f64], &[f64]) -> f64,
    /// The largest such size.
    pub tolerance: f64,
    /// The most evaluations.
    pub budget: usize,
}

impl Interpolant {
    /// Adds terms until the newest are below the tolerance, and so is the error at points that
    /// played no part in the fit. `None` if `function` fails anywhere, or as soon as the budget is
    /// seen not to suffice.
    pub fn fit(
        size: usize,
        function: &(impl Fn(&[f64]) -> Option<Vec<f64>> + Sync),
        goal: &Goal<'_>,
    ) -> Option<Self> {
        let mut fit = Self {
            nodes: leja_points(),
            terms: Vec::new(),
        };
        let checks = kronecker_points(size, 4 * size + 2);
        let mut checked = None;
        let mut sizes = BTreeMap::new();
        let mut threshold = goal.tolerance / MARGIN;
        let mut frontier = vec![vec![0; size]];
        let mut largest = Vec::new();
        let evaluate = |points: &[Vec<f64>]| {
            points
                .par_iter()
                .map(|point| function(point))
                .collect::<Option<Vec<_>>>()
        };
        while !frontier.is_empty() {
            let left = goal.budget.checked_sub(fit.terms.len() + checks.len())?;
            // The first rounds say little about the rate.
            let rounds = if 4 * fit.terms.len() < goal.budget {
                1.0
            } else {
                rounds_to_go(&largest, threshold)
            };
            (frontier.len() as f64 * rounds <= left as f64).then_some(())?;
            let node = |degrees: &Vec<usize>| {
                degrees
                    .iter()
                    .map(|&degree| fit.nodes.get(degree).copied())
                    .collect()
            };
            let points: Vec<Vec<f64>> = frontier.iter().map(node).collect::<Option<_>>()?;
            let mut worst = 0.0f64;
            for ((degrees, point), values) in
                frontier.into_iter().zip(&points).zip(evaluate(&points)?)
            {
                let residual = fit.residual(point, &values);
                let norm = Some((goal.norm)(&residual, &values)).filter(|norm| norm.is_finite())?;
                worst = worst.max(norm);
                sizes.insert(degrees.clone(), norm);
                fit.terms.push((degrees, residual));
            }
            largest.push(worst);
            frontier = successors(&sizes, threshold);
            if frontier.is_empty() {
                checked = checked.or_else(|| evaluate(&checks));
                let mut known = checks.iter().zip(checked.as_ref()?);
                if known.all(|(point, values)| {
                    (goal.norm)(&fit.residual(point, values), values) <= goal.tolerance
                }) {
                    return Some(fit);
                }
                threshold /= 10.0;
                frontier = successors(&sizes, threshold);
            }
        }
        None
    }

    fn residual(&self, point: &[f64], values: &[f64]) -> Vec<f64> {
        if self.terms.is_empty() {
            values.to_vec()
        } else {
            moved(values, -1.0, &self.at(point))
        }
    }

    /// The values at a point in the box.
    pub fn at(&self, point: &[f64]) -> Vec<f64> {
        let highest = self
            .terms
            .iter()
            .flat_map(|term| &term.0)
            .copied()
            .max()
            .unwrap_or(0);
        // Polynomial k is zero at the first k nodes, and one at the next.
        let polynomial = |x: f64, k: usize| {
            self.nodes[..k]
                .iter()
                .map(|node| (x - node) / (self.nodes[k] - node))
                .product::<f64>()
        };
        let along = Vec::from_iter(
            point
                .iter()
                .map(|&x| Vec::from_iter((0..=highest).map(|k| polynomial(x, k)))),
        );
        let mut sum = vec![0.0; self.outputs()];
        // The small terms go first, to lose no digits.
        for (degrees, coefficients) in self.terms.iter().rev() {
            let weight = along
                .iter()
                .zip(degrees)
                .map(|(values, &degree)| values[degree])
                .product();
            add_scaled(&mut sum, weight, coefficients);
        }
        sum
    }

    /// The number of values at a point.
    pub fn outputs(&self) -> usize {
        self.terms[0].1.len()
    }

    /// The number of terms.
    pub fn terms(&self) -> usize {
        self.terms.len()
    }

    /// All that it holds.
    pub fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = [
            &[self.outputs() as f64, self.nodes.len() as f64],
            &self.nodes[..],
        ]
        .concat();
        for (degrees, coefficients) in &self.terms {
            numbers.extend(
                degrees
                    .iter()
                    .map(|&degree| degree as f64)
                    .chain(coefficients.iter().copied()),
            );
        }
        numbers
    }

    /// The inverse, for `size` variables.
    pub fn from_numbers(size: usize, numbers: &[f64]) -> Option<Self> {
        let (&[outputs, count], rest) = numbers.split_first_chunk()?;
        let (nodes, rest) = rest.split_at_checked(count as usize)?;
        let stride = size.checked_add(outputs as usize)?;
        (outputs >= 1.0 && !rest.is_empty() && rest.len().is_multiple_of(stride)).then_some(())?;
        let term = |numbers: &[f64]| {
            let degrees = Vec::from_iter(numbers[..size].iter().map(|&degree| degree as usize));
            degrees
                .iter()
                .all(|&degree| degree < nodes.len())
                .then(|| (degrees, numbers[size..].to_vec()))
        };
        Some(Self {
            nodes: nodes.to_vec(),
            terms: rest.chunks(stride).map(term).collect::<Option<_>>()?,
        })
    }
}

/// From 0 on, each point has the largest product of distances to the earlier ones.
fn leja_points() -> Vec<f64> {
    let mut candidates = Vec::from_iter((-2048..=2048).map(|step| (f64::from(step) / 2048.0, 1.0)));
    let mut nodes = vec![0.0];
    for degree in 0..HIGHEST_DEGREE {
        candidates
            .iter_mut()
            .for_each(|(x, product)| *product *= f64::abs(*x - nodes[degree]));
        nodes.extend(
            candidates
                .iter()
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .map(|best| best.0),
        );
    }
    nodes
}

/// Points evenly spread through the box, by multiples of irrational steps.
fn kronecker_points(size: usize, count: usize) -> Vec<Vec<f64>> {
    let step = |axis: usize| 2f64.powf((axis + 1) as f64 / (size + 1) as f64);
    let point = |at: usize| {
        (0..size)
            .map(|axis| 2.0 * (at as f64 * step(axis)).fract() - 1.0)
            .collect()
    };
    (1..=count).map(point).collect()
}

/// The new terms that are one degree above a large one, and whose lower terms are all there.
fn successors(sizes: &BTreeMap<Vec<usize>, f64>, threshold: f64) -> Vec<Vec<usize>> {
    let with = |degrees: &[usize], axis: usize, degree: usize| {
        [&degrees[..axis], &[degree], &degrees[axis + 1..]].concat()
    };
    // The constant says nothing about what follows it.
    let large = sizes
        .iter()
        .filter(|(_, size)| **size > threshold || sizes.len() == 1);
    let above = large.flat_map(|(degrees, _)| {
        (0..degrees.len()).map(move |axis| with(degrees, axis, degrees[axis] + 1))
    });
    let is_next = |degrees: &Vec<usize>| {
        let has_lower = |axis: usize| {
            degrees[axis] == 0 || sizes.contains_key(&with(degrees, axis, degrees[axis] - 1))
        };
        !sizes.contains_key(degrees) && (0..degrees.len()).all(has_lower)
    };
    above
        .filter(is_next)
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect()
}

/// A hopeful guess, from each round's `largest` term so far: convergence may yet become twice as
/// fast.
fn rounds_to_go(largest: &[f64], threshold: f64) -> f64 {
    let mut spans = largest
        .get(1..)
        .unwrap_or_default()
        .rchunks_exact(SPAN)
        .map(|span| span.iter().copied().fold(0.0, f64::max));
    match (spans.next(), spans.next()) {
        (Some(last), Some(before)) => {
            let fall = (before / last).ln().max(0.5) / SPAN as f64;
            ((largest[largest.len() - 1] / threshold).ln() / (2.0 * fall)).max(1.0)
        }
        _ => 1.0,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};

    use super::*;

    fn fit(size: usize, function: impl Fn(&[f64]) -> f64 + Sync) -> (Option<Interpolant>, usize) {
        let calls = AtomicUsize::new(0);
        let counted = |point: &[f64]| {
            calls.fetch_add(1, Ordering::Relaxed);
            Some(vec![function(point), -2.0 * function(point)])
        };
        let goal = Goal {
            norm: &|errors, _| errors[0].abs(),
            tolerance: 1e-6,
            budget: 500,
        };
        (Interpolant::fit(size, &counted, &goal), calls.into_inner())
    }

    #[test]
    fn meets_its_tolerance_everywhere_and_spends_little_on_a_plain_direction() {
        let function = |p: &[f64]| {
            40.0 * (2.0 * p[0] + 0.1 * p[1]).exp() + (4.0 + p[0] + p[2]).ln() - 9.0 * p[1] * p[1]
        };
        let (Some(found), calls) = fit(3, function) else {
            panic!("no fit")
        };
        assert!(calls < 400, "{calls}");
        assert_eq!(
            Interpolant::from_numbers(3, &found.to_numbers()).as_ref(),
            Some(&found)
        );
        for point in kronecker_points(3, 3000) {
            let got = found.at(&point);
            let wanted = function(&point);
            assert!(
                (got[0] - wanted).abs() < 1e-6 && (got[1] + 2.0 * wanted).abs() < 2e-6,
                "{point:?}"
            );
        }
    }

    #[test]
    fn gives_up_early_on_a_kink_or_on_noise() {
        let (found, calls) = fit(2, |p| (p[0] + 0.3 * p[1] - 0.2).abs());
        assert!(found.is_none() && calls < 200, "{calls}");
        assert!(
            fit(2, |p| p[0]
                + p[1] * p[1]
                + 1e-4 * (1e6 * (p[0] + 2.0 * p[1])).sin())
            .0
            .is_none()
        );
    }

    #[test]
    fn fresh_points_expose_what_the_nodes_missed() {
        // Zero along both axes, so the first terms all vanish.
        assert!(fit(2, |p| p[0] * p[1]).0.is_none());
    }

    #[test]
    fn damaged_numbers_are_refused() {
        let numbers = fit(1, |p| p[0].exp()).0.unwrap().to_numbers();
        assert!(Interpolant::from_numbers(1, &numbers[..numbers.len() - 1]).is_none());
        for (place, value) in [(0, 1e300), (1, 1e300), (HIGHEST_DEGREE + 3, 99.0)] {
            let mut damaged = numbers.clone();
            damaged[place] = value;
            assert!(Interpolant::from_numbers(1, &damaged).is_none());
        }
    }
}
