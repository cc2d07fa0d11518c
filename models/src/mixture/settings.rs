//! The mixture's own settings.

use crate::core::error::{Result, refuse};
use crate::spectral::SpectralSettings;

/// How the components make one field.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mixing {
    /// Each cell takes one component, with its weight as the probability. This is the model of
    /// Duan, Wang and Szczesniak.
    Labels,
    /// Each cell takes the weighted mean of the components, so the field has no jumps.
    #[default]
    Blend,
}

/// How the components are related.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Arrangement {
    /// Each has all its own parameters, and each stick its own field, as in the paper. Chains
    /// seldom agree. Runs that name no arrangement have this one.
    #[default]
    Free,
    /// They differ only in their ranges, which rise by equal ratios, and one field moves all the
    /// sticks. Priors or values for single components or sticks make them free.
    Ladder,
}

/// How the mixture is laid out. Start from the default and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct MixtureSettings {
    /// The lattice, its padding, and the truncation of each component.
    pub spectral: SpectralSettings,
    /// Where the stick-breaking is cut off.
    pub components: usize,
    /// How the components make one field.
    pub mixing: Mixing,
    /// How they are related.
    pub arrangement: Arrangement,
}

impl Default for MixtureSettings {
    fn default() -> Self {
        Self {
            spectral: SpectralSettings::default(),
            components: 3,
            mixing: Mixing::default(),
            arrangement: Arrangement::default(),
        }
    }
}

impl MixtureSettings {
    /// The most components that a mixture may have.
    pub const MOST_COMPONENTS: usize = 32;

    pub(super) fn check(&self) -> Result<()> {
        if !(1..=Self::MOST_COMPONENTS).contains(&self.components) {
            refuse!(
                "a mixture has from 1 to {} components, not {}",
                Self::MOST_COMPONENTS,
                self.components
            );
        }
        Ok(())
    }
}
