//! What a user says of any model's field.

use super::areal_covariance::ArealCovariance;
use super::covariance_spec::{CovarianceSpec, SpaceTime};
use super::family_spec::FamilySpec;
use super::prior::Prior;

/// The family, the covariance, and what is assumed of the parameters. Start from the default and
/// set what you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FieldSpec {
    /// The distribution of the response.
    pub family: FamilySpec,
    /// The field's covariance.
    pub covariance: CovarianceSpec,
    /// What takes its place in an areal model, where the default is BYM2.
    pub areal_covariance: Option<ArealCovariance>,
    /// How time enters, if the sites have times.
    pub space_time: SpaceTime,
    /// Priors by name: `range`, `decay`, `beta[dist]`, `variance[2]`. Later entries win. The rest
    /// get defaults that are scaled to the data.
    pub priors: Vec<(String, Prior)>,
    /// Fixed values by name: one for each element, or one for all.
    pub fixed: Vec<(String, Vec<f64>)>,
}

impl FieldSpec {
    /// Of all that has a prior or a fixed value.
    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        let of_priors = self.priors.iter().map(|(name, _)| name.as_str());
        of_priors.chain(self.fixed.iter().map(|(name, _)| name.as_str()))
    }

    /// Only the priors and fixed values whose names pass, apart from any brackets.
    pub(crate) fn retaining(&self, keeps: impl Fn(&str) -> bool) -> Self {
        let passes = |text: &str| keeps(text.split('[').next().unwrap_or(text).trim());
        let mut kept = self.clone();
        kept.priors.retain(|(name, _)| passes(name));
        kept.fixed.retain(|(name, _)| passes(name));
        kept
    }

    /// The same with nothing assumed of `beta`, for data with other covariates or none.
    pub(crate) fn without_trend(&self) -> Self {
        self.retaining(|name| name != "beta")
    }
}
