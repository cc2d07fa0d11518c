//! The data's own units, and the default priors in them. A change of units changes only these.

use fieldwalk_spatial::{Geometry, Point};

use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::parameters::Kind;

#[derive(Clone, Debug)]
pub(crate) struct Scales {
    pub(super) space_axes: usize,
    /// Of the space itself: two for the sphere.
    pub(super) dimensions: usize,
    pub(super) count: usize,
    pub(crate) extents: Point,
    pub(crate) diameter: f64,
    /// Half the distance between neighbours, were the sites evenly spread.
    pub(super) spacing: f64,
    /// The mean square of the least-squares residuals.
    variance: f64,
    /// The nugget that would explain all of it.
    nugget: f64,
}

impl Scales {
    pub(crate) fn new(inputs: &Inputs, residuals: &[f64]) -> Self {
        let sites = &inputs.sites;
        let count = inputs.len();
        let space_axes = sites.space_axes();
        let extents = sites.extents();
        let dimensions = if sites.geometry() == Geometry::Sphere {
            2
        } else {
            space_axes
        };
        let diameter = extents[..space_axes]
            .iter()
            .map(|x| x * x)
            .sum::<f64>()
            .sqrt();
        let squares = || {
            residuals
                .iter()
                .map(|residual| residual * residual / count as f64)
        };
        Self {
            space_axes,
            dimensions,
            count,
            extents,
            diameter,
            spacing: 0.5 * diameter / (count as f64).powf((dimensions as f64).recip()),
            variance: squares().sum(),
            nugget: squares()
                .enumerate()
                .map(|(site, square)| square / inputs.noise(site).per_nugget)
                .sum(),
        }
    }

    /// The same on a link's scale, where this `variance` is moderate.
    pub(crate) fn on_link(self, variance: f64) -> Self {
        Self {
            variance,
            nugget: 0.5 * variance,
            ..self
        }
    }

    /// The same for the coefficient of a column with this `mean_square`.
    pub(super) fn per(&self, mean_square: f64) -> Self {
        Self {
            variance: self.variance / mean_square,
            ..self.clone()
        }
    }

    /// A moderate variance.
    pub(crate) fn variance(&self) -> f64 {
        self.variance
    }

    /// `axis` is given for a range along one coordinate.
    pub(crate) fn unit_and_prior(&self, kind: Kind, axis: Option<usize>) -> (f64, Prior) {
        // 95% of the prior lies between 1/200 of the extent and twice it.
        let range = |extent: f64| (0.1 * extent, Prior::LogNormal((0.1 * extent).ln(), 1.5));
        match kind {
            Kind::VARIANCE => (
                self.variance,
                Prior::PenalisedComplexity(9.0 * self.variance, 0.05),
            ),
            Kind::NUGGET => (
                self.nugget,
                Prior::PenalisedComplexity(4.0 * self.nugget, 0.05),
            ),
            Kind::RANGE => range(axis.map_or(self.diameter, |axis| self.extents[axis])),
            Kind::TIME_RANGE => range(self.extents[self.space_axes]),
            Kind::ANGLE => (1.0, Prior::Uniform(-90.0, 90.0)),
            Kind::SMOOTHNESS => (1.0, Prior::LogNormal(0.0, 0.75)),
            // The powers of Gneiting's form.
            _ => (0.5, Prior::Uniform(0.0, 1.0)),
        }
    }
}
