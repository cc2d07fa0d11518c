//! The Schur complement as a polynomial in its shape, over the box that holds the posterior.
//!
//! Some dozens of sparse factorizations give it to nearly its rounding error, and a chain needs no
//! more until it leaves the box. It has too many entries to store, so a pilot holds only what it
//! takes to fit it again.

use std::sync::{Arc, PoisonError};

use fieldwalk_numerics::dense::{dot, moved};
use fieldwalk_numerics::interpolate::{Goal, Interpolant};
use fieldwalk_samplers::{Tape, normals};

use super::Fused;
use super::shape::Shapes;
use super::system::{Evaluated, System};
use super::weights::Weights;
use crate::core::error::Result;
use crate::core::factor::Factor;
use crate::core::{Cancelled, streams};

/// The largest error in the log likelihood. It grows beyond a million rows and cells, as rounding
/// does.
const TOLERANCE: f64 = 1e-6;
const TOLERANCE_PER_NODE: f64 = 1e-12;
/// The most factorizations, for one to three axes. A run without a table makes over a thousand.
const BUDGETS: [usize; 3] = [40, 200, 400];
/// A polynomial has about so many terms.
pub(super) const USUAL_TERMS: [usize; 3] = [12, 70, 300];
/// Errors are measured under this many draws of the weights and the coefficients, spread this many
/// times wider than their posterior.
const PROBES: usize = 12;
const PROBE_SPREAD: f64 = 3.0;

/// All that decides a table.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Extent {
    /// The box's two ends along each axis of the shape.
    pub(super) ends: Vec<[f64; 2]>,
    /// The values at the posterior's mode, about which errors are measured.
    pub(super) mode: Vec<f64>,
}

impl Extent {
    pub(super) fn save(&self, numbers: &mut Vec<f64>) {
        numbers.push(self.ends.len() as f64);
        numbers.extend(self.ends.as_flattened().iter().chain(&self.mode));
    }

    pub(super) fn restore(model: &Fused, tape: &mut Tape<'_>) -> Result<Self> {
        let axes = tape.count()?;
        Ok(Self {
            ends: tape.take(2 * axes)?.as_chunks().0.to_vec(),
            mode: tape.take(model.parameters.table.list.len())?.to_vec(),
        })
    }

    /// The shape at a point of [-1, 1]^d.
    pub(super) fn shape(&self, point: &[f64]) -> Vec<f64> {
        let along = |([low, high], x): (&[f64; 2], &f64)| 0.5 * (low + high + x * (high - low));
        self.ends.iter().zip(point).map(along).collect()
    }

    /// The inverse, or `None` outside the box.
    fn point(&self, shape: &[f64]) -> Option<Vec<f64>> {
        let along = |([low, high], x): (&[f64; 2], &f64)| {
            Some((2.0 * x - low - high) / (high - low)).filter(|x| x.abs() <= 1.0)
        };
        self.ends.iter().zip(shape).map(along).collect()
    }
}

pub(super) struct SchurTable {
    shapes: Shapes,
    pub(super) extent: Extent,
    interpolant: Interpolant,
    border: usize,
}

/// v'G v, for the entries of G's lower triangle.
fn quadratic(mut lower: &[f64], v: &[f64]) -> f64 {
    let from_column = |j: usize| {
        let column = lower.split_off(..v.len() - j).unwrap_or_default();
        v[j] * (2.0 * dot(column, &v[j..]) - column[0] * v[j])
    };
    (0..v.len()).map(from_column).sum()
}

impl SchurTable {
    /// `None` if the tolerance is not reached and confirmed.
    pub(super) fn fit(
        system: &System<'_>,
        extent: Extent,
        cancelled: Cancelled<'_>,
    ) -> Option<Self> {
        let model = system.model;
        let shapes = Shapes::new(model).filter(|shapes| shapes.size() == extent.ends.len())?;
        let probes = model.probes(&system.evaluate(extent.mode.clone(), None, None)?)?;
        let scale = shapes.scale(&extent.mode);
        let function = |point: &[f64]| {
            (!cancelled()).then_some(())?;
            let factor = system.smooth_part(&shapes.values(&extent.shape(point)))?;
            Some(factor.entries().collect())
        };
        // Given v = (weights, g, -1), the log likelihood is -(log |D^-1| + v'T'D T v) / 2. Its error
        // with v integrated out is a mean of such errors over v's posterior.
        let norm = |errors: &[f64], _: &[f64]| {
            let error = |v: &Vec<f64>| 0.5 * (errors[0] + quadratic(&errors[1..], v) / scale).abs();
            // Unlike `max`, this keeps a NaN.
            let worse = |a: f64, b: f64| if a > b || a.is_nan() { a } else { b };
            probes.iter().map(error).fold(0.0, worse)
        };
        let goal = Goal {
            norm: &norm,
            tolerance: model.table_tolerance(),
            budget: BUDGETS[shapes.size() - 1],
        };
        Some(Self {
            interpolant: Interpolant::fit(shapes.size(), &function, &goal)?,
            shapes,
            extent,
            border: model.border(),
        })
    }

    /// [`System::smooth_part`], or `None` outside the box.
    pub(super) fn at(&self, values: &[f64]) -> Option<Factor> {
        let point = self.extent.point(&self.shapes.of(values))?;
        let entries = self.interpolant.at(&point);
        let factor = Factor::from_entries(self.border, &mut Tape::new(&entries))?;
        Some(self.shapes.rescaled(&factor, values))
    }

    /// The factorizations that its polynomial passes through.
    pub(super) fn terms(&self) -> usize {
        self.interpolant.terms()
    }
}

impl Fused {
    pub(super) fn table_tolerance(&self) -> f64 {
        let nodes = self.regression.count + self.layout.cell_count();
        TOLERANCE.max(TOLERANCE_PER_NODE * nodes as f64)
    }

    /// Values of (weights, g, -1) from the far tails of their posterior.
    fn probes(&self, at: &Evaluated) -> Option<Vec<Vec<f64>>> {
        let rng = &mut streams::wide_table();
        let weights = Weights::new(&at.reduced, &at.prior)?.0;
        let given = self.regression.conditional(&at.collapsed, 0.0)?;
        let probe = |_| {
            let lag = moved(&given.draw(rng), -1.0, &given.mean);
            let rotated_beta = moved(&given.mean, PROBE_SPREAD, &lag);
            let noise = normals(self.layout.basis.len(), rng);
            let noise = noise.iter().map(|normal| PROBE_SPREAD * normal).collect();
            let own = weights.given(&rotated_beta, noise);
            [own, rotated_beta, vec![-1.0]].concat()
        };
        Some((0..PROBES).map(probe).collect())
    }
}

impl System<'_> {
    /// Reads the table with this `extent` from now on, if there can be one. The model keeps it, so
    /// that the chains need not fit again what the search did.
    pub(super) fn tabulate(&mut self, extent: Extent, cancelled: Cancelled<'_>) {
        let kept = || {
            let table = &self.model.schur_table;
            table.lock().unwrap_or_else(PoisonError::into_inner)
        };
        let same = kept().clone().filter(|table| table.extent == extent);
        let table = same.or_else(|| SchurTable::fit(self, extent, cancelled).map(Arc::new));
        kept().clone_from(&table);
        self.table = table;
    }
}
