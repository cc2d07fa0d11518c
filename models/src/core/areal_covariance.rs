//! The forms that a covariance takes on a graph of regions.

use std::fmt::{self, Display, Formatter};

/// How neighbouring regions' effects are tied. With W marking the neighbours and D their counts,
/// each has a precision.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ArealCovariance {
    /// An independent effect plus a scaled intrinsic one, which share `variance` (Riebler and
    /// others 2016).
    #[default]
    Bym2,
    /// (D - W) / `variance`, with a sum of zero in each connected part (Besag and others 1991).
    Icar,
    /// (`dependence` (D - W) + (1 - `dependence`) I) / `variance` (Leroux and others 2000).
    Leroux,
    /// (D - `dependence` W) / `variance`.
    Car,
}

impl ArealCovariance {
    /// With the default first.
    pub const ALL: &[Self] = &[Self::Bym2, Self::Icar, Self::Leroux, Self::Car];

    /// The one with a name.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL
            .iter()
            .copied()
            .find(|form| form.to_string() == name.trim())
    }

    /// Whether it says nothing of a connected part's level, and so needs a constraint.
    pub(crate) fn is_intrinsic(self) -> bool {
        matches!(self, Self::Bym2 | Self::Icar)
    }
}

impl Display for ArealCovariance {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Bym2 => "bym2",
            Self::Icar => "icar",
            Self::Leroux => "leroux",
            Self::Car => "car",
        })
    }
}
