//! A few of many draws, with weights under which they average as all of them do.
//!
//! The figures to be averaged are smooth in a few parameters, so they span few directions, and by
//! Carathéodory's theorem about as few draws reproduce their means. Those draws are found by
//! non-negative least squares (Lawson and Hanson 1974), stopped early.

use fieldwalk_numerics::dense::{Cholesky, Mat, add_scaled, dot, product};

/// With more nodes than this, or than this share of the draws, the search costs what they save.
const MOST_NODES: usize = 120;
const LARGEST_SHARE: f64 = 0.75;
/// A draw with less than this share of its square outside the nodes' span adds only rounding.
const LEAST_NOVELTY: f64 = 1e-10;

/// Figures under each draw, less their means over the draws, in units of their tolerated errors.
#[derive(Clone, Default)]
pub(crate) struct Deviations(Vec<Vec<f64>>);

impl Deviations {
    /// Adds a figure, by its value under each draw.
    pub(crate) fn push(&mut self, values: impl Iterator<Item = f64>, tolerance: f64) {
        let mut values = Vec::from_iter(values);
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        for value in &mut values {
            *value = (*value - mean) / tolerance;
        }
        self.0.push(values);
    }

    pub(crate) fn append(&mut self, mut other: Self) {
        self.0.append(&mut other.0);
    }

    fn are_met_by(&self, rule: &Quadrature) -> bool {
        let error = |values: &Vec<f64>| -> f64 {
            let terms = rule.nodes.iter().zip(&rule.weights);
            terms.map(|(&node, weight)| weight * values[node]).sum()
        };
        self.0.iter().all(|values| error(values).abs() <= 1.0)
    }
}

/// Some of the draws, in order, with weights above zero that add up to one.
#[derive(Clone, Debug)]
pub(crate) struct Quadrature {
    pub(crate) nodes: Vec<usize>,
    pub(crate) weights: Vec<f64>,
}

impl Quadrature {
    /// Adds nodes to suit the `fitted` figures, until those and the `checked` ones are within their
    /// tolerances. `None` if that takes too many of the `draws`.
    pub(crate) fn find(draws: usize, fitted: &Deviations, checked: &Deviations) -> Option<Self> {
        let most = MOST_NODES.min((LARGEST_SHARE * draws as f64) as usize);
        let mut search = Search::new(draws, fitted);
        // A step may also drop nodes.
        for _ in 0..3 * most {
            search.add(search.best_draw()?)?;
            (search.nodes.len() <= most).then_some(())?;
            let rule = search.rule();
            if checked.are_met_by(&rule) && fitted.are_met_by(&rule) {
                return Some(rule);
            }
        }
        None
    }

    /// The draw for number `index` of `count` picks, each at the middle of an equal share of the
    /// weight.
    pub(crate) fn pick(&self, index: usize, count: usize) -> usize {
        let mut left = (index as f64 + 0.5) / count as f64;
        let is_reached = |weight: &f64| {
            left -= weight;
            left < 0.0
        };
        let place = self.weights.iter().position(is_reached);
        self.nodes[place.unwrap_or(self.nodes.len() - 1)]
    }
}

struct Node {
    draw: usize,
    weight: f64,
    /// Its column of A'A.
    products: Vec<f64>,
}

/// Minimises |F w|² + c (1 - sum of w)² over w ≥ 0, where F has a row for each figure. For any
/// c > 0, that w is a multiple of the best one that adds up to one. With A = [F; √c 1'], the normal
/// equations are A'A w = c 1.
struct Search {
    /// A'.
    columns: Mat<f64>,
    /// The diagonal of A'A.
    squares: Vec<f64>,
    /// c.
    penalty: f64,
    nodes: Vec<Node>,
}

impl Search {
    fn new(draws: usize, Deviations(figures): &Deviations) -> Self {
        let mut squares = vec![0.0; draws];
        let mut columns = Mat::zeros(draws, figures.len() + 1);
        for (figure, values) in figures.iter().enumerate() {
            columns.col_as_slice_mut(figure).copy_from_slice(values);
            for (square, value) in squares.iter_mut().zip(values) {
                *square += value * value;
            }
        }
        let penalty = 1.0 + squares.iter().sum::<f64>() / draws as f64;
        columns.col_as_slice_mut(figures.len()).fill(penalty.sqrt());
        squares.iter_mut().for_each(|square| *square += penalty);
        Self {
            columns,
            squares,
            penalty,
            nodes: Vec::new(),
        }
    }

    /// Of the nodes' part of A'A.
    fn cholesky(&self) -> Option<Cholesky> {
        let size = self.nodes.len();
        let entry = |i: usize, j: usize| self.nodes[i].products[self.nodes[j].draw];
        Cholesky::new(Mat::from_fn(size, size, entry))
    }

    /// The one that lowers the sum of squares most, once all weights have been fitted again. The
    /// steepest slope alone would pick outliers.
    fn best_draw(&self) -> Option<usize> {
        let draws = self.squares.len();
        let mut slopes = vec![self.penalty; draws];
        for node in &self.nodes {
            add_scaled(&mut slopes, -node.weight, &node.products);
        }
        let entry = |node: usize, draw: usize| self.nodes[node].products[draw];
        let mut spanned = Mat::from_fn(self.nodes.len(), draws, entry);
        if !self.nodes.is_empty() {
            self.cholesky()?.whiten_columns(spanned.as_mut());
        }
        let gain = |draw: usize| {
            let known = spanned.col_as_slice(draw);
            let novelty = self.squares[draw] - dot(known, known);
            let helps = slopes[draw] > 0.0 && novelty > LEAST_NOVELTY * self.squares[draw];
            helps.then(|| (draw, slopes[draw].powi(2) / novelty))
        };
        // Of draws that tie but for rounding, as a chain's repeats do, the first is taken.
        let better = |best: (usize, f64), next: (usize, f64)| {
            if next.1 > best.1 * (1.0 + 1e-6) {
                next
            } else {
                best
            }
        };
        Some((0..draws).filter_map(gain).reduce(better)?.0)
    }

    /// Fits the weights with one more node, and drops any whose weight falls to zero on the way.
    fn add(&mut self, draw: usize) -> Option<()> {
        let own = Mat::from_fn(self.columns.ncols(), 1, |at, _| self.columns[(draw, at)]);
        let products = product(self.columns.as_ref(), own.as_ref());
        self.nodes.push(Node {
            draw,
            weight: 0.0,
            products: products.col_as_slice(0).to_vec(),
        });
        while !self.nodes.is_empty() {
            let free = self
                .cholesky()?
                .solve(&vec![self.penalty; self.nodes.len()]);
            let blocking = (self.nodes.iter().zip(&free).enumerate())
                .filter(|(_, (_, free))| **free <= 0.0)
                .map(|(place, (node, free))| (place, node.weight / (node.weight - free)))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            let step = blocking.map_or(1.0, |(_, step)| step);
            for (node, free) in self.nodes.iter_mut().zip(free) {
                node.weight += step * (free - node.weight);
            }
            match blocking {
                Some((place, _)) => drop(self.nodes.remove(place)),
                None => return Some(()),
            }
        }
        None
    }

    fn rule(&self) -> Quadrature {
        let total: f64 = self.nodes.iter().map(|node| node.weight).sum();
        let share = |node: &Node| (node.draw, node.weight / total);
        let mut pairs = Vec::from_iter(self.nodes.iter().map(share));
        pairs.sort_by_key(|(draw, _)| *draw);
        let (nodes, weights) = pairs.into_iter().unzip();
        Quadrature { nodes, weights }
    }
}

#[cfg(test)]
mod tests {
    use fieldwalk_samplers::normals;

    use super::*;
    use crate::testing::rng;

    const DRAWS: usize = 600;

    #[test]
    fn few_nodes_average_smooth_functions_that_they_were_not_fitted_to() {
        let [x, y] = [1, 2].map(|seed| normals(DRAWS, &mut rng(seed)));
        let wave = |turn: f64, draw: usize| {
            (0.5 * (turn.cos() * x[draw] + turn.sin() * y[draw]) + 3.0 * turn).sin()
        };
        let waves = |first: f64| {
            let mut deviations = Deviations::default();
            for turn in (0..30).map(|at| first + f64::from(at)) {
                deviations.push((0..DRAWS).map(|draw| wave(turn, draw)), 1e-3);
            }
            deviations
        };
        let rule = Quadrature::find(DRAWS, &waves(0.0), &waves(30.0)).unwrap();
        assert!(rule.nodes.len() < 25, "{rule:?}");
        assert!(rule.weights.iter().all(|weight| *weight > 0.0));
        assert!((rule.weights.iter().sum::<f64>() - 1.0).abs() < 1e-12);
        for turn in (60..200).map(f64::from) {
            let plain = (0..DRAWS).map(|draw| wave(turn, draw)).sum::<f64>() / DRAWS as f64;
            let at_nodes = Vec::from_iter(rule.nodes.iter().map(|&node| wave(turn, node)));
            assert!((dot(&at_nodes, &rule.weights) - plain).abs() < 2e-3);
        }
    }

    #[test]
    fn there_is_no_rule_for_figures_that_have_nothing_in_common() {
        let noise = |seeds: std::ops::Range<u64>| {
            let mut deviations = Deviations::default();
            seeds
                .for_each(|seed| deviations.push(normals(DRAWS, &mut rng(seed)).into_iter(), 0.01));
            deviations
        };
        // A few can always be fitted, so it is the check that must refuse.
        assert!(Quadrature::find(DRAWS, &noise(0..10), &noise(0..0)).is_some());
        assert!(Quadrature::find(DRAWS, &noise(0..10), &noise(10..20)).is_none());
    }

    #[test]
    fn picks_follow_the_weights() {
        let rule = Quadrature {
            nodes: vec![3, 8, 9],
            weights: vec![0.2, 0.01, 0.79],
        };
        let picks = [0, 1, 2, 3, 4].map(|index| rule.pick(index, 5));
        assert_eq!(picks, [3, 9, 9, 9, 9]);
    }
}
