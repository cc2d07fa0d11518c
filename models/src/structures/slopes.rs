//! A factor with its derivatives, and the Fisher information of its covariance matrix.

use fieldwalk_numerics::dense::{Mat, product};
use fieldwalk_samplers::Tape;

use super::rows::Rows;
use super::shared_sum::Summand;
use crate::core::factor::Factor;
use crate::covariance::{CovarianceParameters, Process};

/// A process, and the same after one short step in each of some directions. The covariance
/// function's derivatives are taken as the differences, so that no family needs its own.
pub(crate) struct Stencil {
    pub(crate) process: Process,
    pub(crate) stepped: Vec<Process>,
}

impl Stencil {
    /// The first of the `values` are the centre's.
    pub(crate) fn new(parameters: &CovarianceParameters, values: &[Vec<f64>]) -> Self {
        Self {
            process: parameters.process(&values[0]),
            stepped: Vec::from_iter(values[1..].iter().map(|own| parameters.process(own))),
        }
    }
}

/// Its derivatives are for each step of a [`Stencil`].
#[derive(Clone, Debug)]
pub(crate) struct Slopes {
    pub(crate) factor: Factor,
    pub(crate) derivatives: Vec<Factor>,
    /// tr(C⁻¹ Cⱼ C⁻¹ Cₖ) / 2; only the lower triangle is read.
    pub(crate) information: Mat<f64>,
}

impl Slopes {
    /// Of the rows' exact covariance matrix. With Aⱼ = L⁻¹ Cⱼ L′⁻¹ and W = L⁻¹ Z, log |C| changes
    /// by tr Aⱼ, and Z′ C⁻¹ Z by −W′ Aⱼ W.
    pub(crate) fn dense(rows: &Rows, stencil: &Stencil) -> Option<Self> {
        let size = rows.len();
        let covariance = rows.covariance(&stencil.process);
        let cholesky = rows.cholesky(&stencil.process)?;
        let mut whitened = rows.columns();
        cholesky.whiten_columns(whitened.as_mut());
        let whitened_change = |stepped: &Process| {
            let change = rows.covariance(stepped) - &covariance;
            let mut half = Mat::from_fn(size, size, |i, j| change[(i.max(j), i.min(j))]);
            cholesky.whiten_columns(half.as_mut());
            let mut whole = half.transpose().to_owned();
            cholesky.whiten_columns(whole.as_mut());
            whole
        };
        let changes = Vec::from_iter(stencil.stepped.iter().map(whitened_change));
        let derivative = |change: &Mat<f64>| {
            let moved = product(change.as_ref(), whitened.as_ref());
            Factor {
                log_determinant: trace(change),
                gram: product(whitened.transpose(), moved.as_ref()) * -1.0,
            }
        };
        let information =
            |j: usize, k: usize| 0.5 * trace(&product(changes[j].as_ref(), changes[k].as_ref()));
        Some(Self {
            factor: Factor::from_whitened(cholesky.log_determinant(), &whitened),
            derivatives: changes.iter().map(derivative).collect(),
            information: Mat::from_fn(changes.len(), changes.len(), information),
        })
    }

    /// As if all the rows came so many `times`.
    pub(crate) fn repeated(self, times: f64) -> Self {
        Self {
            factor: self.factor.times(times),
            derivatives: Vec::from_iter(self.derivatives.iter().map(|own| own.times(times))),
            information: self.information * times,
        }
    }
}

fn trace(matrix: &Mat<f64>) -> f64 {
    (0..matrix.ncols()).map(|at| matrix[(at, at)]).sum()
}

impl Summand for Slopes {
    fn plus(self, other: Self) -> Self {
        let pairs = self.derivatives.into_iter().zip(other.derivatives);
        Self {
            factor: self.factor.add(other.factor),
            derivatives: pairs.map(|(own, other)| own.add(other)).collect(),
            information: self.information + other.information,
        }
    }

    /// The information goes as a factor's matrix does, and its size gives the number of derivatives.
    fn save(&self, numbers: &mut Vec<f64>) {
        let information = Factor {
            log_determinant: 0.0,
            gram: self.information.clone(),
        };
        let all = [&information, &self.factor].into_iter();
        (all.chain(&self.derivatives)).for_each(|own| own.save(numbers));
    }

    fn restore(tape: &mut Tape<'_>) -> Option<Self> {
        let information = Factor::read(tape)?.gram;
        let factor = Factor::read(tape)?;
        let derivatives = (0..information.ncols()).map(|_| Factor::read(tape));
        Some(Self {
            factor,
            derivatives: derivatives.collect::<Option<_>>()?,
            information,
        })
    }
}
