//! A mass matrix, dense in its leading coordinates and diagonal in the rest, that is learnt from
//! gradients.
//!
//! It is their second moment. That is the block's mean curvature given the rest of the state, which
//! the covariance of the draws is not.

use fieldwalk_numerics::dense::{Cholesky, Mat};

use crate::error::{Error, Result};
use crate::tape::Tape;
use crate::update::WarmupStage;

/// The gradients that a guess remembers while the chain is still finding the posterior.
const SHORT_MEMORY: f64 = 10.0;

pub(crate) struct MassMatrix {
    dense: Mat<f64>,
    factor: Cholesky,
    /// The square roots of the diagonal part.
    roots: Vec<f64>,
    /// How many gradients it is worth.
    count: f64,
    is_guess: bool,
}

impl MassMatrix {
    /// `None` unless the `dense` first masses are positive.
    pub(crate) fn guessed(masses: &[f64], dense: usize) -> Option<Self> {
        let matrix = Mat::from_fn(dense, dense, |i, j| if i == j { masses[i] } else { 0.0 });
        let roots = masses[dense..].iter().map(|mass| mass.sqrt()).collect();
        Some(Self {
            roots,
            count: SHORT_MEMORY + dense as f64,
            is_guess: true,
            ..Self::measured(matrix)?
        })
    }

    pub(crate) fn measured(dense: Mat<f64>) -> Option<Self> {
        let factor = Cholesky::new(dense.clone())?;
        let count = 20.0 * dense.nrows() as f64;
        Some(Self {
            dense,
            factor,
            roots: Vec::new(),
            count,
            is_guess: false,
        })
    }

    pub(crate) fn has_diagonal(&self) -> bool {
        !self.roots.is_empty()
    }

    fn divide(&self, values: &[f64], leading: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        let (head, tail) = values.split_at(self.factor.size());
        leading(head)
            .into_iter()
            .chain(
                tail.iter()
                    .zip(&self.roots)
                    .map(|(value, root)| value / root),
            )
            .collect()
    }

    /// A gradient, in the coordinates where the mass is one.
    pub(crate) fn whiten(&self, gradient: &[f64]) -> Vec<f64> {
        self.divide(gradient, |head| self.factor.whiten(head))
    }

    /// From a momentum in those coordinates.
    pub(crate) fn velocity(&self, momentum: &[f64]) -> Vec<f64> {
        self.divide(momentum, |head| self.factor.solve_upper(head))
    }

    /// Takes a whitened gradient. The end of warm-up is left for tuning the step to the final mass.
    pub(crate) fn learn(&mut self, force: &[f64], stage: WarmupStage) {
        let is_early = 100 * stage.done < stage.total * if self.is_guess { 40 } else { 15 };
        if is_early && !self.is_guess || 100 * stage.done >= 85 * stage.total {
            return;
        }
        self.count += f64::from(!is_early);
        let weight = if is_early { SHORT_MEMORY } else { self.count }.recip();
        // One wild gradient must not freeze a coordinate.
        let clipped = Vec::from_iter(force.iter().map(|part| part.clamp(-5.0, 5.0)));
        let (head, tail) = clipped.split_at(self.factor.size());
        self.roots
            .iter_mut()
            .zip(tail)
            .for_each(|(root, part)| *root *= (1.0 + weight * (part * part - 1.0)).sqrt());
        let gradient = self.factor.colour(head);
        let entry = |i: usize, j: usize| match is_early && i != j {
            true => 0.0,
            false => (1.0 - weight) * self.dense[(i, j)] + weight * gradient[i] * gradient[j],
        };
        let dense = Mat::from_fn(head.len(), head.len(), entry);
        if let Some(factor) = Cholesky::new(dense.clone()) {
            self.dense = dense;
            self.factor = factor;
        }
    }

    pub(crate) fn save(&self, values: &mut Vec<f64>) {
        values.push(self.count);
        (0..self.factor.size()).for_each(|column| values.extend(self.dense.col_as_slice(column)));
        values.extend(&self.roots);
    }

    pub(crate) fn restore(&mut self, tape: &mut Tape<'_>) -> Result<()> {
        let size = self.factor.size();
        let count = tape.number()?;
        let dense = tape.take(size * size)?;
        self.count = count;
        self.dense = Mat::from_fn(size, size, |i, j| dense[i + j * size]);
        self.factor = Cholesky::new(self.dense.clone()).ok_or(Error::BadCheckpoint)?;
        self.roots = tape.take(self.roots.len())?.to_vec();
        Ok(())
    }
}
