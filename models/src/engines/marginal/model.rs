//! A covariance structure with its data, its trend and its parameters.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use fieldwalk_samplers::{Helpers, Tape};
use rayon::prelude::*;

use super::form::Form;
use super::grouped::{SparseTerms, most_dense};
use super::plan::{Detail, Plan};
use super::scheme::{Readings, Scheme};
use super::shared::Shared;
use super::table::FactorTable;
use crate::core::FieldSpec;
use crate::core::error::{Error, Result};
use crate::core::factor::Factor;
use crate::core::observations::Observations;
use crate::covariance::{Coordinates, CovarianceParameters, Scales};
use crate::engines::formulation::Formulation;
use crate::engines::regression::{Collapsed, Regression};
use crate::parameters::coefficient_assumptions;
use crate::structures::{Approximation, Factoring, Rows, Structure};
use crate::terms::Terms;

pub(crate) struct MarginalModel {
    pub(super) scheme: Scheme,
    pub(crate) readings: Readings,
    pub(crate) regression: Regression,
    pub(super) terms: Terms,
    pub(super) sparse: Option<Arc<SparseTerms>>,
    /// Doubts about those terms.
    pub(super) term_warnings: Vec<String>,
    pub(super) coordinates: Coordinates,
    pub(super) always_factor: bool,
    pub(super) refines: bool,
    pub(crate) has_known_errors: bool,
    /// The last layout, with the plan that it was made for.
    pub(super) layout: Mutex<Option<(Plan, Arc<dyn Structure>)>>,
    /// The last table that was too wide to store.
    pub(super) wide_table: Mutex<Option<(Plan, FactorTable)>>,
    /// If the likelihood is shared: with whom, and the last of its own terms.
    pub(super) helpers: Option<Arc<Helpers>>,
    pub(super) shared: Mutex<Option<Arc<Shared>>>,
}

impl MarginalModel {
    pub(crate) fn new(
        spec: &FieldSpec,
        form: Arc<dyn Form>,
        observations: &Observations,
    ) -> Result<Self> {
        let inputs = &observations.inputs;
        let (regression, mut columns) = Regression::new(
            observations,
            coefficient_assumptions(spec, &inputs.covariate_names)?,
        )?;
        let size = regression.size();
        let scales = Scales::new(inputs, &columns[size]);
        let terms = Terms::new(inputs, scales.variance(), most_dense(&*form))?;
        let parameters = CovarianceParameters::with_terms(spec, inputs, scales, &terms)?;
        let term_warnings = terms.warnings(&columns[..size], false);
        columns.splice(size..size, terms.dense.columns(inputs)?);
        let rows = Rows::new(inputs, &columns);
        let sparse = SparseTerms::new(&terms.sparse, inputs, &rows)?;
        check_repeats(&parameters, &rows)?;
        let has_known_errors = rows.noise.iter().any(|noise| noise.known > 0.0);
        let readings = Readings::new(rows, &parameters);
        Ok(Self {
            scheme: Scheme::new(form, &inputs.sites, &readings)?,
            coordinates: Coordinates::new(parameters, has_known_errors),
            readings,
            regression,
            terms,
            sparse,
            term_warnings,
            wide_table: Mutex::new(None),
            always_factor: false,
            refines: false,
            has_known_errors,
            layout: Mutex::new(None),
            helpers: None,
            shared: Mutex::new(None),
        })
    }

    pub(crate) fn parameters(&self) -> &CovarianceParameters {
        &self.coordinates.parameters
    }

    pub(super) fn formulation(&self) -> Formulation<'_> {
        Formulation {
            regression: &self.regression,
            parameters: self.parameters(),
        }
    }

    pub(crate) fn rows(&self) -> &Rows {
        &self.readings.rows
    }

    pub(crate) fn site_count(&self) -> usize {
        self.readings.site_count
    }

    pub(super) fn approximates(&self) -> bool {
        !self
            .scheme
            .form(&self.readings, Detail::Doubled(0))
            .is_exact()
    }

    pub(super) fn values_at(&self, position: &[f64]) -> Option<Vec<f64>> {
        self.coordinates.decode(position).map(|(values, _)| values)
    }

    pub(crate) fn plan_at(&self, values: &[f64]) -> Plan {
        self.scheme.plan_at(self.parameters(), values)
    }

    pub(crate) fn read_plan(&self, tape: &mut Tape<'_>) -> Result<Plan> {
        Plan::read(tape, self.parameters().table.list.len())
    }

    pub(super) fn follow(&self, plan: &Plan) -> Result<(Readings, Box<dyn Approximation>)> {
        self.scheme.follow(plan, &self.readings, self.parameters())
    }

    pub(crate) fn structure(&self, plan: &Plan) -> Result<Arc<dyn Structure>> {
        let cache = || self.layout.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|(known, _)| known == plan);
        let structure = match kept {
            Some((_, structure)) => structure,
            None => {
                let (readings, approximation) = self.follow(plan)?;
                readings.lay_out(&*approximation, &plan.metric)
            }
        };
        *cache() = Some((plan.clone(), structure.clone()));
        Ok(structure)
    }

    pub(super) fn forget_layout(&self) {
        *self.layout.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }

    /// `None` without helpers, or where the plan is exact, which leaves them idle.
    pub(super) fn shared(&self, plan: &Plan) -> Option<Arc<Shared>> {
        let helpers = self.helpers.clone()?;
        let cache = || self.shared.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = cache().take().filter(|known| known.plan == *plan);
        let lay_out = || {
            let (readings, approximation) = self.follow(plan).ok()?;
            let terms = readings.own_terms(&*approximation, &plan.metric, &helpers)?;
            Some(Arc::new(Shared {
                terms,
                helpers,
                plan: plan.clone(),
            }))
        };
        let shared = kept.or_else(lay_out)?;
        Some(cache().insert(shared).clone())
    }

    pub(super) fn factoring(&self, plan: &Plan) -> Result<Arc<dyn Factoring>> {
        Ok(match self.shared(plan) {
            Some(shared) => shared,
            None => SparseTerms::around(self.sparse.clone(), self.structure(plan)?),
        })
    }

    /// The factor at each of some `values`, under a plan that is needed for nothing else. `None` if
    /// one is singular.
    pub(super) fn factor_each(
        &self,
        plan: &Plan,
        values: &[Vec<f64>],
    ) -> Result<Option<Vec<Factor>>> {
        if let Some(shared) = self.shared(plan) {
            return Ok(values
                .iter()
                .map(|values| shared.factor_at(self.parameters(), values))
                .collect());
        }
        let (readings, approximation) = self.follow(plan)?;
        if self.sparse.is_some() {
            let structure = readings.lay_out(&*approximation, &plan.metric);
            let grouped = SparseTerms::around(self.sparse.clone(), structure);
            let factor = |values: &Vec<f64>| grouped.factor_at(self.parameters(), values);
            return Ok(values.par_iter().map(factor).collect());
        }
        let processes = values
            .iter()
            .map(|values| self.parameters().process(values))
            .collect();
        Ok(readings.factor_each(&*approximation, &plan.metric, processes))
    }

    pub(super) fn collapse(&self, factoring: &dyn Factoring, values: &[f64]) -> Option<Collapsed> {
        self.collapse_factor(factoring.factor_at(self.parameters(), values)?, values)
    }

    /// Integrates out the dense terms, and the coefficients.
    pub(super) fn collapse_factor(&self, factor: Factor, values: &[f64]) -> Option<Collapsed> {
        if self.terms.dense.is_empty() {
            return self.regression.collapse(factor);
        }
        let of_levels = &values[self.parameters().of_levels.clone()];
        self.regression
            .collapse_with(factor, &self.terms.dense.precision(of_levels)?)
    }

    /// The columns of a factor: the free coefficients, the dense terms' effects and the response.
    pub(super) fn width(&self) -> usize {
        self.regression.size() + self.terms.dense.size() + 1
    }
}

/// Without noise, two observations at one site make the covariance matrix singular.
pub(super) fn check_repeats(parameters: &CovarianceParameters, rows: &Rows) -> Result<()> {
    if parameters.nugget().assumption.fixed() == Some(0.0) {
        let mut seen = HashMap::new();
        for row in (0..rows.len()).filter(|&row| rows.noise[row].known == 0.0) {
            if let Some(first) = seen.insert(rows.points[row].map(|x| (x + 0.0).to_bits()), row) {
                return Err(Error::RepeatedSite(first, row));
            }
        }
    }
    Ok(())
}
