//! Matching a specification's priors and fixed values to parameters, by name.

use super::assumption::{Assumption, split_name, spread};
use super::kind::Nature;
use super::parameter::Parameter;
use super::table::ParameterTable;
use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::prior::Prior;

/// Whether what is `inside` a name's brackets picks this parameter. `range[1]` means all axes of
/// term 1.
fn is_picked(parameter: &Parameter, inside: &str) -> bool {
    let labels = &parameter.labels;
    let starts_with = |count: usize| labels[..count].join(",").replace(' ', "") == inside;
    (1..=labels.len()).any(starts_with) || labels.is_empty() && inside == "1"
}

impl ParameterTable {
    /// The places that a name refers to, and whether it is a decay.
    fn select(&self, text: &str) -> Result<(Vec<usize>, bool)> {
        let (name, inside) = split_name(text);
        let is_decay = name.contains("decay");
        let matches = |one: &Parameter| {
            one.is_settable
                && one.kind.name() == name.replacen("decay", "range", 1)
                && inside.as_ref().is_none_or(|inside| is_picked(one, inside))
        };
        let mut places =
            Vec::from_iter((0..self.list.len()).filter(|&place| matches(&self.list[place])));
        // `group_variance[g]` is the intercept's alone, beside `group_variance[g, x]`.
        let is_named = |place: &usize| split_name(&self.list[*place].name()).1 == inside;
        if inside.is_some() && places.iter().any(is_named) {
            places.retain(is_named);
        }
        if places.is_empty() && name != "beta" {
            let settable = self.list.iter().filter(|one| one.is_settable);
            let has_range = self.list.iter().any(|one| one.kind.is_range());
            refuse!(
                "the model has no parameter `{text}`; it has beta, {}{}",
                Self::listed(settable),
                if has_range {
                    ", and decay for 1 / range"
                } else {
                    ""
                }
            );
        }
        Ok((places, is_decay))
    }

    /// Takes the priors and fixed values that a user gave, apart from those of `beta`.
    pub fn assign(&mut self, spec: &FieldSpec) -> Result<()> {
        for (name, prior) in &spec.priors {
            prior.check()?;
            let (places, is_decay) = self.select(name)?;
            for place in places {
                let kind = self.list[place].kind;
                if kind.nature() == Nature::Angle {
                    refuse!("{name} always has a uniform prior; fix it, or leave its prior out");
                }
                let takes_pc = kind.is_amplitude() || kind.is_range();
                if matches!(prior, Prior::PenalisedComplexity(..)) && !takes_pc {
                    refuse!("pc priors are for variances, nuggets and ranges; give {name} another");
                }
                self.list[place].assumption = if is_decay {
                    Assumption::DecayPrior(*prior)
                } else {
                    Assumption::Prior(*prior)
                };
            }
        }
        for (name, values) in spec
            .fixed
            .iter()
            .filter(|(name, _)| split_name(name).0 != "beta")
        {
            let (places, is_decay) = self.select(name)?;
            let elements = Vec::from_iter(places.iter().map(|&place| self.list[place].name()));
            for (place, value) in places.into_iter().zip(spread(name, values, &elements)?) {
                self.list[place].assumption =
                    Assumption::Fixed(if is_decay { value.recip() } else { value });
            }
        }
        self.list.iter().try_for_each(Parameter::check)
    }
}
