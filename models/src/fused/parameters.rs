//! The parameters, their priors, and their unconstrained coordinates.
//!
//! A *value vector* has the nugget, each block's variance and dependence, each resolution's variance and range, and
//! under the inverse-Wishart prior the scale that it amounts to.

use std::ops::Range;

use fieldwalk_chains::{Dimension, Draws, Variable};

use super::layout::Layout;
use crate::error::{Result, refuse};
use crate::parameters::{self, Assumption, Link, Scales, softplus, split_name, spread};
use crate::prior::Prior;
use crate::spec::ModelSpec;

/// With K ~ IW(r + 3, 2 K0) integrated out, the weights are N(0, scale K0), and the scale has this prior.
pub(super) const WISHART_SCALE: Prior = Prior::InverseGamma(2.0, 1.0);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Variance,
    Range,
    Scale,
    LatticeVariance,
    Dependence,
    Nugget,
}

impl Kind {
    const ALL: [Self; 6] =
        [Self::Variance, Self::Range, Self::Scale, Self::LatticeVariance, Self::Dependence, Self::Nugget];

    fn name(self) -> &'static str {
        ["variance", "range", "basis_scale", "lattice_variance", "lattice_dependence", "nugget"]
            [self as usize]
    }
}

#[derive(Clone, Debug)]
pub(super) struct Parameter {
    pub(super) kind: Kind,
    /// Its block or resolution, from 1, if there are several.
    number: Option<usize>,
    pub(super) assumption: Assumption,
    /// A value of the right order of magnitude.
    pub(super) unit: f64,
}

impl Parameter {
    fn name(&self) -> String {
        self.number.map_or(self.kind.name().to_owned(), |number| format!("{}[{number}]", self.kind.name()))
    }

    fn is_free(&self) -> bool {
        self.assumption.fixed().is_none()
    }

    fn allows(&self, value: f64) -> bool {
        match self.kind {
            Kind::Dependence => value.abs() < 1.0,
            _ => value.is_finite() && (value > 0.0 || value == 0.0 && self.kind == Kind::Nugget),
        }
    }

    fn support(&self) -> (f64, f64) {
        let (low, high) = if self.kind == Kind::Dependence { (-1.0, 1.0) } else { (0.0, f64::INFINITY) };
        match self.assumption {
            Assumption::Prior(Prior::Uniform(a, b)) => (a.max(low), b.min(high)),
            Assumption::Prior(Prior::Flat | Prior::Normal(..)) => (low, high),
            _ => (0.0, high),
        }
    }

    /// The value at a coordinate, and log(d value / d coordinate). The logit stretches the dependence's crowded end.
    fn value(&self, x: f64) -> (f64, f64) {
        match self.support() {
            (low, high) if self.kind == Kind::Dependence => {
                (high - (high - low) * (-softplus(x)).exp(), (high - low).ln() - softplus(x) - softplus(-x))
            }
            (low, high) => Link { low, high, unit: self.unit }.value(x),
        }
    }

    /// The inverse. A value outside the support is moved well inside.
    fn coordinate(&self, value: f64) -> f64 {
        match self.support() {
            (low, high) if self.kind == Kind::Dependence => {
                Some(((value - low) / (high - value)).ln()).filter(|x| x.is_finite()).unwrap_or(0.0)
            }
            (low, high) => Link { low, high, unit: self.unit }.coordinate(value),
        }
    }
}

pub(super) struct Parameters {
    pub(super) list: Vec<Parameter>,
    blocks: usize,
    dimensions: usize,
}

impl Parameters {
    pub(super) fn new(spec: &ModelSpec, layout: &Layout, scales: &Scales, has_scale: bool) -> Result<Self> {
        let (blocks, spacings, mut list) = (layout.blocks().len(), &layout.basis.spacings, Vec::new());
        let mut add = |kind, (index, count): (usize, usize), (unit, prior): (f64, Prior)| {
            list.push(Parameter {
                kind,
                number: (count > 1).then_some(index + 1),
                assumption: Assumption::Prior(prior),
                unit,
            });
        };
        let variance = scales.unit_and_prior(parameters::Kind::Variance, None);
        add(Kind::Nugget, (0, 1), scales.unit_and_prior(parameters::Kind::Nugget, None));
        for block in 0..blocks {
            add(Kind::LatticeVariance, (block, blocks), variance);
            add(Kind::Dependence, (block, blocks), (1.0, Prior::Uniform(0.0, 1.0)));
        }
        for (level, spacing) in spacings.iter().enumerate() {
            add(Kind::Variance, (level, spacings.len()), variance);
            add(Kind::Range, (level, spacings.len()), (*spacing, Prior::LogNormal(spacing.ln(), 1.0)));
        }
        if has_scale && !spacings.is_empty() {
            add(Kind::Scale, (0, 1), (1.0, WISHART_SCALE));
        }
        let mut parameters = Self { list, blocks, dimensions: layout.dimensions };
        parameters.assign(spec).map(|()| parameters)
    }

    fn select(&self, text: &str) -> Result<Vec<usize>> {
        let ((name, inside), settable) =
            (split_name(text), || self.list.iter().enumerate().filter(|(_, one)| one.kind != Kind::Scale));
        let matches = |one: &Parameter| {
            one.kind.name() == name
                && inside.as_ref().is_none_or(|inside| inside.parse() == Ok(one.number.unwrap_or(1)))
        };
        let places = Vec::from_iter(settable().filter(|(_, one)| matches(one)).map(|(place, _)| place));
        if places.is_empty() && name != "beta" {
            let mut names = Vec::from_iter(Kind::ALL.map(Kind::name));
            names.retain(|name| settable().any(|(_, one)| one.kind.name() == *name));
            refuse!(
                "the model has no parameter `{text}`; it has beta, {}, with a resolution or block in brackets",
                names.join(", ")
            );
        }
        Ok(places)
    }

    fn assign(&mut self, spec: &ModelSpec) -> Result<()> {
        for (name, prior) in &spec.priors {
            prior.check()?;
            for place in self.select(name)? {
                if matches!(
                    (prior, self.list[place].kind),
                    (Prior::PenalisedComplexity(..), Kind::Dependence)
                ) {
                    refuse!("pc priors are for variances, nuggets and ranges; give {name} another");
                }
                self.list[place].assumption = Assumption::Prior(*prior);
            }
        }
        for (name, values) in spec.fixed.iter().filter(|(name, _)| split_name(name).0 != "beta") {
            let places = self.select(name)?;
            let values =
                spread(name, values, &Vec::from_iter(places.iter().map(|&place| self.list[place].name())))?;
            places
                .into_iter()
                .zip(values)
                .for_each(|(place, value)| self.list[place].assumption = Assumption::Fixed(value));
        }
        let is_sound = |one: &&Parameter| {
            one.assumption.fixed().map_or(one.support().0 < one.support().1, |value| one.allows(value))
        };
        match self.list.iter().find(|one| !is_sound(one)) {
            Some(one) => refuse!(
                "{} is impossible, since the parameter must be {}; change it",
                one.assumption.describe(&one.name()),
                if one.kind == Kind::Dependence { "between -1 and 1" } else { "above 0" }
            ),
            None => Ok(()),
        }
    }

    /// The places of some blocks' values.
    pub(super) fn of_blocks(blocks: Range<usize>) -> Range<usize> {
        1 + 2 * blocks.start..1 + 2 * blocks.end
    }

    /// The places of the values that make K.
    pub(super) fn of_basis(&self) -> Range<usize> {
        1 + 2 * self.blocks..self.list.len()
    }

    /// The coordinates of the values at some places.
    pub(super) fn coordinates_of(&self, places: Range<usize>) -> Range<usize> {
        let before = |end: usize| self.list[..end].iter().filter(|one| one.is_free()).count();
        before(places.start)..before(places.end)
    }

    /// The number of coordinates.
    pub(super) fn size(&self) -> usize {
        self.coordinates_of(0..self.list.len()).end
    }

    fn log_prior_at(&self, place: usize, value: f64) -> f64 {
        let power = if self.list[place].kind == Kind::Range { -0.5 * self.dimensions as f64 } else { 0.5 };
        if let Assumption::Prior(prior) = self.list[place].assumption {
            prior.log_density(value, power)
        } else {
            0.0
        }
    }

    /// Of one parameter, by its reported name.
    pub(super) fn log_prior_of(&self, name: &str, value: f64) -> Option<f64> {
        let place = self.list.iter().position(|one| one.is_free() && one.name() == name)?;
        let (low, high) = self.list[place].support();
        Some(if low < value && value < high { self.log_prior_at(place, value) } else { f64::NEG_INFINITY })
    }

    pub(super) fn log_prior(&self, values: &[f64]) -> f64 {
        values.iter().enumerate().map(|(place, value)| self.log_prior_at(place, *value)).sum()
    }

    /// The values at a position, with its log prior density. `None` outside the support.
    pub(super) fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        let (mut coordinates, mut log_jacobian) = (position.iter(), 0.0);
        let value = |one: &Parameter| {
            one.assumption.fixed().or_else(|| {
                let (value, log_slope) = one.value(*coordinates.next()?);
                log_jacobian += log_slope;
                (one.allows(value) && value.is_normal()).then_some(value)
            })
        };
        let values: Vec<f64> = self.list.iter().map(value).collect::<Option<_>>()?;
        let log_density = self.log_prior(&values) + log_jacobian;
        log_density.is_finite().then_some((values, log_density))
    }

    pub(super) fn encode(&self, values: &[f64]) -> Vec<f64> {
        self.list
            .iter()
            .zip(values)
            .filter(|(one, _)| one.is_free())
            .map(|(one, value)| one.coordinate(*value))
            .collect()
    }

    /// Values to search from, with these shares of the data's variance in the noise and in a cell given its neighbours.
    pub(super) fn guess(&self, noise: f64, roughness: f64) -> Vec<f64> {
        let share = |kind| match kind {
            Kind::Nugget => noise,
            Kind::LatticeVariance => roughness,
            Kind::Dependence => 0.95,
            Kind::Variance => 0.15,
            Kind::Range | Kind::Scale => 1.0,
        };
        self.list.iter().map(|one| one.assumption.fixed().unwrap_or(one.unit * share(one.kind))).collect()
    }

    pub(super) fn fixed_values(&self) -> Result<Vec<f64>> {
        let mut free =
            Vec::from_iter(self.reported(0..self.list.len()).map(|place| self.list[place].kind.name()));
        free.dedup();
        if !free.is_empty() {
            refuse!("every covariance parameter needs a value here; fix {} too", free.join(", "));
        }
        Ok(self.guess(0.0, 0.0))
    }

    pub(super) fn assumptions(&self) -> Vec<String> {
        let lines = |kind: Kind| {
            let all = Vec::from_iter(self.list.iter().filter(|one| one.kind == kind));
            match all.iter().all(|one| one.assumption == all[0].assumption) {
                true => Vec::from_iter(all.first().map(|one| one.assumption.describe(kind.name()))),
                false => all.iter().map(|one| one.assumption.describe(&one.name())).collect(),
            }
        };
        Kind::ALL.into_iter().flat_map(lines).collect()
    }

    /// The free ones among `places`, in the order in which they are reported.
    pub(super) fn reported(&self, places: Range<usize>) -> impl Iterator<Item = usize> {
        let of_kind = move |kind| {
            places.clone().filter(move |&place| self.list[place].kind == kind && self.list[place].is_free())
        };
        Kind::ALL.into_iter().flat_map(of_kind)
    }

    pub(super) fn variables(&self, places: Range<usize>) -> Vec<Variable> {
        let reported = Vec::from_iter(self.reported(places).map(|place| &self.list[place]));
        let variable = |some: &[&Parameter]| {
            let (kind, variable) = (some[0].kind, Variable::new(some[0].kind.name()));
            let dimension = match kind {
                _ if some[0].number.is_none() => return variable,
                _ if some.len() < self.list.iter().filter(|one| one.kind == kind).count() => {
                    format!("{}_element", kind.name())
                }
                Kind::Variance | Kind::Range => "resolution".to_owned(),
                _ => "block".to_owned(),
            };
            variable.over(Dimension::named(
                &dimension,
                some.iter().filter_map(|one| Some(one.number?.to_string())),
            ))
        };
        reported.chunk_by(|a, b| a.kind == b.kind).map(variable).collect()
    }

    /// The values of one stored draw, counted over all chains. Those from `end` on are not read.
    pub(super) fn read(&self, draws: &Draws, draw: usize, end: usize) -> Result<Vec<f64>> {
        let mut values = self.guess(0.0, 0.0);
        for place in self.reported(0..end) {
            let one = &self.list[place];
            match draws.named(&one.name()).map(|series| series[draw]) {
                Some(value) if one.allows(value) => values[place] = value,
                _ => refuse!("the run has no valid draws of {}; use the file that the fit wrote", one.name()),
            }
        }
        Ok(values)
    }
}
