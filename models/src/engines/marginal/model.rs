//! A covariance structure with its data, its trend and its parameters.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use fieldwalk_samplers::{Helpers, Tape};

use super::form::Form;
use super::plan::{Detail, Plan};
use super::scheme::{Readings, Scheme};
use super::shared::Shared;
use crate::core::FieldSpec;
use crate::core::error::{Error, Result};
use crate::core::factor::Factor;
use crate::core::observations::Observations;
use crate::covariance::{Coordinates, CovarianceParameters, Scales};
use crate::engines::formulation::Formulation;
use crate::engines::regression::{Collapsed, Regression};
use crate::parameters::coefficient_assumptions;
use crate::structures::{Approximation, Factoring, Rows, Structure};

pub(crate) struct MarginalModel {
    pub(super) scheme: Scheme,
    pub(super) readings: Readings,
    pub(super) regression: Regression,
    pub(super) coordinates: Coordinates,
    pub(super) always_factor: bool,
    pub(super) refines: bool,
    pub(super) has_known_errors: bool,
    /// The last layout, with the plan that it was made for.
    pub(super) layout: Mutex<Option<(Plan, Arc<dyn Structure>)>>,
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
        let (regression, columns) = Regression::new(
            observations,
            coefficient_assumptions(spec, &inputs.covariate_names)?,
        )?;
        let parameters = CovarianceParameters::new(
            spec,
            inputs,
            Scales::new(inputs, &columns[regression.size()]),
        )?;
        let rows = Rows::new(inputs, &columns);
        check_repeats(&parameters, &rows)?;
        let has_known_errors = rows.noise.iter().any(|noise| noise.known > 0.0);
        let readings = Readings::new(rows, &parameters);
        Ok(Self {
            scheme: Scheme::new(form, &inputs.sites, &readings)?,
            coordinates: Coordinates::new(parameters, has_known_errors),
            readings,
            regression,
            always_factor: false,
            refines: false,
            has_known_errors,
            layout: Mutex::new(None),
            helpers: None,
            shared: Mutex::new(None),
        })
    }

    pub(super) fn parameters(&self) -> &CovarianceParameters {
        &self.coordinates.parameters
    }

    pub(super) fn formulation(&self) -> Formulation<'_> {
        Formulation {
            regression: &self.regression,
            parameters: self.parameters(),
        }
    }

    pub(super) fn rows(&self) -> &Rows {
        &self.readings.rows
    }

    pub(super) fn site_count(&self) -> usize {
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

    pub(super) fn plan_at(&self, values: &[f64]) -> Plan {
        self.scheme.plan_at(self.parameters(), values)
    }

    pub(super) fn read_plan(&self, tape: &mut Tape<'_>) -> Result<Plan> {
        Plan::read(tape, self.parameters().table.list.len())
    }

    pub(super) fn follow(&self, plan: &Plan) -> Result<(Readings, Box<dyn Approximation>)> {
        self.scheme.follow(plan, &self.readings, self.parameters())
    }

    pub(super) fn structure(&self, plan: &Plan) -> Result<Arc<dyn Structure>> {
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
            None => self.structure(plan)?,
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
        let processes = values
            .iter()
            .map(|values| self.parameters().process(values))
            .collect();
        Ok(readings.factor_each(&*approximation, &plan.metric, processes))
    }

    pub(super) fn collapse(&self, factoring: &dyn Factoring, values: &[f64]) -> Option<Collapsed> {
        self.regression
            .collapse(factoring.factor_at(self.parameters(), values)?)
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
