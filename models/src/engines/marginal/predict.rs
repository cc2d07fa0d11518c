//! Prediction: universal kriging at each of some posterior draws, with the coefficients and the
//! terms' effects integrated out.

use std::sync::{Arc, OnceLock};

use fieldwalk_chains::Draws;
use fieldwalk_numerics::dense::{Mat, dot};
use fieldwalk_spatial::Point;
use rayon::prelude::*;

use super::MarginalModel;
use super::condensing::Condensed;
use super::effects::Given;
use super::plan::Plan;
use super::table::FactorTable;
use crate::core::error::{Error, Result};
use crate::core::observations::Inputs;
use crate::core::predictive::Predictive;
use crate::core::{PredictionRequest, Predictor, Sampled, Target, streams};
use crate::covariance::Process;
use crate::engines::quadrature::Quadrature;
use crate::engines::regression::Conditional;
use crate::engines::thinning::{evenly_spaced, suited_draws, thinned};
use crate::structures::{Kriged, Kriging, Mapping, Structure};
use crate::terms::SparseRows;

/// Components held at once, over all sites of a batch.
const BATCH_COMPONENTS: usize = 1 << 21;
/// A term's variance is uncertain however many rows there are, so it needs this many draws.
const FEWEST_WITH_TERMS: usize = 24;
/// A shorter run has little to save, and is averaged over as it stands.
const FEWEST_FOR_SHORTCUTS: usize = 100;
/// Where a draw costs no factorization, even large data can afford so many.
const FEWEST_LOOKED_UP: usize = 60;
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

impl Draw {
    /// The mean and variance of the trend plus the field at a point, from its `row` and `trend`,
    /// and from what simple kriging gave there. `novel` is left with the part of the row that the
    /// neighbours' rows do not account for.
    pub(super) fn universal(
        &self,
        (row, trend): (&[f64], f64),
        predictions: &[f64],
        variance: f64,
        novel: &mut [f64],
    ) -> (f64, f64) {
        let size = novel.len();
        (0..size).for_each(|column| novel[column] = row[column] - predictions[column]);
        (
            trend + predictions[size] + dot(novel, &self.coefficients.mean),
            variance.max(0.0) + self.coefficients.variance_along(novel),
        )
    }
}

pub(crate) struct MarginalPredictor<'a> {
    pub(super) model: &'a MarginalModel,
    pub(super) plan: Plan,
    /// Laying it out can take longer than a map, which may not need it.
    structure: OnceLock<Arc<dyn Structure>>,
    /// It krigs points in the structure's place, from the sites' means.
    mapping: Option<Box<dyn Mapping>>,
    /// Those of the rows that points are kriged from.
    pub(super) columns: Mat<f64>,
    /// At the draws' medians.
    pub(super) typical: Process,
    pub(super) draws: Vec<Draw>,
    /// How many of them joint draws are spread over, and batches are sized for.
    pub(super) afforded: usize,
    pub(super) condensed: Condensed,
}

/// The trend and the terms at new points.
pub(super) struct Projected {
    /// Each one's row of Q and of the dense terms, with its trend where their coefficients are zero.
    pub(super) rows: Vec<(Vec<f64>, f64)>,
    pub(super) sparse: SparseRows,
}

/// With the columns of the sites' means, which it krigs from.
type MappingOfMeans = (Box<dyn Mapping>, Mat<f64>);

impl MarginalModel {
    fn suited_draws(&self) -> usize {
        let free = self.parameters().reported_places().count();
        let suited = suited_draws(self.rows().len(), free);
        if self.terms.is_empty() {
            suited
        } else {
            suited.max(FEWEST_WITH_TERMS)
        }
    }

    /// The coefficients' distribution with no factorization, if the `table` reaches these values.
    fn looked_up(&self, table: &FactorTable, values: &[f64]) -> Option<Conditional> {
        let position = self.coordinates.encode(values);
        let (unscaled, _) = self.coordinates.decode(&position)?;
        let scale = values[0] / unscaled[0];
        // A value on the edge of its prior has no position of its own.
        let restored = self.coordinates.rescaled(&unscaled, scale.ln());
        let is_same = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-8 * b.abs();
        restored.iter().zip(values).all(is_same).then_some(())?;
        let collapsed = self.collapse_factor(table.at(&position)?, &unscaled)?;
        self.regression.conditional(&collapsed, scale.ln())
    }

    /// `None` unless the plan has one, and the sites' means are the same under every draw.
    fn mapping(&self, plan: &Plan) -> Result<Option<MappingOfMeans>> {
        let (readings, approximation) = self.follow(plan)?;
        if (readings.pooling.as_ref()).is_some_and(|pooling| !pooling.is_steady()) {
            return Ok(None);
        }
        let sites = readings.sites();
        let has_time = self.scheme.space.has_time();
        let mapping = approximation.mapping(sites.clone(), &plan.metric, has_time);
        Ok(mapping.map(|mapping| (mapping, sites.columns())))
    }
}

impl<'a> MarginalPredictor<'a> {
    /// An equal mixture over `count` thinned draws, or as many as suit the data.
    pub(crate) fn new(
        model: &'a MarginalModel,
        plan: Plan,
        draws: &Draws,
        count: Option<usize>,
    ) -> Result<Self> {
        let count = count.unwrap_or(model.suited_draws());
        Self::over(model, plan, (draws, count), None)
    }

    /// With whatever shortcuts the `request` allows and the run is long enough for.
    pub(super) fn of_run(
        model: &'a MarginalModel,
        Sampled { pilot, draws, .. }: Sampled<'_>,
        request: PredictionRequest,
    ) -> Result<Self> {
        let plan = model.read_plan(&mut pilot.tape())?;
        // Sparse terms' spread is estimated at random under each draw, and needs them all.
        let takes_shortcuts = request.allows_shortcuts
            && request.posterior_draws.is_none()
            && draws.total() >= FEWEST_FOR_SHORTCUTS
            && model.sparse.is_none();
        if !takes_shortcuts {
            return Self::new(model, plan, draws, request.posterior_draws);
        }
        let table = model.read_findings(pilot).ok().and_then(|own| own.table);
        let table = table.filter(FactorTable::is_filled);
        let mapping = model.mapping(&plan)?;
        let suited = model.suited_draws();
        let count = if table.is_some() && mapping.is_some() {
            suited.max(FEWEST_LOOKED_UP)
        } else {
            suited
        };
        let mut predictor = Self::over(model, plan, (draws, count), table.as_ref())?;
        predictor.afforded = predictor.afforded.min(suited);
        if let Some((mapping, columns)) = mapping {
            predictor.mapping = Some(mapping);
            predictor.columns = columns;
        }
        if predictor.draws.len() > 1 {
            let condensed = predictor.condense(request.simulations > 0);
            predictor.condensed = condensed.unwrap_or_default();
        }
        let nodes = (predictor.condensed.of_points.as_ref()).map(|rule| rule.nodes.len());
        if nodes.is_none_or(|nodes| nodes > suited) {
            predictor.thin();
        }
        Ok(predictor)
    }

    /// Keeps only the draws that can be afforded one by one.
    fn thin(&mut self) {
        let total = self.draws.len();
        let count = self.afforded;
        if count < total {
            let kept = (0..count).map(|index| evenly_spaced(index, count, total));
            self.condensed = Condensed {
                of_points: Some(Quadrature {
                    nodes: kept.collect(),
                    weights: vec![(count as f64).recip(); count],
                }),
                of_joint_draws: None,
            };
        }
    }

    fn over(
        model: &'a MarginalModel,
        plan: Plan,
        (draws, count): (&Draws, usize),
        table: Option<&FactorTable>,
    ) -> Result<Self> {
        let parameters = model.parameters();
        let (chosen, medians) = thinned(parameters, draws, count)?;
        let look_up = |values: &Vec<f64>| model.looked_up(table?, values);
        let looked_up: Vec<_> = chosen.par_iter().map(look_up).collect();
        let structure = OnceLock::new();
        if looked_up.iter().any(Option::is_none) {
            let laid_out = model.structure(&plan)?;
            structure.get_or_init(|| laid_out);
        }
        let probes = (PROBES / chosen.len()).clamp(PROBES_A_DRAW.0, PROBES_A_DRAW.1);
        let prepare = |(index, (values, looked_up)): (usize, (Vec<f64>, Option<Conditional>))| {
            let given = match looked_up {
                Some(coefficients) => Given {
                    coefficients,
                    sparse: None,
                },
                None => model.given(&**structure.get()?, &values)?,
            };
            let rng = &mut streams::terms(0, 2 + index);
            let sparse = given.sparse.map(|own| own.fits_and_probes(probes, rng));
            Some(Draw {
                process: parameters.process(&values),
                coefficients: given.coefficients,
                sparse: sparse.unwrap_or_default(),
                values,
            })
        };
        let draws = chosen.into_par_iter().zip(looked_up).enumerate();
        let draws: Option<Vec<_>> = draws.map(prepare).collect();
        let draws = draws.ok_or(Error::Singular)?;
        Ok(Self {
            model,
            plan,
            structure,
            mapping: None,
            columns: model.rows().columns(),
            typical: parameters.process(&medians),
            afforded: draws.len(),
            draws,
            condensed: Condensed::default(),
        })
    }

    pub(super) fn structure(&self) -> Result<&dyn Structure> {
        if let Some(structure) = self.structure.get() {
            return Ok(&**structure);
        }
        // Not within `get_or_init`, whose lock a thread of the layout could come to wait for.
        let structure = self.model.structure(&self.plan)?;
        Ok(&**self.structure.get_or_init(|| structure))
    }

    /// From [`Self::columns`].
    pub(super) fn kriging<'b>(&'b self, targets: &'b [Point]) -> Result<Kriging<'b>> {
        Ok(match &self.mapping {
            Some(mapping) => mapping.kriging(targets, &self.typical),
            None => self.structure()?.kriging(targets, &self.typical),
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
        (BATCH_COMPONENTS / self.afforded).clamp(256, 65_536)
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
        let kriging = self.kriging(inputs.sites.points())?;
        let under = |draw: &Draw| {
            let kriged = self.krige(&kriging, &projected.sparse, draw)?;
            let width = kriged.predictions.len() / inputs.len();
            let of_levels = &draw.values[self.model.parameters().of_levels.clone()];
            let fresh = self.model.terms.fresh_variances(inputs, of_levels);
            let mut novel = vec![0.0; size];
            let component = |site: usize| {
                let (row, trend) = &projected.rows[site];
                let (predictions, probes) =
                    kriged.predictions[site * width..][..width].split_at(size + 1);
                let (mean, variance) = draw.universal(
                    (row, *trend),
                    predictions,
                    kriged.variances[site],
                    &mut novel,
                );
                let noise = target.noise(inputs, site, draw.process.nugget);
                let variance = variance + noise + dot(probes, probes) + fresh[site];
                (mean, variance.sqrt())
            };
            Some(Vec::from_iter((0..inputs.len()).map(component)))
        };
        let rule = self.condensed.of_points.as_ref();
        let by_draw: Option<Vec<_>> = match rule {
            Some(rule) => (rule.nodes.par_iter())
                .map(|&node| under(&self.draws[node]))
                .collect(),
            None => self.draws.par_iter().map(under).collect(),
        };
        let by_draw = by_draw.ok_or(Error::Singular)?;
        let mixture = |site: usize| {
            let components = by_draw.iter().map(|components| components[site]).collect();
            match rule {
                Some(rule) => Predictive::weighted_normal_mixture(components, &rule.weights),
                None => Predictive::normal_mixture(components),
            }
        };
        Ok((0..inputs.len()).into_par_iter().map(mixture).collect())
    }
}
