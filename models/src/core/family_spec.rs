//! The distribution of the response, as users name it.

use std::fmt;
use std::str::FromStr;

use super::error::{Error, Result, refuse};

/// How a binomial's probability follows the linear predictor.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum BinomialLink {
    /// log(p / (1 - p)).
    #[default]
    Logit,
    /// The normal quantile of p.
    Probit,
    /// log(-log(1 - p)).
    Cloglog,
}

/// The distribution of a hurdle's values above zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Amount {
    /// As [`FamilySpec::Gamma`].
    Gamma,
    /// The logarithm is normal about eta, with the variance `nugget`.
    LogNormal,
    /// As [`FamilySpec::NegativeBinomial`], truncated at zero.
    NegativeBinomial,
}

/// The distribution of an observation, given its linear predictor eta.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FamilySpec {
    /// Normal about eta.
    #[default]
    Gaussian,
    /// Successes in some trials.
    Binomial(BinomialLink),
    /// Counts with the mean exp(eta).
    Poisson,
    /// The same with the variance mu + mu² / `shape`.
    NegativeBinomial,
    /// Above zero, with the variance mu² / `shape`.
    Gamma,
    /// Zero or above, with the variance `dispersion` mu^`power`.
    Tweedie,
    /// Between zero and one, with a logit link and a `precision`.
    Beta,
    /// Student's t about eta, with `df` degrees of freedom.
    Student,
    /// Whether it is above zero, and apart from that by how much.
    Hurdle(Amount),
}

/// A family's first name is the one that it is shown by.
const NAMED: [(&str, FamilySpec); 14] = [
    ("gaussian", FamilySpec::Gaussian),
    ("binomial", FamilySpec::Binomial(BinomialLink::Logit)),
    (
        "binomial(probit)",
        FamilySpec::Binomial(BinomialLink::Probit),
    ),
    (
        "binomial(cloglog)",
        FamilySpec::Binomial(BinomialLink::Cloglog),
    ),
    ("poisson", FamilySpec::Poisson),
    ("negbin", FamilySpec::NegativeBinomial),
    ("gamma", FamilySpec::Gamma),
    ("tweedie", FamilySpec::Tweedie),
    ("beta", FamilySpec::Beta),
    ("student", FamilySpec::Student),
    ("hurdle(gamma)", FamilySpec::Hurdle(Amount::Gamma)),
    ("hurdle(lognormal)", FamilySpec::Hurdle(Amount::LogNormal)),
    (
        "hurdle(negbin)",
        FamilySpec::Hurdle(Amount::NegativeBinomial),
    ),
    ("binomial(logit)", FamilySpec::Binomial(BinomialLink::Logit)),
];

impl FamilySpec {
    /// Each one, once.
    pub fn all() -> impl Iterator<Item = Self> {
        NAMED[..NAMED.len() - 1].iter().map(|named| named.1)
    }

    /// Whether the response is eta plus noise, so that a value may be censored.
    pub fn is_additive(self) -> bool {
        matches!(self, Self::Gaussian | Self::Student)
    }

    /// Whether the response counts successes.
    pub fn is_binomial(self) -> bool {
        matches!(self, Self::Binomial(_))
    }

    /// Whether presence and amount are modelled apart.
    pub fn is_hurdle(self) -> bool {
        matches!(self, Self::Hurdle(_))
    }

    /// Whether an exact zero has a probability of its own.
    pub fn has_zeros(self) -> bool {
        !(self.is_additive() || matches!(self, Self::Gamma | Self::Beta))
    }

    /// Whether it has a dispersion that weights can divide.
    pub(crate) fn takes_weights(self) -> bool {
        !matches!(
            self,
            Self::Binomial(_)
                | Self::Poisson
                | Self::NegativeBinomial
                | Self::Hurdle(Amount::NegativeBinomial)
        )
    }
}

impl FromStr for FamilySpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let plain = text.to_lowercase().replace(' ', "");
        match NAMED
            .iter()
            .find(|named| named.0 == plain.trim_end_matches("()"))
        {
            Some(named) => Ok(named.1),
            None => refuse!(
                "\"{text}\" is not a family; write one of {}",
                Vec::from_iter(Self::all().map(|family| family.to_string())).join(", ")
            ),
        }
    }
}

impl fmt::Display for FamilySpec {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = NAMED.iter().find(|named| named.1 == *self);
        out.write_str(named.ok_or(fmt::Error)?.0)
    }
}

/// What a recorded value says of the true one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Censoring {
    /// It is the true one.
    #[default]
    None,
    /// The true one is below it.
    Left,
    /// The true one is above it.
    Right,
}
