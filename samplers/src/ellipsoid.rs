//! A centre with a covariance, and the Student t distributions around it.

use std::f64::consts::PI;

use fieldwalk_numerics::dense::{Cholesky, Mat, dot, moved};
use rand::RngExt;
use rand_distr::ChiSquared;
use statrs::function::gamma::ln_gamma;

use crate::error::Result;
use crate::stream::{Stream, normals};
use crate::tape::Tape;

#[derive(Clone, Debug)]
pub(crate) struct Ellipsoid {
    pub(crate) centre: Vec<f64>,
    pub(crate) factor: Cholesky,
}

impl Ellipsoid {
    pub(crate) fn unit(size: usize) -> Self {
        Self { centre: vec![0.0; size], factor: Cholesky::from_lower(size, |i, j| f64::from(i == j)) }
    }

    pub(crate) fn new(centre: Vec<f64>, covariance: Mat<f64>) -> Option<Self> {
        Some(Self { centre, factor: Cholesky::new(covariance)? })
    }

    pub(crate) fn size(&self) -> usize {
        self.centre.len()
    }

    pub(crate) fn covariance(&self) -> Mat<f64> {
        let (size, factor) = (self.size(), &self.factor);
        Mat::from_fn(size, size, |i, j| (0..size).map(|k| factor.entry(i, k) * factor.entry(j, k)).sum())
    }

    /// L^-1 (position - centre).
    pub(crate) fn standardise(&self, position: &[f64]) -> Vec<f64> {
        self.factor.whiten(&moved(position, -1.0, &self.centre))
    }

    /// The squared Mahalanobis distance from the centre.
    pub(crate) fn squared_radius(&self, position: &[f64]) -> f64 {
        let standard = self.standardise(position);
        dot(&standard, &standard)
    }

    /// A normal draw around `from`, with `spread` times this shape's standard deviations.
    pub(crate) fn scatter(&self, from: &[f64], spread: f64, rng: &mut Stream) -> Vec<f64> {
        moved(from, spread, &self.factor.colour(&normals(self.size(), rng)))
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        values.extend(&self.centre);
        values.extend((0..self.size()).flat_map(|i| (0..=i).map(move |j| self.factor.entry(i, j))));
    }

    pub(crate) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        let (centre, lower) = (tape.take(size)?.to_vec(), tape.take(size * (size + 1) / 2)?);
        Ok(Self { centre, factor: Cholesky::from_lower(size, |i, j| lower[i * (i + 1) / 2 + j]) })
    }
}

/// A mixture of multivariate t distributions with one number of degrees of freedom.
#[derive(Clone, Debug)]
pub(crate) struct Students {
    pub(crate) parts: Vec<(f64, Ellipsoid)>,
    freedom: f64,
    /// Each part's log weight plus its log normalising constant.
    constants: Vec<f64>,
}

impl Students {
    /// From weights that sum to one, and scale matrices.
    pub(crate) fn new(parts: Vec<(f64, Ellipsoid)>, freedom: f64) -> Self {
        let constant = |(weight, shape): &(f64, Ellipsoid)| {
            let size = shape.size() as f64;
            weight.ln() + ln_gamma(0.5 * (freedom + size))
                - ln_gamma(0.5 * freedom)
                - 0.5 * (size * (freedom * PI).ln() + shape.factor.log_determinant())
        };
        Self { constants: parts.iter().map(constant).collect(), parts, freedom }
    }

    fn part_densities<'a>(&'a self, position: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let power = 0.5 * (self.freedom + position.len() as f64);
        self.parts.iter().zip(&self.constants).map(move |((_, shape), constant)| {
            constant - power * (shape.squared_radius(position) / self.freedom).ln_1p()
        })
    }

    pub(crate) fn log_density(&self, position: &[f64]) -> f64 {
        self.part_densities(position).reduce(log_add).unwrap_or(f64::NEG_INFINITY)
    }

    /// The part that most likely drew `position`.
    pub(crate) fn owner(&self, position: &[f64]) -> usize {
        self.part_densities(position)
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(part, _)| part)
    }

    pub(crate) fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        let mut left: f64 = rng.random();
        let chosen = self.parts.iter().position(|(weight, _)| {
            left -= weight;
            left < 0.0
        });
        let shape = &self.parts[chosen.unwrap_or(0)].1;
        let chi_squared = ChiSquared::new(self.freedom).expect("the degrees of freedom are positive");
        let spread = (self.freedom / rng.sample(chi_squared)).sqrt();
        shape.scatter(&shape.centre, spread, rng)
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        values.extend([self.freedom, self.parts.len() as f64]);
        for (weight, shape) in &self.parts {
            values.push(*weight);
            shape.save(values);
        }
    }

    pub(crate) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        let (freedom, count) = (tape.number()?, tape.count()?);
        if count == 0 || !(freedom > 0.0 && freedom.is_finite()) {
            return Err(crate::Error::BadCheckpoint);
        }
        let parts = (0..count).map(|_| Ok((tape.number()?, Ellipsoid::restore(size, tape)?)));
        Ok(Self::new(parts.collect::<Result<_>>()?, freedom))
    }
}

/// log(exp(a) + exp(b)).
pub(crate) fn log_add(a: f64, b: f64) -> f64 {
    if a == b { a + std::f64::consts::LN_2 } else { a.max(b) + (-(a - b).abs()).exp().ln_1p() }
}
