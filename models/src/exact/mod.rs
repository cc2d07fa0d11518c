//! The dense Gaussian process: the marginal engine on the whole covariance matrix.

use std::sync::Arc;

use crate::core::error::Result;
use crate::core::{Attachments, ModelBuilder, ModelKind, Setting, SettingValues};
use crate::engines::marginal::{DenseForm, Marginal};

pub(crate) struct ExactKind;

impl ModelKind for ExactKind {
    fn name(&self) -> &'static str {
        "exact"
    }

    fn settings(&self) -> Vec<Setting> {
        vec![Marginal::always_factor_setting()]
    }

    fn builder(&self, values: &SettingValues, _: &Attachments) -> Result<Arc<dyn ModelBuilder>> {
        Ok(Marginal::with_settings(DenseForm, values))
    }
}
