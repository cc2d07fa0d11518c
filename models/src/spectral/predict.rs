//! Prediction from the field's posterior moments. Between nodes it interpolates, and beyond the
//! lattice it is nngp's.

use std::sync::{Arc, OnceLock};

use fieldwalk_chains::Draws;
use fieldwalk_numerics::dense::{dot, moved};
use fieldwalk_numerics::fft::cells_of;
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::{Covariance, Lattice, Point};
use rayon::prelude::*;

use super::Spectral;
use super::moments::Moments;
use super::search::Findings;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::streams;
use crate::core::{Predictor, Target};
use crate::covariance::Process;
use crate::engines::marginal::{MarginalModel, MarginalPredictor, NeighborForm, Plan};
use crate::engines::thinning::{evenly_spaced, thinned};

/// Stored moments are used if they rest on this many draws. Up to the second number of cells, fresh
/// ones are cheap, and better, since their means are exact.
const ENOUGH_DRAWS: f64 = 100.0;
const FEW_CELLS: usize = 1 << 13;
const NEIGHBORS_BEYOND: usize = 30;

/// The nodes around a point.
struct Stencil {
    /// Cells and their weights.
    nodes: Vec<(usize, f64)>,
    /// The prior variance of the field at the point, less its interpolation.
    error: f64,
    /// The prior variance that averaging the nodes removes.
    smoothed: f64,
}

impl Stencil {
    /// Multilinear. `None` more than half a step outside the lattice.
    fn new(lattice: &Lattice, covariance: &Covariance, point: &Point) -> Option<Self> {
        let positions: [f64; 3] =
            std::array::from_fn(|axis| lattice.axes[axis].position(point[axis]));
        let shape = lattice.shape();
        lattice.covers(point).then_some(())?;
        let inside: [f64; 3] =
            std::array::from_fn(|axis| positions[axis].clamp(0.0, (shape[axis] - 1) as f64));
        let mut nodes = Vec::new();
        let mut lags = Vec::<Point>::new();
        for corner in cells_of(inside.map(|position| 1 + usize::from(position.fract() > 0.0))) {
            let place: [usize; 3] =
                std::array::from_fn(|axis| inside[axis] as usize + corner[axis]);
            nodes.push((
                lattice.cell(place),
                (0..3)
                    .map(|axis| 1.0 - (inside[axis] - place[axis] as f64).abs())
                    .product(),
            ));
            lags.push(std::array::from_fn(|axis| {
                if axis < 3 {
                    (place[axis] as f64 - positions[axis]) * lattice.axes[axis].step
                } else {
                    0.0
                }
            }));
        }
        let mean_to = |other: &Point| -> f64 {
            nodes
                .iter()
                .zip(&lags)
                .map(|((_, weight), lag)| weight * covariance.between(lag, other))
                .sum()
        };
        let among: f64 = nodes
            .iter()
            .zip(&lags)
            .map(|((_, weight), lag)| weight * mean_to(lag))
            .sum();
        let error = (covariance.variance() - 2.0 * mean_to(&[0.0; 4]) + among).max(0.0);
        Some(Self {
            nodes,
            error,
            smoothed: (covariance.variance() - among).max(0.0),
        })
    }

    fn moments(&self, moments: &Moments, row: &[f64]) -> (f64, f64) {
        let mut mean = 0.0;
        let mut variance = 0.0;
        let mut squares = 0.0;
        for &(cell, weight) in &self.nodes {
            let own = moments.at(cell, row);
            mean += weight * own.0;
            variance += weight * own.1;
            squares += weight * weight;
        }
        // Averaging removes as much as under the prior inside a gap, and as for independent nodes
        // among dense data.
        (
            mean,
            variance - self.smoothed.min((1.0 - squares) * variance) + self.error,
        )
    }
}

pub(crate) struct SpectralPredictor<'a> {
    model: &'a Spectral,
    findings: Findings,
    draws: Draws,
    /// Thinned value vectors, and their medians.
    chosen: Vec<Vec<f64>>,
    medians: Vec<f64>,
    moments: OnceLock<Moments>,
    beyond: OnceLock<MarginalPredictor<'a>>,
}

/// `OnceLock::get_or_init` for what may fail.
fn once<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}

/// Makes `count` things on all threads, and passes them to `take` in order.
fn each_draw<T: Send>(
    (count, seed): (usize, u64),
    make: impl Fn(usize, &mut Stream) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    let together = 2 * rayon::current_num_threads();
    for first in (0..count).step_by(together) {
        let one = |index: usize| make(index, &mut streams::joint_draw(seed, index));
        let made: Vec<_> = (first..count.min(first + together))
            .into_par_iter()
            .map(one)
            .collect();
        made.into_iter().try_for_each(|made| take(made?))?;
    }
    Ok(())
}

/// A posterior draw of the field on the lattice, with what goes with it.
pub(crate) struct Realisation {
    pub(crate) field: Vec<f64>,
    pub(crate) rotated_beta: Vec<f64>,
    pub(crate) nugget: f64,
}

impl<'a> SpectralPredictor<'a> {
    pub(crate) fn new(
        model: &'a Spectral,
        findings: Findings,
        draws: &Draws,
        count: Option<usize>,
        stored: Option<Moments>,
    ) -> Result<Self> {
        let (chosen, medians) = thinned(model.parameters(), draws, count.unwrap_or(1000))?;
        let is_large = findings.torus.iter().product::<usize>() > FEW_CELLS;
        let moments = stored
            .filter(|stored| is_large && stored.count() >= ENOUGH_DRAWS)
            .map_or_else(OnceLock::new, OnceLock::from);
        Ok(Self {
            model,
            findings,
            draws: draws.clone(),
            chosen,
            medians,
            moments,
            beyond: OnceLock::new(),
        })
    }

    /// The process of the `index`th of `count` evenly spread draws.
    fn process(&self, index: usize, count: usize) -> Process {
        self.model
            .parameters()
            .process(&self.chosen[evenly_spaced(index, count, self.chosen.len())])
    }

    /// Each draw counts with its mirror image in the kriging mean, so the mean has no simulation
    /// error.
    fn fresh_moments(&self) -> Result<Moments> {
        let count = ((1 << 24) / self.findings.torus.iter().product::<usize>())
            .clamp(ENOUGH_DRAWS as usize, 2000);
        let mut moments = Moments::new(self.findings.lattice.cells(), self.model.regression.size());
        let solver = self.model.solver(&self.findings)?;
        let pair = |index: usize, rng: &mut Stream| {
            let embedding = &solver.embedding;
            let shape = self.findings.lattice.shape();
            let spectrum = embedding
                .spectrum(self.process(index, count), None)
                .ok_or(Error::Singular)?;
            let solved = solver.solve_data(&spectrum, None)?;
            let draw = solver.draw(&spectrum, Some(&solved), rng)?;
            let mean = embedding
                .fft()
                .inverse(embedding.krige(&spectrum, &solved.weights), shape);
            let field = embedding.fft().inverse(draw.transform, shape);
            let mirror =
                |values: &[f64], mean: &[f64]| moved(mean, 1.0, &moved(mean, -1.0, values));
            Ok([
                (
                    mirror(&field, &mean),
                    mirror(&draw.rotated_beta, &solved.rotated_beta),
                ),
                (field, draw.rotated_beta),
            ])
        };
        each_draw((count, 0), pair, |pair| {
            pair.iter()
                .for_each(|(field, rotated_beta)| moments.add(field, rotated_beta));
            Ok(())
        })?;
        Ok(moments)
    }

    fn beyond(&self) -> Result<&MarginalPredictor<'a>> {
        let Spectral {
            spec,
            observations,
            beyond,
            ..
        } = self.model;
        let form = Arc::new(NeighborForm(NEIGHBORS_BEYOND));
        let model = once(beyond, || MarginalModel::new(spec, form, observations))?;
        once(&self.beyond, || {
            MarginalPredictor::new(
                model,
                Plan::new(self.model.parameters().search_metric(&self.medians)),
                &self.draws,
                None,
            )
        })
    }

    /// Predicts from these moments, however few draws they rest on.
    pub(crate) fn with_moments(self, moments: Moments) -> Self {
        Self {
            moments: moments.into(),
            ..self
        }
    }

    /// [`Predictor::simulate`], from the fields that `realise` draws.
    pub(crate) fn simulate_from(
        &self,
        realise: impl Fn(usize, &mut Stream) -> Result<Realisation> + Sync,
        (inputs, target): (&Inputs, Target),
        (count, seed): (usize, u64),
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let projected = self.model.regression.project(inputs)?;
        // Joint draws must all come from one model.
        let Some(stencils) = self
            .stencils(inputs)
            .into_iter()
            .collect::<Option<Vec<_>>>()
        else {
            return self.beyond()?.simulate(inputs, target, count, seed, take);
        };
        let simulation = |index: usize, rng: &mut Stream| {
            let Realisation {
                field,
                rotated_beta,
                nugget,
            } = realise(index, rng)?;
            let value = |(site, normal): (usize, f64)| {
                let Stencil { nodes, error, .. } = &stencils[site];
                let (row, trend) = &projected[site];
                let noise = target.noise(inputs, site, nugget);
                let field: f64 = nodes
                    .iter()
                    .map(|(cell, weight)| weight * field[*cell])
                    .sum();
                trend + dot(row, &rotated_beta) + field + (error + noise).sqrt() * normal
            };
            Ok(Vec::from_iter(
                normals(inputs.len(), rng)
                    .into_iter()
                    .enumerate()
                    .map(value),
            ))
        };
        each_draw((count, seed), simulation, |values| {
            take(&values).then_some(()).ok_or(Error::Cancelled)
        })
    }

    fn stencils(&self, inputs: &Inputs) -> Vec<Option<Stencil>> {
        let covariance = self.model.parameters().process(&self.medians).covariance;
        inputs
            .sites
            .points()
            .par_iter()
            .map(|point| Stencil::new(&self.findings.lattice, &covariance, point))
            .collect()
    }
}

impl Predictor for SpectralPredictor<'_> {
    fn batch_size(&self) -> usize {
        1 << 14
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let projected = self.model.regression.project(inputs)?;
        let stencils = self.stencils(inputs);
        let outside = Vec::from_iter((0..inputs.len()).filter(|&site| stencils[site].is_none()));
        let mut beyond = if outside.is_empty() {
            Vec::new()
        } else {
            self.beyond()?.predict(&inputs.subset(&outside), target)?
        }
        .into_iter();
        let moments = once(&self.moments, || self.fresh_moments())?;
        let nugget = self
            .chosen
            .iter()
            .map(|values| values[values.len() - 1])
            .sum::<f64>()
            / self.chosen.len() as f64;
        let at = |site: usize| {
            let (Some(stencil), (row, trend)) = (&stencils[site], &projected[site]) else {
                return beyond.next();
            };
            let (mean, variance) = stencil.moments(moments, row);
            let noise = target.noise(inputs, site, nugget);
            Some(Predictive::normal_mixture(vec![(
                trend + mean,
                (variance + noise).sqrt(),
            )]))
        };
        Ok((0..inputs.len()).filter_map(at).collect())
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        let solver = self.model.solver(&self.findings)?;
        let realise = |index: usize, rng: &mut Stream| {
            let spectrum = solver
                .embedding
                .spectrum(self.process(index, count), None)
                .ok_or(Error::Singular)?;
            let draw = solver.draw(&spectrum, None, rng)?;
            let field = solver
                .embedding
                .fft()
                .inverse(draw.transform, self.findings.lattice.shape());
            Ok(Realisation {
                field,
                rotated_beta: draw.rotated_beta,
                nugget: spectrum.process.nugget,
            })
        };
        self.simulate_from(realise, (inputs, target), (count, seed), take)
    }
}
