//! Running sums over the lattice, from which come the maps of the weights and of the local
//! covariance.

use fieldwalk_chains::{Array, Source};
use fieldwalk_numerics::dense::add_scaled;
use fieldwalk_samplers::Tape;
use fieldwalk_spatial::Lattice;
use rayon::prelude::*;

use super::Mixture;
use super::labels::heaviest;
use super::local::Local;
use crate::core::error::Result;
use crate::engines::sampling::SUMMARIES;
use crate::spectral::moments::{Moments, over_lattice};

/// A chain's checkpoint starts with these sums.
pub(super) struct Tally {
    pub(super) moments: Moments,
    /// Of each component's weight in the order of output, then of the local log range and the local
    /// variance.
    maps: Vec<Vec<f64>>,
}

/// Posterior means, but for the range, whose mean is geometric.
pub(super) struct Maps {
    pub(super) ranges: Vec<f64>,
    pub(super) variances: Vec<f64>,
    /// Counted from one.
    pub(super) heaviest: Vec<f64>,
    pub(super) weights: Vec<Vec<f64>>,
}

impl Tally {
    pub(super) fn new(model: &Mixture, lattice: &Lattice) -> Self {
        let maps = (0..model.settings.components + 2)
            .map(|_| vec![0.0; lattice.cells()])
            .collect();
        Self {
            moments: Moments::new(lattice.cells(), model.base.regression.size()),
            maps,
        }
    }

    /// Of all chains together, as far as their last checkpoints.
    pub(super) fn of_run(model: &Mixture, lattice: &Lattice, run: &dyn Source) -> Result<Self> {
        let mut total = Self::new(model, lattice);
        crate::spectral::moments::each_checkpoint(run, |tape| total.add_saved(tape))?;
        Ok(total)
    }

    pub(super) fn save(&self, values: &mut Vec<f64>) {
        values.extend(&self.moments.sums);
        self.maps.iter().for_each(|map| values.extend(map));
    }

    pub(super) fn add_saved(&mut self, tape: &mut Tape<'_>) -> fieldwalk_samplers::Result<()> {
        self.moments.add_saved(tape)?;
        for map in &mut self.maps {
            let saved = tape.take(map.len())?;
            add_scaled(map, 1.0, saved);
        }
        Ok(())
    }

    pub(super) fn add<'a>(
        &mut self,
        weights: impl Iterator<Item = &'a Vec<f64>>,
        local: &Local<'_>,
    ) {
        let [sums @ .., ranges, variances] = &mut self.maps[..] else {
            return;
        };
        sums.iter_mut()
            .zip(weights)
            .for_each(|(sums, weights)| add_scaled(sums, 1.0, weights));
        ranges
            .par_iter_mut()
            .zip(variances)
            .enumerate()
            .with_min_len(1 << 14)
            .for_each(|(cell, (range, variance))| {
                let own = local.at(cell);
                *range += own.0;
                *variance += own.1;
            });
    }

    /// `None` before the first draw.
    pub(super) fn finish(self) -> Option<(Moments, Maps)> {
        let Self {
            moments,
            maps: mut weights,
        } = self;
        let count = Some(moments.count()).filter(|count| *count > 0.0)?;
        weights.iter_mut().flatten().for_each(|sum| *sum /= count);
        let variances = weights.pop()?;
        let log_ranges = weights.pop()?;
        let heaviest = heaviest(&weights)
            .into_iter()
            .map(|label| f64::from(label + 1))
            .collect();
        Some((
            moments,
            Maps {
                ranges: log_ranges.into_iter().map(f64::exp).collect(),
                variances,
                heaviest,
                weights,
            },
        ))
    }
}

impl Maps {
    pub(super) fn arrays(self, model: &Mixture, lattice: &Lattice) -> Vec<Array> {
        let array = |name: &str, description: &str, values: Vec<f64>| {
            let variable = over_lattice(name, lattice, model.base.inputs())
                .in_group(SUMMARIES)
                .described(description);
            Array { variable, values }
        };
        let mut weights = array(
            "weight",
            "posterior mean of each component's weight",
            self.weights.concat(),
        );
        weights
            .variable
            .dimensions
            .insert(0, model.components.dimension());
        vec![
            weights,
            array(
                "likeliest",
                "the component with the largest mean weight, counted from 1",
                self.heaviest,
            ),
            array(
                "local_range",
                "posterior geometric mean of the range at each place",
                self.ranges,
            ),
            array(
                "local_variance",
                "posterior mean of the field's prior variance at each place",
                self.variances,
            ),
        ]
    }
}
