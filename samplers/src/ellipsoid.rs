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
        Self {
            centre: vec![0.0; size],
            factor: Cholesky::from_lower(size, |i, j| f64::from(i == j)),
        }
    }

    pub(crate) fn new(centre: Vec<f64>, covariance: Mat<f64>) -> Option<Self> {
        Some(Self {
            centre,
            factor: Cholesky::new(covariance)?,
        })
    }

    pub(crate) fn size(&self) -> usize {
        self.centre.len()
    }

    pub(crate) fn covariance(&self) -> Mat<f64> {
        let size = self.size();
        let factor = &self.factor;
        Mat::from_fn(size, size, |i, j| {
            (0..size)
                .map(|k| factor.entry(i, k) * factor.entry(j, k))
                .sum()
        })
    }

    /// L^-1 (position - centre).
    pub(crate) fn standardise(&self, position: &[f64]) -> Vec<f64> {
        self.factor.whiten(&moved(position, -1.0, &self.centre))
    }

    /// The squared Mahalanobis distance from the centre.
    pub(crate) fn squared_mahalanobis(&self, position: &[f64]) -> f64 {
        let standard = self.standardise(position);
        dot(&standard, &standard)
    }

    /// A normal draw around `from`, with `spread` times this shape's standard deviations.
    pub(crate) fn draw_around(&self, from: &[f64], spread: f64, rng: &mut Stream) -> Vec<f64> {
        moved(
            from,
            spread,
            &self.factor.colour(&normals(self.size(), rng)),
        )
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        values.extend(&self.centre);
        values.extend((0..self.size()).flat_map(|i| (0..=i).map(move |j| self.factor.entry(i, j))));
    }

    pub(crate) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        let centre = tape.take(size)?.to_vec();
        let lower = tape.take(size * (size + 1) / 2)?;
        Ok(Self {
            centre,
            factor: Cholesky::from_lower(size, |i, j| lower[i * (i + 1) / 2 + j]),
        })
    }
}

/// A mixture of multivariate t distributions with one number of degrees of freedom.
#[derive(Clone, Debug)]
pub(crate) struct StudentMixture {
    pub(crate) components: Vec<(f64, Ellipsoid)>,
    degrees_of_freedom: f64,
    /// Each component's log weight plus its log normalising constant.
    constants: Vec<f64>,
}

impl StudentMixture {
    /// From weights that sum to one, and scale matrices.
    pub(crate) fn new(components: Vec<(f64, Ellipsoid)>, degrees_of_freedom: f64) -> Self {
        let constant = |(weight, shape): &(f64, Ellipsoid)| {
            let size = shape.size() as f64;
            weight.ln() + ln_gamma(0.5 * (degrees_of_freedom + size))
                - ln_gamma(0.5 * degrees_of_freedom)
                - 0.5 * (size * (degrees_of_freedom * PI).ln() + shape.factor.log_determinant())
        };
        Self {
            constants: components.iter().map(constant).collect(),
            components,
            degrees_of_freedom,
        }
    }

    fn component_log_densities<'a>(
        &'a self,
        position: &'a [f64],
    ) -> impl Iterator<Item = f64> + 'a {
        let power = 0.5 * (self.degrees_of_freedom + position.len() as f64);
        self.components
            .iter()
            .zip(&self.constants)
            .map(move |((_, shape), constant)| {
                constant
                    - power
                        * (shape.squared_mahalanobis(position) / self.degrees_of_freedom).ln_1p()
            })
    }

    pub(crate) fn log_density(&self, position: &[f64]) -> f64 {
        self.component_log_densities(position)
            .reduce(log_add_exp)
            .unwrap_or(f64::NEG_INFINITY)
    }

    /// The component that most likely drew `position`.
    pub(crate) fn likeliest_component(&self, position: &[f64]) -> usize {
        self.component_log_densities(position)
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(component, _)| component)
    }

    pub(crate) fn draw(&self, rng: &mut Stream) -> Vec<f64> {
        let mut left: f64 = rng.random();
        let chosen = self.components.iter().position(|(weight, _)| {
            left -= weight;
            left < 0.0
        });
        let shape = &self.components[chosen.unwrap_or(0)].1;
        let chi_squared =
            ChiSquared::new(self.degrees_of_freedom).expect("the degrees of freedom are positive");
        let spread = (self.degrees_of_freedom / rng.sample(chi_squared)).sqrt();
        shape.draw_around(&shape.centre, spread, rng)
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        values.extend([self.degrees_of_freedom, self.components.len() as f64]);
        for (weight, shape) in &self.components {
            values.push(*weight);
            shape.save(values);
        }
    }

    pub(crate) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        let degrees_of_freedom = tape.number()?;
        let count = tape.count()?;
        if count == 0 || !(degrees_of_freedom > 0.0 && degrees_of_freedom.is_finite()) {
            return Err(crate::Error::BadCheckpoint);
        }
        let components = (0..count).map(|_| Ok((tape.number()?, Ellipsoid::restore(size, tape)?)));
        Ok(Self::new(
            components.collect::<Result<_>>()?,
            degrees_of_freedom,
        ))
    }
}

/// log(exp(a) + exp(b)).
pub(crate) fn log_add_exp(a: f64, b: f64) -> f64 {
    if a == b {
        a + std::f64::consts::LN_2
    } else {
        a.max(b) + (-(a - b).abs()).exp().ln_1p()
    }
}
