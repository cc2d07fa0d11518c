//! The few numbers that a Schur complement depends on, where the lattice is one block.
//!
//! Without known errors, multiplying the nugget and the lattice's variance alike only rescales it,
//! so their ratio stands for both. And log |I - gamma H| is kept apart, since the rest stays smooth
//! as the dependence reaches one.

use super::Fused;
use crate::core::factor::Factor;

/// Up to this many observations a posterior is wide, and factoring is cheap.
pub(super) const FEW_ROWS: usize = 2000;
/// With more columns in [S X y], the moves of K take most of the time and a table much memory.
const WIDEST_BORDER: usize = 1500;
/// The data pins the lattice down but for its gaps, so the matrix turns singular only beyond a
/// dependence of one, by about this over the number of cells.
const BEYOND_ONE: f64 = 10.0;

/// The places of the nugget, and of the only block's values.
const NUGGET: usize = 0;
const VARIANCE: usize = 1;
pub(super) const DEPENDENCE: usize = 2;

/// log |sign value + offset|, which moves a singularity of the Schur complement to infinity.
#[derive(Clone, Copy, Debug)]
struct Axis {
    place: usize,
    sign: f64,
    offset: f64,
}

/// Takes values to their shape, and back.
#[derive(Clone, Debug)]
pub(super) struct Shapes {
    axes: Vec<Axis>,
    pub(super) is_scale_free: bool,
    /// At scale one. It holds what is fixed.
    usual: Vec<f64>,
    rows: f64,
}

impl Shapes {
    /// `None` unless the lattice is one block, with something to sample.
    pub(super) fn new(model: &Fused) -> Option<Self> {
        (model.layout.blocks().len() == 1).then_some(())?;
        let is_free = |place: usize| model.parameters.table.list[place].is_free();
        let noise = &model.design.noise;
        let is_scale_free = noise.iter().all(|one| one.known == 0.0);
        let least_known = noise
            .iter()
            .map(|one| one.known / one.per_nugget)
            .fold(f64::INFINITY, f64::min);
        let beyond = (BEYOND_ONE / model.layout.cell_count() as f64).min(0.1);
        let axes = [
            (NUGGET, 1.0, least_known),
            (VARIANCE, 1.0, 0.0),
            (DEPENDENCE, -1.0, 1.0 + beyond),
        ];
        let varies = |axis: &Axis| match axis.place {
            NUGGET if is_scale_free => is_free(NUGGET) || is_free(VARIANCE),
            VARIANCE if is_scale_free => false,
            place => is_free(place),
        };
        let axes = axes.into_iter().map(|(place, sign, offset)| Axis {
            place,
            sign,
            offset,
        });
        let mut shapes = Self {
            axes: axes.filter(varies).collect(),
            is_scale_free,
            usual: Vec::new(),
            rows: model.regression.count as f64,
        };
        shapes.usual = shapes.at_scale_one(&model.parameters.guess(1.0, 1.0));
        (shapes.size() > 0).then_some(shapes)
    }

    pub(super) fn size(&self) -> usize {
        self.axes.len()
    }

    pub(super) fn scale(&self, values: &[f64]) -> f64 {
        if self.is_scale_free {
            values[VARIANCE]
        } else {
            1.0
        }
    }

    fn at_scale_one(&self, values: &[f64]) -> Vec<f64> {
        let scale = self.scale(values);
        vec![
            values[NUGGET] / scale,
            values[VARIANCE] / scale,
            values[DEPENDENCE],
        ]
    }

    pub(super) fn of(&self, values: &[f64]) -> Vec<f64> {
        let own = self.at_scale_one(values);
        let along = |axis: &Axis| (axis.sign * own[axis.place] + axis.offset).ln();
        self.axes.iter().map(along).collect()
    }

    /// The nugget and the lattice's values that have this shape, at scale one.
    pub(super) fn values(&self, shape: &[f64]) -> Vec<f64> {
        let mut values = self.usual.clone();
        for (axis, x) in self.axes.iter().zip(shape) {
            values[axis.place] = axis.sign * (x.exp() - axis.offset);
        }
        values
    }

    /// A Schur complement at scale one, brought to the scale of `values`.
    pub(super) fn rescaled(&self, factor: &Factor, values: &[f64]) -> Factor {
        let scale = self.scale(values);
        Factor {
            log_determinant: factor.log_determinant + self.rows * scale.ln(),
            gram: &factor.gram * scale.recip(),
        }
    }
}

impl Fused {
    /// Its shapes, if a table over them is worth trying.
    pub(super) fn tabulated_shapes(&self) -> Option<Shapes> {
        let suits = !self.always_factor
            && self.regression.count > FEW_ROWS
            && self.border() <= WIDEST_BORDER;
        Shapes::new(self).filter(|_| suits)
    }
}
