//! What separates an observation from the field at its cell.
//!
//! Beside the nugget and any known error, a point that lies d from its node has the variance 2
//! (C(0) - C(d)), by which the field differs between the two. That is the misaligned model (8) of
//! Duan, Wang and Szczesniak, with no further parameter.

use std::collections::HashMap;

use fieldwalk_numerics::simd::Pack;
use fieldwalk_spatial::{Lattice, PackedPoint, Scratch, pack_points};

use crate::core::error::{Error, Result};
use crate::core::observations::{Inputs, Noise};
use crate::covariance::{CovarianceParameters, Process};

/// A number for each observation.
#[derive(Clone, Debug)]
pub(crate) enum PerObservation {
    Equal(f64),
    Each(Vec<f64>),
}

impl PerObservation {
    #[inline]
    pub(crate) fn at(&self, row: usize) -> f64 {
        match self {
            Self::Equal(value) => *value,
            Self::Each(values) => values[row],
        }
    }
}

/// The observations' cells and noise.
pub(crate) struct Noises {
    pub(crate) cells: Vec<u32>,
    /// One for each observation, or one for all.
    parts: Vec<Noise>,
    /// From each node to its observation; empty if all are zero.
    pub(crate) rotated_beta: Vec<PackedPoint>,
    pub(crate) misaligned: usize,
    /// Cells with an observation.
    pub(crate) occupied: usize,
}

impl Noises {
    pub(crate) fn new(inputs: &Inputs, lattice: &Lattice) -> Self {
        let nearest = || {
            inputs
                .sites
                .points()
                .iter()
                .map(|point| lattice.nearest(point))
        };
        let mut cells = Vec::with_capacity(inputs.len());
        let mut misaligned = 0;
        let mut taken = vec![false; lattice.cells()];
        for (cell, offset) in nearest() {
            cells.push(cell as u32);
            misaligned += usize::from(offset != [0.0; 4]);
            taken[cell] = true;
        }
        let occupied = taken.iter().filter(|taken| **taken).count();
        let is_plain = misaligned == 0
            && occupied == inputs.len()
            && (0..inputs.len()).all(|row| inputs.noise(row) == inputs.noise(0));
        Self {
            parts: (0..if is_plain { 1 } else { inputs.len() })
                .map(|row| inputs.noise(row))
                .collect(),
            rotated_beta: if misaligned > 0 {
                pack_points(&Vec::from_iter(nearest().map(|found| found.1)))
            } else {
                vec![]
            },
            cells,
            misaligned,
            occupied,
        }
    }

    /// Whether each observation has a node to itself, and all have the same noise. The noise is
    /// then as stationary as the field.
    pub(crate) fn is_plain(&self) -> bool {
        self.parts.len() == 1 && self.misaligned == 0
    }

    pub(crate) fn variances(&self, process: &Process) -> PerObservation {
        if self.is_plain() {
            return PerObservation::Equal(self.parts[0].variance(process.nugget));
        }
        let mut variances =
            Vec::from_iter(self.parts.iter().map(|part| part.variance(process.nugget)));
        let covariance = &process.covariance;
        let mut shared = vec![Pack::ZERO; self.rotated_beta.len()];
        covariance.fill_column(
            &self.rotated_beta,
            &[0.0; 4],
            &mut Scratch::default(),
            &mut shared,
        );
        let whole = covariance.variance();
        variances
            .iter_mut()
            .zip(Pack::flatten(&shared))
            .for_each(|(sum, shared)| *sum += 2.0 * (whole - shared).max(0.0));
        PerObservation::Each(variances)
    }
}

/// Without noise, two observations at one node make the covariance matrix singular.
pub(crate) fn check_repeats(
    parameters: &CovarianceParameters,
    inputs: &Inputs,
    lattice: &Lattice,
) -> Result<()> {
    if parameters.nugget().assumption.fixed() == Some(0.0) {
        let mut seen = HashMap::new();
        for (row, (cell, offset)) in inputs
            .sites
            .points()
            .iter()
            .map(|point| lattice.nearest(point))
            .enumerate()
        {
            if inputs.noise(row).known == 0.0
                && offset == [0.0; 4]
                && let Some(first) = seen.insert(cell, row)
            {
                return Err(Error::RepeatedSite(first, row));
            }
        }
    }
    Ok(())
}
