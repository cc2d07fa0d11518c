//! Matching a specification's priors and fixed values to parameters, by name.

use super::{Kind, Parameter, Parameters, element_name};
use crate::error::{Result, refuse};
use crate::prior::Prior;
use crate::spec::ModelSpec;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Assumption {
    Fixed(f64),
    Prior(Prior),
    /// A prior on the reciprocal.
    DecayPrior(Prior),
}

impl Assumption {
    pub(crate) fn fixed(self) -> Option<f64> {
        if let Self::Fixed(value) = self { Some(value) } else { None }
    }

    /// For the element called `name`.
    pub(crate) fn describe(self, name: &str) -> String {
        match self {
            Self::Fixed(value) => format!("{name} = {value}"),
            Self::Prior(prior) => format!("{name} ~ {prior:.4}"),
            Self::DecayPrior(prior) => format!("{} ~ {prior:.4}", name.replacen("range", "decay", 1)),
        }
    }
}

/// `name[inside]` as its name and, if it has brackets, what is in them without spaces.
pub(crate) fn split_name(text: &str) -> (&str, Option<String>) {
    match text.trim().strip_suffix(']').and_then(|text| text.split_once('[')) {
        Some((name, inside)) => (name.trim(), Some(inside.replace(' ', ""))),
        None => (text.trim(), None),
    }
}

/// One fixed value for each of the `elements`.
pub(crate) fn spread(name: &str, values: &[f64], elements: &[String]) -> Result<Vec<f64>> {
    match values {
        _ if !values.iter().all(|value| value.is_finite()) => {
            refuse!("{name} must be fixed at a finite number")
        }
        [value] => Ok(vec![*value; elements.len()]),
        _ if values.len() == elements.len() => Ok(values.to_vec()),
        _ => refuse!(
            "{name} is fixed at {} values; give one for each of {}",
            values.len(),
            elements.join(", ")
        ),
    }
}

/// What is assumed of each coefficient: a fixed value, or a flat or normal prior.
pub(crate) fn coefficient_assumptions(spec: &ModelSpec, names: &[String]) -> Result<Vec<Assumption>> {
    let full_name = |place: usize| element_name("beta", &names[place..=place]);
    let select = |text: &str| -> Result<Vec<usize>> {
        let ("beta", inside) = split_name(text) else { return Ok(Vec::new()) };
        let matches =
            |&place: &usize| inside.as_ref().is_none_or(|inside| names[place].replace(' ', "") == *inside);
        match Vec::from_iter((0..names.len()).filter(matches)) {
            places if places.is_empty() => {
                refuse!(
                    "the model has no {text}; its coefficients are: {}",
                    Vec::from_iter((0..names.len()).map(full_name)).join(", ")
                )
            }
            places => Ok(places),
        }
    };
    let mut assumptions = vec![Assumption::Prior(Prior::Flat); names.len()];
    for (name, prior) in &spec.priors {
        for place in select(name)? {
            if !matches!(prior, Prior::Flat | Prior::Normal(..)) {
                refuse!(
                    "{name} is integrated out, so its prior must be flat or normal(mean,sd), not {prior}"
                );
            }
            assumptions[place] = Assumption::Prior(*prior);
        }
    }
    for (name, values) in spec.fixed.iter().filter(|(name, _)| split_name(name).0 == "beta") {
        let places = select(name)?;
        for (&place, value) in
            places.iter().zip(spread(name, values, &Vec::from_iter(places.iter().copied().map(full_name)))?)
        {
            assumptions[place] = Assumption::Fixed(value);
        }
    }
    Ok(assumptions)
}

impl Parameter {
    /// The open interval on which its prior is positive.
    pub(crate) fn support(&self) -> (f64, f64) {
        let (low, high) = match self.assumption {
            Assumption::Prior(Prior::Uniform(a, b)) => (a.max(0.0), b),
            Assumption::DecayPrior(Prior::Uniform(_, b)) if b <= 0.0 => (0.0, 0.0),
            Assumption::DecayPrior(Prior::Uniform(a, b)) => {
                (b.recip(), if a > 0.0 { a.recip() } else { f64::INFINITY })
            }
            _ => (0.0, f64::INFINITY),
        };
        (low, high.min(self.kind.largest()))
    }

    fn check(&self) -> Result<()> {
        let (name, largest) = (self.name(), self.kind.largest());
        let may_be_zero = matches!(self.kind, Kind::Nugget | Kind::Interaction);
        let rule = format!(
            "{}{}",
            if may_be_zero { "at least 0" } else { "above 0" },
            if largest.is_finite() { format!(" and at most {largest}") } else { String::new() }
        );
        match self.assumption {
            _ if self.kind == Kind::Angle => Ok(()),
            Assumption::Fixed(value)
                if value.is_finite() && value <= largest && (value > 0.0 || value == 0.0 && may_be_zero) =>
            {
                Ok(())
            }
            Assumption::Fixed(value) => refuse!("{name} is fixed at {value}, but must be {rule}"),
            _ if self.support().0 >= self.support().1 => refuse!(
                "the prior {} excludes every start, since the parameter must be {rule}; widen the prior",
                self.assumption.describe(&name)
            ),
            _ => Ok(()),
        }
    }
}

impl Parameters {
    /// The places that a name refers to, and whether it is a decay. `range[1]` means all axes of term 1.
    fn select(&self, text: &str) -> Result<(Vec<usize>, bool)> {
        let (name, inside) = split_name(text);
        let matches = |one: &Parameter| {
            let labelled = |inside: &String| {
                (1..=one.labels.len()).any(|k| one.labels[..k].join(",").replace(' ', "") == *inside)
            };
            one.kind.name() == name.replacen("decay", "range", 1) && inside.as_ref().is_none_or(labelled)
        };
        let places: Vec<usize> = (0..self.list.len()).filter(|&place| matches(&self.list[place])).collect();
        if places.is_empty() && name != "beta" {
            let names: Vec<String> = self.list.iter().map(Parameter::name).collect();
            refuse!(
                "the model has no parameter `{text}`; it has beta, {}, and decay for 1 / range",
                names.join(", ")
            );
        }
        Ok((places, name.contains("decay")))
    }

    pub(super) fn assign(&mut self, spec: &ModelSpec) -> Result<()> {
        for (name, prior) in &spec.priors {
            prior.check()?;
            let (places, decay) = self.select(name)?;
            for place in places {
                let kind = self.list[place].kind;
                let takes_pc = kind.is_amplitude() || matches!(kind, Kind::Range | Kind::TimeRange);
                if kind == Kind::Angle {
                    refuse!("{name} always has a uniform prior; fix it, or leave its prior out");
                }
                if matches!(prior, Prior::PenalisedComplexity(..)) && !takes_pc {
                    refuse!("pc priors are for variances, nuggets and ranges; give {name} another");
                }
                self.list[place].assumption =
                    if decay { Assumption::DecayPrior(*prior) } else { Assumption::Prior(*prior) };
            }
        }
        for (name, values) in spec.fixed.iter().filter(|(name, _)| split_name(name).0 != "beta") {
            let (places, decay) = self.select(name)?;
            let elements: Vec<String> = places.iter().map(|&place| self.list[place].name()).collect();
            for (place, value) in places.into_iter().zip(spread(name, values, &elements)?) {
                self.list[place].assumption = Assumption::Fixed(if decay { value.recip() } else { value });
            }
        }
        self.list.iter().try_for_each(Parameter::check)?;
        self.check_rotations()
    }

    /// A sampled rotation decides which range is the major one, so the ranges must be interchangeable.
    fn check_rotations(&self) -> Result<()> {
        for term in &self.terms {
            let (ranges, angles) =
                (&self.list[self.places(term, Kind::Range)], &self.list[self.places(term, Kind::Angle)]);
            let interchangeable =
                ranges.iter().all(|range| range.is_free() && range.assumption == ranges[0].assumption);
            if let Some(angle) = angles.iter().find(|angle| angle.is_free())
                && !(interchangeable && angles.iter().all(Parameter::is_free))
            {
                refuse!(
                    "{} can only be free along with all its term's angles and ranges, under one prior for the \
                     ranges; fix the angle too, or free the rest",
                    angle.name()
                );
            }
        }
        Ok(())
    }

    /// Refuses a free parameter that the data has no scale for.
    pub(crate) fn check_identified(&self) -> Result<()> {
        match self.list.iter().find(|one| one.is_free() && !one.unit.is_normal()) {
            Some(one) => refuse!(
                "the coordinates or times do not vary, so nothing shows {}; check those columns, or fix it",
                one.name()
            ),
            None => Ok(()),
        }
    }
}
