//! A term whose levels are independent, each with the covariance matrix S among its effects.
//!
//! That is a group's intercepts and slopes. It is a smooth too, whose columns have been chosen to
//! make S a multiple of the identity.

use std::collections::HashMap;

use fieldwalk_numerics::dense::{Cholesky, Mat, dot};
use fieldwalk_samplers::{Stream, normals};

use super::sparse::{PrecisionRoot, SparseRows};
use super::term::Term;
use crate::core::error::{Result, refuse};
use crate::core::observations::Inputs;
use crate::core::prior::Prior;
use crate::core::{TermColumns, TermKind};
use crate::parameters::{Kind, Parameter};

/// The default prior gives 5% to a variance above this many moderate ones, as a field's does.
const LARGE: f64 = 9.0;
/// A search starts from this share of a moderate variance.
const TYPICAL: f64 = 0.3;

#[derive(Clone)]
pub(crate) struct LevelTerm {
    /// Its place among the inputs' terms.
    pub(crate) place: usize,
    /// At the observations.
    pub(crate) data: TermColumns,
    /// A moderate variance of the linear predictor.
    scale: f64,
}

/// Of a column, or one if it has nothing but zeros.
pub(crate) fn mean_square(column: &[f64]) -> f64 {
    let mean = dot(column, column) / column.len() as f64;
    if mean.is_normal() { mean } else { 1.0 }
}

/// Each column with each earlier one.
fn pairs(width: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..width).flat_map(|later| (0..later).map(move |earlier| (later, earlier)))
}

impl LevelTerm {
    pub(super) fn new(place: usize, data: TermColumns, scale: f64) -> Self {
        Self { place, data, scale }
    }

    /// The effects of one level.
    pub(crate) fn width(&self) -> usize {
        self.data.columns.len()
    }

    fn variance(&self, kind: Kind, per_effect: f64) -> Parameter {
        let moderate = self.scale / per_effect;
        let prior = Prior::PenalisedComplexity(LARGE * moderate, 0.05);
        Parameter::new(kind, prior, TYPICAL * moderate)
    }

    /// S. `None` unless it is positive definite, which three or more correlations need not make it.
    pub(crate) fn covariance(&self, parameters: &[f64]) -> Option<Cholesky> {
        let width = self.width();
        let is_smooth = self.data.kind == TermKind::Smooth;
        let variance = |column: usize| parameters[if is_smooth { 0 } else { column }];
        let mut matrix = Mat::from_fn(width, width, |i, j| f64::from(i == j) * variance(i));
        let correlations = parameters.iter().skip(if is_smooth { 1 } else { width });
        for ((i, j), correlation) in pairs(width).zip(correlations) {
            matrix[(i, j)] = correlation * (variance(i) * variance(j)).sqrt();
        }
        Cholesky::new(matrix)
    }

    /// Its columns among some inputs.
    pub(crate) fn at<'a>(&self, inputs: &'a Inputs) -> Result<&'a TermColumns> {
        match inputs.terms.get(self.place) {
            Some(own) if own.matches(&self.data) => Ok(own),
            _ => refuse!("the new sites need the fit's term {}", self.data.name),
        }
    }

    /// Adds to `etas` a draw of the effects of the levels that the fit never saw, or with
    /// `is_all_new` of every level.
    pub(super) fn add_fresh(
        &self,
        data: &TermColumns,
        covariance: &Cholesky,
        is_all_new: bool,
        etas: &mut [f64],
        rng: &mut Stream,
    ) {
        let mut drawn = HashMap::new();
        for (row, eta) in etas.iter_mut().enumerate() {
            if is_all_new || data.known_level(row).is_none() {
                let effects = drawn
                    .entry(data.level_of_row[row])
                    .or_insert_with(|| covariance.colour(&normals(self.width(), rng)));
                *eta += dot(effects, &values_in(data, row));
            }
        }
    }
}

/// A row's value in each column.
pub(crate) fn values_in(data: &TermColumns, row: usize) -> Vec<f64> {
    data.columns.iter().map(|column| column[row]).collect()
}

/// z'S z.
pub(crate) fn variance_of(covariance: &Cholesky, values: &[f64]) -> f64 {
    let along = |j: usize| {
        let term = |i: usize| covariance.entry(i, j) * values[i];
        (j..values.len()).map(term).sum::<f64>()
    };
    (0..values.len()).map(|j| along(j).powi(2)).sum()
}

impl Term for LevelTerm {
    fn size(&self) -> usize {
        self.data.size()
    }

    fn parameters(&self) -> Vec<Parameter> {
        let TermColumns {
            name,
            names,
            columns,
            ..
        } = &self.data;
        let TermKind::Group { is_correlated } = self.data.kind else {
            let per_effect = columns.iter().map(|column| mean_square(column)).sum();
            let variance = self.variance(Kind::SMOOTH_VARIANCE, per_effect);
            return vec![variance.labelled(vec![name.clone()])];
        };

        let variance = |(own, column): (&String, &Vec<f64>)| {
            let slope = Some(own).filter(|own| *own != TermColumns::INTERCEPT);
            self.variance(Kind::GROUP_VARIANCE, mean_square(column))
                .labelled([name].into_iter().chain(slope).cloned().collect())
        };
        // Uniform correlations, kept to valid matrices, are the LKJ prior with shape 1.
        let correlation = |(later, earlier): (usize, usize)| {
            let mut labels = vec![name.clone()];
            if names.len() > 2 {
                labels.extend([names[earlier].clone(), names[later].clone()]);
            }
            Parameter::new(Kind::GROUP_CORRELATION, Prior::Uniform(-1.0, 1.0), 0.1).labelled(labels)
        };
        let correlations = pairs(names.len()).filter(|_| is_correlated);
        let variances = names.iter().zip(columns).map(variance);
        variances.chain(correlations.map(correlation)).collect()
    }

    fn precision(&self, parameters: &[f64]) -> Option<PrecisionRoot> {
        let width = self.width();
        let root = self.covariance(parameters)?.inverse_lower();
        let row = |effect: usize| {
            let own = effect % width;
            let root = &root;
            let entries = (0..=own).map(move |other| (effect - own + other, root[(own, other)]));
            entries.filter(|(_, entry)| *entry != 0.0)
        };
        PrecisionRoot::triangular((0..self.size()).map(row).collect())
    }

    fn loadings(&self, inputs: &Inputs) -> Result<SparseRows> {
        let data = self.at(inputs)?;
        let row = |row: usize| {
            data.known_level(row).into_iter().flat_map(move |level| {
                let first = level * data.columns.len();
                (first..).zip(data.columns.iter().map(move |column| column[row]))
            })
        };
        Ok((0..inputs.len()).map(row).collect())
    }

    fn fresh_variances(&self, inputs: &Inputs, parameters: &[f64]) -> Vec<f64> {
        let mut variances = vec![0.0; inputs.len()];
        if let Some((data, covariance)) = self.at(inputs).ok().zip(self.covariance(parameters)) {
            for (row, variance) in variances.iter_mut().enumerate() {
                if data.known_level(row).is_none() {
                    *variance = variance_of(&covariance, &values_in(data, row));
                }
            }
        }
        variances
    }
}
