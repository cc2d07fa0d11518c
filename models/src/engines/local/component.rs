//! What one component makes of each site.
//!
//! Its log density there is -(v + e² exp(-v) + (c - 1) n + s exp(-n)) / 2, less c log(2 pi) / 2:
//!
//! | | |
//! |---|---|
//! | e | The *miss*: the mean of the site's c residuals, less what the neighbours predict |
//! | v | Its log variance |
//! | n | The log noise: the log determinant of the rows' scatter about their mean, over c - 1 |
//! | s | That scatter's standardised sum of squares, times exp(n) |
//!
//! These four *figures* are nearly linear in the parameters' logarithms. Data without repeats has
//! only the first two.

use std::sync::Arc;

use fieldwalk_numerics::simd::{LANES, Pack};

use super::layout::Layout;
use crate::covariance::Process;

pub(super) const MISS: usize = 0;
pub(super) const LOG_VARIANCE: usize = 1;
pub(super) const LOG_NOISE: usize = 2;
pub(super) const SCATTER: usize = 3;

/// Batch by batch, and within a batch figure by figure.
pub(super) type Figures = Vec<Pack>;

#[derive(Clone)]
pub(super) struct Component {
    pub(super) process: Process,
    /// As [`Layout::innovations`] gives them. They do not depend on the coefficients.
    pub(super) innovations: Arc<Vec<f64>>,
    pub(super) figures: Arc<Figures>,
}

/// Each repeated site with its n and s.
pub(super) struct Scatter(Vec<(usize, [f64; 2])>);

impl Layout<'_> {
    pub(super) fn figure_count(&self) -> usize {
        if self.has_repeats() { 4 } else { 2 }
    }

    /// The one factorization that a component takes.
    pub(super) fn component(&self, values: &[f64], rotated_beta: &[f64]) -> Option<Component> {
        let process = self.model.stationary.parameters().process(values);
        let innovations = Arc::new(self.innovations(&process)?);
        Some(self.with_trend(process, innovations, rotated_beta))
    }

    pub(super) fn with_trend(
        &self,
        process: Process,
        innovations: Arc<Vec<f64>>,
        rotated_beta: &[f64],
    ) -> Component {
        let scatter = self.scatter(process.nugget, rotated_beta);
        Component {
            figures: Arc::new(self.figures(&innovations, &scatter, rotated_beta)),
            process,
            innovations,
        }
    }

    pub(super) fn scatter(&self, nugget: f64, rotated_beta: &[f64]) -> Scatter {
        let rows = self.rows();
        let of_site = |site: usize| {
            let members = self.members(site);
            // Measured from the first row, equal values have a scatter of exactly zero.
            let first = rows.residual(members[0] as usize, rotated_beta);
            let [mut total, mut sum, mut square, mut log_determinant] = [0.0; 4];
            for &row in members {
                let variance = rows.noise[row as usize].variance(nugget);
                let lag = rows.residual(row as usize, rotated_beta) - first;
                total += variance.recip();
                sum += lag / variance;
                square += lag * lag / variance;
                log_determinant += variance.ln();
            }
            let log_noise = (log_determinant + total.ln()) / (members.len() - 1) as f64;
            let scatter = (square - sum * sum / total).max(0.0) * log_noise.exp();
            (site, [log_noise, scatter])
        };
        Scatter(self.repeated().map(of_site).collect())
    }

    pub(super) fn figures<T: Copy + Into<f64>>(
        &self,
        innovations: &[T],
        scatter: &Scatter,
        rotated_beta: &[f64],
    ) -> Figures {
        let count = self.figure_count();
        let mut figures = vec![Pack::ZERO; count * self.stride() / LANES];
        let trend = rotated_beta.iter().map(|beta| (MISS, -beta));
        let uses = trend.chain([(MISS, 1.0), (LOG_VARIANCE, 1.0)]);
        for (column, (figure, weight)) in innovations.chunks(self.stride()).zip(uses) {
            let batches = column.as_chunks::<LANES>().0;
            for (batch, figures) in batches.iter().zip(figures.chunks_exact_mut(count)) {
                for (sum, value) in figures[figure].0.iter_mut().zip(batch) {
                    *sum += weight * (*value).into();
                }
            }
        }
        for &(site, [log_noise, scatter]) in &scatter.0 {
            let own = &mut figures[site / LANES * count..];
            own[LOG_NOISE].0[site % LANES] = log_noise;
            own[SCATTER].0[site % LANES] = scatter;
        }
        figures
    }
}
