//! The engine with a form of likelihood, as a model that can be built.

use std::sync::Arc;

use fieldwalk_numerics::dense::moved;

use super::form::Form;
use super::grouped::suits;
use super::miniature::Miniature;
use super::model::{MarginalModel, check_repeats};
use super::scheme::{Readings, Scheme};
use crate::core::error::{Error, Result, refuse};
use crate::core::observations::{Inputs, Observations};
use crate::core::{
    Character, Demands, FieldModel, FieldSpec, ModelBuilder, Outline, PredictionLoad,
    PredictionMemory, Setting, SettingValues, Simulator, TermColumns, streams,
};
use crate::covariance::{CovarianceParameters, Scales};
use crate::engines::latent::{self, LatentBuilder, LatentSource, SiteScheme};
use crate::engines::regression::fixed_trend;
use crate::parameters::coefficient_assumptions;
use crate::structures::Rows;
use crate::terms::drawn_as_offsets;

pub(crate) struct Marginal {
    pub(crate) form: Arc<dyn Form>,
    pub(crate) always_factor: bool,
    pub(crate) refines: bool,
}

impl Marginal {
    /// With the engine's own settings among some `values`.
    pub(crate) fn with_settings(
        form: impl Form + 'static,
        values: &SettingValues,
    ) -> Arc<dyn ModelBuilder> {
        let always_factor = values.is_on("always-factor");
        Arc::new(Self {
            form: Arc::new(form),
            always_factor,
            refines: values.is_on("refine"),
        })
    }

    pub(crate) fn always_factor_setting() -> Setting {
        Setting::switch(
            "always-factor",
            "factor the covariance matrix for every proposal, even where the log likelihood could \
             be interpolated to 1e-6",
        )
    }

    pub(crate) fn refine_setting() -> Setting {
        Setting::switch(
            "refine",
            "take more neighbours, or the exact model, if the approximation shifts a mean by over \
             0.25 standard deviations [default: on, unless you give --model or --neighbors]",
        )
    }

    pub(crate) fn model(
        &self,
        field: &FieldSpec,
        observations: &Observations,
    ) -> Result<MarginalModel> {
        let model = MarginalModel::new(field, self.form.clone(), observations)?;
        Ok(MarginalModel {
            always_factor: self.always_factor,
            refines: self.refines,
            ..model
        })
    }
}

impl ModelBuilder for Marginal {
    fn build(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn FieldModel>> {
        Ok(Box::new(self.model(field, observations)?))
    }

    fn outline(&self, field: &FieldSpec, observations: &Observations) -> Result<Box<dyn Outline>> {
        Ok(Box::new(Miniature::new(
            self.model(field, observations)?,
            field,
            observations,
        )))
    }

    fn character(&self) -> Character {
        Character::built_in()
    }

    fn latent(self: Arc<Self>) -> Result<Arc<dyn ModelBuilder>> {
        if !(self.form.is_exact() || self.form.chooses_neighbors()) {
            refuse!("sfsa takes only a Gaussian response with no censoring; use --model nngp");
        }
        Ok(Arc::new(LatentBuilder(self)))
    }

    fn takes_terms(&self, terms: &[TermColumns]) -> bool {
        suits(&*self.form, terms)
    }

    fn demands(&self) -> &dyn Demands {
        self
    }

    fn simulator(&self) -> Result<&dyn Simulator> {
        Ok(self)
    }
}

impl LatentSource for Marginal {
    fn has_varying_coefficients(&self) -> bool {
        true
    }

    fn scheme(
        &self,
        spec: &FieldSpec,
        inputs: &Inputs,
        scales: Scales,
    ) -> Result<Arc<dyn latent::Scheme>> {
        let neighbors = (!self.form.is_exact()).then(|| self.form.neighbors());
        Ok(Arc::new(SiteScheme::new(
            spec,
            inputs,
            scales,
            neighbors,
            self.refines,
        )?))
    }
}

impl Demands for Marginal {
    fn memory_advice(&self, share: f64, observations: usize) -> String {
        let (fitting, remedy) = self.form.rows_that_fit(share);
        let advice = format!(
            "about {:.0} observations would fit",
            fitting * observations as f64
        );
        remedy.map_or(advice.clone(), |remedy| format!("{advice}; {remedy}"))
    }

    fn prediction_memory(&self, load: &PredictionLoad<'_>) -> PredictionMemory {
        self.form.prediction_memory(load)
    }
}

impl Simulator for Marginal {
    fn simulate(&self, field: &FieldSpec, inputs: &Inputs, seed: u64) -> Result<Vec<f64>> {
        let (field, inputs) = &drawn_as_offsets(field, inputs, seed)?;
        let trend = fixed_trend(
            &coefficient_assumptions(field, &inputs.covariate_names)?,
            inputs,
        );
        let parameters = CovarianceParameters::new(field, inputs, Scales::new(inputs, &[]))?;
        let rows = Rows::new(inputs, &[]);
        let values = parameters.table.fixed_values()?;
        check_repeats(&parameters, &rows)?;
        let readings = Readings::new(rows, &parameters);
        let scheme = Scheme::new(self.form.clone(), &inputs.sites, &readings)?;
        let plan = scheme.plan_at(&parameters, &values);
        let structure = readings.lay_out(
            &*scheme.follow(&plan, &readings, &parameters)?.1,
            &plan.metric,
        );
        let drawn = structure.simulate(&parameters.process(&values), 1, &mut streams::data(seed));
        Ok(moved(&trend, 1.0, &drawn.ok_or(Error::Singular)?[0]))
    }

    fn point_bytes(&self, points: usize) -> f64 {
        self.form.simulation_bytes(points as f64)
    }

    fn memory_remedy(&self) -> &'static str {
        self.form.simulation_remedy()
    }
}
