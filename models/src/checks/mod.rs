//! What a fit's own data says of it: leave-one-out predictions, and the variogram beside replicated
//! data.

mod folds;
#[cfg(test)]
mod gap_tests;
mod gaps;
mod joint_test;
mod least_squares;
mod outline;
mod unevenness;
mod variogram;

use fieldwalk_chains::{Draws, Source};
pub use folds::Split;
pub use gaps::{BlockShape, GapFold, GapFolds, TestSite};
pub use joint_test::JointTest;
pub use least_squares::{Absorbed, LeastSquares};
use rayon::prelude::*;
pub use unevenness::Unevenness;
pub use variogram::VariogramBin;

use crate::core::error::{Result, refuse};
use crate::core::observations::Observations;
use crate::core::predictive::normal_below;
use crate::core::streams;
use crate::core::{FieldModel, Inspection, Inspector, PilotRecord, Replicated, Sampled};
use crate::families::normal_quantile;

/// The fewest and the most posterior draws to look under. Between them, large data gets fewer.
const DRAWS: (usize, usize) = (10, 25);
/// Likewise for replicates in all.
const REPLICATES: (usize, usize) = (40, 200);

/// An observation, predicted from all the others.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LeftOut {
    /// The observation less the predictive mean.
    pub error: f64,
    /// The predictive standard deviation.
    pub sd: f64,
    /// The predictive probability of a lower value, which is uniform if the model is calibrated.
    pub probability: f64,
}

/// Checks of a fit against its own data. The posterior is not refitted without each observation,
/// which matters only where there are few.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checks {
    /// One for each observation.
    pub left_out: Vec<LeftOut>,
    /// Of the least-squares residuals, from the shortest distance.
    pub variogram: Vec<VariogramBin>,
    /// The data sets that the variogram's band rests on.
    pub replicates: usize,
    /// One for each observation, if the response is censored or not Gaussian. There is then no
    /// variogram, and each error in `left_out` is a randomised quantile residual, with an sd of
    /// one.
    pub replicated: Vec<Replicated>,
}

impl Checks {
    /// Checks the `draws` of `run`, which `model` made from `observations`.
    pub fn of(
        model: &dyn FieldModel,
        observations: &Observations,
        run: &dyn Source,
        draws: &Draws,
    ) -> Result<Self> {
        if let Some((model, pilot)) = model.replicable().zip(PilotRecord::of_run(run).as_ref()) {
            let run = Some(run);
            return model
                .replicate(Sampled { pilot, draws, run })
                .map(Self::of_replicated);
        }
        Self::under(observations, run, draws, |pilot, count| {
            model.inspectable()?.inspector(
                Sampled {
                    pilot,
                    draws,
                    run: Some(run),
                },
                count,
            )
        })
    }

    fn of_replicated(replicated: Vec<Replicated>) -> Self {
        let left_out = |one: &Replicated| LeftOut {
            error: normal_quantile(one.probability.clamp(1e-9, 1.0 - 1e-9)),
            sd: 1.0,
            probability: one.probability,
        };
        Self {
            left_out: replicated.iter().map(left_out).collect(),
            variogram: Vec::new(),
            replicates: 0,
            replicated,
        }
    }

    /// The standardised errors in order, each after the normal quantile of its rank.
    pub fn normal_quantile_pairs(&self) -> Vec<[f64; 2]> {
        let mut errors = Vec::from_iter(self.left_out.iter().map(|one| one.error / one.sd));
        errors.sort_by(f64::total_cmp);
        let pair = |(rank, error): (usize, &f64)| {
            [
                normal_quantile((rank as f64 + 0.5) / errors.len() as f64),
                *error,
            ]
        };
        errors.iter().enumerate().map(pair).collect()
    }

    /// [`Self::of`], by whatever makes an `inspector` from the run's pilot and a count of draws.
    pub(crate) fn under<'a>(
        observations: &Observations,
        run: &dyn Source,
        draws: &Draws,
        inspector: impl FnOnce(&PilotRecord, usize) -> Result<Inspector<'a>>,
    ) -> Result<Self> {
        let size = observations.response.len();
        let count = (200_000 / size).clamp(DRAWS.0, DRAWS.1).min(draws.total());
        let Some(pilot) = PilotRecord::of_run(run).filter(|_| count > 0) else {
            refuse!("there are no draws to check; let the run go on first")
        };
        let each = (2_000_000 / size)
            .clamp(REPLICATES.0, REPLICATES.1)
            .div_ceil(count);
        let inspect = inspector(&pilot, count)?;
        let trend = LeastSquares::new(observations)?;
        let pairs = variogram::Pairs::new(&observations.inputs.sites);
        let under = |index: usize| {
            let Inspection {
                precision,
                probabilities,
                replicates,
            } = inspect(index, each, &mut streams::replicates(index))?;
            let normal = || {
                let pairs = precision.times_residuals.iter().zip(&precision.diagonal);
                Vec::from_iter(pairs.map(|(pull, own)| normal_below(pull / own.sqrt())))
            };
            Ok((
                probabilities.unwrap_or_else(normal),
                precision,
                Vec::from_iter(
                    replicates
                        .into_iter()
                        .map(|values| pairs.semivariances(&trend.detrended(values))),
                ),
            ))
        };
        // Until the end, `sd` holds the mean of the variance plus the squared error.
        let mut left_out = vec![LeftOut::default(); size];
        let mut replicated = Vec::new();
        for together in Vec::from_iter(0..count).chunks(rayon::current_num_threads().min(8)) {
            for (probabilities, precision, semivariances) in together
                .par_iter()
                .map(|&index| under(index))
                .collect::<Result<Vec<_>>>()?
            {
                for (((sums, own), pull), probability) in left_out
                    .iter_mut()
                    .zip(precision.diagonal)
                    .zip(precision.times_residuals)
                    .zip(probabilities)
                {
                    sums.error += pull / own / count as f64;
                    sums.sd += (own.recip() + (pull / own).powi(2)) / count as f64;
                    sums.probability += probability / count as f64;
                }
                replicated.extend(semivariances);
            }
        }
        left_out
            .iter_mut()
            .for_each(|one| one.sd = (one.sd - one.error.powi(2)).sqrt());
        let observed = pairs.semivariances(&trend.detrended(observations.response.clone()));
        Ok(Self {
            left_out,
            variogram: pairs.bins(&observed, &replicated),
            replicates: replicated.len(),
            replicated: Vec::new(),
        })
    }
}
