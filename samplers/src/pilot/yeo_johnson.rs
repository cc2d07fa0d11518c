//! A Yeo-Johnson transform of each coordinate, under which a skewed density is closer to normal.
//!
//! The log of a variance near zero has a wall on one side and a long exponential tail on the other.
//! Neither a t distribution nor a smooth fit follows that, and chains would stick in the tail.

use fieldwalk_numerics::dense::Cholesky;

use crate::adapt::Moments;
use crate::ellipsoid::Ellipsoid;
use crate::error::Result;
use crate::tape::Tape;

const POWERS: [f64; 9] = [0.3, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.7];
const FITTED_DRAWS: usize = 1200;

/// The identity at `centre`, to first order.
#[derive(Clone, Copy, Debug)]
struct Axis {
    centre: f64,
    spread: f64,
    power: f64,
}

impl Axis {
    /// The signed spread, distance from the centre and power on the side of `value`.
    fn side(self, value: f64) -> (f64, f64, f64) {
        let lag = (value - self.centre) / self.spread;
        if lag >= 0.0 {
            (self.spread, lag, self.power)
        } else {
            (-self.spread, -lag, 2.0 - self.power)
        }
    }

    /// The image, and the log of the slope.
    fn forward(self, x: f64) -> (f64, f64) {
        let (spread, distance, power) = self.side(x);
        let log = distance.ln_1p();
        (
            self.centre + spread * (power * log).exp_m1() / power,
            (power - 1.0) * log,
        )
    }

    fn inverse(self, z: f64) -> f64 {
        let (spread, distance, power) = self.side(z);
        self.centre + spread * ((power * distance).ln_1p() / power).exp_m1()
    }
}

#[derive(Clone, Debug)]
pub(super) struct YeoJohnson(Vec<Axis>);

impl YeoJohnson {
    /// The identity, ready to bend around a mode.
    pub(super) fn identity(mode: &Ellipsoid) -> Self {
        let covariance = mode.covariance();
        Self(Vec::from_iter(mode.centre.iter().enumerate().map(
            |(i, &centre)| Axis {
                centre,
                spread: covariance[(i, i)].sqrt(),
                power: 1.0,
            },
        )))
    }

    /// The image of a position, and the log of the Jacobian.
    pub(super) fn forward(&self, position: &[f64]) -> (Vec<f64>, f64) {
        let (image, slopes): (Vec<f64>, Vec<f64>) = self
            .0
            .iter()
            .zip(position)
            .map(|(axis, x)| axis.forward(*x))
            .unzip();
        (image, slopes.iter().sum())
    }

    pub(super) fn inverse(&self, image: &[f64]) -> Vec<f64> {
        self.0
            .iter()
            .zip(image)
            .map(|(axis, z)| axis.inverse(*z))
            .collect()
    }

    /// Sets each power in turn to make `draws` most likely under one joint normal distribution.
    /// Fitting the margins alone could bend a straight ridge.
    pub(super) fn fit(&mut self, draws: &[Vec<f64>]) {
        let draws: Vec<&Vec<f64>> = draws
            .iter()
            .step_by(draws.len().div_ceil(FITTED_DRAWS).max(1))
            .collect();
        let mut images: Vec<Vec<f64>> = draws.iter().map(|draw| self.forward(draw).0).collect();
        for at in 0..self.0.len() {
            let mut cost = |axis: Axis| {
                let mut moments = Moments::new(draws[0].len());
                let mut slopes = 0.0;
                for (draw, image) in draws.iter().zip(&mut images) {
                    let (z, slope) = axis.forward(draw[at]);
                    image[at] = z;
                    slopes += slope;
                    moments.add(image);
                }
                let spread = Cholesky::new(moments.covariance())
                    .map_or(f64::INFINITY, |factor| factor.log_determinant());
                // The penalty keeps noise in the draws from bending a density that is already
                // normal.
                0.5 * spread - slopes / moments.count + 0.02 * (axis.power - 1.0).abs()
            };
            let costs = POWERS.map(|power| {
                (
                    cost(Axis {
                        power,
                        ..self.0[at]
                    }),
                    power,
                )
            });
            self.0[at].power = costs
                .into_iter()
                .filter(|one| one.0.is_finite())
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(1.0, |best| best.1);
            cost(self.0[at]);
        }
    }

    pub(super) fn save(&self, values: &mut Vec<f64>) {
        values.extend(
            self.0
                .iter()
                .flat_map(|axis| [axis.centre, axis.spread, axis.power]),
        );
    }

    pub(super) fn restore(size: usize, tape: &mut Tape<'_>) -> Result<Self> {
        Ok(Self(
            tape.take(3 * size)?
                .as_chunks()
                .0
                .iter()
                .map(|&[centre, spread, power]| Axis {
                    centre,
                    spread,
                    power,
                })
                .collect(),
        ))
    }
}
