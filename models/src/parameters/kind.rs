//! What a parameter is called, and what sort of number it is.

/// What decides a parameter's possible values, and the meaning of a penalised-complexity prior on
/// it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nature {
    /// Above zero.
    Variance,
    /// A variance that may be fixed at zero.
    Noise,
    /// A distance, above zero.
    Range,
    /// The same in time.
    Duration,
    /// In degrees, with a uniform prior.
    Angle,
    /// Of a Matérn.
    Smoothness,
    /// Above zero, and at most one.
    Power,
    /// From zero to one.
    Share,
    /// Between -1 and 1.
    Correlation,
    /// Between 1 and 2, as a Tweedie's power is.
    OneToTwo,
    /// Any other number above zero.
    Positive,
}

/// A name that several parameters may share, as a sum's ranges do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind {
    name: &'static str,
    nature: Nature,
}

#[allow(missing_docs, reason = "each is its name")]
impl Kind {
    pub const VARIANCE: Self = Self::new("variance", Nature::Variance);
    pub const RANGE: Self = Self::new("range", Nature::Range);
    pub const ANGLE: Self = Self::new("angle", Nature::Angle);
    pub const SMOOTHNESS: Self = Self::new("smoothness", Nature::Smoothness);
    pub const TIME_RANGE: Self = Self::new("time_range", Nature::Duration);
    pub const TIME_POWER: Self = Self::new("time_power", Nature::Power);
    pub const INTERACTION: Self = Self::new("interaction", Nature::Share);
    pub const NUGGET: Self = Self::new("nugget", Nature::Noise);
    pub const GROUP_VARIANCE: Self = Self::new("group_variance", Nature::Variance);
    pub const GROUP_CORRELATION: Self = Self::new("group_correlation", Nature::Correlation);
    pub const SMOOTH_VARIANCE: Self = Self::new("smooth_variance", Nature::Variance);
}

impl Kind {
    /// Any model, family or term may declare its own.
    pub const fn new(name: &'static str, nature: Nature) -> Self {
        Self { name, nature }
    }

    /// As priors, fixed values and the posterior have it.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// What sort of number it is.
    pub fn nature(self) -> Nature {
        self.nature
    }

    /// Whether a parameter of this `name` would be a group's or a smooth's.
    pub(crate) fn is_of_term(name: &str) -> bool {
        [
            Self::GROUP_VARIANCE,
            Self::GROUP_CORRELATION,
            Self::SMOOTH_VARIANCE,
        ]
        .iter()
        .any(|kind| kind.name == name)
    }

    /// Whether it may be zero or below.
    pub(crate) fn is_signed(self) -> bool {
        self.smallest() < 0.0
    }

    /// Whether it multiplies part of the covariance matrix.
    pub(crate) fn is_amplitude(self) -> bool {
        matches!(self.nature, Nature::Variance | Nature::Noise)
    }

    /// Whether it has a reciprocal called a decay.
    pub(crate) fn is_range(self) -> bool {
        matches!(self.nature, Nature::Range | Nature::Duration)
    }

    pub(crate) fn smallest(self) -> f64 {
        match self.nature {
            Nature::Angle => -90.0,
            Nature::Correlation => -1.0,
            Nature::OneToTwo => 1.0,
            _ => 0.0,
        }
    }

    pub(crate) fn largest(self) -> f64 {
        match self.nature {
            Nature::Smoothness => fieldwalk_spatial::LARGEST_SMOOTHNESS,
            Nature::Power | Nature::Share | Nature::Correlation => 1.0,
            Nature::OneToTwo => 2.0,
            _ => f64::INFINITY,
        }
    }

    /// Whether a parameter may have this value.
    pub(super) fn allows(self, value: f64) -> bool {
        match self.nature {
            _ if !value.is_finite() => false,
            Nature::Angle => true,
            Nature::Correlation | Nature::OneToTwo => {
                value > self.smallest() && value < self.largest()
            }
            Nature::Noise | Nature::Share => (0.0..=self.largest()).contains(&value),
            _ => value > 0.0 && value <= self.largest(),
        }
    }

    /// [`Self::allows`], in words.
    pub(super) fn rule(self) -> String {
        let lower = match self.nature {
            Nature::Correlation | Nature::OneToTwo => {
                return format!("between {} and {}", self.smallest(), self.largest());
            }
            Nature::Noise | Nature::Share => "at least 0",
            _ => "above 0",
        };
        match self.largest() {
            f64::INFINITY => lower.to_owned(),
            largest => format!("{lower} and at most {largest}"),
        }
    }
}
