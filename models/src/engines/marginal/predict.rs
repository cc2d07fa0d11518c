//! Prediction: universal kriging at each of some posterior draws, with the coefficients integrated
//! out.

use std::sync::Arc;

use fieldwalk_chains::Draws;
use fieldwalk_numerics::dense::{Mat, dot};
use rayon::prelude::*;

use super::MarginalModel;
use super::plan::Plan;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{Predictor, Target};
use crate::covariance::Process;
use crate::engines::regression::Conditional;
use crate::engines::thinning::{suited_draws, thinned};
use crate::structures::Structure;

/// Components held at once, over all sites of a batch.
const BATCH_COMPONENTS: usize = 1 << 21;

pub(crate) struct MarginalPredictor<'a> {
    pub(super) model: &'a MarginalModel,
    pub(super) plan: Plan,
    pub(super) structure: Arc<dyn Structure>,
    columns: Mat<f64>,
    /// At the draws' medians.
    pub(super) typical: Process,
    pub(super) draws: Vec<(Process, Conditional)>,
}

impl<'a> MarginalPredictor<'a> {
    pub(crate) fn new(
        model: &'a MarginalModel,
        plan: Plan,
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Self> {
        let parameters = model.parameters();
        let suited = suited_draws(model.rows().len(), parameters.reported_places().count());
        let (chosen, medians) = thinned(parameters, draws, count.unwrap_or(suited))?;
        let typical = parameters.process(&medians);
        let structure = model.structure(&plan)?;
        let prepare = |values: &Vec<f64>| {
            let conditional = model
                .regression
                .conditional(&model.collapse(&*structure, values)?, 0.0)?;
            Some((parameters.process(values), conditional))
        };
        let draws = chosen
            .par_iter()
            .map(prepare)
            .collect::<Option<_>>()
            .ok_or(Error::Singular)?;
        Ok(Self {
            model,
            plan,
            structure,
            columns: model.rows().columns(),
            typical,
            draws,
        })
    }
}

impl Predictor for MarginalPredictor<'_> {
    fn batch_size(&self) -> usize {
        (BATCH_COMPONENTS / self.draws.len()).clamp(256, 65_536)
    }

    fn simulate(
        &self,
        inputs: &Inputs,
        target: Target,
        count: usize,
        seed: u64,
        take: &mut dyn FnMut(&[f64]) -> bool,
    ) -> Result<()> {
        self.simulate_jointly(inputs, target, (count, seed), take)
    }

    fn predict(&self, inputs: &Inputs, target: Target) -> Result<Vec<Predictive>> {
        let projected = self.model.regression.project(inputs)?;
        let size = self.model.regression.size();
        let kriging = self.structure.kriging(inputs.sites.points(), &self.typical);
        let under = |(process, coefficients): &(Process, Conditional)| {
            let kriged = kriging(process, &self.columns)?;
            // The part of the site's covariates that its neighbours' do not account for.
            let mut novel = vec![0.0; size];
            let component = |site: usize| {
                let (row, trend) = &projected[site];
                let predictions = &kriged.predictions[site * (size + 1)..];
                (0..size).for_each(|column| novel[column] = row[column] - predictions[column]);
                let noise = target.noise(inputs, site, process.nugget);
                let variance =
                    kriged.variances[site].max(0.0) + coefficients.variance_along(&novel) + noise;
                (
                    trend + predictions[size] + dot(&novel, &coefficients.mean),
                    variance.sqrt(),
                )
            };
            Some(Vec::from_iter((0..inputs.len()).map(component)))
        };
        let by_draw = self
            .draws
            .par_iter()
            .map(under)
            .collect::<Option<Vec<_>>>()
            .ok_or(Error::Singular)?;
        let mixture = |site: usize| {
            Predictive::normal_mixture(by_draw.iter().map(|components| components[site]).collect())
        };
        Ok((0..inputs.len()).into_par_iter().map(mixture).collect())
    }
}
