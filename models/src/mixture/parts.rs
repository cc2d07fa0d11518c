//! The parameters of each component and each stick, and their names.
//!
//! A name's first index is its component or stick: `range[2]`, `range[2, x]`, `weight_range[1]`.
//! All components share the first one's nugget.

use std::ops::Range;

use fieldwalk_chains::{Dimension, Draws, Variable};

use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::covariance::{Coordinates, CovarianceParameters, Scales};
use crate::parameters::{Assumption, Kind, Parameter, split_name};

/// Components or sticks.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Component,
    Stick,
}

impl Role {
    fn prefix(self) -> &'static str {
        ["", "weight_"][self as usize]
    }

    fn noun(self) -> &'static str {
        ["component", "stick"][self as usize]
    }

    /// What the `index`th of `count` parts calls `name`, if it is meant, and whether all are.
    fn own_name(self, name: &str, index: usize, count: usize) -> Result<Option<(String, bool)>> {
        let (whole, inside) = split_name(name);
        if matches!(whole, "beta" | "nugget") {
            return Ok((self == Self::Component && index == 0).then(|| (name.to_owned(), false)));
        }
        if whole.starts_with(Self::Stick.prefix()) != (self == Self::Stick) {
            return Ok(None);
        }
        let own = &whole[self.prefix().len()..];
        let Some(inside) = inside else {
            return Ok(Some((own.to_owned(), true)));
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
            _ => refuse!(
                "the first index of {name} must be its {}, from 1 to {count}",
                self.noun()
            ),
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
                    self.noun()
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
        if self == Self::Stick || index > 0 {
            own.fixed.push(("nugget".into(), vec![0.0]));
        }
        Ok(())
    }

    /// The name of a part's parameter, or of all parts' if there is no index.
    fn name(self, parameter: &Parameter, index: Option<usize>) -> String {
        let prefix = self.prefix();
        let name = parameter.name();
        match (index, name.split_once('[')) {
            (None, None) => format!("{prefix}{name}"),
            (None, Some((kind, rest))) => format!("{prefix}{kind}[*, {rest}"),
            (Some(index), None) => format!("{prefix}{name}[{}]", index + 1),
            (Some(index), Some((kind, rest))) => format!("{prefix}{kind}[{}, {rest}", index + 1),
        }
    }
}

/// The stationary model of one of `count` components.
pub(super) fn component_spec(spec: &FieldSpec, index: usize, count: usize) -> Result<FieldSpec> {
    let mut own = FieldSpec {
        priors: Vec::new(),
        fixed: Vec::new(),
        ..spec.clone()
    };
    Role::Component.take_assumptions(spec, (index, count), &mut own)?;
    Ok(own)
}

/// All components, or all sticks.
pub(super) struct Parts {
    role: Role,
    pub(super) each: Vec<Coordinates>,
    /// Their places in a position.
    pub(super) spans: Vec<Range<usize>>,
    /// The parameters that are free in any part, without the nugget.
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
                let is_free = one.kind != Kind::NUGGET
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

    pub(super) fn components(
        spec: &FieldSpec,
        count: usize,
        inputs: &Inputs,
        scales: &Scales,
    ) -> Result<Self> {
        let part = |index: usize| {
            Ok(Coordinates::new(
                CovarianceParameters::new(
                    &component_spec(spec, index, count)?,
                    inputs,
                    scales.clone(),
                )?,
                true,
            ))
        };
        Ok(Self::new(
            Role::Component,
            (0..count).map(part).collect::<Result<_>>()?,
            0,
        ))
    }

    /// One fewer than the components, whose coordinates they follow.
    pub(super) fn sticks(spec: &FieldSpec, components: &Self, inputs: &Inputs) -> Result<Self> {
        let count = components.each.len() - 1;
        let scales = Scales::new(inputs, &vec![1.0; inputs.len()]);
        let names = spec
            .priors
            .iter()
            .map(|(name, _)| name)
            .chain(spec.fixed.iter().map(|(name, _)| name));
        for name in names.filter(|name| name.trim_start().starts_with(Role::Stick.prefix())) {
            let own = split_name(name).0[Role::Stick.prefix().len()..].replace("decay", "range");
            if count == 0
                || !(own == "variance"
                    || own == "range"
                    || own == "time_range" && inputs.sites.has_time())
            {
                refuse!(
                    "the model has no parameter `{name}`; with two components or more it has \
                     weight_variance, weight_range, and in space-time weight_time_range"
                );
            }
        }
        let range = |extent: f64| {
            Prior::LogNormal((0.05 * if extent > 0.0 { extent } else { 1.0 }).ln(), 0.75)
        };
        let mut priors = vec![
            ("variance".into(), Prior::LogNormal(0.0, 1.0)),
            ("range".into(), range(scales.diameter)),
        ];
        if inputs.sites.has_time() {
            priors.push((
                "time_range".into(),
                range(2.0 * scales.extents[inputs.sites.space_axes()]),
            ));
        }
        let part = |index: usize| {
            let mut own = FieldSpec {
                priors: priors.clone(),
                ..FieldSpec::default()
            };
            Role::Stick.take_assumptions(spec, (index, count), &mut own)?;
            match CovarianceParameters::new(&own, inputs, scales.clone()) {
                Ok(parameters) => Ok(Coordinates::without_ridge(parameters)),
                Err(error) => refuse!("of the weights, {error}"),
            }
        };
        Ok(Self::new(
            Role::Stick,
            (0..count).map(part).collect::<Result<_>>()?,
            components.end(),
        ))
    }

    /// Where their coordinates end; zero if there are no parts.
    pub(super) fn end(&self) -> usize {
        self.spans.last().map_or(0, |span| span.end)
    }

    /// A part's coordinates, with its share of a position.
    pub(super) fn at<'a>(
        &'a self,
        index: usize,
        position: &'a [f64],
    ) -> (&'a Coordinates, &'a [f64]) {
        (&self.each[index], &position[self.spans[index].clone()])
    }

    /// Each place but the nugget's, with what each part has there.
    fn by_place(&self) -> impl Iterator<Item = Vec<&Parameter>> {
        let places = 0..self
            .each
            .first()
            .map_or(0, |first| first.parameters.table.list.len() - 1);
        places.map(|place| {
            self.each
                .iter()
                .map(|part| &part.parameters.table.list[place])
                .collect()
        })
    }

    /// Whether all have the same priors and fixed values.
    pub(super) fn are_alike(&self) -> bool {
        self.by_place()
            .all(|all| all.iter().all(|one| one.assumption == all[0].assumption))
    }

    /// Whether two parts fix the same parameters at the same values.
    pub(super) fn fix_alike(&self, first: usize, second: usize) -> bool {
        self.by_place()
            .all(|all| all[first].assumption.fixed() == all[second].assumption.fixed())
    }

    pub(super) fn assumptions(&self) -> Vec<String> {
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

    /// The names of the parameters that are not fixed, the nugget apart.
    pub(super) fn free_names(&self) -> Vec<String> {
        let free = self
            .by_place()
            .filter_map(|all| all.into_iter().find(|one| one.is_free()));
        let mut names =
            Vec::from_iter(free.map(|one| format!("{}{}", self.role.prefix(), one.kind.name())));
        names.dedup();
        names
    }

    pub(super) fn dimension(&self) -> Dimension {
        Dimension::named(
            self.role.noun(),
            (1..=self.each.len()).map(|number| number.to_string()),
        )
    }

    pub(super) fn variables(&self) -> Vec<Variable> {
        let numbered = |mut variable: Variable| {
            variable.name.insert_str(0, self.role.prefix());
            variable.dimensions.insert(0, self.dimension());
            variable
        };
        self.reported
            .iter()
            .flat_map(CovarianceParameters::variables)
            .map(numbered)
            .collect()
    }

    /// Pushes the numbers of [`Self::variables`], from each part's values.
    pub(super) fn report(&self, values: &[Vec<f64>], row: &mut Vec<f64>) {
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
    pub(super) fn log_prior<'a>(&self, values: impl Iterator<Item = &'a Vec<f64>>) -> f64 {
        let own = |(Coordinates { parameters, .. }, values): (&Coordinates, &Vec<f64>)| {
            parameters
                .reported_places()
                .map(|place| parameters.table.log_prior_at(place, values[place]))
                .sum::<f64>()
        };
        self.each.iter().zip(values).map(own).sum()
    }

    /// Of one part's parameter, by its reported name.
    pub(super) fn log_prior_of(&self, name: &str, value: f64) -> Option<f64> {
        let own = |(index, part): (usize, &Coordinates)| {
            part.parameters
                .table
                .log_prior_where(|one| self.role.name(one, Some(index)) == name, value)
        };
        self.each.iter().enumerate().find_map(own)
    }

    /// Each part's values in one stored draw, counted over all chains.
    pub(super) fn read(&self, draws: &Draws, draw: usize) -> Result<Vec<Vec<f64>>> {
        let part = |(index, part): (usize, &Coordinates)| {
            let name = |one: &Parameter| {
                if one.kind == Kind::NUGGET {
                    one.name()
                } else {
                    self.role.name(one, Some(index))
                }
            };
            part.parameters.table.read_as(draws, draw, name)
        };
        self.each.iter().enumerate().map(part).collect()
    }
}
