//! The nearest-neighbour prior.

use std::sync::Arc;

use fieldwalk_numerics::dense::Mat;

use super::SiteField;
use crate::covariance::Process;
use crate::engines::latent::field::{Field, FieldPrior, OwnPart, Root};
use crate::engines::latent::incomplete::Pattern;
use crate::engines::latent::triangle::Triangle;
use crate::structures::neighbors::Conditioning;

pub(super) struct Graph {
    pub(super) conditioning: Conditioning,
    pub(super) pattern: Arc<Pattern>,
}

impl Graph {
    pub(super) fn new(conditioning: Conditioning) -> Self {
        Self {
            pattern: Arc::new(Pattern::new(conditioning.parents.clone())),
            conditioning,
        }
    }
}

pub(super) struct SparsePrior {
    field: Arc<SiteField>,
    pub(super) triangle: Triangle,
}

impl SparsePrior {
    pub(super) fn new(field: Arc<SiteField>, process: &Process) -> Option<Self> {
        let Graph {
            conditioning,
            pattern,
        } = field.graph.as_ref()?;
        let triangle = Triangle::new(pattern.clone(), conditioning.precision_root(process)?)?;
        Some(Self { field, triangle })
    }
}

impl FieldPrior for SparsePrior {
    fn log_determinant(&self) -> f64 {
        self.triangle.log_determinant
    }

    fn times(&self, effects: &[f64]) -> Vec<f64> {
        self.triangle.times(effects)
    }

    fn square(&self, effects: &[f64]) -> f64 {
        self.triangle.square(effects)
    }

    fn products(&self, columns: &[Vec<f64>]) -> Mat<f64> {
        self.triangle.products(columns)
    }

    fn root(&self, curvatures: &[f64]) -> Option<Box<dyn Root>> {
        self.triangle.root(self.field.gathered(curvatures))
    }

    fn own_parts(&self, effects: &[f64]) -> Vec<OwnPart> {
        self.field
            .placement
            .own_parts(&self.triangle.diagonal(), &self.times(effects))
    }
}
