//! A cheap stand-in for a large likelihood, on which the search makes its long first steps.

use std::sync::Arc;

use fieldwalk_spatial::{KdTree, Metric};

use super::MarginalModel;
use super::structure::{Approximation, Factoring, Structure};
use crate::factor::Factor;
use crate::nngp::Nngp;
use crate::parameters::Parameters;

/// Whole patches keep the close pairs that tell the nugget from the field, which a random sample would lose.
const PATCH_SIZE: usize = 128;
const ONE_IN: usize = 16;
const FEWEST_ROWS: usize = 20_000;
const NEIGHBORS: usize = 15;

/// The likelihood of some patches of the data, raised to the power that makes up for the rest.
pub(super) struct Patches {
    structure: Arc<dyn Structure>,
    power: f64,
}

impl Factoring for Patches {
    fn factor_at(&self, parameters: &Parameters, values: &[f64]) -> Option<Factor> {
        let Factor { log_determinant, gram } = self.structure.factor_at(parameters, values)?;
        Some(Factor { log_determinant: self.power * log_determinant, gram: gram * self.power })
    }
}

impl MarginalModel {
    /// Not for little data, nor for a sum of covariances, between whose modes only all the data can choose.
    pub(super) fn has_patches(&self) -> bool {
        self.rows.len() >= FEWEST_ROWS
            && self.first_values().is_ok_and(|values| !self.parameters().process(&values).covariance.is_sum())
    }

    pub(super) fn patches(&self, metric: &Metric) -> Option<Patches> {
        self.has_patches().then_some(())?;
        let order = Vec::from_iter(
            KdTree::new(self.rows.points.iter().map(|point| metric.apply(point))).spatial_order(),
        );
        let kept = Vec::from_iter(order.chunks(PATCH_SIZE).step_by(ONE_IN).flatten().copied());
        Some(Patches {
            structure: Nngp::new(NEIGHBORS).ok()?.lay_out(Arc::new(self.rows.subset(&kept)), metric),
            power: order.len() as f64 / kept.len() as f64,
        })
    }
}
