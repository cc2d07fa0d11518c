//! A stick's field: Matérn with smoothness 2.5, on the torus's low frequencies, plus a level.
//!
//! It is the sum of c (cos + sin)(frequency . cell), with independent c ~ N(0, m). A position holds
//! z, where c = z sqrt(m / (1 + m J)) and J stands for the data's information on each c. So z is c
//! where the data decides, and c standardised where the prior does, and in neither case does it
//! hold m in place.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use fieldwalk_numerics::dense::dot;
use fieldwalk_numerics::fft::{Complex, Shape, cells_of};
use fieldwalk_samplers::{Stream, normals};
use rayon::prelude::*;

use crate::spectral::embedding::Embedding;
use crate::spectral::gradient::{Chart, with_prior};

const SMOOTHNESS: f64 = 2.5;
/// The variance of the level, which lets a component be absent, or take nearly everything.
pub(super) const LEVEL_VARIANCE: f64 = 2.25;
/// The shortest wave, in cells. A covariance cannot be told over less.
const SHORTEST_WAVE: usize = 8;
/// J, for each cell with data.
const INFORMATION: f64 = 0.1;

struct Wave {
    /// The place in a half spectrum of its frequency or, if `sign` is negative, of the opposite
    /// one.
    place: usize,
    sign: f64,
    /// How many frequencies that place stands for.
    count: f64,
    /// The squared frequency in space and in time.
    squares: [f64; 2],
}

/// The frequencies of a stick. The first is zero.
pub(super) struct Band {
    waves: Vec<Wave>,
    power: f64,
    information: f64,
}

/// What the band knows of a field at one position.
#[derive(Clone, Debug)]
pub(super) struct Field {
    /// Of its coordinates and its z.
    pub(super) log_prior: f64,
    /// m.
    variances: Vec<f64>,
}

/// One stick at one position.
#[derive(Clone, Debug)]
pub(super) struct Stick {
    /// On the lattice.
    pub(super) heights: Vec<f64>,
    /// Phi(-|height|), which stays exact where Phi(height) rounds to one.
    tails: Vec<f64>,
}

impl Band {
    /// The axes from `space` on are time.
    pub(super) fn new(embedding: &Embedding, space: usize) -> Self {
        let torus = embedding.fft().shape();
        let width = embedding.fft().width();
        let limits = torus.map(|size| (size / SHORTEST_WAVE).max(3).min((size - 1) / 2));
        let wave = |place: Shape| {
            // Zero comes first along each axis.
            let cycles: [f64; 3] = std::array::from_fn(|axis| match place[axis] <= limits[axis] {
                true => place[axis] as f64,
                false => limits[axis] as f64 - place[axis] as f64,
            });
            let reach: f64 = (0..3)
                .map(|axis| (cycles[axis] / (limits[axis] as f64 + 0.5)).powi(2))
                .sum();
            let sign = if cycles[0] < 0.0 { -1.0 } else { 1.0 };
            let index = |axis: usize| (sign * cycles[axis]).rem_euclid(torus[axis] as f64) as usize;
            let square = |axis: usize| {
                (TAU * cycles[axis] / (torus[axis] as f64 * embedding.lattice.axes[axis].step))
                    .powi(2)
            };
            (reach <= 1.0).then(|| Wave {
                place: index(0) + width * (index(1) + torus[1] * index(2)),
                sign,
                count: if index(0) == 0 { 1.0 } else { 2.0 },
                squares: [(0..space).map(square).sum(), (space..3).map(square).sum()],
            })
        };
        Self {
            waves: cells_of(limits.map(|limit| 2 * limit + 1))
                .filter_map(wave)
                .collect(),
            power: SMOOTHNESS + 0.5 * torus.iter().filter(|size| **size > 1).count() as f64,
            information: INFORMATION * embedding.noises.occupied as f64,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.waves.len()
    }

    /// m, from the variance, the range, and any range in time.
    pub(super) fn variances(&self, values: &[f64]) -> Vec<f64> {
        let ranges = [values[1], values[values.len() - 2]].map(|range| range * range);
        let density = |wave: &Wave| (1.0 + dot(&ranges, &wave.squares)).powf(-self.power);
        let mut variances = Vec::from_iter(self.waves.iter().map(density));
        let scale = values[0] / variances.iter().sum::<f64>();
        variances.iter_mut().for_each(|variance| *variance *= scale);
        variances[0] += LEVEL_VARIANCE;
        variances
    }

    /// c / z.
    pub(super) fn scale(&self, variance: f64) -> f64 {
        (variance / (1.0 + variance * self.information)).sqrt()
    }

    /// Along each z, if the data had `power` times the information J.
    pub(super) fn curvatures(&self, values: &[f64], power: f64) -> Vec<f64> {
        let curvature = |variance: f64| {
            (1.0 + power * variance * self.information) / (1.0 + variance * self.information)
        };
        self.variances(values).into_iter().map(curvature).collect()
    }

    /// z from its prior.
    pub(super) fn draw(&self, values: &[f64], rng: &mut Stream) -> Vec<f64> {
        let spreads = self
            .variances(values)
            .into_iter()
            .map(|variance| (1.0 + variance * self.information).sqrt());
        spreads
            .zip(normals(self.len(), rng))
            .map(|(spread, normal)| spread * normal)
            .collect()
    }

    /// The sum of `values`, which fill `window`, times each wave.
    pub(super) fn analyse(&self, embedding: &Embedding, values: &[f64], window: Shape) -> Vec<f64> {
        let transform = embedding.fft().forward(values, window);
        self.waves
            .iter()
            .map(|wave| transform[wave.place].re - wave.sign * transform[wave.place].im)
            .collect()
    }

    /// With its heights on the lattice, from its parameters' values and their log prior.
    pub(super) fn field(
        &self,
        embedding: &Embedding,
        (values, mut log_prior): (Vec<f64>, f64),
        standard: &[f64],
    ) -> Option<(Field, Vec<f64>)> {
        let variances = self.variances(&values);
        let fft = embedding.fft();
        let mut transform = vec![Complex::ZERO; fft.frequencies()];
        for ((wave, variance), z) in self.waves.iter().zip(&variances).zip(standard) {
            let spread = 1.0 + variance * self.information;
            let coefficient = z * self.scale(*variance);
            log_prior -= 0.5 * (z * z / spread + spread.ln());
            transform[wave.place] +=
                Complex::new(1.0, -wave.sign) * (coefficient * fft.cells() as f64 / wave.count);
        }
        let heights = fft.inverse(transform, embedding.lattice.shape());
        let field = Field {
            log_prior,
            variances,
        };
        log_prior.is_finite().then_some((field, heights))
    }

    /// The log posterior's gradients along a field's coordinates and its z, from the likelihood's
    /// along its heights.
    pub(super) fn pull_back(
        &self,
        embedding: &Embedding,
        (field, at, standard): (&Field, (&dyn Chart, &[f64]), &[f64]),
        of_heights: &[f64],
    ) -> Option<[Vec<f64>; 2]> {
        let of_coefficients = self.analyse(embedding, of_heights, embedding.lattice.shape());
        let slopes = |((variance, z), slope): ((&f64, &f64), f64)| {
            let scale = self.scale(*variance);
            let spread = 1.0 + variance * self.information;
            let of_prior = self.information * (z * z - spread);
            (
                0.5 * (slope * z / scale.max(1e-150) + of_prior) / (spread * spread),
                scale * slope - z / spread,
            )
        };
        let (of_variances, of_standard): (Vec<f64>, Vec<f64>) = field
            .variances
            .iter()
            .zip(standard)
            .zip(of_coefficients)
            .map(slopes)
            .unzip();
        let change = |values: &[f64]| {
            let changes = self
                .variances(values)
                .into_iter()
                .zip(&field.variances)
                .map(|(new, old)| new - old);
            Some(
                changes
                    .zip(&of_variances)
                    .map(|(change, slope)| change * slope)
                    .sum(),
            )
        };
        Some([with_prior(at, 0.0, change)?, of_standard])
    }
}

impl Stick {
    pub(super) fn new(heights: Vec<f64>) -> Self {
        let tails = heights
            .par_iter()
            .with_min_len(1 << 14)
            .map(|height| 0.5 * libm::erfc(height.abs() * FRAC_1_SQRT_2))
            .collect();
        Self { heights, tails }
    }

    /// The shares that it takes and leaves at a cell.
    fn shares(&self, cell: usize) -> (f64, f64) {
        let tail = self.tails[cell];
        if self.heights[cell] > 0.0 {
            (1.0 - tail, tail)
        } else {
            (tail, 1.0 - tail)
        }
    }
}

/// Each component's weights over the lattice. The last takes what the sticks leave.
pub(super) fn weights(sticks: &[Stick], cells: usize) -> Vec<Vec<f64>> {
    let mut left = vec![1.0; cells];
    let take = |stick: &Stick| {
        let share = |(cell, left): (usize, &mut f64)| {
            let (taken, spared) = stick.shares(cell);
            taken * std::mem::replace(left, *left * spared)
        };
        left.iter_mut().enumerate().map(share).collect()
    };
    let mut weights = Vec::from_iter(sticks.iter().map(take));
    weights.push(left);
    weights
}

/// Turns slopes along the weights into slopes along each stick's heights.
pub(super) fn slopes_of_heights(
    sticks: &[Stick],
    weights: &[Vec<f64>],
    mut slopes: Vec<Vec<f64>>,
) -> Vec<Vec<f64>> {
    // The slope along what a stick leaves, and the length that it breaks.
    let mut later = slopes.pop().unwrap_or_default();
    let mut length = weights[sticks.len()].clone();
    for ((stick, weights), slopes) in sticks.iter().zip(weights).zip(&mut slopes).rev() {
        for (cell, slope) in slopes.iter_mut().enumerate() {
            let (taken, spared) = stick.shares(cell);
            let height = stick.heights[cell];
            let own = *slope;
            length[cell] += weights[cell];
            *slope =
                (-0.5 * height * height).exp() / TAU.sqrt() * length[cell] * (own - later[cell]);
            later[cell] = taken * own + spared * later[cell];
        }
    }
    slopes
}
