//! The weights and the lattice given the data and the parameters: means, variances and draws.

use fieldwalk_numerics::dense::Mat;
use fieldwalk_numerics::sparse::{self, Inverse, variance_of_sum};
use fieldwalk_samplers::{Stream, normals};
use rayon::prelude::*;

use super::layout::Design;
use super::system::{System, sum};
use super::weights::{WeightPrior, Weights};
use crate::core::factor::Precision;
use crate::engines::regression::Conditional;

pub(super) struct Fields<'a> {
    system: &'a System<'a>,
    factors: Vec<sparse::Factor<'a>>,
    weights: Weights,
    /// Of g, with all else integrated out.
    pub(super) coefficients: Conditional,
}

/// A value of everything that is linear.
pub(super) struct Effects {
    /// The weights, g, and -1 for y.
    pub(super) border: Vec<f64>,
    pub(super) lattice: Vec<f64>,
}

impl Effects {
    /// What they make of a row. For an observation, that is less its response.
    pub(super) fn at(&self, design: &Design, row: usize) -> f64 {
        let sum = |terms: &[(u32, f64)], values: &[f64]| {
            terms
                .iter()
                .map(|&(at, weight)| weight * values[at as usize])
                .sum::<f64>()
        };
        sum(design.cells.get(row), &self.lattice) + sum(design.border.get(row), &self.border)
    }
}

impl<'a> Fields<'a> {
    pub(super) fn new(system: &'a System<'a>, values: &[f64], prior: &WeightPrior) -> Option<Self> {
        let factored = system
            .patches
            .par_iter()
            .map(|patch| patch.elimination.factor(&system.matrix(patch, values)?));
        let (reduced, factors): (Vec<_>, _) =
            factored.collect::<Option<Vec<_>>>()?.into_iter().unzip();
        let (weights, factor) =
            Weights::new(&sum(system.products(values[0]), reduced.iter()), prior)?;
        let regression = &system.model.regression;
        Some(Self {
            system,
            factors,
            weights,
            coefficients: regression.conditional(&regression.collapse(factor)?, 0.0)?,
        })
    }

    /// The mean given g, or with `rng` a draw.
    pub(super) fn effects(&self, rotated_beta: &[f64], mut rng: Option<&mut Stream>) -> Effects {
        let mut noise = |count: usize| {
            rng.as_mut()
                .map_or_else(|| vec![0.0; count], |rng| normals(count, rng))
        };
        let border = [
            &self
                .weights
                .given(rotated_beta, noise(self.weights.precision.size())),
            rotated_beta,
            &[-1.0],
        ]
        .concat();
        let patches = self.system.patches.iter().zip(&self.factors);
        Effects {
            lattice: patches
                .flat_map(|(patch, factor)| factor.draw(&border, Some(noise(patch.cells.len()))))
                .collect(),
            border,
        }
    }

    /// Of the observations given g, from the field's mean and variance at each given all of them.
    pub(super) fn precision(&self, rotated_beta: &[f64], nugget: f64) -> Precision {
        let design = &self.system.model.design;
        let effects = self.effects(rotated_beta, None);
        let own = |(row, variance): (usize, f64)| {
            let noise = design.noise[row].variance(nugget);
            (
                (noise - variance) / (noise * noise),
                -effects.at(design, row) / noise,
            )
        };
        let variances = self.variances(design, &Mat::zeros(rotated_beta.len(), rotated_beta.len()));
        let (diagonal, times_residuals) = variances.into_iter().enumerate().map(own).unzip();
        Precision {
            diagonal,
            times_residuals,
        }
    }

    /// Of each row of the observations or of the system's targets, where g has this covariance.
    pub(super) fn variances(&self, design: &Design, of_offsets: &Mat<f64>) -> Vec<f64> {
        let covariance = self.weights.joint_covariance(of_offsets);
        let border = |row: usize, shift: usize| {
            design
                .border
                .get(row)
                .iter()
                .map(move |&(column, value)| (shift + column as usize, value))
        };
        let off_the_lattice = |row: usize| match design.cells.get(row) {
            [] => variance_of_sum(&covariance, &Vec::from_iter(border(row, 0))),
            _ => 0.0,
        };
        let mut variances: Vec<f64> = (0..design.noise.len())
            .into_par_iter()
            .with_min_len(1024)
            .map(off_the_lattice)
            .collect();
        for (patch, factor) in self.system.patches.iter().zip(&self.factors) {
            let cells = |row: usize| {
                design
                    .cells
                    .get(row)
                    .iter()
                    .map(|&(cell, share)| (cell as usize - patch.cells.start, share))
            };
            let visit = |node: usize, inverse: &Inverse<'_>, found: &mut Vec<(usize, f64)>| {
                for row in design
                    .rows
                    .get(patch.cells.start + node)
                    .iter()
                    .map(|term| term.0 as usize)
                {
                    if patch.elimination.first_of(cells(row).map(|term| term.0)) == Some(node) {
                        found.push((
                            row,
                            inverse.variance(cells(row).chain(border(row, patch.cells.len()))),
                        ));
                    }
                }
            };
            factor
                .invert(&covariance, visit)
                .into_iter()
                .for_each(|(row, variance)| variances[row] = variance);
        }
        variances
    }
}
