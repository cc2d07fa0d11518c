//! The same family's regression with no field, as a baseline that a spatial model should beat.

use std::sync::Arc;

use fieldwalk_samplers::Stream;

use super::draws::Drawn;
use super::field::{
    Accuracy, Demand, Field, FieldParameters, FieldPrior, NewPoints, OwnPart, Plan, Root, Scheme,
};
use super::model::parts_of;
use super::part::{PRESENCE, Part};
use super::predict::LatentPredictor;
use crate::core::error::{Error, Result};
use crate::core::observations::{Inputs, Observations};
use crate::core::{FieldSpec, Predictor};
use crate::covariance::Scales;
use crate::parameters::{Kind, Parameter, ParameterTable};
use crate::structures::Kriged;

const DRAWS: usize = 100;

/// A field of no effects, at so many rows.
#[derive(Clone, Copy)]
struct Nothing(usize);

struct NoScheme {
    /// With only the nugget.
    table: ParameterTable,
    rows: usize,
}

fn no_scheme(spec: &FieldSpec, inputs: &Inputs, scales: Scales) -> Result<Arc<dyn Scheme>> {
    let (unit, prior) = scales.unit_and_prior(Kind::NUGGET, None);
    let mut table = ParameterTable::new(1);
    table.push(Parameter::new(Kind::NUGGET, prior, unit));
    table.assign(&spec.retaining(|name| name == "nugget"))?;
    Ok(Arc::new(NoScheme {
        table,
        rows: inputs.len(),
    }))
}

/// Fits it, and passes its predictor to `work`. It keeps any groups and smooths. Its parameters are at their posterior mode under
/// the default priors. Of the `spec` it takes only the family, and whether there is a nugget.
pub(crate) fn regression_without_field<T>(
    spec: &FieldSpec,
    observations: &Observations,
    work: impl FnOnce(Option<&dyn Predictor>) -> T,
) -> T {
    let mut plain = spec.retaining(|name| name.trim_start_matches(PRESENCE) == "nugget");
    plain.fixed.retain(|(_, values)| *values == [0.0]);
    let parts = parts_of(&plain, observations, &no_scheme).ok();
    let fitted = parts
        .as_ref()
        .and_then(|parts| parts.iter().map(fit).collect::<Result<_>>().ok());
    let predictor = fitted.map(|parts| LatentPredictor {
        family: spec.family,
        parts,
    });
    work(
        predictor
            .as_ref()
            .map(|predictor| predictor as &dyn Predictor),
    )
}

fn fit(part: &Part) -> Result<Drawn<'_>> {
    let (plan, pilot) = part.survey(&|| false)?;
    let problem = part.problem(&plan)?;
    let setting = part
        .parameters
        .decode(pilot.mode())
        .and_then(|(values, _)| problem.setting(values));
    let mode = setting.and_then(|setting| problem.mode(&setting, None, 1e-8));
    Ok(Drawn::about(problem, &mode.ok_or(Error::Singular)?, DRAWS))
}

impl FieldParameters for NoScheme {
    fn table(&self) -> &ParameterTable {
        &self.table
    }

    fn starts(&self) -> Vec<Vec<Vec<f64>>> {
        vec![vec![self.table.encode(&[self.table.list[0].unit])]]
    }
}

impl Scheme for NoScheme {
    fn parameters(&self) -> &dyn FieldParameters {
        self
    }

    fn lay_out(self: Arc<Self>, _: &Plan) -> Result<Arc<dyn Field>> {
        Ok(Arc::new(Nothing(self.rows)))
    }

    fn describe(&self, _: usize) -> String {
        "no field".into()
    }

    fn demand(&self) -> Demand {
        Demand::default()
    }
}

impl Field for Nothing {
    fn size(&self) -> usize {
        0
    }

    fn accuracy(&self) -> Accuracy {
        Accuracy::Exact
    }

    fn at_rows(&self, _: &[f64]) -> Vec<f64> {
        vec![0.0; self.0]
    }

    fn gathered(&self, _: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    fn prior(self: Arc<Self>, _: &[f64]) -> Option<Arc<dyn FieldPrior>> {
        Some(self)
    }

    fn new_points<'a>(&'a self, inputs: &'a Inputs, _: &[f64]) -> Result<Box<dyn NewPoints + 'a>> {
        Ok(Box::new(Self(inputs.len())))
    }
}

impl FieldPrior for Nothing {
    fn log_determinant(&self) -> f64 {
        0.0
    }

    fn times(&self, _: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    fn root(&self, _: &[f64]) -> Option<Box<dyn Root>> {
        Some(Box::new(*self))
    }

    fn own_parts(&self, _: &[f64]) -> Vec<OwnPart> {
        vec![OwnPart::default(); self.0]
    }
}

impl Root for Nothing {
    fn log_determinant(&self) -> f64 {
        0.0
    }

    fn colour(&self, _: &[f64]) -> Vec<f64> {
        Vec::new()
    }

    fn whiten(&self, gradient: Vec<f64>) -> Vec<f64> {
        gradient
    }
}

impl NewPoints for Nothing {
    fn given(&self, _: &[f64], _: &[f64]) -> Option<Kriged> {
        Some(Kriged {
            predictions: vec![0.0; self.0],
            variances: vec![0.0; self.0],
        })
    }

    fn draw(&self, _: &[f64], _: &[f64], _: &mut Stream) -> Option<Vec<f64>> {
        Some(vec![0.0; self.0])
    }
}
