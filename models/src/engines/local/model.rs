//! The model with its data: its parameters, their priors, and their places in a position.
//!
//! A position holds each component's coordinates, the sticks' levels, and then each surface's
//! coordinates.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::dense::add_scaled;

use super::plateau::Plateau;
use crate::core::error::{Result, refuse};
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::core::{FieldSpec, Outline};
use crate::covariance::{Coordinates, Nuggets, Parts, Role, Scales};
use crate::engines::marginal::{MarginalModel, NeighborForm};
use crate::parameters::softplus;

const WEIGHTS: &str = "weight_";
const SCALE: &str = "scale_";
/// The prior standard deviation of the difference between the first and the last component's
/// coordinates, which are logarithms.
pub(super) const SPREAD: f64 = 1.2;
/// The prior falls by a factor of e for each step by which the components' log roughnesses are out
/// of order. A step is the first of these, or the second over the root of the number of rows, and so
/// is no steeper than the likelihood. A hard wall would turn back most trajectories on stationary
/// data.
const ORDER_STEP: (f64, f64) = (0.1, 5.0);

/// How the nearest-neighbour model's covariance varies from place to place. Start from the default
/// and set what you need.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct LocalSettings {
    /// Earlier points that each point conditions on.
    pub neighbors: usize,
    /// The covariances that it mixes, with weights that vary smoothly.
    pub components: usize,
    /// Whether the standard deviation varies smoothly.
    pub has_scale: bool,
}

impl Default for LocalSettings {
    fn default() -> Self {
        Self {
            neighbors: 15,
            components: 1,
            has_scale: false,
        }
    }
}

impl LocalSettings {
    /// The most components that it may have.
    pub const MOST_COMPONENTS: usize = 8;

    /// Whether the covariance is the same everywhere after all.
    pub(crate) fn is_stationary(&self) -> bool {
        self.components == 1 && !self.has_scale
    }

    /// What follows the stationary model's headline.
    pub(crate) fn headline(&self) -> String {
        let components = format!(", {} local components", self.components);
        let components = (self.components > 1).then_some(components);
        components.unwrap_or_default() + if self.has_scale { ", local scale" } else { "" }
    }

    /// One that asked for it.
    pub(crate) fn flag(&self) -> &'static str {
        match self.components {
            1 => "--local-scale",
            _ => "--local-components",
        }
    }

    fn component_role(&self) -> Role {
        Role {
            prefix: "",
            other_prefixes: match (self.components > 1, self.has_scale) {
                (true, true) => &[WEIGHTS, SCALE],
                (true, false) => &[WEIGHTS],
                (false, _) => &[SCALE],
            },
            noun: (self.components > 1).then_some("component"),
            nuggets: Nuggets::Each,
        }
    }

    /// The stationary model of the first component.
    pub(super) fn first_spec(&self, spec: &FieldSpec) -> Result<FieldSpec> {
        self.component_role().spec_of(spec, 0, self.components)
    }

    /// The prefix of each one's parameters, and the default prior of its variance.
    fn surfaces(&self) -> impl Iterator<Item = (&'static str, Prior)> {
        // The first lets a component rule its own region. The second favours a stationary model.
        let of_weights = (WEIGHTS, Prior::LogNormal(4f64.ln(), 1.0));
        let of_scale = (SCALE, Prior::PenalisedComplexity(1.0, 0.05));
        let weights = (self.components > 1).then_some(of_weights);
        weights
            .into_iter()
            .chain(self.has_scale.then_some(of_scale))
    }
}

pub(super) struct Local {
    pub(super) settings: LocalSettings,
    /// The model of the first component alone. It has the rows and the trend.
    pub(super) stationary: MarginalModel,
    pub(super) components: Parts,
    pub(super) levels: Range<usize>,
    /// g if there are several components, and then h if there is a scale.
    pub(super) surfaces: Vec<Parts>,
    /// Whether there are several components with the same priors. Those are then of their middle,
    /// and only their order tells them apart.
    pub(super) is_tied: bool,
    /// One that would make the posterior improper.
    pub(super) plateau: Option<Plateau>,
    /// A miniature of the stationary model, if this one is only for planning.
    pub(super) miniature: Option<Box<dyn Outline>>,
}

/// What a position means.
#[derive(Clone, Debug)]
pub(super) struct Values {
    pub(super) components: Vec<Vec<f64>>,
    pub(super) levels: Vec<f64>,
    /// Each one's variance comes first.
    pub(super) surfaces: Vec<Vec<f64>>,
    /// Of the position, but for the levels, whose prior depends on g.
    pub(super) log_prior: f64,
}

impl Local {
    pub(super) fn new(
        settings: LocalSettings,
        spec: &FieldSpec,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let most = LocalSettings::MOST_COMPONENTS;
        if !(1..=most).contains(&settings.components) {
            refuse!(
                "--local-components takes 1 to {most}, not {}",
                settings.components
            );
        }
        if let Some(term) = inputs.all_terms().next() {
            let flag = settings.flag();
            refuse!(
                "{flag} cannot take the term {}; use plain covariates in its place, or leave \
                 {flag} out",
                term.name
            );
        }
        let form = Arc::new(NeighborForm(settings.neighbors));
        let stationary = MarginalModel::new(&settings.first_spec(spec)?, form, observations)?;
        if settings.has_scale && stationary.has_known_errors {
            refuse!(
                "--local-scale multiplies the noise too, so it cannot take --error-sd; use \
                 --local-components alone, or give the errors as --weights"
            );
        }
        if stationary.site_count() < 2 {
            refuse!(
                "{} needs at least two distinct sites; check --coords",
                settings.flag()
            );
        }
        let rows = stationary.rows();
        let residuals = Vec::from_iter((0..rows.len()).map(|row| rows.row(row)[rows.width - 1]));
        let scales = Scales::new(inputs, &residuals);
        let role = settings.component_role();
        let components = Parts::components(role, spec, settings.components, (inputs, &scales))?;
        let levels = components.end()..components.end() + settings.components - 1;
        let mut surfaces = Vec::<Parts>::new();
        for (prefix, variance) in settings.surfaces() {
            let role = Role {
                prefix,
                other_prefixes: &[],
                noun: None,
                nuggets: Nuggets::None,
            };
            let defaults = FieldSpec {
                covariance: "matern(1.5)".parse()?,
                priors: vec![("variance".into(), variance)],
                ..FieldSpec::default()
            };
            let start = surfaces.last().map_or(levels.end, Parts::end);
            surfaces.push(Parts::smooth_fields(
                role,
                (spec, defaults),
                (1, start),
                inputs,
            )?);
        }
        let is_free = |part: &Coordinates| {
            part.parameters
                .nugget()
                .assumption
                .fixed()
                .is_none_or(|own| own == 0.0)
        };
        let can_vanish = settings.has_scale
            || components.each.iter().any(is_free) && !stationary.has_known_errors;
        let plateau = can_vanish.then(|| Plateau::find(&observations.response, &inputs.sites));
        Ok(Self {
            plateau: plateau.flatten(),
            settings,
            stationary,
            is_tied: settings.components > 1 && components.are_alike(),
            components,
            levels,
            surfaces,
            miniature: None,
        })
    }

    /// The components, and then each surface.
    pub(super) fn parts(&self) -> impl Iterator<Item = &Parts> {
        [&self.components].into_iter().chain(&self.surfaces)
    }

    pub(super) fn size(&self) -> usize {
        self.surfaces.last().map_or(self.levels.end, Parts::end)
    }

    /// The coordinate of a surface's variance, unless that is fixed.
    pub(super) fn of_variance(&self, surface: usize) -> Option<usize> {
        let parts = &self.surfaces[surface];
        let own = parts.each[0].of_amplitudes();
        own.first().map(|at| parts.spans[0].start + at)
    }

    /// The coordinates that enter the likelihood given the surfaces' standardised heights.
    pub(super) fn moving(&self) -> Vec<usize> {
        let variances = (0..self.surfaces.len()).filter_map(|at| self.of_variance(at));
        (0..self.levels.end).chain(variances).collect()
    }

    /// `None` outside the support.
    pub(super) fn decode(&self, position: &[f64]) -> Option<Values> {
        let decode = |parts: &Parts, index: usize| {
            let (coordinates, own) = parts.at(index, position);
            coordinates.decode(own)
        };
        let components = (0..self.settings.components).map(|at| decode(&self.components, at));
        let (components, of_each): (Vec<_>, Vec<f64>) = components.collect::<Option<_>>()?;
        let surfaces = self.surfaces.iter().map(|parts| decode(parts, 0));
        let (surfaces, of_surfaces): (Vec<_>, Vec<f64>) = surfaces.collect::<Option<_>>()?;
        let of_components = match self.is_tied {
            true => self.log_tied_prior(position)? + self.log_order_prior(&components),
            false => of_each.iter().sum(),
        };
        Some(Values {
            log_prior: of_components + of_surfaces.iter().sum::<f64>(),
            components,
            levels: position[self.levels.clone()].to_vec(),
            surfaces,
        })
    }

    /// The components' mean coordinates have the stationary model's prior, and from each to the next
    /// they take a normal step. So they stay together unless the data parts them.
    fn log_tied_prior(&self, position: &[f64]) -> Option<f64> {
        let count = self.settings.components;
        let own = |at: usize| self.components.at(at, position).1;
        let mut middle = vec![0.0; own(0).len()];
        (0..count).for_each(|at| add_scaled(&mut middle, (count as f64).recip(), own(at)));
        let steps = (1..count).flat_map(|at| own(at).iter().zip(own(at - 1)));
        let square: f64 = steps.map(|(own, earlier)| (own - earlier).powi(2)).sum();
        let variance = SPREAD * SPREAD / (count - 1) as f64;
        Some(self.components.each[0].decode(&middle)?.1 - 0.5 * square / variance)
    }

    /// The roughest component comes first.
    pub(super) fn log_order_prior(&self, components: &[Vec<f64>]) -> f64 {
        let rows = self.stationary.rows().len() as f64;
        let step = ORDER_STEP.0.max(ORDER_STEP.1 / rows.sqrt());
        let roughness = |values: &[f64]| self.stationary.parameters().roughness(values);
        let of_pair = |pair: &[Vec<f64>]| {
            let rise = (roughness(&pair[1]) / roughness(&pair[0])).ln();
            -softplus(rise / step)
        };
        components.windows(2).map(of_pair).sum()
    }
}
