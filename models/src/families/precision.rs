//! Student's t is a normal whose precision is multiplied by lambda ~ Gamma(a, rate a), a = df / 2.
//!
//! Each lambda has a coordinate that is nearly standard normal whatever a is, so that df can move
//! while the coordinates are held. With u² / 2 = lambda - 1 - ln lambda, and u of the sign of
//! lambda - 1, it is u √a + 1 / (3 √a) (Temme 1979).

use fieldwalk_samplers::Stream;

use super::family::Condition;
use super::special::{draw_gamma, ln_gamma};

/// Below this size of u, a series is exact to rounding, where Newton's method would cancel.
const NEAR_ONE: f64 = 1e-3;

/// The prior of a row's lambda.
#[derive(Clone, Copy)]
pub(crate) struct PrecisionPrior {
    root_shape: f64,
    log_constant: f64,
}

/// ln lambda.
fn log_precision(u: f64) -> f64 {
    if u.abs() < NEAR_ONE {
        return u * (1.0 - u / 6.0 + u * u / 36.0);
    }
    let half_square = 0.5 * u * u;
    let mut log = if u > 0.0 {
        (u + half_square).ln_1p()
    } else {
        u - u * u / 6.0
    };
    for _ in 0..30 {
        let excess = log.exp_m1();
        let step = (excess - log - half_square) / excess;
        log -= step;
        if step.abs() < 1e-8 * log.abs() {
            break;
        }
    }
    log
}

impl PrecisionPrior {
    /// From the values of Student's parameters.
    pub(crate) fn new(parameters: &[f64]) -> Self {
        let shape = 0.5 * parameters[1];
        Self {
            root_shape: shape.sqrt(),
            log_constant: (shape - 0.5) * shape.ln() - shape - ln_gamma(shape),
        }
    }

    fn shift(self) -> f64 {
        (3.0 * self.root_shape).recip()
    }

    /// Lambda, and the coordinate's log density.
    pub(crate) fn decode(self, coordinate: f64) -> (f64, f64) {
        let score = coordinate - self.shift();
        let u = score / self.root_shape;
        let log = log_precision(u);
        let slope = if u == 0.0 { 1.0 } else { u / log.exp_m1() };
        let log_density = self.log_constant - 0.5 * score * score + slope.ln();
        (log.exp(), log_density)
    }

    fn encode(self, precision: f64) -> f64 {
        let half_square = (precision - 1.0 - precision.ln()).max(0.0);
        let u = (2.0 * half_square).sqrt().copysign(precision - 1.0);
        u * self.root_shape + self.shift()
    }

    /// A coordinate from its conditional, given the row's `value`.
    pub(crate) fn draw_given(self, value: f64, condition: Condition<'_>, rng: &mut Stream) -> f64 {
        let shape = self.root_shape.powi(2);
        let square = condition.weight * (value - condition.eta).powi(2) / condition.parameters[0];
        self.encode(draw_gamma(shape + 0.5, rng) / (shape + 0.5 * square))
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Family, Gaussian, student::Student};
    use super::*;

    #[test]
    fn the_mixture_is_students_t() {
        for freedom in [0.7, 3.0, 40.0, 5000.0] {
            let parameters = [0.3, freedom];
            let prior = PrecisionPrior::new(&parameters);
            let condition = Condition::new(1.0, &parameters);
            for value in [1.0, 2.5, -3.0] {
                let term = |node: i32| {
                    let (weight, log_density) = prior.decode(0.01 * f64::from(node));
                    let given = Condition {
                        weight,
                        ..condition
                    };
                    (log_density + Gaussian.log_density(value, given)).exp()
                };
                let mixed = 0.01 * (-1200..1200).map(term).sum::<f64>();
                let expected = Student.log_density(value, condition);
                assert!((mixed.ln() - expected).abs() < 1e-9, "{freedom} {value}");
            }
            for precision in [1e-30, 1e-3, 0.9995, 1.0, 1.002, 3.0, 400.0] {
                let (found, _) = prior.decode(prior.encode(precision));
                assert!((found / precision - 1.0).abs() < 1e-10, "{precision}");
            }
        }
    }
}
