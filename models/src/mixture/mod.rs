//! The non-stationary functional Gaussian process (Duan, Wang and Szczesniak, section 3).
//!
//! Stationary components filter one white vector, each by its own spectrum, so they rise and fall
//! together. Probit stick-breaking over smooth fields says how much of each is found where.

mod blend;
mod capabilities;
#[cfg(test)]
mod cases;
mod exchange;
mod gibbs;
#[cfg(test)]
mod invariance;
mod kind;
mod labels;
mod ladder;
mod local;
mod maps;
mod mixed;
mod normalised;
mod posterior;
mod predict;
mod settings;
mod stage;
mod stick_draws;
mod sticks;
mod summed;
#[cfg(test)]
mod tests;
mod truncated;

use fieldwalk_numerics::fft::Shape;
pub(crate) use kind::MixtureKind;
use ladder::Ladder;
pub use settings::{Arrangement, Mixing, MixtureSettings};

use crate::core::FieldSpec;
use crate::core::error::{Result, refuse};
use crate::core::observations::Observations;
use crate::core::prior::Prior;
use crate::covariance::{Nuggets, Parts, Role, Scales};
use crate::spectral::{Spectral, padding};

/// A component is in use if its mean weight over the observations is this much.
const IN_USE: f64 = 0.05;
const LAST_SHARE: &str = "last_share";
/// The padding is at least this share of each axis, which frees the weights at opposite edges.
const LEAST_PADDING: f64 = 0.15;

const COMPONENT: Role = Role {
    prefix: "",
    other_prefixes: &[STICK.prefix],
    noun: Some("component"),
    nuggets: Nuggets::Shared,
};
const STICK: Role = Role {
    prefix: "weight_",
    other_prefixes: &[],
    noun: Some("stick"),
    nuggets: Nuggets::None,
};

pub(crate) struct Mixture {
    /// The stationary model of the first component. It has the data, the trend and the lattice.
    base: Spectral,
    settings: MixtureSettings,
    components: Parts,
    sticks: Parts,
    /// If there is one, those only name what it decides.
    ladder: Option<Ladder>,
}

impl Mixture {
    pub(crate) fn new(
        spec: &FieldSpec,
        settings: &MixtureSettings,
        observations: &Observations,
    ) -> Result<Self> {
        settings.check()?;
        let count = settings.components;
        let is_ladder =
            settings.arrangement == Arrangement::Ladder && count > 1 && Ladder::suits(spec);
        if !is_ladder && spec.names().any(|name| name.trim() == ladder::SPAN) {
            refuse!(
                "range_span is for a ladder of two components or more; leave it out, or use \
                 --arrangement ladder with no prior or value for single components"
            );
        }
        let own = &spec.retaining(|name| name != ladder::SPAN);
        let first = COMPONENT.spec_of(own, 0, count)?;
        let base = Spectral::new(&first, &settings.spectral, observations)?;
        let data = (base.inputs(), &Scales::new(base.inputs(), base.residuals()));
        let (of_components, variance) = match is_ladder {
            true => (&Ladder::spec_of_rungs(spec), Ladder::variance_prior(count)),
            false => (spec, Prior::LogNormal(0.0, 1.0)),
        };
        let components = Parts::components(COMPONENT, of_components, count, data)?;
        let defaults = FieldSpec {
            priors: vec![("variance".into(), variance)],
            ..FieldSpec::default()
        };
        let places = (count - 1, components.end());
        let sticks = Parts::smooth_fields(STICK, (spec, defaults), places, base.inputs())?;
        let ladder = is_ladder.then(|| Ladder::new(spec, &first, &sticks, data));
        Ok(Self {
            ladder: ladder.transpose()?,
            base,
            settings: settings.clone(),
            components,
            sticks,
        })
    }

    /// The fields that the sticks' heights come from.
    fn field_count(&self) -> usize {
        self.ladder.as_ref().map_or(self.sticks.each.len(), |_| 1)
    }

    /// One that suits components up to these values of the base's parameters.
    fn torus(&self, values: &[f64], rules: &[padding::Rule]) -> Result<Shape> {
        let base = &self.base;
        let share = self.settings.spectral.padding;
        let torus = padding::choose(
            &base.lattice,
            share,
            &base.parameters().process(values).covariance,
            base.inputs(),
            rules,
        )?;
        let least = padding::by_share(&base.lattice, share.unwrap_or(LEAST_PADDING))?;
        Ok(std::array::from_fn(|axis| torus[axis].max(least[axis])))
    }
}
