//! Prediction: universal kriging at each of some posterior draws, with the coefficients and the
//! terms' effects integrated out.

use std::sync::Arc;

use fieldwalk_chains::Draws;
use fieldwalk_numerics::dense::{Mat, dot};
use rayon::prelude::*;

use super::MarginalModel;
use super::plan::Plan;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{Predictor, Target, streams};
use crate::covariance::Process;
use crate::engines::regression::Conditional;
use crate::engines::thinning::{suited_draws, thinned};
use crate::structures::{Kriged, Kriging, Structure};
use crate::terms::SparseRows;

/// Components held at once, over all sites of a batch.
const BATCH_COMPONENTS: usize = 1 << 21;
/// A term's variance is uncertain however many rows there are, so it needs this many draws.
const FEWEST_WITH_TERMS: usize = 24;
/// The probes of the sparse effects' spread: in all, and the fewest and most for one draw.
const PROBES: usize = 1536;
const PROBES_A_DRAW: (usize, usize) = (24, 256);

/// One posterior draw of the parameters.
pub(super) struct Draw {
    pub(super) values: Vec<f64>,
    pub(super) process: Process,
    pub(super) coefficients: Conditional,
    /// The sparse terms' effects that fit each of the rows' columns, and then probes of their spread.
    sparse: Vec<Vec<f64>>,
}

pub(crate) struct MarginalPredictor<'a> {
    pub(super) model: &'a MarginalModel,
    pub(super) plan: Plan,
    pub(super) structure: Arc<dyn Structure>,
    columns: Mat<f64>,
    /// At the draws' medians.
    pub(super) typical: Process,
    pub(super) draws: Vec<Draw>,
}

/// The trend and the terms at new points.
pub(super) struct Projected {
    /// Each one's row of Q and of the dense terms, with its trend where their coefficients are zero.
    pub(super) rows: Vec<(Vec<f64>, f64)>,
    pub(super) sparse: SparseRows,
}

impl<'a> MarginalPredictor<'a> {
    pub(crate) fn new(
        model: &'a MarginalModel,
        plan: Plan,
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Self> {
        let parameters = model.parameters();
        let mut suited = suited_draws(model.rows().len(), parameters.reported_places().count());
        if !model.terms.is_empty() {
            suited = suited.max(FEWEST_WITH_TERMS);
        }
        let (chosen, medians) = thinned(parameters, draws, count.unwrap_or(suited))?;
        let typical = parameters.process(&medians);
        let structure = model.structure(&plan)?;
        let probes = (PROBES / chosen.len()).clamp(PROBES_A_DRAW.0, PROBES_A_DRAW.1);
        let prepare = |(index, values): (usize, Vec<f64>)| {
            let given = model.given(&*structure, &values)?;
            let rng = &mut streams::terms(0, 2 + index);
            let sparse = given.sparse.map(|own| own.fits_and_probes(probes, rng));
            Some(Draw {
                process: parameters.process(&values),
                coefficients: given.coefficients,
                sparse: sparse.unwrap_or_default(),
                values,
            })
        };
        let draws = chosen.into_par_iter().enumerate().map(prepare);
        let draws = draws.collect::<Option<_>>().ok_or(Error::Singular)?;
        Ok(Self {
            model,
            plan,
            structure,
            columns: model.rows().columns(),
            typical,
            draws,
        })
    }

    pub(super) fn project(&self, inputs: &Inputs) -> Result<Projected> {
        let terms = &self.model.terms;
        Ok(Projected {
            rows: self.model.regression.project_with(inputs, &terms.dense)?,
            sparse: terms.sparse.loadings(inputs)?,
        })
    }

    /// What each of the rows' columns predicts, by the field and the sparse terms together. Their
    /// probes follow, as further columns.
    fn krige(&self, kriging: &Kriging<'_>, loadings: &SparseRows, draw: &Draw) -> Option<Kriged> {
        let Some(terms) = &self.model.sparse else {
            return kriging(&draw.process, &self.columns);
        };
        let width = draw.sparse.len();
        let mut left = self.columns.clone();
        left.resize_with(left.nrows(), width, |_, _| 0.0);
        for (column, effects) in draw.sparse.iter().enumerate() {
            let own = left.col_as_slice_mut(column).iter_mut();
            own.zip(terms.at_rows(effects))
                .for_each(|(value, fit)| *value -= fit);
        }
        let mut kriged = kriging(&draw.process, &left)?;
        for (column, effects) in draw.sparse.iter().enumerate() {
            let own = kriged.predictions.iter_mut().skip(column).step_by(width);
            own.zip(loadings.times(effects))
                .for_each(|(value, fit)| *value += fit);
        }
        Some(kriged)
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
        let projected = self.project(inputs)?;
        let size = self.columns.ncols() - 1;
        let kriging = self.structure.kriging(inputs.sites.points(), &self.typical);
        let under = |draw: &Draw| {
            let kriged = self.krige(&kriging, &projected.sparse, draw)?;
            let width = kriged.predictions.len() / inputs.len();
            let of_levels = &draw.values[self.model.parameters().of_levels.clone()];
            let fresh = self.model.terms.fresh_variances(inputs, of_levels);
            // The part of the site's covariates that its neighbours' do not account for.
            let mut novel = vec![0.0; size];
            let component = |site: usize| {
                let (row, trend) = &projected.rows[site];
                let (predictions, probes) =
                    kriged.predictions[site * width..][..width].split_at(size + 1);
                (0..size).for_each(|column| novel[column] = row[column] - predictions[column]);
                let noise = target.noise(inputs, site, draw.process.nugget);
                let variance = kriged.variances[site].max(0.0)
                    + draw.coefficients.variance_along(&novel)
                    + noise
                    + dot(probes, probes)
                    + fresh[site];
                let mean = trend + predictions[size] + dot(&novel, &draw.coefficients.mean);
                (mean, variance.sqrt())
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
