//! Each cell's label, given every component's field there. Observations in one cell share it.

use std::f64::consts::TAU;

use fieldwalk_numerics::fft::Complex;
use fieldwalk_samplers::{Stream, Tape};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::MixtureSettings;
use super::mixed::Mixed;
use super::posterior::{Drawn, Point};
use super::stage::{Scene, Stage};
use crate::core::error::Result;
use crate::spectral::embedding::save_transform;
use crate::spectral::vecchia::Neighborhoods;
use crate::spectral::white::draw_each;

type PerComponent = [f64; MixtureSettings::MOST_COMPONENTS];

/// One of chances that add up to one.
fn pick(chances: impl ExactSizeIterator<Item = f64>, rng: &mut impl Rng) -> u8 {
    let last = chances.len() - 1;
    let mut left = rng.random::<f64>();
    let is_reached = |chance: f64| {
        left -= chance;
        left < 0.0
    };
    chances.take(last).position(is_reached).unwrap_or(last) as u8
}

pub(super) fn draw_from_prior(weights: &[Vec<f64>], rng: &mut Stream) -> Vec<u8> {
    (0..weights[0].len())
        .map(|cell| pick(weights.iter().map(|weights| weights[cell]), rng))
        .collect()
}

/// What the data says about each component's field, cell by cell.
pub(super) struct Evidence<'a> {
    scene: &'a Scene,
    pub(super) fields: Vec<Vec<f64>>,
    /// Each cell's total precision, and its observations' weighted mean.
    pub(super) precisions: Vec<f64>,
    pub(super) centres: Vec<f64>,
    /// The log likelihood, were the field at those means.
    pub(super) peak: f64,
}

impl<'a> Evidence<'a> {
    /// `residuals` are the data less its trend.
    pub(super) fn new(
        stage: &Stage<'_>,
        scene: &'a Scene,
        white: &[Complex],
        residuals: &[f64],
    ) -> Self {
        let embedding = &stage.embedding;
        let noise = scene.noise();
        let [mut precisions, mut centres] = [(); 2].map(|()| vec![0.0; embedding.lattice.cells()]);
        for (row, cell) in embedding.cells().enumerate() {
            let precision = noise.at(row).recip();
            precisions[cell] += precision;
            centres[cell] += (residuals[row] - centres[cell]) * precision / precisions[cell];
        }
        let term = |(row, cell): (usize, usize)| {
            (TAU * noise.at(row)).ln() + (residuals[row] - centres[cell]).powi(2) / noise.at(row)
        };
        let peak = -0.5
            * match embedding.noises.is_plain() {
                true => embedding.len() as f64 * (TAU * noise.at(0)).ln(),
                false => embedding.cells().enumerate().map(term).sum(),
            };
        let fields = scene
            .components
            .iter()
            .map(|component| component.field(embedding, white))
            .collect();
        Self {
            scene,
            fields,
            precisions,
            centres,
            peak,
        }
    }

    /// Writes each component's likelihood at a cell over their weighted mean, and returns the log
    /// of that mean.
    pub(super) fn ratios(&self, cell: usize, ratios: &mut PerComponent) -> f64 {
        let ratios = &mut ratios[..self.fields.len()];
        if self.precisions[cell] == 0.0 {
            ratios.fill(1.0);
            return 0.0;
        }
        let mut most = f64::NEG_INFINITY;
        for (ratio, field) in ratios.iter_mut().zip(&self.fields) {
            *ratio = -0.5 * self.precisions[cell] * (field[cell] - self.centres[cell]).powi(2);
            most = most.max(*ratio);
        }
        ratios
            .iter_mut()
            .for_each(|ratio| *ratio = (*ratio - most).exp());
        let mean: f64 = ratios
            .iter()
            .zip(&self.scene.weights)
            .map(|(ratio, weights)| ratio * weights[cell])
            .sum();
        ratios.iter_mut().for_each(|ratio| *ratio /= mean);
        most + mean.ln()
    }

    /// The labels, and the log likelihood with them summed out.
    pub(super) fn draw(&self, rng: &mut Stream) -> (Vec<u8>, f64) {
        let mut drawn = vec![(0, 0.0); self.centres.len()];
        let draw =
            |cell: usize, (label, log_mean): &mut (u8, f64), rng: &mut Xoshiro256PlusPlus| {
                let mut ratios = PerComponent::default();
                *log_mean = self.ratios(cell, &mut ratios);
                *label = pick(
                    self.scene
                        .weights
                        .iter()
                        .zip(&ratios)
                        .map(|(weights, ratio)| weights[cell] * ratio),
                    rng,
                );
            };
        draw_each(&mut drawn, draw, rng);
        (
            drawn.iter().map(|(label, _)| *label).collect(),
            self.peak + drawn.iter().map(|(_, log)| log).sum::<f64>(),
        )
    }

    /// The field that these labels pick.
    pub(super) fn field(&self, labels: &[u8]) -> Vec<f64> {
        labels
            .iter()
            .enumerate()
            .map(|(cell, label)| self.fields[*label as usize][cell])
            .collect()
    }
}

/// For each component, ones where it has the label.
pub(super) fn indicators(labels: &[u8], count: usize) -> Vec<Vec<f64>> {
    (0..count as u8)
        .map(|index| {
            labels
                .iter()
                .map(|label| f64::from(*label == index))
                .collect()
        })
        .collect()
}

/// Draws the labels given Y and the coefficients.
pub(super) fn relabel(
    stage: &Stage<'_>,
    scene: &Scene,
    (white, rotated_beta): (&[Complex], Vec<f64>),
    rng: &mut Stream,
) -> Drawn {
    let evidence = Evidence::new(
        stage,
        scene,
        white,
        &stage.model.base.detrended(&rotated_beta),
    );
    let (labels, log_density) = evidence.draw(rng);
    Drawn {
        field: evidence.field(&labels),
        rotated_beta,
        labels,
        log_density,
        iterations: 0,
    }
}

/// Draws Y and the coefficients together given the labels, and then new labels.
pub(super) fn redraw_field(
    stage: &Stage<'_>,
    (scene, labels): (&Scene, &[u8]),
    neighborhoods: &Neighborhoods,
    rng: &mut Stream,
) -> Result<(Vec<Complex>, Drawn)> {
    let weights = indicators(labels, scene.components.len());
    let mixed = Mixed {
        embedding: &stage.embedding,
        components: &scene.components,
        weights: &weights,
    };
    let draw = mixed.draw(&mixed.solver(&stage.model.base, neighborhoods)?, None, rng)?;
    let drawn = relabel(stage, scene, (&draw.transform, draw.rotated_beta), rng);
    Ok((
        draw.transform,
        Drawn {
            iterations: draw.solution.iterations,
            ..drawn
        },
    ))
}

/// A start gives each cell its heaviest component.
pub(super) fn heaviest(weights: &[Vec<f64>]) -> Vec<u8> {
    let label = |cell: usize| {
        (0..weights.len()).max_by(|&a, &b| weights[a][cell].total_cmp(&weights[b][cell]))
    };
    (0..weights[0].len())
        .into_par_iter()
        .with_min_len(1 << 14)
        .map(|cell| label(cell).unwrap_or(0) as u8)
        .collect()
}

/// Pushes the coefficients and the transform of Y.
pub(super) fn save<L>(point: &Point<L>, white: &[Complex], values: &mut Vec<f64>) {
    values.extend(&point.drawn.rotated_beta);
    save_transform(white, values);
}

pub(super) fn restore(stage: &Stage<'_>, tape: &mut Tape<'_>) -> Result<(Vec<Complex>, Drawn)> {
    let rotated_beta = tape.take(stage.model.base.regression.size())?.to_vec();
    Ok((
        stage.embedding.read_transform(tape)?,
        Drawn {
            rotated_beta,
            ..Drawn::default()
        },
    ))
}
