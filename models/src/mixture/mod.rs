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
mod local;
mod maps;
mod mixed;
mod parts;
mod posterior;
mod predict;
mod settings;
mod stage;
mod sticks;
mod summed;
#[cfg(test)]
mod tests;
mod truncated;

use fieldwalk_numerics::fft::Shape;
pub(crate) use kind::MixtureKind;
use parts::Parts;
pub use settings::{Mixing, MixtureSettings};

use crate::core::FieldSpec;
use crate::core::error::Result;
use crate::core::observations::Observations;
use crate::covariance::Scales;
use crate::spectral::{Spectral, padding};

/// A component is in use if its mean weight over the observations is this much.
const IN_USE: f64 = 0.05;
const LAST_SHARE: &str = "last_share";
/// The padding is at least this share of each axis, which frees the weights at opposite edges.
const LEAST_PADDING: f64 = 0.15;

pub(crate) struct Mixture {
    /// The stationary model of the first component. It has the data, the trend and the lattice.
    base: Spectral,
    settings: MixtureSettings,
    components: Parts,
    sticks: Parts,
}

impl Mixture {
    pub(crate) fn new(
        spec: &FieldSpec,
        settings: &MixtureSettings,
        observations: &Observations,
    ) -> Result<Self> {
        settings.check()?;
        let base = Spectral::new(
            &parts::component_spec(spec, 0, settings.components)?,
            &settings.spectral,
            observations,
        )?;
        let scales = Scales::new(base.inputs(), base.residuals());
        let components = Parts::components(spec, settings.components, base.inputs(), &scales)?;
        Ok(Self {
            sticks: Parts::sticks(spec, &components, base.inputs())?,
            base,
            settings: settings.clone(),
            components,
        })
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
