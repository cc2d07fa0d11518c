//! A model's parameters together.

use fieldwalk_chains::{Dimension, Draws, Variable};

use super::assumption::Assumption;
use super::kind::{Kind, Nature};
use super::parameter::Parameter;
use crate::core::error::{Result, refuse};
use crate::core::prior::Prior;

/// A message names so many parameters one by one, and more by their kinds.
const MOST_LISTED: usize = 24;

const FLAT_RANGE: &str = "a flat prior on a range or decay usually makes the posterior improper, \
     and its draws meaningless; use uniform(a,b), or the default";

/// All of a model's parameters but `beta`, in the order of a value vector.
#[derive(Clone, Debug)]
pub struct ParameterTable {
    pub(crate) list: Vec<Parameter>,
    dimensions: usize,
}

impl ParameterTable {
    /// An empty one, for a space of so many `dimensions`. They shape a range's penalised-complexity
    /// prior.
    pub fn new(dimensions: usize) -> Self {
        Self {
            list: Vec::new(),
            dimensions,
        }
    }

    /// Adds a parameter at the end.
    pub fn push(&mut self, parameter: Parameter) {
        self.list.push(parameter);
    }

    /// In order.
    pub fn parameters(&self) -> &[Parameter] {
        &self.list
    }

    fn free(&self) -> impl Iterator<Item = &Parameter> + Clone {
        self.list.iter().filter(|one| one.is_free())
    }

    /// The coordinates of a position.
    pub fn free_count(&self) -> usize {
        self.free().count()
    }

    /// Some parameters' names, for a message.
    pub(super) fn listed<'a>(some: impl Iterator<Item = &'a Parameter> + Clone) -> String {
        if some.clone().count() <= MOST_LISTED {
            return Vec::from_iter(some.map(Parameter::name)).join(", ");
        }
        Vec::from_iter(distinct_kinds(some).into_iter().map(Kind::name)).join(", ")
    }

    /// Each one's prior or fixed value.
    pub fn assumptions(&self) -> Vec<String> {
        self.list
            .iter()
            .map(|one| one.assumption.describe(&one.name()))
            .collect()
    }

    /// Whatever about the priors is legal but likely to be regretted.
    pub fn warnings(&self) -> Vec<String> {
        let is_flat = |one: &Parameter| {
            matches!(
                one.assumption,
                Assumption::Prior(Prior::Flat) | Assumption::DecayPrior(Prior::Flat)
            )
        };
        let has_flat_range = self
            .list
            .iter()
            .any(|one| one.kind.is_range() && is_flat(one));
        Vec::from_iter(has_flat_range.then(|| FLAT_RANGE.to_owned()))
    }

    /// Refuses a free parameter that the data has no scale for.
    pub fn check_identified(&self) -> Result<()> {
        match self.free().find(|one| !one.unit.is_normal()) {
            Some(one) => refuse!(
                "the coordinates or times do not vary, so nothing shows {}; check those columns, \
                 or fix it",
                one.name()
            ),
            None => Ok(()),
        }
    }

    /// The value vector, if every parameter is fixed.
    pub fn fixed_values(&self) -> Result<Vec<f64>> {
        if self.free_count() > 0 {
            refuse!(
                "every covariance parameter needs a value here; fix {} too",
                Self::listed(self.free())
            );
        }
        Ok(self
            .list
            .iter()
            .filter_map(|one| one.assumption.fixed())
            .collect())
    }

    /// The log prior density of the parameter at `place`, or zero if it is fixed.
    pub(crate) fn log_prior_at(&self, place: usize, value: f64) -> f64 {
        let Parameter {
            kind, assumption, ..
        } = &self.list[place];
        let half_dimensions = if kind.nature() == Nature::Range {
            0.5 * self.dimensions as f64
        } else {
            0.5
        };
        match *assumption {
            Assumption::Fixed(_) => 0.0,
            Assumption::Prior(_) if kind.nature() == Nature::Angle => 0.0,
            Assumption::Prior(prior) if kind.is_amplitude() => prior.log_density(value, 0.5),
            Assumption::Prior(prior) => prior.log_density(value, -half_dimensions),
            Assumption::DecayPrior(prior) => {
                prior.log_density(value.recip(), half_dimensions) - 2.0 * value.ln()
            }
        }
    }

    /// The log prior density of a value vector.
    pub fn log_prior(&self, values: &[f64]) -> f64 {
        values
            .iter()
            .enumerate()
            .map(|(place, value)| self.log_prior_at(place, *value))
            .sum()
    }

    /// That of the free parameter with a `name`, at any value.
    pub fn log_prior_of(&self, name: &str, value: f64) -> Option<f64> {
        self.log_prior_where(|one| one.name() == name, value)
    }

    pub(crate) fn log_prior_where(
        &self,
        is_wanted: impl Fn(&Parameter) -> bool,
        value: f64,
    ) -> Option<f64> {
        let place = self
            .list
            .iter()
            .position(|one| one.is_free() && is_wanted(one))?;
        let one = &self.list[place];
        let is_possible =
            one.kind.nature() == Nature::Angle || value > one.support().0 && one.kind.allows(value);
        Some(if is_possible {
            self.log_prior_at(place, value)
        } else {
            f64::NEG_INFINITY
        })
    }

    /// The values at a position, with the position's log prior density. `None` outside the support.
    pub fn decode(&self, position: &[f64]) -> Option<(Vec<f64>, f64)> {
        let mut coordinates = position.iter();
        let mut log_jacobian = 0.0;
        let value = |one: &Parameter| {
            one.assumption.fixed().or_else(|| {
                let (value, log_slope) = one.value_at(*coordinates.next()?);
                log_jacobian += log_slope;
                let is_sound = value.is_normal() || one.kind.is_signed();
                (one.kind.allows(value) && is_sound).then_some(value)
            })
        };
        let values: Vec<f64> = self.list.iter().map(value).collect::<Option<_>>()?;
        let log_density = self.log_prior(&values) + log_jacobian;
        log_density.is_finite().then_some((values, log_density))
    }

    /// The position that has these values.
    pub fn encode(&self, values: &[f64]) -> Vec<f64> {
        let free = self
            .list
            .iter()
            .zip(values)
            .filter(|(one, _)| one.is_free());
        free.map(|(one, value)| one.coordinate_of(*value)).collect()
    }

    /// The free parameters as a posterior's variables, one for each kind.
    pub fn variables(&self) -> Vec<Variable> {
        let variable = |kind: Kind| {
            let labels = self
                .free()
                .filter(|one| one.kind == kind && !one.labels.is_empty());
            let labels = Vec::from_iter(labels.map(|one| one.labels.join(", ")));
            let dimension = Dimension::named(&format!("{}_element", kind.name()), &labels);
            let scalar = Variable::new(kind.name());
            if labels.is_empty() {
                scalar
            } else {
                scalar.over(dimension)
            }
        };
        distinct_kinds(self.free())
            .into_iter()
            .map(variable)
            .collect()
    }

    /// Pushes the numbers of [`Self::variables`].
    pub fn report(&self, values: &[f64], row: &mut Vec<f64>) {
        for kind in distinct_kinds(self.free()) {
            let own = self
                .list
                .iter()
                .zip(values)
                .filter(|(one, _)| one.kind == kind && one.is_free());
            row.extend(own.map(|(_, value)| value));
        }
    }

    /// The value vector of one stored draw, counted over all chains.
    pub fn read(&self, draws: &Draws, draw: usize) -> Result<Vec<f64>> {
        self.read_as(draws, draw, Parameter::name)
    }

    /// The same, where the parameters are stored under other names.
    pub(crate) fn read_as(
        &self,
        draws: &Draws,
        draw: usize,
        name: impl Fn(&Parameter) -> String,
    ) -> Result<Vec<f64>> {
        self.list
            .iter()
            .map(|one| one.read(draws, draw, &name(one)))
            .collect()
    }
}

impl Parameter {
    /// Its value in one stored draw, under a `name`.
    pub(crate) fn read(&self, draws: &Draws, draw: usize, name: &str) -> Result<f64> {
        match self
            .assumption
            .fixed()
            .or_else(|| Some(draws.named(name)?[draw]))
        {
            Some(value) if value == 0.0 || self.kind.allows(value) => Ok(value),
            _ => refuse!("the run has no valid draws of {name}; use the file that the fit wrote"),
        }
    }
}

/// In the order in which they first come.
fn distinct_kinds<'a>(parameters: impl Iterator<Item = &'a Parameter>) -> Vec<Kind> {
    let mut kinds = Vec::new();
    for parameter in parameters {
        if !kinds.contains(&parameter.kind) {
            kinds.push(parameter.kind);
        }
    }
    kinds
}
