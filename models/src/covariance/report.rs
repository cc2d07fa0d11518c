//! The free parameters as named variables, in a form on which R-hat means something.

use fieldwalk_chains::{Dimension, Variable};

use super::parameters::{CovarianceParameters, TermLayout};
use super::rotation;
use crate::parameters::{Kind, Parameter};

/// Searching every order of more terms than three would cost more than it finds.
const MOST_ORDERS: usize = 6;

/// In the order in which they are reported.
const REPORTED: [Kind; 11] = [
    Kind::VARIANCE,
    Kind::RANGE,
    Kind::ANGLE,
    Kind::SMOOTHNESS,
    Kind::TIME_RANGE,
    Kind::TIME_POWER,
    Kind::INTERACTION,
    Kind::GROUP_VARIANCE,
    Kind::GROUP_CORRELATION,
    Kind::SMOOTH_VARIANCE,
    Kind::NUGGET,
];

impl CovarianceParameters {
    /// The places of the free parameters, in the order in which they are reported.
    pub(crate) fn reported_places(&self) -> impl Iterator<Item = usize> + '_ {
        REPORTED
            .into_iter()
            .flat_map(|kind| self.free_of_kind(kind))
    }

    /// The free ranges, to two figures.
    pub(crate) fn describe_ranges(&self, values: &[f64]) -> String {
        let describe = |place: usize| {
            let rounded: f64 = format!("{:.1e}", values[place])
                .parse()
                .unwrap_or(values[place]);
            format!("{} {rounded}", self.table.list[place].name())
        };
        let places = self
            .free_of_kind(Kind::RANGE)
            .chain(self.free_of_kind(Kind::TIME_RANGE));
        Vec::from_iter(places.map(describe)).join(", ")
    }

    fn free_of_kind(&self, kind: Kind) -> impl Iterator<Item = usize> + '_ {
        (0..self.table.list.len()).filter(move |&place| {
            self.table.list[place].kind == kind && self.table.list[place].is_free()
        })
    }

    pub(crate) fn variables(&self) -> Vec<Variable> {
        let mut variables: Vec<Variable> = Vec::new();
        for kind in REPORTED {
            let labels: Vec<&[String]> = self
                .free_of_kind(kind)
                .map(|place| &self.table.list[place].labels[..])
                .collect();
            if !labels.is_empty() {
                let known: Vec<&Dimension> = variables
                    .iter()
                    .flat_map(|variable| &variable.dimensions)
                    .collect();
                let dimensions = self.dimensions(kind, &labels, &known);
                variables.push(
                    dimensions
                        .into_iter()
                        .fold(Variable::new(kind.name()), Variable::over),
                );
            }
        }
        variables
    }

    /// `term` and `axis` where the elements fill a grid; else one dimension that lists them.
    fn dimensions(&self, kind: Kind, labels: &[&[String]], known: &[&Dimension]) -> Vec<Dimension> {
        let elements = || {
            let name = format!("{}_element", kind.name());
            vec![Dimension::named(
                &name,
                labels.iter().map(|labels| labels.join(", ")),
            )]
        };
        if Kind::is_of_term(kind.name()) {
            return elements();
        }
        let own = if kind == Kind::ANGLE {
            "rotation"
        } else {
            "axis"
        };
        let names = if self.terms.len() > 1 {
            &["term", own][..]
        } else {
            &[own]
        };
        let along = |level: usize| {
            let mut distinct: Vec<&String> = Vec::new();
            for label in labels.iter().filter_map(|labels| labels.get(level)) {
                if !distinct.contains(&label) {
                    distinct.push(label);
                }
            }
            Dimension::named(names[level], distinct)
        };
        let grid: Vec<Dimension> = (0..labels[0].len()).map(along).collect();
        let full = labels.iter().all(|one| one.len() == grid.len())
            && grid.iter().map(Dimension::size).product::<usize>() == labels.len();
        let clashes = grid
            .iter()
            .any(|new| known.iter().any(|old| old.name == new.name && *old != new));
        if full && !clashes { grid } else { elements() }
    }

    /// Whether swapping two terms' values leaves the posterior as it is.
    fn exchangeable(&self, a: &TermLayout, b: &TermLayout) -> bool {
        let assumptions = |term: &TermLayout| {
            self.table.list[term.places.clone()]
                .iter()
                .map(|one| one.assumption)
        };
        a.spec == b.spec && assumptions(a).eq(assumptions(b))
    }

    /// The ways to rank the terms that differ by more than a swap of exchangeable ones.
    pub(super) fn distinct_orders(&self) -> Vec<Vec<usize>> {
        let count = self.summed;
        let digits = |code: usize| {
            Vec::from_iter(
                (0..count as u32)
                    .rev()
                    .map(|digit| code / count.pow(digit) % count),
            )
        };
        let fits = |ranks: &Vec<usize>| {
            (0..count).all(|b| {
                (0..b).all(|a| {
                    ranks[a] < ranks[b]
                        || ranks[a] > ranks[b] && !self.exchangeable(&self.terms[a], &self.terms[b])
                })
            })
        };
        (0..count.pow(count as u32))
            .map(digits)
            .filter(fits)
            .take(MOST_ORDERS)
            .collect()
    }

    /// Puts exchangeable terms in order of range, and spells angles as near as possible to those of
    /// `reference`. Without one, they are spelt near zero. The process is the same as before.
    pub(crate) fn standardise(&self, values: &mut [f64], reference: Option<&[f64]>) {
        for (index, first) in self.summed_terms().iter().enumerate() {
            for second in self.summed_terms()[index + 1..]
                .iter()
                .filter(|second| self.exchangeable(first, second))
            {
                if self.mean_range(first, values) > self.mean_range(second, values) {
                    first
                        .places
                        .clone()
                        .zip(second.places.clone())
                        .for_each(|(a, b)| values.swap(a, b));
                }
            }
        }
        for angles in self.terms.iter().map(|term| self.places(term, Kind::ANGLE)) {
            if self.table.list[angles.clone()]
                .iter()
                .any(Parameter::is_free)
            {
                let reference = reference.map_or(&[0.0; 3][..angles.len()], |reference| {
                    &reference[angles.clone()]
                });
                rotation::align(&mut values[angles], reference);
            }
        }
    }
}
