//! A latent model with its data.

use std::sync::Arc;

use super::builder::LatentSource;
use super::part::{PRESENCE, Part, SchemeMaker};
use super::search::KeptAnchor;
use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::families::presence;

pub(super) struct LatentModel {
    pub(super) source: Arc<dyn LatentSource>,
    pub(super) spec: FieldSpec,
    pub(super) observations: Observations,
    /// A hurdle's amount comes before its presence.
    pub(super) parts: Vec<Part>,
    pub(super) anchors: Vec<KeptAnchor>,
}

/// The specification of each part, with the prefix of its names.
pub(super) fn part_specs(spec: &FieldSpec) -> Vec<(&'static str, FieldSpec)> {
    if !spec.family.is_hurdle() {
        return vec![("", spec.clone())];
    }
    let mut of_presence = spec.retaining(|name| name.starts_with(PRESENCE));
    of_presence.family = presence();
    let priors = of_presence.priors.iter_mut().map(|(name, _)| name);
    for name in priors.chain(of_presence.fixed.iter_mut().map(|(name, _)| name)) {
        *name = name.replacen(PRESENCE, "", 1);
    }
    vec![
        ("", spec.retaining(|name| !name.starts_with(PRESENCE))),
        (PRESENCE, of_presence),
    ]
}

/// What the part with this prefix takes of some inputs.
pub(super) fn part_inputs(prefix: &str, inputs: &Inputs) -> Inputs {
    match prefix {
        PRESENCE => inputs.of_presence(),
        _ => Inputs {
            presence: None,
            ..inputs.clone()
        },
    }
}

pub(super) fn parts_of(
    spec: &FieldSpec,
    observations: &Observations,
    scheme: SchemeMaker<'_>,
) -> Result<Vec<Part>> {
    spec.family.check(observations)?;
    let response = &observations.response;
    let all = Vec::from_iter(0..response.len());
    let part = |(prefix, own): (&'static str, FieldSpec)| {
        if !spec.family.is_hurdle() {
            return Part::new(prefix, &own, observations, all.clone(), scheme);
        }
        let inputs = part_inputs(prefix, &observations.inputs);
        let (data, rows, about) = if prefix == PRESENCE {
            let presences = response
                .iter()
                .map(|value| f64::from(*value > 0.0))
                .collect();
            (
                Observations::new(inputs, presences),
                all.clone(),
                "in the presence part",
            )
        } else {
            let rows = Vec::from_iter(all.iter().copied().filter(|&row| response[row] > 0.0));
            if rows.is_empty() || rows.len() == response.len() {
                refuse!(
                    "a hurdle needs both zeros and values above zero, and {} of the {} rows are \
                     above; check the column, or use a family without a hurdle",
                    rows.len(),
                    response.len()
                );
            }
            let amounts = Observations::new(inputs, response.clone()).subset(&rows);
            (
                amounts,
                rows,
                "in the amount, which has only the rows above zero",
            )
        };
        Part::new(prefix, &own, &data, rows, scheme).map_err(|error| error.about(about))
    };
    part_specs(spec).into_iter().map(part).collect()
}

impl LatentModel {
    pub(super) fn new(
        source: Arc<dyn LatentSource>,
        spec: &FieldSpec,
        observations: &Observations,
    ) -> Result<Self> {
        let parts = parts_of(spec, observations, &|spec, inputs, scales| {
            source.scheme(spec, inputs, scales)
        })?;
        Ok(Self {
            source,
            spec: spec.clone(),
            observations: observations.clone(),
            anchors: parts.iter().map(|_| KeptAnchor::empty()).collect(),
            parts,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.observations.response.len()
    }
}
