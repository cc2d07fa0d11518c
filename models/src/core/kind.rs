//! A model as users name it, with the settings that they may give.

use std::collections::BTreeMap;
use std::sync::Arc;

use fieldwalk_spatial::{Geometry, Region, Sites};

use super::builder::ModelBuilder;
use super::covariance_spec::CovarianceSpec;
use super::error::Result;
use super::estimate::Estimator;
use super::region_graph::RegionGraph;
use super::sampler::SamplerKind;
use super::setting::Setting;
use super::setting_values::SettingValues;

/// What a model is wanted for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModelUse {
    /// Its posterior or its likelihood.
    Fit(SamplerKind),
    /// A point estimate.
    Estimate(Estimator),
    /// Drawing data.
    Simulation,
}

/// All that a default may depend on.
#[derive(Clone, Copy)]
pub struct Occasion<'a> {
    /// What the model is wanted for.
    pub purpose: ModelUse,
    /// The observations, or the points to draw at.
    pub rows: usize,
    /// Counts their distinct places and times.
    pub count_sites: &'a dyn Fn() -> usize,
    /// Of those sites.
    pub geometry: Geometry,
    /// Whether observations have footprints.
    pub has_footprints: bool,
    /// The one that was asked for, or the default.
    pub covariance: &'a CovarianceSpec,
    /// Whether the field must be sampled, because the response is censored or not Gaussian.
    pub is_latent: bool,
    /// Whether the user named the model.
    pub is_named: bool,
}

/// What a file that a setting names holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Attachment {
    /// Points in the data's space.
    Points(Sites),
    /// Polygons.
    Region(Region),
    /// Pairs of another file's rows, counted from zero.
    Pairs(Vec<[usize; 2]>),
    /// An areal model's regions.
    Graph(Arc<RegionGraph>),
}

impl Attachment {
    /// The name that a graph goes under, whichever files it came from.
    pub const GRAPH: &str = "regions";
}

/// By the name of each one's setting.
pub type Attachments = BTreeMap<&'static str, Attachment>;

/// An entry of a [`crate::Catalogue`].
pub trait ModelKind: Send + Sync {
    /// What users type for it, and what its run files record.
    fn name(&self) -> &'static str;

    /// Its own settings. Each becomes a flag, a config key and an argument. Models may share one,
    /// with the same kind.
    fn settings(&self) -> Vec<Setting> {
        Vec::new()
    }

    /// Writes its defaults in, so that a stored run outlives a change of them.
    fn resolve(&self, _values: &mut SettingValues, _occasion: &Occasion<'_>) {}

    /// The model in a few words.
    fn headline(&self, _values: &SettingValues) -> String {
        self.name().to_owned()
    }

    /// The model with these settings, any of which may be missing.
    fn builder(
        &self,
        values: &SettingValues,
        attachments: &Attachments,
    ) -> Result<Arc<dyn ModelBuilder>>;
}
