//! A field along a line: exponential covariance between even knots, and straight lines in between.

use fieldwalk::models::parameters::{Kind, Parameter};
use fieldwalk::models::{Inputs, PrecisionRoot, Prior, Result, SparseRows, Term};

pub struct LineTerm {
    start: f64,
    spacing: f64,
    segments: usize,
}

impl LineTerm {
    /// Over the first coordinate of some sites.
    pub fn new(inputs: &Inputs, segments: usize) -> Self {
        let sites = inputs.sites();
        let start = sites
            .points()
            .iter()
            .map(|point| point[0])
            .fold(f64::INFINITY, f64::min);
        Self {
            start,
            spacing: sites.extents()[0] / segments as f64,
            segments,
        }
    }
}

impl Term for LineTerm {
    fn size(&self) -> usize {
        self.segments + 1
    }

    fn parameters(&self) -> Vec<Parameter> {
        let range = 0.2 * self.spacing * self.segments as f64;
        vec![
            Parameter::new(Kind::VARIANCE, Prior::LogNormal(-0.5, 0.75), 1.0),
            Parameter::new(Kind::RANGE, Prior::LogNormal(range.ln(), 0.75), range),
        ]
    }

    /// Each knot is its predecessor times their correlation, plus an independent step.
    fn precision(&self, parameters: &[f64]) -> Option<PrecisionRoot> {
        let &[variance, range] = parameters else {
            return None;
        };
        let correlation = (-self.spacing / range).exp();
        let step = (variance * (1.0 - correlation * correlation)).sqrt();
        let row = |knot: usize| match knot {
            0 => vec![(0, variance.sqrt().recip())],
            _ => vec![(knot - 1, -correlation / step), (knot, step.recip())],
        };
        PrecisionRoot::triangular((0..self.size()).map(row).collect())
    }

    /// Beyond either end, the field stays level.
    fn loadings(&self, inputs: &Inputs) -> Result<SparseRows> {
        let row = |distance: f64| {
            let place = ((distance - self.start) / self.spacing).clamp(0.0, self.segments as f64);
            let knot = (place as usize).min(self.segments - 1);
            let share = place - knot as f64;
            [(knot, 1.0 - share), (knot + 1, share)]
        };
        Ok(inputs
            .sites()
            .points()
            .iter()
            .map(|point| row(point[0]))
            .collect())
    }
}
