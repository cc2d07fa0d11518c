//! The families that users can name.

use std::sync::Arc;

use super::beta::Beta;
use super::binomial::Binomial;
use super::family::Family;
use super::gamma::Gamma;
use super::gaussian::Gaussian;
use super::lognormal::LogNormal;
use super::negative_binomial::NegativeBinomial;
use super::poisson::Poisson;
use super::student::Student;
use super::truncated_negative_binomial::TruncatedNegativeBinomial;
use super::tweedie::Tweedie;
use crate::core::{Amount, BinomialLink, FamilySpec};

impl FamilySpec {
    /// Its likelihood; of a hurdle, that of the values above zero.
    pub fn likelihood(self) -> Arc<dyn Family> {
        match self {
            Self::Gaussian => Arc::new(Gaussian),
            Self::Binomial(link) => Arc::new(Binomial(link)),
            Self::Poisson => Arc::new(Poisson),
            Self::NegativeBinomial => Arc::new(NegativeBinomial),
            Self::Gamma | Self::Hurdle(Amount::Gamma) => Arc::new(Gamma),
            Self::Tweedie => Arc::new(Tweedie),
            Self::Beta => Arc::new(Beta),
            Self::Student => Arc::new(Student),
            Self::Hurdle(Amount::LogNormal) => Arc::new(LogNormal),
            Self::Hurdle(Amount::NegativeBinomial) => Arc::new(TruncatedNegativeBinomial),
        }
    }
}

/// That of whether a hurdle's value is above zero.
pub(crate) fn presence() -> FamilySpec {
    FamilySpec::Binomial(BinomialLink::Logit)
}
