//! Prediction: the exact normal conditional at each of some posterior draws, with the coefficients
//! integrated out.

use std::sync::Arc;

use fieldwalk_chains::Draws;
use fieldwalk_samplers::normals;
use rayon::prelude::*;

use super::Fused;
use super::conditional::Fields;
use super::estimate::read_prior;
use super::layout::{Design, Layout};
use super::parameters::Parameters;
use super::system::System;
use super::weights::WeightPrior;
use crate::core::PilotRecord;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::streams;
use crate::core::{Predictor, Target};
use crate::engines::thinning::{evenly_spaced, suited_draws, thinned_places};

/// Components held at once. Each batch factors the lattice anew for every draw.
const BATCH_COMPONENTS: usize = 1 << 23;
const LARGEST_BATCH: usize = 1 << 19;
/// Up to this many cells and new points, draws are worked on side by side.
const SMALL: usize = 20_000;

pub(super) struct FusedPredictor<'a> {
    model: &'a Fused,
    draws: Vec<Vec<f64>>,
    /// An estimate of K, which stands in for the structured one.
    prior: Option<Arc<WeightPrior>>,
}

/// New points or footprints.
struct Targets<'a> {
    design: Design,
    trends: Vec<f64>,
    inputs: &'a Inputs,
    target: Target,
}

impl<'a> FusedPredictor<'a> {
    pub(super) fn new(
        model: &'a Fused,
        pilot: &PilotRecord,
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Self> {
        let parameters = &model.parameters;
        let prior = read_prior(pilot, model.layout.basis.len())?;
        let end = if prior.is_some() {
            parameters.of_basis().start
        } else {
            parameters.table.list.len()
        };
        let count = count.unwrap_or(suited_draws(
            model.design.noise.len(),
            parameters.table.free_count(),
        ));
        let draws = thinned_places(draws, count)?
            .map(|draw| parameters.read(draws, draw, end))
            .collect::<Result<_>>()?;
        Ok(Self {
            model,
            draws,
            prior: prior.map(Arc::new),
        })
    }

    fn targets<'t>(&self, inputs: &'t Inputs, target: Target) -> Result<Targets<'t>> {
        let Fused {
            regression, layout, ..
        } = self.model;
        let projected = regression.project(inputs)?;
        let design = layout.design(inputs, regression.size(), |row, column| {
            projected[row].0[column]
        })?;
        Ok(Targets {
            design,
            trends: projected.into_iter().map(|(_, trend)| trend).collect(),
            inputs,
            target,
        })
    }

    fn fields<'s>(&self, system: &'s System<'s>, values: &[f64]) -> Option<Fields<'s>> {
        let structured = || {
            WeightPrior::structured(
                &self.model.layout.basis,
                &values[self.model.parameters.of_basis()],
            )
            .map(Arc::new)
        };
        Fields::new(system, values, &*self.prior.clone().or_else(structured)?)
    }

    /// The variance that is each row's alone: any noise, and [`variances_beyond`].
    fn own_variances(
        &self,
        Targets {
            design,
            inputs,
            target,
            ..
        }: &Targets<'_>,
        values: &[f64],
    ) -> Option<Vec<f64>> {
        let beyond = variances_beyond(&self.model.layout, design, values)?;
        let own = |(row, beyond): (usize, f64)| target.noise(inputs, row, values[0]) + beyond;
        Some(beyond.into_iter().enumerate().map(own).collect())
    }
}

/// For each row, the mean prior variance of a cell, as far as the row lies beyond the lattice.
pub(super) fn variances_beyond(
    layout: &Layout,
    design: &Design,
    values: &[f64],
) -> Option<Vec<f64>> {
    let rows = 0..design.noise.len();
    let beyond =
        |row: usize| (1.0 - design.cells.get(row).iter().map(|term| term.1).sum::<f64>()).powi(2);
    let mut of_a_cell = 0.0;
    if rows.clone().any(|row| beyond(row) > 1e-12) {
        let own = values[Parameters::of_blocks(0..layout.blocks().len())]
            .as_chunks()
            .0;
        for (block, &[variance, dependence]) in layout.blocks().iter().zip(own) {
            of_a_cell += variance * block.inflation(dependence)? * block.cells.len() as f64
                / layout.cell_count() as f64;
        }
    }
    Some(rows.map(|row| of_a_cell * beyond(row)).collect())
}

impl Predictor for FusedPredictor<'_> {
    fn batch_size(&self) -> usize {
        (BATCH_COMPONENTS / self.draws.len()).clamp(256, LARGEST_BATCH)
    }

    fn count_unsupported(&self, inputs: &Inputs) -> usize {
        inputs
            .sites
            .points()
            .par_iter()
            .filter(|point| !self.model.layout.supports(point))
            .count()
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let targets = self.targets(inputs, target)?;
        let design = &targets.design;
        let system = System::new(self.model, Some(&targets.design));
        let under = |values: &Vec<f64>| {
            let fields = self.fields(&system, values)?;
            let own = self.own_variances(&targets, values)?;
            let effects = fields.effects(&fields.coefficients.mean, None);
            let variances = fields.variances(design, &fields.coefficients.covariance());
            let component = |row: usize| {
                (
                    targets.trends[row] + effects.at(design, row),
                    (variances[row].max(0.0) + own[row]).sqrt(),
                )
            };
            Some(Vec::from_iter((0..inputs.len()).map(component)))
        };
        let together = if self.model.layout.cell_count() + inputs.len() <= SMALL {
            1
        } else {
            self.draws.len()
        };
        let by_draw = self
            .draws
            .par_iter()
            .with_min_len(together)
            .map(under)
            .collect::<Option<Vec<_>>>()
            .ok_or(Error::Singular)?;
        Ok((0..inputs.len())
            .into_par_iter()
            .map(|row| Predictive::normal_mixture(by_draw.iter().map(|all| all[row]).collect()))
            .collect())
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let targets = self.targets(inputs, target)?;
        let system = System::new(self.model, None);
        let source = |simulation: &usize| evenly_spaced(*simulation, count, self.draws.len());
        for simulations in Vec::from_iter(0..count).chunk_by(|a, b| source(a) == source(b)) {
            let values = &self.draws[source(&simulations[0])];
            let (fields, own) = self
                .fields(&system, values)
                .zip(self.own_variances(&targets, values))
                .ok_or(Error::Singular)?;
            for &simulation in simulations {
                let rng = &mut streams::joint_draw(seed, simulation);
                let effects = fields.effects(&fields.coefficients.draw(rng), Some(rng));
                let value = |(row, normal): (usize, f64)| {
                    targets.trends[row]
                        + effects.at(&targets.design, row)
                        + own[row].sqrt() * normal
                };
                if !take(&Vec::from_iter(
                    normals(inputs.len(), rng)
                        .into_iter()
                        .enumerate()
                        .map(value),
                )) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}
