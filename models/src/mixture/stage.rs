//! The mixture on its torus: what a position means there, and gradients along it.
//!
//! A position holds each component's coordinates, each stick's, and then each stick's z.

use std::ops::Range;
use std::sync::Arc;

use fieldwalk_numerics::fft::Shape;
use fieldwalk_samplers::Rejection::{self, Failed, OutsideSupport};
use fieldwalk_samplers::{Stream, normals};
use fieldwalk_spatial::Lattice;
use rand::seq::SliceRandom;

use super::Mixture;
use super::sticks::{self, Band, Stick};
use crate::covariance::{Coordinates, Process};
use crate::parameters::Kind;
use crate::spectral::embedding::{Embedding, Spectrum};
use crate::spectral::gradient::pull_back;
use crate::spectral::noise::PerObservation;

/// Chains start with ranges spread over this factor either side of the stationary model's.
const SPREAD: f64 = 1.8;

#[derive(Clone, Debug)]
pub(super) struct Component {
    pub(super) values: Vec<f64>,
    pub(super) log_prior: f64,
    pub(super) spectrum: Spectrum,
    /// a: the square roots of the eigenvalues.
    pub(super) amplitudes: Vec<f64>,
}

/// An evaluated position.
#[derive(Clone, Debug)]
pub(super) struct Scene {
    pub(super) position: Vec<f64>,
    pub(super) components: Vec<Component>,
    pub(super) sticks: Vec<Stick>,
    /// Each component's, over the lattice.
    pub(super) weights: Vec<Vec<f64>>,
}

impl Scene {
    pub(super) fn log_prior(&self) -> f64 {
        let components = self.components.iter().map(|one| one.log_prior);
        components
            .chain(self.sticks.iter().map(|one| one.log_prior))
            .sum()
    }

    pub(super) fn noise(&self) -> &PerObservation {
        &self.components[0].spectrum.noise
    }
}

/// Of a log likelihood.
pub(super) struct Slopes {
    pub(super) amplitudes: Vec<Vec<f64>>,
    pub(super) weights: Vec<Vec<f64>>,
    pub(super) noise: Vec<f64>,
}

/// The position that a part's priors favour.
fn typical(part: &Coordinates) -> Vec<f64> {
    part.starts(false).swap_remove(0).pop().unwrap_or_default()
}

pub(super) struct Stage<'a> {
    pub(super) model: &'a Mixture,
    pub(super) embedding: Arc<Embedding>,
    pub(super) band: Band,
}

impl<'a> Stage<'a> {
    pub(super) fn new(model: &'a Mixture, lattice: Lattice, torus: Shape) -> Self {
        let mut embedding = model.base.embed(lattice, torus);
        // How far the field varies within a cell is itself local, so points are simply moved to
        // their nodes.
        embedding.noises.rotated_beta.clear();
        let band = Band::new(&embedding, model.base.inputs().sites.space_axes());
        Self {
            model,
            embedding: Arc::new(embedding),
            band,
        }
    }

    /// The number of coordinates before the first z.
    pub(super) fn head(&self) -> usize {
        self.model.components.end().max(self.model.sticks.end())
    }

    pub(super) fn standard_span(&self, stick: usize) -> Range<usize> {
        let start = self.head() + stick * self.band.len();
        start..start + self.band.len()
    }

    pub(super) fn size(&self) -> usize {
        self.standard_span(self.model.sticks.each.len()).start
    }

    /// From each one's values and log prior. Shapes that are as in `earlier` are not computed
    /// again.
    pub(super) fn components_of(
        &self,
        decoded: Vec<(Vec<f64>, f64)>,
        earlier: &[Component],
    ) -> Option<Vec<Component>> {
        let nugget = *decoded[0].0.last()?;
        let component = |(index, own): (usize, (Vec<f64>, f64))| {
            let process = Process {
                nugget,
                ..self.model.components.each[index].parameters.process(&own.0)
            };
            let spectrum = self
                .embedding
                .spectrum(process, earlier.get(index).map(|one| &one.spectrum))?;
            let amplitudes = spectrum
                .eigenvalues
                .iter()
                .map(|value| value.sqrt())
                .collect();
            Some(Component {
                values: own.0,
                log_prior: own.1,
                spectrum,
                amplitudes,
            })
        };
        decoded.into_iter().enumerate().map(component).collect()
    }

    pub(super) fn components(
        &self,
        position: &[f64],
        earlier: &[Component],
    ) -> Result<Vec<Component>, Rejection> {
        let parts = &self.model.components;
        let decoded = parts
            .each
            .iter()
            .zip(&parts.spans)
            .map(|(part, span)| part.decode(&position[span.clone()]));
        self.components_of(
            decoded.collect::<Option<_>>().ok_or(OutsideSupport)?,
            earlier,
        )
        .ok_or(Failed)
    }

    pub(super) fn scene(
        &self,
        position: &[f64],
        earlier: &[Component],
    ) -> Result<Scene, Rejection> {
        let components = self.components(position, earlier)?;
        let parts = &self.model.sticks;
        let stick = |index: usize| {
            self.band.stick(
                &self.embedding,
                parts.at(index, position),
                &position[self.standard_span(index)],
            )
        };
        let sticks = (0..parts.each.len())
            .map(stick)
            .collect::<Option<Vec<_>>>()
            .ok_or(OutsideSupport)?;
        let weights = sticks::weights(&sticks, self.embedding.lattice.cells());
        Ok(Scene {
            position: position.to_vec(),
            components,
            sticks,
            weights,
        })
    }

    pub(super) fn no_slopes(&self) -> Slopes {
        let embedding = &self.embedding;
        let count = self.model.settings.components;
        Slopes {
            amplitudes: vec![vec![0.0; embedding.frequencies.count()]; count],
            weights: vec![vec![0.0; embedding.lattice.cells()]; count],
            noise: vec![0.0; embedding.len()],
        }
    }

    /// Of the log prior plus the log likelihood that has these slopes.
    pub(super) fn gradient(&self, scene: &Scene, slopes: Slopes) -> Option<Vec<f64>> {
        let Mixture {
            components, sticks, ..
        } = self.model;
        let position = &scene.position;
        let mut gradient = vec![0.0; position.len()];
        let of_noise = PerObservation::Each(slopes.noise);
        for (index, (one, mut slopes)) in scene.components.iter().zip(slopes.amplitudes).enumerate()
        {
            // Below this, an eigenvalue's differences are rounding error.
            let least = 1e-6
                * one
                    .amplitudes
                    .iter()
                    .fold(0.0, |most: f64, value| most.max(*value));
            for (slope, amplitude) in slopes.iter_mut().zip(&one.amplitudes) {
                *slope = if *amplitude > least {
                    0.5 * *slope / amplitude
                } else {
                    0.0
                };
            }
            let at = components.at(index, position);
            let of_noise = (index == 0).then_some(&of_noise);
            let own = pull_back(&self.embedding, at, &one.spectrum, slopes, of_noise)?;
            gradient[components.spans[index].clone()].copy_from_slice(&own);
        }
        let of_heights = sticks::slopes_of_heights(&scene.sticks, &scene.weights, slopes.weights);
        for (index, (stick, slopes)) in scene.sticks.iter().zip(of_heights).enumerate() {
            let at = (
                stick,
                sticks.at(index, position),
                &position[self.standard_span(index)],
            );
            let [own, of_standard] = self.band.pull_back(&self.embedding, at, &slopes)?;
            gradient[sticks.spans[index].clone()].copy_from_slice(&own);
            gradient[self.standard_span(index)].copy_from_slice(&of_standard);
        }
        Some(gradient)
    }

    /// A guess at the posterior's curvature along a component's coordinates.
    pub(super) fn component_curvature(&self) -> f64 {
        1.0 + self.embedding.len() as f64 / self.model.settings.components as f64
    }

    /// The same along each coordinate, were the weights' likelihood raised to this power.
    pub(super) fn curvatures(&self, power: f64) -> Vec<f64> {
        let Mixture {
            components, sticks, ..
        } = self.model;
        let mut curvatures = vec![self.component_curvature(); components.end()];
        curvatures.resize(self.head(), 50.0);
        for part in &sticks.each {
            let values = part
                .decode(&typical(part))
                .map(|(values, _)| self.band.curvatures(&values, power));
            curvatures.extend(values.unwrap_or_else(|| vec![1.0; self.band.len()]));
        }
        curvatures
    }

    /// Ranges about those of the stationary model's `values`, dealt at random, and weights from
    /// their prior.
    pub(super) fn dispersed_start(&self, values: &[f64], rng: &mut Stream) -> Option<Vec<f64>> {
        let Mixture {
            components, sticks, ..
        } = self.model;
        let mut position = Vec::new();
        let count = components.each.len();
        let mut rungs =
            Vec::from_iter((0..count).map(|rung| (2 * rung + 1) as f64 / count as f64 - 1.0));
        rungs.shuffle(rng);
        for (part, rung) in components.each.iter().zip(rungs) {
            position.extend(part.encode(&part.parameters.scaled(
                values,
                Kind::RANGE,
                SPREAD.powf(1.5 * rung),
            )));
        }
        sticks
            .each
            .iter()
            .for_each(|part| position.extend(typical(part)));
        let jitters = normals(position.len(), rng);
        position
            .iter_mut()
            .zip(jitters)
            .for_each(|(coordinate, normal)| *coordinate += 0.25 * normal);
        for index in 0..sticks.each.len() {
            let (part, own) = sticks.at(index, &position);
            position.extend(self.band.draw(&part.decode(own)?.0, rng));
        }
        Some(position)
    }
}
