//! Several covariances of one form in one model, such as a mixture's components, and their names.
//!
//! A name's first index is its part: `range[2]`, `range[2, x]`, `weight_range[1]`.

use std::ops::Range;

use fieldwalk_chains::{Dimension, Draws, Variable};

use super::coordinates::Coordinates;
use super::parameters::CovarianceParameters;
use super::scales::Scales;
use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::parameters::{Assumption, Kind, Parameter, split_name};

/// Which parts have a nugget.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Nuggets {
    None,
    /// The first part's serves them all, and has no index.
    Shared,
    Each,
}

/// What some parts are in their model.
#[derive(Clone, Copy)]
pub(crate) struct Role {
    /// Of their parameters' names. The parts that have none also take `beta`.
    pub(crate) prefix: &'static str,
    /// Those of the model's other parts.
    pub(crate) other_prefixes: &'static [&'static str],
    /// What one is called. A part that is always alone has none, and no index.
    pub(crate) noun: Option<&'static str>,
    pub(crate) nuggets: Nuggets,
}

impl Role {
    /// What the `index`th of `count` parts calls `name`, if it is meant, and whether all are.
    fn own_name(self, name: &str, index: usize, count: usize) -> Result<Option<(String, bool)>> {
        let (whole, inside) = split_name(name);
        if whole == "beta" || whole == "nugget" && self.nuggets != Nuggets::Each {
            return Ok((self.prefix.is_empty() && index == 0).then(|| (name.to_owned(), false)));
        }
        let is_others = |prefix: &&str| whole.starts_with(prefix);
        let own = whole.strip_prefix(self.prefix);
        let Some(own) = own.filter(|_| !self.other_prefixes.iter().any(is_others)) else {
            return Ok(None);
        };
        let Some(inside) = inside else {
            return Ok(Some((own.to_owned(), true)));
        };
        let Some(noun) = self.noun else {
            return Ok(Some((format!("{own}[{inside}]"), false)));
        };
        let (first, rest) = inside
            .split_once(',')
            .map_or((&*inside, None), |(first, rest)| (first, Some(rest)));
        match first.parse::<usize>() {
            Ok(number) if (1..=count).contains(&number) => Ok((number == index + 1).then(|| {
                (
                    rest.map_or(own.to_owned(), |rest| format!("{own}[{rest}]")),
                    false,
                )
            })),
            _ => refuse!("the first index of {name} must be its {noun}, from 1 to {count}"),
        }
    }

    /// Adds to `own` what `spec` assumes of the `index`th of `count` parts.
    fn take_assumptions(
        self,
        spec: &FieldSpec,
        (index, count): (usize, usize),
        own: &mut FieldSpec,
    ) -> Result<()> {
        for (name, prior) in &spec.priors {
            own.priors.extend(
                self.own_name(name, index, count)?
                    .map(|(name, _)| (name, *prior)),
            );
        }
        for (name, values) in &spec.fixed {
            match self.own_name(name, index, count)? {
                Some((_, true)) if values.len() > 1 && values.len() % count != 0 => refuse!(
                    "{name} is fixed at {} values; give one for all, or as many for each of the \
                     {count} {}s",
                    values.len(),
                    self.noun.unwrap_or_default()
                ),
                Some((name, true)) if values.len() > 1 => {
                    own.fixed.push((
                        name,
                        values[index * values.len() / count..][..values.len() / count].to_vec(),
                    ));
                }
                found => own
                    .fixed
                    .extend(found.map(|(name, _)| (name, values.clone()))),
            }
        }
        if self.nuggets == Nuggets::None || self.nuggets == Nuggets::Shared && index > 0 {
            own.fixed.push(("nugget".into(), vec![0.0]));
        }
        Ok(())
    }

    /// The stationary model of one of `count` parts that have the covariance of `spec`.
    pub(crate) fn spec_of(self, spec: &FieldSpec, index: usize, count: usize) -> Result<FieldSpec> {
        let mut own = FieldSpec {
            priors: Vec::new(),
            fixed: Vec::new(),
            ..spec.clone()
        };
        self.take_assumptions(spec, (index, count), &mut own)?;
        Ok(own)
    }

    /// Whether each part has this parameter for itself.
    fn owns(self, parameter: &Parameter) -> bool {
        parameter.kind != Kind::NUGGET || self.nuggets == Nuggets::Each
    }

    /// The name of a part's parameter, or of all parts' if there is no index.
    fn name(self, parameter: &Parameter, index: Option<usize>) -> String {
        let prefix = self.prefix;
        let name = parameter.name();
        match (index, name.split_once('[')) {
            _ if !self.owns(parameter) => name,
            _ if self.noun.is_none() => format!("{prefix}{name}"),
            (None, None) => format!("{prefix}{name}"),
            (None, Some((kind, rest))) => format!("{prefix}{kind}[*, {rest}"),
            (Some(index), None) => format!("{prefix}{name}[{}]", index + 1),
            (Some(index), Some((kind, rest))) => format!("{prefix}{kind}[{}, {rest}", index + 1),
        }
    }
}

/// All parts of one role.
pub(crate) struct Parts {
    role: Role,
    pub(crate) each: Vec<Coordinates>,
    /// Their places in a position.
    pub(crate) spans: Vec<Range<usize>>,
    /// The parameters that are free in any part, without a shared nugget.
    reported: Option<CovarianceParameters>,
}

impl Parts {
    fn new(role: Role, each: Vec<Coordinates>, mut start: usize) -> Self {
        let span = |part: &Coordinates| {
            start += part.size();
            start - part.size()..start
        };
        let reported = each.first().map(|first| {
            let mut reported = first.parameters.clone();
            for (place, one) in reported.table.list.iter_mut().enumerate() {
                let is_free = role.owns(one)
                    && each
                        .iter()
                        .any(|part| part.parameters.table.list[place].is_free());
                one.assumption = if is_free {
                    Assumption::Prior(Prior::Flat)
                } else {
                    Assumption::Fixed(0.0)
                };
            }
            reported
        });
        Self {
            role,
            spans: each.iter().map(span).collect(),
            each,
            reported,
        }
    }

    /// So many with the covariance of `spec`, at the start of a position.
    pub(crate) fn components(
        role: Role,
        spec: &FieldSpec,
        count: usize,
        (inputs, scales): (&Inputs, &Scales),
    ) -> Result<Self> {
        let part = |index: usize| {
            let own = role.spec_of(spec, index, count)?;
            let parameters = CovarianceParameters::new(&own, inputs, scales.clone())?;
            Ok(Coordinates::new(parameters, true))
        };
        let each = (0..count).map(part).collect::<Result<_>>()?;
        Ok(Self::new(role, each, 0))
    }

    /// So many smooth fields without units, which say how the covariance changes from place to
    /// place. Their coordinates follow a `start`, and `defaults` has their form and their
    /// variance's prior.
    pub(crate) fn smooth_fields(
        role: Role,
        (spec, mut defaults): (&FieldSpec, FieldSpec),
        (count, start): (usize, usize),
        inputs: &Inputs,
    ) -> Result<Self> {
        let Role { prefix, .. } = role;
        let scales = Scales::new(inputs, &vec![1.0; inputs.len()]);
        for name in spec.names() {
            let Some(own) = split_name(name).0.strip_prefix(prefix) else {
                continue;
            };
            let own = own.replace("decay", "range");
            let is_known = own == "variance"
                || own == "range"
                || own == "time_range" && inputs.sites.has_time();
            if count == 0 || !is_known {
                refuse!(
                    "the model has no parameter `{name}`; {}it has {prefix}variance, \
                     {prefix}range, and in space-time {prefix}time_range",
                    if count == 0 {
                        "with two components or more "
                    } else {
                        ""
                    }
                );
            }
        }
        let range = |extent: f64| {
            Prior::LogNormal((0.05 * if extent > 0.0 { extent } else { 1.0 }).ln(), 0.75)
        };
        let priors = &mut defaults.priors;
        priors.push(("range".into(), range(scales.diameter)));
        if inputs.sites.has_time() {
            let duration = scales.extents[inputs.sites.space_axes()];
            priors.push(("time_range".into(), range(2.0 * duration)));
        }
        let part = |index: usize| {
            let mut own = defaults.clone();
            role.take_assumptions(spec, (index, count), &mut own)?;
            match CovarianceParameters::new(&own, inputs, scales.clone()) {
                Ok(parameters) => Ok(Coordinates::without_ridge(parameters)),
                Err(error) => refuse!("of the {}s, {error}", prefix.trim_end_matches('_')),
            }
        };
        let each = (0..count).map(part).collect::<Result<_>>()?;
        Ok(Self::new(role, each, start))
    }

    /// Where their coordinates end; zero if there are no parts.
    pub(crate) fn end(&self) -> usize {
        self.spans.last().map_or(0, |span| span.end)
    }

    /// A part's coordinates, with its share of a position.
    pub(crate) fn at<'a>(
        &'a self,
        index: usize,
        position: &'a [f64],
    ) -> (&'a Coordinates, &'a [f64]) {
        (&self.each[index], &position[self.spans[index].clone()])
    }

    /// Each place but a shared nugget's, with what each part has there.
    fn by_place(&self) -> impl Iterator<Item = Vec<&Parameter>> {
        let first = self.each.first().into_iter();
        let all = first.flat_map(|first| first.parameters.table.list.iter().enumerate());
        all.filter(|(_, one)| self.role.owns(one))
            .map(|(place, _)| {
                self.each
                    .iter()
                    .map(|part| &part.parameters.table.list[place])
                    .collect()
            })
    }

    /// Whether all have the same priors and fixed values.
    pub(crate) fn are_alike(&self) -> bool {
        self.by_place()
            .all(|all| all.iter().all(|one| one.assumption == all[0].assumption))
    }

    /// Whether two parts fix the same parameters at the same values.
    pub(crate) fn fix_alike(&self, first: usize, second: usize) -> bool {
        self.by_place()
            .all(|all| all[first].assumption.fixed() == all[second].assumption.fixed())
    }

    pub(crate) fn assumptions(&self) -> Vec<String> {
        let lines = |all: Vec<&Parameter>| {
            let line =
                |one: &Parameter, index| one.assumption.describe(&self.role.name(one, index));
            match all.iter().all(|one| one.assumption == all[0].assumption) {
                true => vec![line(all[0], None)],
                false => all
                    .iter()
                    .enumerate()
                    .map(|(index, one)| line(one, Some(index)))
                    .collect(),
            }
        };
        self.by_place().flat_map(lines).collect()
    }

    /// The names of the parameters that are not fixed, a shared nugget apart.
    pub(crate) fn free_names(&self) -> Vec<String> {
        let free = self
            .by_place()
            .filter_map(|all| all.into_iter().find(|one| one.is_free()));
        let mut names =
            Vec::from_iter(free.map(|one| format!("{}{}", self.role.prefix, one.kind.name())));
        names.dedup();
        names
    }

    pub(crate) fn dimension(&self) -> Dimension {
        Dimension::named(
            self.role.noun.unwrap_or_default(),
            (1..=self.each.len()).map(|number| number.to_string()),
        )
    }

    pub(crate) fn variables(&self) -> Vec<Variable> {
        let numbered = |mut variable: Variable| {
            variable.name.insert_str(0, self.role.prefix);
            if self.role.noun.is_some() {
                variable.dimensions.insert(0, self.dimension());
            }
            variable
        };
        self.reported
            .iter()
            .flat_map(CovarianceParameters::variables)
            .map(numbered)
            .collect()
    }

    /// Pushes the numbers of [`Self::variables`], from each part's values.
    pub(crate) fn report(&self, values: &[Vec<f64>], row: &mut Vec<f64>) {
        let Some(reported) = &self.reported else {
            return;
        };
        let places = Vec::from_iter(reported.reported_places());
        for places in
            places.chunk_by(|&a, &b| reported.table.list[a].kind == reported.table.list[b].kind)
        {
            row.extend(
                values
                    .iter()
                    .flat_map(|values| places.iter().map(|&place| values[place])),
            );
        }
    }

    /// Of each part's values.
    pub(crate) fn log_prior<'a>(&self, values: impl Iterator<Item = &'a Vec<f64>>) -> f64 {
        let own = |(Coordinates { parameters, .. }, values): (&Coordinates, &Vec<f64>)| {
            parameters
                .reported_places()
                .map(|place| parameters.table.log_prior_at(place, values[place]))
                .sum::<f64>()
        };
        self.each.iter().zip(values).map(own).sum()
    }

    /// Of one part's parameter, by its reported name.
    pub(crate) fn log_prior_of(&self, name: &str, value: f64) -> Option<f64> {
        let own = |(index, part): (usize, &Coordinates)| {
            part.parameters
                .table
                .log_prior_where(|one| self.role.name(one, Some(index)) == name, value)
        };
        self.each.iter().enumerate().find_map(own)
    }

    /// Each part's values in one stored draw, counted over all chains.
    pub(crate) fn read(&self, draws: &Draws, draw: usize) -> Result<Vec<Vec<f64>>> {
        let part = |(index, part): (usize, &Coordinates)| {
            let name = |one: &Parameter| self.role.name(one, Some(index));
            part.parameters.table.read_as(draws, draw, name)
        };
        self.each.iter().enumerate().map(part).collect()
    }
}
