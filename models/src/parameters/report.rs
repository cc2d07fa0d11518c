//! The free parameters as named variables, in a form on which R-hat means something.

use fieldwalk_chains::{Dimension, Draws, Variable};

use super::{Kind, Parameter, Parameters, TermLayout, rotation};
use crate::error::{Result, refuse};

/// Searching every order of more terms than three would cost more than it finds.
const MOST_ORDERS: usize = 6;

impl Parameters {
    /// The places of the free parameters, in the order in which they are reported.
    pub(crate) fn reported_places(&self) -> impl Iterator<Item = usize> + '_ {
        Kind::ALL.into_iter().flat_map(|kind| self.free_of_kind(kind))
    }

    /// The free ranges, to two figures.
    pub(crate) fn describe_ranges(&self, values: &[f64]) -> String {
        let describe = |place: usize| {
            let rounded: f64 = format!("{:.1e}", values[place]).parse().unwrap_or(values[place]);
            format!("{} {rounded}", self.list[place].name())
        };
        let places = self.free_of_kind(Kind::Range).chain(self.free_of_kind(Kind::TimeRange));
        Vec::from_iter(places.map(describe)).join(", ")
    }

    fn free_of_kind(&self, kind: Kind) -> impl Iterator<Item = usize> + '_ {
        (0..self.list.len()).filter(move |&place| self.list[place].kind == kind && self.list[place].is_free())
    }

    pub(crate) fn variables(&self) -> Vec<Variable> {
        let mut variables: Vec<Variable> = Vec::new();
        for kind in Kind::ALL {
            let labels: Vec<&[String]> =
                self.free_of_kind(kind).map(|place| &self.list[place].labels[..]).collect();
            if !labels.is_empty() {
                let known: Vec<&Dimension> =
                    variables.iter().flat_map(|variable| &variable.dimensions).collect();
                let dimensions = self.dimensions(kind, &labels, &known);
                variables.push(dimensions.into_iter().fold(Variable::new(kind.name()), Variable::over));
            }
        }
        variables
    }

    /// `term` and `axis` where the elements fill a grid; else one dimension that lists them.
    fn dimensions(&self, kind: Kind, labels: &[&[String]], known: &[&Dimension]) -> Vec<Dimension> {
        let own = if kind == Kind::Angle { "rotation" } else { "axis" };
        let names = if self.terms.len() > 1 { &["term", own][..] } else { &[own] };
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
        let clashes = grid.iter().any(|new| known.iter().any(|old| old.name == new.name && *old != new));
        if full && !clashes {
            return grid;
        }
        vec![Dimension::named(
            &format!("{}_element", kind.name()),
            labels.iter().map(|labels| labels.join(", ")),
        )]
    }

    /// Whether swapping two terms' values leaves the posterior as it is.
    fn exchangeable(&self, a: &TermLayout, b: &TermLayout) -> bool {
        let assumptions = |term: &TermLayout| self.list[term.places.clone()].iter().map(|one| one.assumption);
        a.spec == b.spec && assumptions(a).eq(assumptions(b))
    }

    /// The ways to rank the terms that differ by more than a swap of exchangeable ones.
    pub(super) fn distinct_orders(&self) -> Vec<Vec<usize>> {
        let count = self.terms.len();
        let digits = |code: usize| {
            Vec::from_iter((0..count as u32).rev().map(|digit| code / count.pow(digit) % count))
        };
        let fits = |ranks: &Vec<usize>| {
            (0..count).all(|b| {
                (0..b).all(|a| {
                    ranks[a] < ranks[b]
                        || ranks[a] > ranks[b] && !self.exchangeable(&self.terms[a], &self.terms[b])
                })
            })
        };
        (0..count.pow(count as u32)).map(digits).filter(fits).take(MOST_ORDERS).collect()
    }

    /// Puts exchangeable terms in order of range, and spells angles as near as possible to those of `reference`.
    /// Without one, they are spelt near zero. The process is the same as before.
    pub(crate) fn standardise(&self, values: &mut [f64], reference: Option<&[f64]>) {
        for (index, first) in self.terms.iter().enumerate() {
            for second in self.terms[index + 1..].iter().filter(|second| self.exchangeable(first, second)) {
                if self.mean_range(first, values) > self.mean_range(second, values) {
                    first.places.clone().zip(second.places.clone()).for_each(|(a, b)| values.swap(a, b));
                }
            }
        }
        for angles in self.terms.iter().map(|term| self.places(term, Kind::Angle)) {
            if self.list[angles.clone()].iter().any(Parameter::is_free) {
                let reference =
                    reference.map_or(&[0.0; 3][..angles.len()], |reference| &reference[angles.clone()]);
                rotation::align(&mut values[angles], reference);
            }
        }
    }

    /// The value vector of one stored draw, counted over all chains.
    pub(crate) fn read(&self, draws: &Draws, draw: usize) -> Result<Vec<f64>> {
        self.read_as(draws, draw, Parameter::name)
    }

    /// The same, where the parameters are stored under other names.
    pub(crate) fn read_as(
        &self,
        draws: &Draws,
        draw: usize,
        name: impl Fn(&Parameter) -> String,
    ) -> Result<Vec<f64>> {
        let value =
            |one: &Parameter| match one.assumption.fixed().or_else(|| Some(draws.named(&name(one))?[draw])) {
                Some(value)
                    if value.is_finite()
                        && (one.kind == Kind::Angle || (0.0..=one.kind.largest()).contains(&value)) =>
                {
                    Ok(value)
                }
                _ => refuse!("the run has no valid draws of {}; use the file that the fit wrote", name(one)),
            };
        self.list.iter().map(value).collect()
    }
}
