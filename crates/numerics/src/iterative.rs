//! Preconditioned conjugate gradients.

use crate::dense::add_scaled;
use crate::reduce::long_dot;

/// A positive-definite system S x = b, with an approximation M to the inverse of S.
pub trait LinearSystem {
    /// Writes S x.
    fn multiply(&mut self, x: &[f64], product: &mut [f64]);

    /// Writes M r. If M is singular, it may also remove from r what M does not see.
    fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]);
}

/// Improves `solution`, whose residual b - S x is given and kept up to date, until r'M r is at most
/// `tolerance`. That estimates the squared error in the norm of S. Returns the iterations, or
/// `None` if `most` were not enough.
pub fn conjugate_gradients(
    system: &mut impl LinearSystem,
    (solution, residual): (&mut [f64], &mut [f64]),
    tolerance: f64,
    most: usize,
) -> Option<usize> {
    let mut direction = vec![0.0; solution.len()];
    let mut work = vec![0.0; solution.len()];
    let mut earlier = f64::INFINITY;
    for iteration in 0..=most {
        system.precondition(residual, &mut work);
        let error = long_dot(residual, &work);
        if error.abs() <= tolerance {
            return Some(iteration);
        }
        let keep = error / earlier;
        direction
            .iter_mut()
            .zip(&work)
            .for_each(|(direction, new)| *direction = new + keep * *direction);
        system.multiply(&direction, &mut work);
        let length = error / long_dot(&direction, &work);
        // Rounding has made the matrix or its preconditioner indefinite.
        if !(error > 0.0 && length > 0.0 && length.is_finite()) {
            return None;
        }
        add_scaled(solution, length, &direction);
        add_scaled(residual, -length, &work);
        earlier = error;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dense::{Cholesky, Mat, dot};

    struct Dense(Mat<f64>);

    impl LinearSystem for Dense {
        fn multiply(&mut self, x: &[f64], product: &mut [f64]) {
            (0..x.len()).for_each(|i| product[i] = dot(self.0.col_as_slice(i), x));
        }

        fn precondition(&mut self, residual: &mut [f64], result: &mut [f64]) {
            result.copy_from_slice(residual);
        }
    }

    #[test]
    fn it_reaches_the_dense_solution_or_says_that_it_did_not() {
        let mut system = Dense(Mat::from_fn(40, 40, |i, j| {
            (-(i.abs_diff(j) as f64) / 5.0).exp()
        }));
        let target = Vec::from_iter((0..40).map(|i| f64::from(i * i).sin()));
        let mut solution = vec![0.0; 40];
        assert!(
            conjugate_gradients(
                &mut system,
                (&mut solution, &mut target.clone()),
                1e-24,
                200
            )
            .is_some()
        );
        let exact = Cholesky::new(system.0.clone()).unwrap().solve(&target);
        assert!(
            solution
                .iter()
                .zip(exact)
                .all(|(got, exact)| (got - exact).abs() < 1e-10)
        );
        assert!(
            conjugate_gradients(&mut system, (&mut [0.0; 40], &mut target.clone()), 1e-24, 3)
                .is_none()
        );
    }
}
